package daemonfile

import (
	"errors"
	"maps"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"

	"cutwatch/internal/auth"
	"cutwatch/internal/netutil"
	"cutwatch/internal/tomlfile"
	"cutwatch/pipeline/wire"
)

// Cluster makes the daemon share its machines with the others on the same NATS nodes.
type Cluster struct {
	// URL lists the nodes, with commas between them.
	URL string `toml:"url"`
}

// hosts returns the nodes' host names. Its errors never quote a URL, which
// might hold a password.
func (c Cluster) hosts() (hosts []string, err error) {
	for text := range strings.SplitSeq(c.URL, ",") {
		u, err := url.Parse(strings.TrimSpace(text))
		if err != nil || u.Hostname() == "" || u.User != nil || u.Path+u.RawQuery+u.Fragment != "" || u.Scheme != "nats" && u.Scheme != "tls" {
			return nil, errors.New("write nats://HOST:PORT or tls://HOST:PORT for each node, with commas between them and the login in [mqtt]")
		}
		if (u.Scheme == "tls") != netutil.IsSecureURL(c.URL) {
			return nil, errors.New("start every node's URL with tls://, or none")
		}
		hosts = append(hosts, u.Hostname())
	}
	return hosts, nil
}

// BeyondLoopback reports whether any node is reached over the network.
func (c Cluster) BeyondLoopback() bool {
	hosts, _ := c.hosts() // Load has checked them
	return slices.ContainsFunc(hosts, func(host string) bool { return !auth.OnLoopback(net.JoinHostPort(host, "0")) })
}

func (c *Config) checkCluster(f *tomlfile.File) error {
	if c.Name != "" && wire.CheckMachine(c.Name) != nil {
		return f.Errorf("name", "is %.80q: use 1 to 64 letters, digits, - and _", c.Name)
	}
	if c.Cluster.URL == "" {
		return nil
	}
	if _, err := c.Cluster.hosts(); err != nil {
		return f.Errorf("cluster.url", "is wrong: %v", err)
	}
	if c.Cluster.BeyondLoopback() && c.MQTT.Username == "" && !c.InsecureNoLogin {
		return f.Errorf("cluster.url", "is beyond loopback, and there is no login: give mqtt.username and its password, or set insecure_no_login")
	}
	return nil
}

// DaemonName returns the name under which the daemon shares a database with
// others, or "" if it is the database's only daemon.
func (c *Config) DaemonName() (string, error) {
	switch {
	case c.Name != "":
		return c.Name, nil
	case c.Cluster.URL != "":
		host, _ := os.Hostname() // an empty name is refused below
		if host, _, _ = strings.Cut(host, "."); wire.CheckMachine(host) != nil {
			return "", errors.New("this computer's name will not do for a daemon's: set name in the config")
		}
		return host, nil
	case c.OnlyListedMachines && c.Influx.URL != "" && len(c.Machines) > 0:
		// The name is the first id among the listed machines. No other daemon lists
		// that machine, so no other has this name.
		return slices.Min(slices.Collect(maps.Keys(c.Machines))), nil
	}
	return "", nil
}
