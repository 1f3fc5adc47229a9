package server

import (
	"crypto/tls"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
	"cutwatch/internal/testenv"
)

func loopbackConfig(t *testing.T) daemonfile.Config {
	c := daemonfile.Default()
	c.Data, c.HTTP.Listen, c.MQTT.Listen, c.Influx.Listen = t.TempDir(), "127.0.0.1:0", "127.0.0.1:0", "127.0.0.1:0"
	return c
}

func start(t *testing.T, c daemonfile.Config) *Server {
	t.Helper()
	s, err := Start(t.Context(), c, Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func expectStartError(t *testing.T, c daemonfile.Config, want string) {
	t.Helper()
	s, err := Start(t.Context(), c, Options{})
	if err == nil {
		s.Close()
	}
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %v, want one line with %q", err, want)
	}
}

func addAccount(t *testing.T, dir, name string, role auth.Role) (secret string) {
	t.Helper()
	if err := auth.AddAccount(dir, auth.Grant{Name: name, Role: role}, func(s string) error { secret = s; return nil }); err != nil {
		t.Fatal(err)
	}
	return secret
}

// issueCertificate makes a CA and a server's certificate in a new folder.
func issueCertificate(t *testing.T, host string) (files daemonfile.TLS) {
	t.Helper()
	dir := t.TempDir()
	files = daemonfile.TLS{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem"), CAFile: filepath.Join(dir, auth.CAFile)}
	if err := auth.SaveKeyPair(testenv.Must(testenv.Must(auth.OpenAuthority(dir)).Issue(host)), files.CertFile, files.KeyFile); err != nil {
		t.Fatal(err)
	}
	return files
}

// httpClient sends requests with the same headers to one server.
type httpClient struct {
	t       *testing.T
	url     string
	tls     *tls.Config
	headers map[string]string
}

// expect sends "METHOD /path", and returns the answer's body.
func (v httpClient) expect(request string, status int) string {
	v.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req := testenv.Must(http.NewRequestWithContext(v.t.Context(), method, v.url+path, strings.NewReader("{}")))
	for name, value := range v.headers {
		req.Header.Set(name, value)
	}
	req.Host = v.headers["Host"]
	resp, err := (&http.Transport{TLSClientConfig: v.tls, DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		v.t.Fatal(err)
	}
	defer resp.Body.Close()
	body := string(testenv.Must(io.ReadAll(resp.Body)))
	if resp.StatusCode != status {
		v.t.Errorf("%s with %v: got %s %.200s, want %d", request, v.headers, resp.Status, body, status)
	}
	if status == http.StatusUnauthorized && !strings.HasPrefix(resp.Header.Get("WWW-Authenticate"), "Basic") {
		v.t.Errorf("%s: a browser would not ask for the login", request)
	}
	return body
}

// with returns the httpClient with one more header.
func (v httpClient) with(name, value string) httpClient {
	headers := map[string]string{name: value}
	for name, value := range v.headers {
		headers[name] = value
	}
	v.headers = headers
	return v
}
