package mtconnecttest

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
)

// Device is a machine as an agent's /probe describes it.
type Device struct {
	Name  string
	Items []Item
}

// Item is a DataItem.
type Item struct {
	ID       string `xml:"id,attr"`
	Name     string `xml:"name,attr"`
	Category string `xml:"category,attr"`
	Type     string `xml:"type,attr"`
	SubType  string `xml:"subType,attr"`
}

// element returns the name of the item's observations: PartCount for PART_COUNT.
func (item Item) element() string {
	var name strings.Builder
	for word := range strings.FieldsFuncSeq(item.Type, func(r rune) bool { return r == '_' || r == ':' }) {
		name.WriteString(strings.ToUpper(word[:1]) + strings.ToLower(word[1:]))
	}
	return name.String()
}

// Lathe is a small device whose items have the ids speed, feed (mm/s),
// program, tool and parts.
func Lathe() Device {
	return Device{Name: "lathe", Items: []Item{
		{ID: "speed", Name: "Srpm", Category: "SAMPLE", Type: "ROTARY_VELOCITY", SubType: "ACTUAL"},
		{ID: "feed", Name: "Fact", Category: "SAMPLE", Type: "PATH_FEEDRATE", SubType: "ACTUAL"},
		{ID: "program", Category: "EVENT", Type: "PROGRAM"},
		{ID: "tool", Category: "EVENT", Type: "TOOL_NUMBER"},
		{ID: "parts", Category: "EVENT", Type: "PART_COUNT"},
	}}
}

// ReadProbe returns the devices in a saved /probe reply, by name.
func ReadProbe(t testing.TB, path string) map[string]Device {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	devices, name := map[string]Device{}, ""
	for decoder := xml.NewDecoder(bytes.NewReader(text)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return devices
		} else if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "Device", "Agent":
			for _, attr := range start.Attr {
				if attr.Name.Local == "name" {
					name = attr.Value
				}
			}
		case "DataItem":
			var item Item
			if err := decoder.DecodeElement(&item, &start); err != nil {
				t.Fatalf("%s: %v", path, err)
			}
			devices[name] = Device{Name: name, Items: append(devices[name].Items, item)}
		}
	}
}
