package daemonfile

import (
	"cmp"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"

	"cutwatch/internal/netutil"
	"cutwatch/internal/tomlfile"
	"cutwatch/pipeline/mqtt"
)

// The servers that a daemon can run, by the names of their sections.
const (
	HTTPServer   = "http"
	MQTTServer   = "mqtt"
	InfluxServer = "influx"
)

// Servers returns the names of all the servers that a daemon can run.
func Servers() []string { return []string{HTTPServer, MQTTServer, InfluxServer} }

// TLS says which of the daemon's own servers speak TLS. Without CertFile, the
// daemon is its own certificate authority.
type TLS struct {
	Servers  []string `toml:"servers"`
	CertFile string   `toml:"cert_file"`
	KeyFile  string   `toml:"key_file"`
	// CAFile is the authority that issued CertFile. Enrolled machines get a copy,
	// to verify the daemon with.
	CAFile string `toml:"ca_file"`
}

// Enable switches TLS on for the two servers that usually face the network.
func (t *TLS) Enable() {
	for _, name := range []string{HTTPServer, MQTTServer} {
		if !slices.Contains(t.Servers, name) {
			t.Servers = append(t.Servers, name)
		}
	}
}

// By default a server accepts connectionsPerMachine connections for each of
// Limits.MaxMachines machines, or of largestFleet machines if that is more.
const connectionsPerMachine, largestFleet = 2, 1000

// ConnectionLimit returns how many connections the HTTP server and the embedded
// broker each accept.
func (l Limits) ConnectionLimit() int {
	return cmp.Or(l.MaxConnections, connectionsPerMachine*max(l.MaxMachines, largestFleet))
}

func (c *Config) checkAccess(f *tomlfile.File) error {
	switch {
	case c.RequireLogin && c.InsecureNoLogin:
		return f.Errorf("insecure_no_login", "contradicts require_login: keep one")
	case (c.TLS.CertFile == "") != (c.TLS.KeyFile == ""):
		return f.Errorf("tls", "needs cert_file and key_file together: give both or neither")
	case c.TLS.CAFile != "" && c.TLS.CertFile == "":
		return f.Errorf("tls.ca_file", "is for the issuer of tls.cert_file: give that too, or use mqtt.ca_file or influx.ca_file for an external server")
	case c.MQTT.CAFile != "" && !netutil.IsSecureURL(c.MQTT.URL):
		return f.Errorf("mqtt.ca_file", "would not be used: give an mqtt.url that starts with mqtts://")
	case c.Influx.CAFile != "" && !netutil.IsSecureURL(c.Influx.URL):
		return f.Errorf("influx.ca_file", "would not be used: give an influx.url that starts with https://")
	case c.Limits.MaxConnections < 0:
		return f.Errorf("limits.max_connections", "is negative: give a number above zero")
	}
	for _, name := range c.TLS.Servers {
		if !slices.Contains(Servers(), name) {
			return f.Errorf("tls.servers", "has %q: use some of %q", name, Servers())
		}
	}
	if err := netutil.CheckHosts(c.Hosts); err != nil {
		return f.Errorf("hosts", "is wrong: %v", err)
	}
	if err := netutil.CheckInfluxURL(c.Influx.URL); err != nil {
		return f.Errorf("influx.url", "is wrong: %v", err)
	}
	return nil
}

// RedactURL removes the user name and password from a URL, or from a list of
// them, so that it can be logged. It returns "" if the text cannot be parsed.
func RedactURL(text string) string {
	urls := mqtt.SplitURLs(text)
	for i := range urls {
		u, err := url.Parse(urls[i])
		if err != nil {
			return ""
		}
		u.User = nil
		urls[i] = u.String()
	}
	return strings.Join(urls, ",")
}

// HostNames returns the names by which others reach this computer, the most
// reliable first.
func (c *Config) HostNames() []string {
	names := slices.Clone(c.Hosts)
	if own, err := os.Hostname(); err == nil && netutil.IsHostName(own) {
		short, _, _ := strings.Cut(own, ".")
		names = append(names, own, short+".local")
	}
	for _, address := range []string{c.HTTP.Listen, c.MQTT.Listen, c.Influx.Listen} {
		if host, _, _ := net.SplitHostPort(address); netutil.IsHostName(host) && net.ParseIP(host) == nil {
			names = append(names, host)
		}
	}
	return names
}

// BrokerURL returns the URL at which an agent is likely to reach the broker.
func (c *Config) BrokerURL() string {
	if c.MQTT.URL != "" {
		return RedactURL(c.MQTT.URL)
	}
	host, port, _ := net.SplitHostPort(c.MQTT.Listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = append(c.HostNames(), "localhost")[0]
	}
	if slices.Contains(c.TLS.Servers, MQTTServer) {
		return "mqtts://" + net.JoinHostPort(host, port)
	}
	return "mqtt://" + net.JoinHostPort(host, port)
}
