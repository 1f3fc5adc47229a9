package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
)

// runExpectingError runs a program that must fail with a one-line message that
// contains want. It returns all that the program printed.
func runExpectingError(t *testing.T, want string, args ...string) string {
	t.Helper()
	p := start(t, args...)
	if code, message := p.wait(), p.stderr.String(); code == 0 || !strings.Contains(message, want) || strings.Count(message, "\n") != 1 {
		t.Errorf("%s exited with %d and %q, want one line with %q", args, code, message, want)
	}
	return p.stderr.String() + p.stdout.String()
}

func expectNoSecret(t *testing.T, printed string, secrets ...string) {
	t.Helper()
	for _, secret := range secrets {
		if strings.Contains(printed, secret) {
			t.Errorf("the secret %s is in %q", secret, printed)
		}
	}
}

func TestShopWithLoginsAndItsOwnCA(t *testing.T) {
	data, dir := t.TempDir(), t.TempDir()
	httpAddr, mqttAddr, influxAddr := testenv.FreeAddr(t), testenv.FreeAddr(t), testenv.FreeAddr(t)
	config := writeFile(t, dir, "cutwatch.toml", "data = '"+data+"'\nrequire_login = true\ntls.servers = ['http', 'mqtt', 'influx']\n"+
		"http.listen = '"+httpAddr+"'\nmqtt.listen = '"+mqttAddr+"'\ninflux.listen = '"+influxAddr+"'\n")
	d := start(t, "cutwatch", "serve", "--config", config, "--jobs", exampleJobs())
	testenv.Eventually(t, "the daemon runs", func() bool { return strings.Contains(d.stderr.String(), "is running") || !d.running() })
	ca, page := filepath.Join(data, "ca.pem"), "https://"+httpAddr
	job, recording := filepath.Join(exampleJobs(), "bearing-bore.toml"), filepath.Join(dir, "cut.csv")
	run(t, "cutwatch", "simulate", "--job", job, "--seconds", "3", "--out", recording)
	gauge := func(token string, args ...string) []string {
		return append([]string{"CUTWATCH_API_TOKEN=" + token, "cutwatch", "gauge", "--url", page, "--machine", "bore-1"}, args...)
	}
	runExpectingError(t, "valid login", gauge("", "list", "--ca-file", ca)...)

	kit := filepath.Join(dir, "kit")
	printed := run(t, "cutwatch", "enrol", "bore-1", "--config", config, "--out", kit)
	runExpectingError(t, "--replace", "cutwatch", "enrol", "bore-1", "--config", config, "--out", kit)
	replay := func(flags ...string) []string {
		return append([]string{"cutwatch-agent", "replay", recording, "--config", filepath.Join(kit, "agent.toml"), "--spool", t.TempDir(), "--speed", "0", "--wait", "2m", "--job", "bearing-bore"}, flags...)
	}
	printed += run(t, replay()...)
	printed += runExpectingError(t, "refused the subscription", replay("--machine", "bore-2")...)

	viewer := strings.TrimSpace(run(t, "cutwatch", "account", "add", "ben", "--role", "viewer", "--data", data))
	operator := strings.TrimSpace(run(t, "cutwatch", "account", "add", "anna", "--role", "operator", "--data", data))
	printed += runExpectingError(t, "is not trusted", gauge(operator, "list")...)
	printed += runExpectingError(t, "viewer may only look", gauge(viewer, "withdraw", "none", "--ca-file", ca)...)
	printed += run(t, gauge(operator, "list", "--job", "bearing-bore", "--ca-file", ca)...)
	printed += run(t, "CUTWATCH_CA_FILE="+ca, "CUTWATCH_API_TOKEN="+viewer, "cutwatch", "calc", "predict", "--job", job, "--cuts", page+"/api/v1/machines/bore-1/cuts")

	export := []string{"cutwatch", "export", "--machine", "bore-1", "--data", data, "--influx-url", "https://" + influxAddr}
	printed += runExpectingError(t, "--ca-file", export...)
	if table := run(t, append(export, "--ca-file", ca)...); strings.Count(table, "\n") < 3*7500 {
		t.Errorf("the export has %d lines", strings.Count(table, "\n"))
	}

	run(t, "cutwatch", "account", "revoke", "bore-1", "--config", config)
	printed += runExpectingError(t, "refused the login", replay()...)
	list := run(t, "cutwatch", "account", "list", "--json", "--data", data)
	if strings.Count(list, `"name"`) != 3 || strings.Count(list, `"revoked"`) != 1 || strings.Contains(list, "sha256") {
		t.Errorf("the list is %s", list)
	}
	d.stop()
	secrets := []string{viewer, operator}
	for _, path := range []string{filepath.Join(kit, "mqtt-password"), filepath.Join(data, "influx-admin.token"), filepath.Join(data, "influx-read.token")} {
		token := strings.TrimSpace(string(testenv.Must(os.ReadFile(path))))
		secrets = append(secrets, token[strings.Index(token, ":")+1:])
	}
	expectNoSecret(t, printed+d.stderr.String()+d.stdout.String(), secrets...)
}

