package auth

import (
	"errors"
	"net"
	"net/netip"
	"strings"
)

// Login says when a door asks for credentials.
type Login int

// The default is OnceGuarded.
const (
	OnceGuarded Login = iota // from the door's first account on
	Always
	Never
)

// ErrNoAccount means that a door would face the network before anyone holds a secret for it.
var ErrNoAccount = errors.New("no account can log in there")

// DecideLogin returns when a door that listens at an address asks for credentials,
// given the administrator's choice and whether the door has had an account.
func DecideLogin(listen string, chosen Login, guarded bool) (Login, error) {
	switch {
	case chosen != OnceGuarded || OnLoopback(listen):
		return chosen, nil
	case guarded:
		return Always, nil
	}
	return Always, ErrNoAccount
}

// Asks reports whether a door asks for credentials just now.
func (l Login) Asks(door Protocol, all Accounts) bool {
	return l == Always || l == OnceGuarded && all.Guard(door)
}

// OnLoopback reports whether only this computer can reach host:port. No name
// is looked up, since its answer could change: all but localhost count as beyond.
func OnLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	return err == nil && isLoopback(host)
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// Hosts are the names under which the page is served. A site that points its
// own name at this computer (DNS rebinding) still sends that name as Host.
type Hosts struct {
	Names []string
	// AnyAddress also allows every IP address, which no site can rebind.
	AnyAddress bool
}

// Allow reports whether a request's Host header is one of ours.
func (h Hosts) Allow(header string) bool {
	host, _, err := net.SplitHostPort(header)
	if err != nil {
		host = strings.Trim(header, "[]")
	}
	host = strings.TrimSuffix(host, ".")
	if _, err := netip.ParseAddr(host); err == nil && h.AnyAddress || isLoopback(host) {
		return true
	}
	for _, name := range h.Names {
		if strings.EqualFold(name, host) {
			return true
		}
	}
	return false
}
