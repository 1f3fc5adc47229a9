package mtconnect

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"cutwatch/internal/textutil"
)

// unavailable is what an agent reports in place of a value that it does not
// have.
const unavailable = "UNAVAILABLE"

// document is an agent's reply. Elements are matched by their local names,
// since each version of the standard has its own namespace.
type document struct {
	XMLName xml.Name
	Header  struct {
		Instance string `xml:"instanceId,attr"`
		Buffer   int    `xml:"bufferSize,attr"`
		First    uint64 `xml:"firstSequence,attr"`
		Last     uint64 `xml:"lastSequence,attr"`
		Next     uint64 `xml:"nextSequence,attr"`
	}
	Devices []struct {
		Name       string `xml:"name,attr"`
		Components []struct {
			Samples, Events struct {
				All []observation `xml:",any"`
			}
		} `xml:"ComponentStream"`
	} `xml:"Streams>DeviceStream"`
	Errors []agentError `xml:"Errors>Error"`
	Error  []agentError // as agents before version 1.1 write it
}

// observation is one value of a sample or an event.
type observation struct {
	XMLName   xml.Name
	ID        string `xml:"dataItemId,attr"`
	Name      string `xml:"name,attr"`
	SubType   string `xml:"subType,attr"`
	Timestamp string `xml:"timestamp,attr"`
	Sequence  uint64 `xml:"sequence,attr"`
	Value     string `xml:",chardata"`
	device    string
}

// agentError is a request that the agent refused.
type agentError struct {
	Code string `xml:"errorCode,attr"`
	Text string `xml:",chardata"`
}

func (e agentError) Error() string {
	message := fmt.Sprintf("the agent refused the request (%.40s: %.200s)", e.Code, strings.Join(strings.Fields(e.Text), " "))
	if e.Code == "NO_DEVICE" {
		message += ": check the device's name"
	}
	return message
}

var errNotMTConnect = errors.New("the reply is not an MTConnect document: check the address and port, which is usually 5000")

func parse(body []byte) (*document, error) {
	text, err := io.ReadAll(textutil.NewReader(bytes.NewReader(body)))
	if err != nil {
		return nil, errNotMTConnect
	}
	// Controllers put Latin-1 and control characters into program comments,
	// and agents pass them on. One such comment must not hide the speed.
	clean := strings.Map(func(r rune) rune {
		if r < ' ' && r != '\t' && r != '\n' && r != '\r' {
			return ' '
		}
		return r
	}, textutil.Decode(text))
	decoder := xml.NewDecoder(strings.NewReader(clean))
	decoder.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	var d document
	if err := decoder.Decode(&d); !strings.HasPrefix(d.XMLName.Local, "MTConnect") {
		return nil, errNotMTConnect
	} else if err != nil {
		return nil, fmt.Errorf("the agent's reply is damaged: %w", err)
	}
	return &d, nil
}

// refusal returns the error that the document holds in place of values, if any.
func (d *document) refusal() error {
	switch all := slices.Concat(d.Errors, d.Error); {
	case len(all) > 0:
		return all[0]
	case d.XMLName.Local == "MTConnectError":
		return agentError{Code: "INVALID_REQUEST"}
	case d.XMLName.Local != "MTConnectStreams" || d.Header.Next == 0:
		return errNotMTConnect
	}
	return nil
}

// observations returns the document's values in the order in which they
// occurred. It sorts by sequence number, because timestamps can step backwards.
func (d *document) observations() []observation {
	var all []observation
	for _, device := range d.Devices {
		for _, component := range device.Components {
			for _, o := range slices.Concat(component.Samples.All, component.Events.All) {
				o.device, o.Value = device.Name, strings.TrimSpace(o.Value)
				if strings.EqualFold(o.Value, unavailable) {
					o.Value = unavailable
				}
				all = append(all, o)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b observation) int { return cmp.Compare(a.Sequence, b.Sequence) })
	return all
}