func TestNoFailureShowsASecret(t *testing.T) {
	const secret = "99999hunter"
	d := serve(t, "serve", "", "--require-login")
	unusedAddr, dir := testenv.FreeAddr(t), t.TempDir()
	host := func(url string) string { return url[strings.Index(url, "//")+2:] }
	fails := func(args ...string) {
		t.Helper()
		env := []string{"CUTWATCH_INFLUX_TOKEN=u:" + secret, "CUTWATCH_MQTT_PASSWORD=" + secret, "CUTWATCH_API_TOKEN=" + secret, "cutwatch"}
		expectNoSecret(t, runExpectingError(t, "cutwatch: ", append(env, args...)...), secret[:5]+"/", secret[5:])
	}
	daemon := []string{"serve", "--http-listen", "127.0.0.1:0"}
	// A slash in a password makes the part before it look like host:port. The port
	// 99999 is invalid, so nothing is dialled.
	for _, user := range []string{"u:" + secret + "@", "localhost:99999/hunter@"} {
		for _, addr := range []string{unusedAddr, host(d.mqttURL)} {
			fails(append(daemon, "--influx-listen", "127.0.0.1:0", "--mqtt-url", "mqtt://"+user+addr)...)
		}
		fails(append(daemon, "--influx-url", "http://"+user+unusedAddr)...)
		fails(append(daemon, "--mqtt-listen", "mqtt://"+user+unusedAddr)...)
		fails("export", "--machine", "m", "--influx-url", "http://"+user+unusedAddr)
		for _, addr := range []string{unusedAddr, host(d.page)} {
			fails("gauge", "list", "--machine", "m", "--url", "http://"+user+addr)
		}
		fails("enrol", "m", "--mqtt-url", "http://"+user+unusedAddr)
	}
	for _, influx := range []string{"http://" + unusedAddr, d.influxURL, d.influxURL + "?u=u&p=" + secret} {
		fails(append(daemon, "--influx-url", influx)...)
		fails("export", "--machine", "m", "--influx-url", influx)
	}
	for _, text := range []string{
		"[mqtt]\npassword = '" + secret + "'",
		"[mqtt]\nurl = 'mqtt://u:" + secret + "@" + unusedAddr,
		"[influx]\nurl = 'http://" + unusedAddr + "'\ntoken_file = '" + secret + "'",
		"[webhooks.a]\nurl = 'ftp://" + unusedAddr + "/" + secret + "'",
		"[webhooks.a]\nurl_file = '" + writeFile(t, dir, "url", secret) + "'",
		"[tls]\ncert_file = 'url'\nkey_file = 'url'",
	} {
		fails(append(daemon, "--config", writeFile(t, dir, "d.toml", text))...)
	}
	d.stop()
	if log := d.stderr.String(); !strings.Contains(log, "authentication error") {
		t.Errorf("the refused login is not in the log: %s", log)
	}
	expectNoSecret(t, d.stderr.String(), secret[5:])

	open := serve(t, "serve", "", "--insecure-no-login")
	guest := serve(t, "serve", "mqtt://u:"+secret+"@"+host(open.mqttURL))
	open.stop()
	testenv.Eventually(t, "the broker is missed", func() bool { return strings.Contains(guest.stderr.String(), "no MQTT broker") })
	expectNoSecret(t, guest.stderr.String(), secret)
	if log := open.stderr.String(); !strings.Contains(log, `level=WARN msg="INSECURE`) {
		t.Errorf("the opt-out is not in the log: %s", log)
	}
}

func TestDemoWithLoginsAndTLS(t *testing.T) {
	// There is no such port, so nothing would be bound even if the guard failed.
	runExpectingError(t, "--data DIR", "cutwatch", "demo", "--http-listen", "0.0.0.0:99999")
	p := start(t, "cutwatch", "demo", "--http-listen", "127.0.0.1:0", "--require-login", "--tls")
	testenv.Eventually(t, "the demo prints a cut", func() bool { return strings.Count(p.stdout.String(), "demo-ribs") > 1 || !p.running() })
	if !strings.Contains(p.stdout.String(), "https://127.0.0.1") {
		t.Errorf("it printed %s", &p.stdout)
	}
	p.stop()
}
