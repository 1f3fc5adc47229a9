// Package mtconnect reads a machine controller's speed, feed, program, tool and
// part count from its MTConnect agent. [Follow] reports these as they change,
// and [Survey] finds the data items that hold them.
package mtconnect

import (
	"errors"
	"net/url"
	"strings"
	"time"
)

// Config says where the agent is, and which data items hold what.
type Config struct {
	URL string `toml:"url"`
	// Device is the machine's name or UUID, for an agent that serves several.
	Device string `toml:"device"`

	// Each of these is a dataItemId, or empty if the controller does not give the value.
	Speed     string `toml:"speed"`
	Feed      string `toml:"feed"`
	Program   string `toml:"program"`
	Tool      string `toml:"tool"`
	PartCount string `toml:"part_count"`

	// Poll is the pause between requests, or zero for the default.
	Poll time.Duration `toml:"-"`
}

// defaultPoll is shorter than the 0.35 s in which a fast controller updates.
const defaultPoll = 250 * time.Millisecond

// Check returns an error that starts with the key that is wrong.
func (c Config) Check() error {
	if _, err := c.baseURL(); err != nil {
		return err
	}
	if len(c.bindings()) == 0 {
		return errors.New("speed, feed, program, tool and part_count are all missing: `cutwatch mtconnect URL` suggests a data item for each")
	}
	return nil
}

// binding ties a key of the configuration to a data item.
type binding struct{ Key, ID string }

func (c Config) bindings() []binding {
	var bound []binding
	for _, b := range []binding{{"speed", c.Speed}, {"feed", c.Feed}, {"program", c.Program}, {"tool", c.Tool}, {"part_count", c.PartCount}} {
		if b.ID != "" {
			bound = append(bound, b)
		}
	}
	return bound
}

// RedactedURL returns the agent's URL with any password masked, for display.
func (c Config) RedactedURL() string {
	u, err := Config{URL: c.URL}.baseURL()
	if err != nil {
		return ""
	}
	return u.Redacted()
}

// baseURL returns the URL to which the name of a request, such as /current, is
// appended.
func (c Config) baseURL() (*url.URL, error) {
	// The text is not repeated in the error, since it may hold a password.
	u, err := url.Parse(strings.TrimSpace(c.URL))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("url is not the address of an MTConnect agent: write it as http://HOST:5000")
	}
	// People paste the address of whichever page they were looking at.
	u.Path, u.RawPath, u.RawQuery, u.Fragment = strings.TrimRight(u.Path, "/"), "", "", ""
	for _, request := range []string{"/probe", "/current", "/sample"} {
		u.Path = strings.TrimSuffix(u.Path, request)
	}
	if c.Device != "" && !strings.HasSuffix(u.Path, "/"+c.Device) {
		u.Path += "/" + c.Device
	}
	return u, nil
}
