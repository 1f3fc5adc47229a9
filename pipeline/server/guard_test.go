package server

import (
	"encoding/base64"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/mqtt"
	"cutwatch/store/embedded"
)

// action is a request that changes something. If it is let through, its handler
// finds no such alert, and so the response has the status actionAllowed.
const action, actionAllowed = "POST /api/v1/alerts/none/acknowledge", http.StatusNotFound

func basicAuth(name, secret string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+secret))
}

func TestStartBeyondLoopbackIsRefused(t *testing.T) {
	// There is no such port, so nothing would be bound even if the guard failed.
	const beyond = "0.0.0.0:99999"
	c := loopbackConfig(t)
	c.HTTP.Listen = beyond
	expectStartError(t, c, "`cutwatch account add NAME --role operator --data "+c.Data+"`")
	addAccount(t, c.Data, "anna", auth.Operator)
	c.MQTT.Listen, c.Hosts = beyond, []string{"pc.example"}
	expectStartError(t, c, "`cutwatch enrol MACHINE --mqtt-url mqtt://pc.example:99999 --data "+c.Data+"`")

	addAccount(t, c.Data, "bore-1", auth.Machine)
	if page, broker, err := decideLogins(c, testenv.Must(auth.ReadAccounts(c.Data))); page != auth.Always || broker != auth.Always || err != nil {
		t.Errorf("with accounts: %v, %v, %v", page, broker, err)
	}
	if got := securityWarnings(c); len(got) != 2 || !strings.Contains(got[1], "mqtt listens at "+beyond+" without TLS") {
		t.Errorf("got the warnings %q", got)
	}
	if c.TLS.Enable(); len(securityWarnings(c)) > 0 || !pageHosts(c).Allow("192.0.2.1") || pageHosts(c).Allow("other.example") {
		t.Errorf("with TLS: %q, %v", securityWarnings(c), pageHosts(c))
	}
	c.InsecureNoLogin = true
	if page, broker, err := decideLogins(c, nil); page != auth.Never || broker != auth.Never || err != nil {
		t.Errorf("opted out: %v, %v, %v", page, broker, err)
	}
}

func TestPageAndAPI(t *testing.T) {
	c := loopbackConfig(t)
	c.Hosts = []string{"proxy.example"}
	anonymous := httpClient{t: t, url: start(t, c).PageURL}
	refusesOtherSites := func(v httpClient) {
		t.Helper()
		v.expect(action, actionAllowed)
		v.with("Sec-Fetch-Site", "same-origin").expect(action, actionAllowed)
		v.with("Sec-Fetch-Site", "cross-site").expect(action, http.StatusForbidden)
		v.with("Origin", "http://other.example").expect(action, http.StatusForbidden)
		v.with("Host", "other.example").expect("GET /api/v1/machines", http.StatusForbidden)
		v.with("Host", "proxy.example:443").expect("GET /api/v1/machines", http.StatusOK)
	}
	refusesOtherSites(anonymous)

	anna, ben := addAccount(t, c.Data, "anna", auth.Operator), addAccount(t, c.Data, "ben", auth.Viewer)
	machine := addAccount(t, c.Data, "bore-1", auth.Machine)
	as := func(authorization string) httpClient { return anonymous.with("Authorization", authorization) }
	for _, badLogin := range []string{"", "Bearer", "Bearer wrong", "Bearer " + machine, basicAuth("anna", ""), basicAuth("anna", ben), basicAuth("bore-1", machine)} {
		for _, request := range []string{"GET /", "GET /metrics", "GET /api/v1/machines", "GET /healthz/../metrics", action} {
			as(badLogin).expect(request, http.StatusUnauthorized)
		}
	}
	anonymous.expect("GET /healthz", http.StatusOK)
	for _, viewer := range []httpClient{as("Bearer " + ben), as(basicAuth("ben", ben))} {
		viewer.expect("GET /", http.StatusOK)
		if who := viewer.expect("GET /api/v1/whoami", http.StatusOK); !strings.Contains(who, "viewer") {
			t.Errorf("a viewer is %s", who)
		}
		for _, request := range []string{action, "PUT /api/v1/machines/m/job", "DELETE /api/v1/machines/m/readings/r"} {
			viewer.expect(request, http.StatusForbidden)
		}
	}
	refusesOtherSites(as(basicAuth("anna", anna)))
	refusesOtherSites(as("Bearer " + anna))
	if err := auth.RevokeAccount(c.Data, "anna"); err != nil {
		t.Fatal(err)
	}
	as("Bearer "+anna).expect("GET /", http.StatusUnauthorized)
}

