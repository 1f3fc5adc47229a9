package mtconnect

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
)

// Item is what was seen of one data item.
type Item struct {
	Device  string `json:"device"`
	ID      string `json:"id"`
	Name    string `json:"name,omitempty"`
	Type    string `json:"type"`
	SubType string `json:"sub_type,omitempty"`
	// Changes counts the steps from one real value to another. Going to and
	// from UNAVAILABLE is no change.
	Changes int `json:"changes"`
	// Values are the first few different ones.
	Values []string `json:"values,omitempty"`

	last string
}

// Survey watches an agent until ctx ends, and returns its data items, those
// that changed most first. It fails only if the first request does, and
// otherwise calls connected after it.
func Survey(ctx context.Context, cfg Config, connected func()) ([]Item, error) {
	c, err := newClient(cfg)
	if err != nil {
		return nil, err
	}
	defer c.close()
	const mostItems = 100_000 // a hundred large machines
	items := map[string]*Item{}
	for answered := false; ; answered = true {
		seen, _, err := c.advance(ctx)
		if err != nil && !answered {
			return nil, fmt.Errorf("%s: %w", c.base.Redacted(), err)
		} else if !answered {
			connected()
		}
		for _, o := range seen {
			if items[o.ID] == nil && len(items) < mostItems {
				items[o.ID] = &Item{Device: o.device, ID: o.ID, Name: o.Name, Type: o.XMLName.Local, SubType: o.SubType}
			}
			if item, value := items[o.ID], name(o.Value); item != nil && value.Known {
				item.see(value.Value)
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

func (item *Item) see(value string) {
	if item.last != "" && value != item.last {
		item.Changes++
	}
	item.last = value
	if len(item.Values) < 5 && !slices.Contains(item.Values, value) {
		item.Values = append(item.Values, value)
	}
}

const typeFeedPerRevolution = "PathFeedratePerRevolution"

// Suggestion is the likeliest data item for a key of the configuration.
type Suggestion struct {
	Key string `json:"key"`
	// Item is nil if no item of a fitting type has had a value other than zero.
	Item *Item `json:"item,omitempty"`
}

// Suggest picks a data item for each key from a survey of one device. Machines
// declare items that they never fill, so one that changed beats one that did not.
func Suggest(items []Item, device string) []Suggestion {
	var suggestions []Suggestion
	for _, want := range []struct {
		key   string
		types []string // the better first
	}{
		{"speed", []string{"RotaryVelocity", "SpindleSpeed"}},
		{"feed", []string{typeFeedPerRevolution, "PathFeedrate"}},
		{"program", []string{"Program"}},
		{"tool", []string{"ToolNumber", "ToolAssetId", "ToolId"}},
		{"part_count", []string{"PartCount"}},
	} {
		best, bestRank := Suggestion{Key: want.key}, []int(nil)
		for i, item := range items {
			kind := slices.Index(want.types, item.Type)
			hasValue := slices.ContainsFunc(item.Values, func(v string) bool { return magnitude(v) != known(0.0) })
			if item.Device != device || kind < 0 || !hasValue || isSideline(item.SubType) {
				continue
			}
			actual := 0
			if slices.Contains([]string{"", "ACTUAL", "MAIN", "ALL"}, item.SubType) {
				actual = 1
			}
			if rank := []int{min(item.Changes, 1), actual, -kind, item.Changes}; slices.Compare(rank, bestRank) > 0 {
				best.Item, bestRank = &items[i], rank
			}
		}
		suggestions = append(suggestions, best)
	}
	return suggestions
}

// isSideline reports whether a subtype makes an item something else than its type says.
func isSideline(subType string) bool {
	return strings.Contains(subType, "SUB") || slices.Contains([]string{"OVERRIDE", "RAPID", "JOG", "TARGET", "REMAINING", "BAD"}, subType)
}
