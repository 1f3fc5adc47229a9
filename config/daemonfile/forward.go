package daemonfile

import "cutwatch/internal/netutil"

// CheckHosts returns an error unless each is a host name or an IP address.
func CheckHosts(hosts []string) error { return netutil.CheckHosts(hosts) }

// CheckInfluxURL refuses a URL that could hold a password.
func CheckInfluxURL(text string) error { return netutil.CheckInfluxURL(text) }

// IsSecureURL reports whether a URL asks for TLS.
func IsSecureURL(text string) bool { return netutil.IsSecureURL(text) }

// IsWebURL reports whether text is an HTTP or HTTPS URL.
func IsWebURL(text string) bool { return netutil.IsWebURL(text) }
