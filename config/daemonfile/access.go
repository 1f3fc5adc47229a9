package daemonfile

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"

	"cutwatch/internal/tomlfile"
	"cutwatch/pipeline/mqtt"
)

// The servers that a daemon can run, by the names of their sections.
const (
	HTTPServer   = "http"
	MQTTServer   = "mqtt"
	InfluxServer = "influx"
)

// Servers lists them.
func Servers() []string { return []string{HTTPServer, MQTTServer, InfluxServer} }

// TLS says which of the daemon's own servers speak TLS. Without CertFile, the
// daemon is its own certificate authority.
type TLS struct {
	Servers  []string `toml:"servers"`
	CertFile string   `toml:"cert_file"`
	KeyFile  string   `toml:"key_file"`
	// CAFile is what enrolled machines get, to check CertFile with.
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

// Connections returns how many connections HTTP and the embedded broker each
// take. The default is two for each machine of the largest fleet.
func (l Limits) Connections() int { return cmp.Or(l.MaxConnections, 2*max(l.MaxMachines, 1000)) }

func (c *Config) checkAccess(f *tomlfile.File) error {
	switch {
	case c.RequireLogin && c.InsecureNoLogin:
		return f.Errorf("insecure_no_login", "contradicts require_login: keep one")
	case (c.TLS.CertFile == "") != (c.TLS.KeyFile == ""):
		return f.Errorf("tls", "needs cert_file and key_file together: give both or neither")
	case c.TLS.CAFile != "" && c.TLS.CertFile == "":
		return f.Errorf("tls.ca_file", "is for the issuer of tls.cert_file: give that too, or use mqtt.ca_file or influx.ca_file for an external server")
	case c.MQTT.CAFile != "" && !IsSecureURL(c.MQTT.URL):
		return f.Errorf("mqtt.ca_file", "would not be used: give an mqtt.url that starts with mqtts://")
	case c.Influx.CAFile != "" && !IsSecureURL(c.Influx.URL):
		return f.Errorf("influx.ca_file", "would not be used: give an influx.url that starts with https://")
	case c.Limits.MaxConnections < 0:
		return f.Errorf("limits.max_connections", "is negative: give a number above zero")
	}
	for _, name := range c.TLS.Servers {
		if !slices.Contains(Servers(), name) {
			return f.Errorf("tls.servers", "has %q: use some of %q", name, Servers())
		}
	}
	if err := CheckHosts(c.Hosts); err != nil {
		return f.Errorf("hosts", "is wrong: %v", err)
	}
	if err := CheckInfluxURL(c.Influx.URL); err != nil {
		return f.Errorf("influx.url", "is wrong: %v", err)
	}
	return nil
}

var hostName = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*$`)

// CheckHosts returns an error unless each is a host name or an IP address.
func CheckHosts(hosts []string) error {
	for i, host := range hosts {
		if net.ParseIP(host) == nil && !hostName.MatchString(host) {
			return fmt.Errorf("host %d is no name or address: write it as cutwatch.example, without scheme or port", i+1)
		}
	}
	return nil
}

// CheckInfluxURL refuses a URL that could hold a password, since errors and the log show it.
func CheckInfluxURL(text string) error {
	if strings.ContainsAny(text, "@?#") {
		return errors.New("the InfluxDB URL holds a user name or a query: put user:password or the token in CUTWATCH_INFLUX_TOKEN instead")
	}
	return nil
}

// IsSecureURL reports whether an HTTP or MQTT URL asks for TLS.
func IsSecureURL(text string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(text), ":")
	return slices.Contains([]string{"https", "mqtts", "ssl", "tls"}, scheme)
}

// WithoutUser returns a URL, or a list of them, that is fit for a log.
func WithoutUser(text string) string {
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

// Names returns the names by which others reach this computer, the best first.
func (c *Config) Names() []string {
	names := slices.Clone(c.Hosts)
	if own, err := os.Hostname(); err == nil && hostName.MatchString(own) {
		short, _, _ := strings.Cut(own, ".")
		names = append(names, own, short+".local")
	}
	for _, address := range []string{c.HTTP.Listen, c.MQTT.Listen, c.Influx.Listen} {
		if host, _, _ := net.SplitHostPort(address); hostName.MatchString(host) && net.ParseIP(host) == nil {
			names = append(names, host)
		}
	}
	return names
}

// BrokerURL returns the URL at which an agent is likely to reach the broker.
func (c *Config) BrokerURL() string {
	if c.MQTT.URL != "" {
		return WithoutUser(c.MQTT.URL)
	}
	host, port, _ := net.SplitHostPort(c.MQTT.Listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = append(c.Names(), "localhost")[0]
	}
	if slices.Contains(c.TLS.Servers, MQTTServer) {
		return "mqtts://" + net.JoinHostPort(host, port)
	}
	return "mqtt://" + net.JoinHostPort(host, port)
}