func TestHealthGivesNoDetailWithoutALogin(t *testing.T) {
	guard := pageGuard{login: auth.Always, accounts: testenv.Must(auth.OpenAccountCache(t.TempDir(), nil)), health: func() error { return errors.New("db.example is away") }}
	w := httptest.NewRecorder()
	guard.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "http://localhost/healthz", nil))
	if w.Code != http.StatusServiceUnavailable || strings.Contains(w.Body.String(), "db.example") {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
}

func TestHTTPLimits(t *testing.T) {
	c := loopbackConfig(t)
	c.Limits.MaxConnections = 3
	page := start(t, c).PageURL
	// The server takes connections in order, so the first three fill it.
	var conns []net.Conn
	for range 4 {
		conn := testenv.Must(net.Dial("tcp", strings.TrimPrefix(page, "http://")))
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		conns = append(conns, conn)
	}
	send := func(conn net.Conn, header string) string {
		_, _ = io.WriteString(conn, "GET /healthz HTTP/1.0\r\nHost: localhost\r\n"+header+"\r\n") // a failure shows in the reply
		reply, _ := io.ReadAll(conn)
		return string(reply)
	}
	if reply := send(conns[3], ""); reply != "" {
		t.Errorf("a connection past the limit got %q", reply)
	}
	if reply := send(conns[0], ""); !strings.Contains(reply, "200 OK") {
		t.Errorf("a connection within the limit got %q", reply)
	}
	if reply := send(conns[1], "X-Long: "+strings.Repeat("x", 70<<10)+"\r\n"); !strings.Contains(reply, " 431 ") {
		t.Errorf("a long header got %q", reply)
	}
}

func TestGrafanasUserOnlyReads(t *testing.T) {
	c := loopbackConfig(t)
	s := start(t, c)
	token := strings.TrimSpace(string(testenv.Must(os.ReadFile(filepath.Join(c.Data, embedded.ReadTokenFile)))))
	reader := httpClient{t: t, url: s.InfluxURL}.with("Authorization", "Token "+token)
	query := func(q string) string { return "POST /query?db=cutwatch&q=" + url.QueryEscape(q) }
	for _, request := range []string{
		"POST /write?db=cutwatch", "POST /api/v2/write?bucket=cutwatch_raw",
		query("DROP DATABASE cutwatch"), query("DROP MEASUREMENT meta"), query("DELETE FROM meta"), query("DROP SERIES FROM meta"),
		query("DROP SHARD 1"), query("DROP RETENTION POLICY autogen ON cutwatch"), query("ALTER RETENTION POLICY autogen ON cutwatch DURATION 1h"),
		query("SELECT * INTO cut FROM meta"), query("GRANT ALL TO reader"), query("SELECT * FROM meta; DROP MEASUREMENT meta"),
	} {
		reader.expect(request, http.StatusForbidden)
	}
	if rows := reader.expect(query("SELECT * FROM meta"), http.StatusOK); !strings.Contains(rows, "identity") {
		t.Errorf("the reader got %s", rows)
	}
}

func TestTLSWithAGivenCertificateAndToExternalServers(t *testing.T) {
	// The daemon must reach its own servers although the certificate names no loopback address.
	named := loopbackConfig(t)
	named.TLS = issueCertificate(t, "pc.example")
	named.TLS.Servers = daemonfile.Servers()
	trust := testenv.Must(auth.TrustCA(named.TLS.CAFile))
	trust.ServerName = "pc.example"
	s := start(t, named)
	httpClient{t: t, url: s.PageURL, tls: trust}.expect("GET /healthz", http.StatusOK)
	httpClient{t: t, url: strings.Replace(s.PageURL, "https", "http", 1)}.expect("GET /healthz", http.StatusBadRequest)
	testenv.Must(mqtt.Dial(t.Context(), mqtt.Options{URL: s.MQTT.URL, ClientID: "c", TLS: trust})).Close()
	named.TLS.KeyFile = named.TLS.CAFile
	expectStartError(t, named, "give a certificate and its key")

	// One daemon's servers are another's external ones.
	host := loopbackConfig(t)
	host.TLS.Servers = daemonfile.Servers()
	s = start(t, host)
	c, ca := loopbackConfig(t), filepath.Join(host.Data, auth.CAFile)
	c.Influx = daemonfile.Influx{URL: s.InfluxURL, TokenFile: filepath.Join(host.Data, embedded.AdminTokenFile), CAFile: named.TLS.CAFile}
	c.MQTT = daemonfile.MQTT{URL: s.MQTT.URL, CAFile: named.TLS.CAFile}
	expectStartError(t, c, "give its CA in influx.ca_file")
	c.Influx.CAFile = ca
	expectStartError(t, c, "is not trusted")
	c.MQTT.CAFile = ca
	httpClient{t: t, url: start(t, c).PageURL}.expect("GET /healthz", http.StatusOK)
}
