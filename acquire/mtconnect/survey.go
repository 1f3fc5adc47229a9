package mtconnect

import (
	"cmp"
	"context"
	"fmt"
	"slices"
)

// Item summarises what a survey observed of one data item.
type Item struct {
	Device  string `json:"device"`
	ID      string `json:"id"`
	Name    string `json:"name,omitempty"`
	Type    string `json:"type"`
	SubType string `json:"sub_type,omitempty"`
	// Changes counts the changes from one value to another. Going to or from
	// UNAVAILABLE does not count.
	Changes int `json:"changes"`
	// Values holds the first few distinct values.
	Values []string `json:"values,omitempty"`

	last string // the latest known value
}

// Survey watches an agent until ctx ends. It returns the data items by device,
// and within a device those that changed most first. It calls connected once
// the first request has succeeded, and fails only if that request does.
func Survey(ctx context.Context, cfg Config, connected func()) ([]Item, error) {
	c, err := newClient(cfg)
	if err != nil {
		return nil, err
	}
	defer c.close()
	const maxItems = 100_000 // a hundred large machines
	items := map[string]*Item{}
	for answered := false; ; answered = true {
		observations, _, err := c.fetch(ctx)
		if err != nil && !answered {
			return nil, fmt.Errorf("%s: %w", c.baseURL.Redacted(), err)
		} else if !answered {
			connected()
		}
		for _, o := range observations {
			if items[o.ID] == nil && len(items) < maxItems {
				items[o.ID] = &Item{Device: o.device, ID: o.ID, Name: o.Name, Type: o.XMLName.Local, SubType: o.SubType}
			}
			if item, value := items[o.ID], parseName(o.Value); item != nil && value.Known {
				item.observe(value.Value)
			}
		}
		if !c.pause(ctx, err != nil) {
			break
		}
	}
	var list []Item
	for _, item := range items {
		list = append(list, *item)
	}
	slices.SortFunc(list, func(a, b Item) int {
		return cmp.Or(cmp.Compare(a.Device, b.Device), cmp.Compare(b.Changes, a.Changes), cmp.Compare(a.ID, b.ID))
	})
	return list, nil
}

// maxValues bounds Item.Values. It is enough to recognise an item by, and fits in a line.
const maxValues = 5

func (item *Item) observe(value string) {
	if item.last != "" && value != item.last {
		item.Changes++
	}
	item.last = value
	if len(item.Values) < maxValues && !slices.Contains(item.Values, value) {
		item.Values = append(item.Values, value)
	}
}
