package server

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"slices"

	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
)

// security holds the settings for logins and TLS. They are decided before any server listens.
type security struct {
	accounts             *auth.AccountCache
	httpLogin, mqttLogin auth.Login
	// tlsServers are the names of the servers that use TLS, all with the one certificate.
	tlsServers  []string
	certificate tls.Certificate
}

func newSecurity(c daemonfile.Config, log *slog.Logger) (s security, err error) {
	s.accounts, err = auth.OpenAccountCache(c.Data, func(err error) { log.Error("the accounts stay as they were", "error", err) })
	if err != nil {
		return s, err
	}
	if s.httpLogin, s.mqttLogin, err = decideLogins(c, s.accounts.Current()); err != nil {
		return s, err
	}
	for _, warning := range securityWarnings(c) {
		log.Warn(warning)
	}
	if s.tlsServers = c.TLS.Servers; len(s.tlsServers) > 0 {
		s.certificate, err = loadCertificate(c)
	}
	return s, err
}

// listenAddresses returns the address of each server that this process runs.
func listenAddresses(c daemonfile.Config) map[string]string {
	addresses := map[string]string{daemonfile.HTTPServer: c.HTTP.Listen}
	if c.MQTT.URL == "" {
		addresses[daemonfile.MQTTServer] = c.MQTT.Listen
	}
	if c.Influx.URL == "" {
		addresses[daemonfile.InfluxServer] = c.Influx.Listen
	}
	return addresses
}

// decideLogins returns when the page and the embedded broker ask for a login. It
// fails if either would listen beyond loopback with no account to log in with.
func decideLogins(c daemonfile.Config, accounts auth.Accounts) (httpLogin, mqttLogin auth.Login, err error) {
	for name, address := range listenAddresses(c) {
		if _, _, err := net.SplitHostPort(address); err != nil {
			// The address is left out of the message, since it may be a URL with a password.
			return 0, 0, fmt.Errorf("the address for %[1]s is not host:port: correct --%[1]s-listen or %[1]s.listen", name)
		}
	}
	configured := auth.AfterFirstAccount
	if c.RequireLogin {
		configured = auth.Always
	} else if c.InsecureNoLogin {
		configured = auth.Never
	}
	const errorFormat = "%s would listen at %s, beyond loopback, and %w: first run `cutwatch %s --data %s`, or let anyone in with --insecure-no-login"
	if httpLogin, err = auth.DecideLogin(c.HTTP.Listen, configured, accounts.ExistFor(auth.HTTP)); err != nil {
		return 0, 0, fmt.Errorf(errorFormat, "the page", c.HTTP.Listen, err, "account add NAME --role operator", c.Data)
	}
	if c.MQTT.URL != "" {
		return httpLogin, auth.Always, nil
	}
	if mqttLogin, err = auth.DecideLogin(c.MQTT.Listen, configured, accounts.ExistFor(auth.MQTT)); err != nil {
		return 0, 0, fmt.Errorf(errorFormat, "the broker", c.MQTT.Listen, err, "enrol MACHINE --mqtt-url "+c.BrokerURL(), c.Data)
	}
	return httpLogin, mqttLogin, nil
}

// securityWarnings returns a warning for each risk in a configuration.
func securityWarnings(c daemonfile.Config) (warnings []string) {
	if c.InsecureNoLogin {
		warnings = append(warnings, "INSECURE: logins are switched off, so whoever reaches the page or the embedded broker can read everything, forge results and make agents delete their data: remove --insecure-no-login or insecure_no_login")
	}
	addresses := listenAddresses(c)
	for _, name := range daemonfile.Servers() {
		if address, embedded := addresses[name]; embedded && !auth.OnLoopback(address) && !slices.Contains(c.TLS.Servers, name) {
			warnings = append(warnings, fmt.Sprintf("%s listens at %s without TLS, so its secrets and data cross the network readably: add %[1]q to tls.servers", name, address))
		}
	}
	return warnings
}

// loadCertificate returns the configured certificate, or else one from the daemon's
// own authority for every name and address that this computer has now.
func loadCertificate(c daemonfile.Config) (tls.Certificate, error) {
	if c.TLS.CertFile != "" {
		return auth.LoadKeyPair(c.TLS.CertFile, c.TLS.KeyFile)
	}
	authority, err := auth.OpenAuthority(c.Data)
	if err != nil {
		return tls.Certificate{}, err
	}
	hosts := append(c.HostNames(), "localhost", "127.0.0.1", "::1")
	addresses, _ := net.InterfaceAddrs() // if a sandbox hides them, they must be listed in the configuration's hosts
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && !network.IP.IsLoopback() {
			hosts = append(hosts, network.IP.String())
		}
	}
	return authority.Issue(hosts...)
}

// tlsFor returns the TLS settings for one of this process's servers, and for the
// daemon as its client. Both are nil if that server does not use TLS.
func (s security) tlsFor(name string) (server, client *tls.Config) {
	if !slices.Contains(s.tlsServers, name) {
		return nil, nil
	}
	return &tls.Config{Certificates: []tls.Certificate{s.certificate}, MinVersion: tls.VersionTLS12}, auth.PinCertificate(s.certificate)
}

// pageHosts returns the Host headers that the page answers to.
func pageHosts(c daemonfile.Config) auth.Hosts {
	if auth.OnLoopback(c.HTTP.Listen) {
		return auth.Hosts{Names: c.Hosts}
	}
	return auth.Hosts{Names: c.HostNames(), AnyAddress: true}
}
