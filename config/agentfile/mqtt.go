package agentfile

import (
	"crypto/tls"
	"crypto/x509"
	"os"
	"slices"
	"strings"

	"cutwatch/internal/tomlfile"
	"cutwatch/pipeline/mqtt"
)

// passwordVariable is the environment variable that holds the broker's password
// if no password_file is given.
const passwordVariable = "CUTWATCH_MQTT_PASSWORD"

type mqttSection struct {
	URL          string `toml:"url"`
	Username     string `toml:"username"`
	PasswordFile string `toml:"password_file"`
	CAFile       string `toml:"ca_file"`
	CertFile     string `toml:"cert_file"`
	KeyFile      string `toml:"key_file"`
}

// MQTT says how to reach the broker.
type MQTT struct {
	section mqttSection
	file    *tomlfile.File
}

func (c *checker) mqtt() MQTT {
	s := c.MQTT
	if err := mqtt.CheckURL(s.URL); s.URL != "" && err != nil {
		c.fail("mqtt.url", "is wrong: %v", err)
	}
	scheme, _, _ := strings.Cut(strings.ToLower(s.URL), ":")
	switch {
	case s.CAFile+s.CertFile+s.KeyFile != "" && !slices.Contains([]string{"mqtts", "ssl", "tls"}, scheme):
		c.fail("mqtt.url", "would not use the TLS files: start it with mqtts://")
	case (s.CertFile == "") != (s.KeyFile == ""):
		c.fail("mqtt.cert_file", "and mqtt.key_file go together: give both or neither")
	case s.PasswordFile != "" && s.Username == "":
		c.fail("mqtt.username", "is missing: a password needs one")
	}
	for _, path := range []*string{&s.PasswordFile, &s.CAFile, &s.CertFile, &s.KeyFile} {
		*path = c.resolvePath(*path)
	}
	return MQTT{s, c.file}
}

// Options reads the password and the certificates. Only `run` needs them, so a
// technician can check the wiring without the right to read secrets.
func (m MQTT) Options() (mqtt.Options, error) {
	s := m.section
	opts := mqtt.Options{URL: s.URL, Username: s.Username, Password: os.Getenv(passwordVariable)}
	if s.URL == "" {
		return opts, m.file.Errorf("mqtt.url", `is missing: give the daemon's broker, as in url = "mqtt://HOST:1883"`)
	}
	if s.PasswordFile != "" {
		text, err := os.ReadFile(s.PasswordFile)
		if err != nil {
			return opts, m.file.Errorf("mqtt.password_file", "cannot be read (%v): check its path and owner", err)
		}
		opts.Password = strings.TrimRight(string(text), "\r\n")
	}
	if s.CAFile == "" && s.CertFile == "" {
		return opts, nil
	}
	opts.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	if s.CAFile != "" {
		text, err := os.ReadFile(s.CAFile)
		if err != nil {
			return opts, m.file.Errorf("mqtt.ca_file", "cannot be read (%v): check its path and owner", err)
		}
		if opts.TLS.RootCAs = x509.NewCertPool(); !opts.TLS.RootCAs.AppendCertsFromPEM(text) {
			return opts, m.file.Errorf("mqtt.ca_file", "holds no certificate: give a PEM file")
		}
	}
	if s.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(s.CertFile, s.KeyFile)
		if err != nil {
			return opts, m.file.Errorf("mqtt.cert_file", "and its key cannot be used (%v): give a matching pair of PEM files", err)
		}
		opts.TLS.Certificates = []tls.Certificate{pair}
	}
	return opts, nil
}
