// Package mtconnect follows a machine's controller through its MTConnect
// agent, for the speed, feed, program, tool and part count.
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
	if _, err := c.base(); err != nil {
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

// Address returns the URL without any password, to be shown.
func (c Config) Address() string {
	u, err := Config{URL: c.URL}.base()
	if err != nil {
		return ""
	}
	return u.Redacted()
}

// base returns the address under which the device's requests lie.
func (c Config) base() (*url.URL, error) {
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
