package auth

import (
	"errors"
	"net"
	"net/netip"
	"strings"
)

// Login says when a server requires credentials.
type Login int

// The default is AfterFirstAccount.
const (
	AfterFirstAccount Login = iota // once the protocol has had an account
	Always
	Never
)

// ErrNoAccount means that a server would listen on the network while no account
// could log in to it.
var ErrNoAccount = errors.New("no account can log in there")

// DecideLogin returns when a server that listens at an address requires
// credentials, given the administrator's choice and whether its protocol has
// had an account.
func DecideLogin(listen string, configured Login, hasAccounts bool) (Login, error) {
	switch {
	case configured != AfterFirstAccount || OnLoopback(listen):
		return configured, nil
	case hasAccounts:
		return Always, nil
	}
	return Always, ErrNoAccount
}

// IsRequired reports whether a protocol requires credentials, given the present
// accounts.
func (l Login) IsRequired(protocol Protocol, all Accounts) bool {
	return l == Always || l == AfterFirstAccount && all.ExistFor(protocol)
}

// OnLoopback reports whether only this computer can reach host:port. Names are
// not resolved, since the answer could change, so localhost is the only name
// that counts as loopback.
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

// Allow reports whether a request's Host header names this server.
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
