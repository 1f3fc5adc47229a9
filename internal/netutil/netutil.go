// Package netutil checks the host names and URLs that users give in flags and
// configuration files.
package netutil

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var hostName = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*$`)

// IsHostName reports whether text has the form of a host name.
func IsHostName(text string) bool { return hostName.MatchString(text) }

// CheckHosts returns an error unless each is a host name or an IP address.
func CheckHosts(hosts []string) error {
	for i, host := range hosts {
		if net.ParseIP(host) == nil && !IsHostName(host) {
			return fmt.Errorf("host %d is no name or address: write it as cutwatch.example, without scheme or port", i+1)
		}
	}
	return nil
}

// CheckInfluxURL refuses a URL that could hold a password, since errors and the log
// show the URL.
func CheckInfluxURL(text string) error {
	if strings.ContainsAny(text, "@?#") {
		return errors.New("the InfluxDB URL holds a user name or a query: put user:password or the token in CUTWATCH_INFLUX_TOKEN instead")
	}
	return nil
}

// IsSecureURL reports whether an HTTP, MQTT or NATS URL asks for TLS.
func IsSecureURL(text string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(text), ":")
	return slices.Contains([]string{"https", "mqtts", "ssl", "tls"}, scheme)
}

// IsWebURL reports whether text is an HTTP or HTTPS URL.
func IsWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}
