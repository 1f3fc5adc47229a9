package daemonfile

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/internal/tomlfile"
)

func load(t *testing.T, text string) (Config, string, error) {
	t.Helper()
	dir := t.TempDir()
	path := filepath.Join(dir, "d.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := Load(path)
	return c, dir, err
}

func TestTheExampleShowsEveryKey(t *testing.T) {
	text, err := os.ReadFile("../../deploy/cutwatch.toml")
	if err != nil {
		t.Fatal(err)
	}
	if c, _, err := load(t, string(text)); err != nil || c.HTTP.Listen != Default().HTTP.Listen {
		t.Errorf("as it stands the example gives %+v, %v", c, err)
	}
	uncommented := regexp.MustCompile(`(?m)^# (\[|\w+ = )`).ReplaceAllString(string(text), "$1")
	if _, err := tomlfile.Parse("example", []byte(uncommented), new(Config)); err != nil {
		t.Error(err)
	}
	for _, key := range tomlfile.Keys(new(Config)) {
		if name := key[strings.LastIndex(key, ".")+1:]; !strings.Contains(uncommented, "\n"+name+" = ") {
			t.Errorf("the example lacks %s", key)
		}
	}
}

func TestPathsStartAtTheFile(t *testing.T) {
	c, dir, err := load(t, "jobs = 'j'\n[influx]\ntoken_file = '/etc/token'\n[webhooks.a]\nurl_file = 'u'\n")
	if err != nil {
		t.Fatal(err)
	}
	if c.Jobs != filepath.Join(dir, "j") || c.Influx.TokenFile != "/etc/token" || c.Webhooks["a"].URLFile != filepath.Join(dir, "u") {
		t.Errorf("got %+v", c)
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"[mqtt]\nlisten = 'a:1'\nurl = 'mqtt://b'":                "d.toml:3: mqtt.url is given beside",
		"[mqtt]\nurl = 'http://b'":                                "d.toml:2: mqtt.url",
		"[influx]\nraw_retention_hours = 0.1":                     "d.toml:2: influx.raw_retention_hours",
		"[influx]\ndisk_budget_gb = -1":                           "d.toml:2: influx.disk_budget_gb",
		"[influx]\nurl = 'http://i'\ndisk_budget_gb = 5":          "cannot bound an external",
		"require_login = true\ninsecure_no_login = true":          "d.toml:2: insecure_no_login contradicts",
		"hosts = ['http://a']":                                    "d.toml:1: hosts is wrong",
		"[tls]\ncert_file = 'c'":                                  "both or neither",
		"[tls]\nca_file = 'c'":                                    "d.toml:2: tls.ca_file",
		"[tls]\nservers = ['https']":                              "d.toml:2: tls.servers",
		"[mqtt]\nurl = 'mqtt://b'\nca_file = 'c'":                 "d.toml:3: mqtt.ca_file would not be used",
		"[influx]\nca_file = 'c'":                                 "d.toml:2: influx.ca_file would not be used",
		"[influx]\nurl = 'http://b?p=x'":                          "d.toml:2: influx.url",
		"format = 2\n[later]\nkey = 1":                            "d.toml:1: format is 2, and this cutwatch reads only 1: upgrade",
		"format = '1'":                                            "d.toml:1: format has the wrong kind",
		"only_listed_machines = true":                             "no machine is listed",
		"name = 'a.b'":                                            "d.toml:1: name",
		"[cluster]\nurl = 'nats://u:p@127.0.0.1'":                 "d.toml:2: cluster.url is wrong",
		"[cluster]\nurl = 'nats://127.0.0.1,http://b'":            "d.toml:2: cluster.url is wrong",
		"[cluster]\nurl = 'nats://127.0.0.1,nats://b.example'":    "beyond loopback",
		"[machines.'a b']":                                        "not a machine id",
		"[machines.a.mtconnect]\nspeed = 's'":                     "url",
		"[webhooks.a]\nformat = 'chat'":                           "either url or url_file",
		"[webhooks.a]\nurl = 'http://h.example'\nformat = 'xml'":  "d.toml:3: webhooks.a.format",
		"[webhooks.a]\nurl = 'http://h.example'\nkinds = ['bad']": "violation",
	} {
		if _, _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestEveryKeyOfVersion1IsStillRead(t *testing.T) {
	testenv.Promised(t, "keys-v1.txt", tomlfile.Keys(new(Config)))
}
