package e2e

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/api"
	"cutwatch/result"
	"cutwatch/store/embedded"
)

const composeDir = "../../../deploy/compose"

type composeFile struct {
	Services map[string]struct {
		Image                        string
		Command, Entrypoint, Volumes []string
		Environment                  map[string]string
	}
	Volumes map[string]any
}

func composeText(name string) string {
	return string(testenv.Must(os.ReadFile(filepath.Join(composeDir, name))))
}

// readCompose fills in the variables as Compose does, with a made-up value for each secret.
func readCompose(t *testing.T) (file composeFile) {
	t.Helper()
	example := composeText("env.example")
	text := os.Expand(composeText("compose.yaml"), func(reference string) string {
		if reference == "$" {
			return "$"
		}
		name, rest, _ := strings.Cut(reference, ":")
		if fallback, ok := strings.CutPrefix(rest, "-"); ok && strings.Contains(example, "# "+name+"=") {
			return fallback
		}
		if !strings.HasPrefix(rest, "?") || !strings.Contains(example, "\n"+name+"=\n") {
			t.Errorf("%s is neither an option in env.example nor a required secret left empty there", name)
		}
		return "made-up-" + name
	})
	testenv.Must(0, yaml.Unmarshal([]byte(text), &file))
	return file
}

func TestComposeFileIsPinnedAndComplete(t *testing.T) {
	file := readCompose(t)
	pinned := regexp.MustCompile(`:\d+\.\d+\.\d+`)
	for name, service := range file.Services {
		if name != "cutwatch" && !pinned.MatchString(service.Image) {
			t.Errorf("%s: the image %q has no exact version", name, service.Image)
		}
		for _, volume := range service.Volumes {
			source, _, _ := strings.Cut(volume, ":")
			_, declared := file.Volumes[source]
			if _, err := os.Stat(filepath.Join(composeDir, source)); err != nil && !declared {
				t.Errorf("%s mounts %s, which is neither a file nor a volume", name, source)
			}
		}
	}
	grafana := file.Services["grafana"]
	os.Expand(composeText("../grafana/influxdb-2.yaml"), func(name string) string {
		if grafana.Environment[name] == "" && !strings.Contains(strings.Join(grafana.Entrypoint, " "), "export "+name) {
			t.Errorf("the data sources need %s, which Grafana is not given", name)
		}
		return ""
	})
	goVersion := regexp.MustCompile(`(?m)^go (.+)$`).FindStringSubmatch(composeText("../../go.mod"))[1]
	if !strings.Contains(composeText("Dockerfile"), "golang:"+goVersion+"-") {
		t.Errorf("the Dockerfile does not build with Go %s", goVersion)
	}
}

// The containers' commands and files are run directly, with their paths moved to
// temporary folders, their addresses to loopback, and InfluxDB 1.8 in place of 2.
func TestComposesDaemonAndBrokerServeAnAgent(t *testing.T) {
	t.Parallel()
	file, dir, data := readCompose(t), t.TempDir(), t.TempDir()
	influxDir, httpAddr, mqttAddr := t.TempDir(), testenv.FreeAddr(t), testenv.FreeAddr(t)
	influx := testenv.Must(embedded.Start(embedded.Options{Dir: influxDir, Listen: testenv.FreeAddr(t)}))
	t.Cleanup(func() { influx.Close() })
	mqttHost, mqttPort, _ := net.SplitHostPort(mqttAddr)
	localize := strings.NewReplacer(
		"/mosquitto/data", dir, "/mosquitto/config", dir, "/etc/cutwatch/cutwatch.toml", filepath.Join(dir, "cutwatch.toml"),
		"/etc/cutwatch/jobs", exampleJobs(), "/var/lib/cutwatch", data,
		"/run/write-token/token", filepath.Join(influxDir, embedded.AdminTokenFile),
		"0.0.0.0:8080", httpAddr, "mosquitto:1883", mqttAddr, "http://influxdb:8086", influx.URL(),
		"listener 1883", "user "+testenv.Must(user.Current()).Username+"\nlistener "+mqttPort+" "+mqttHost,
		"exec mosquitto", "exec "+testenv.Program(t, "mosquitto"),
	)
	for _, name := range []string{"cutwatch.toml", "mosquitto.conf", "../mosquitto/acl"} {
		writeFile(t, dir, filepath.Base(name), localize.Replace(composeText(name)))
	}
	service := func(name string) (environment, command []string) {
		for key, value := range file.Services[name].Environment {
			environment = append(environment, key+"="+value)
		}
		for _, word := range file.Services[name].Command {
			command = append(command, localize.Replace(word))
		}
		return environment, command
	}

	testenv.Must(exec.Command(testenv.Program(t, "mosquitto_passwd"), "-c", "-b", filepath.Join(dir, "passwords"), "bore-1", "its-password").Output())
	environment, command := service("mosquitto")
	broker := exec.CommandContext(t.Context(), command[0], command[1:]...)
	broker.Env = append(os.Environ(), environment...)
	testenv.Must(0, broker.Start())
	t.Cleanup(func() { _ = broker.Wait() }) // The end of the test has killed it.
	testenv.Eventually(t, "Mosquitto listens", func() bool {
		conn, err := net.Dial("tcp", mqttAddr)
		return err == nil && conn.Close() == nil
	})

	environment, command = service("cutwatch")
	daemon := start(t, append(append(environment, "cutwatch"), command...)...)
	api := api.Client{URL: "http://" + httpAddr}
	testenv.Eventually(t, "the daemon is healthy", func() bool {
		if !daemon.running() {
			t.Fatal("the daemon has ended")
		}
		resp, err := http.Get(api.URL + "/healthz")
		return err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK
	})

	recording := filepath.Join(dir, "bore.csv")
	run(t, "cutwatch", "simulate", "--job", filepath.Join(exampleJobs(), "bearing-bore.toml"), "--seconds", "4", "--out", recording)
	agent := strings.Replace(composeText("../agent-emulated.toml"), `"mqtt://127.0.0.1:1883"`, `"mqtt://`+mqttAddr+`"`+"\nusername = \"bore-1\"", 1)
	run(t, "CUTWATCH_MQTT_PASSWORD=its-password", "cutwatch-agent", "replay", recording, "--machine", "bore-1", "--job", "bearing-bore",
		"--config", writeFile(t, dir, "agent.toml", agent), "--spool", t.TempDir(), "--speed", "0")

	var cuts []result.Cut
	readCuts := func() error { return api.Call(t.Context(), http.MethodGet, "/api/v1/machines/bore-1/cuts", nil, &cuts) }
	if readCuts() == nil {
		t.Error("the API answers without a login")
	}
	api.Token = strings.TrimSpace(run(t, "cutwatch", "account", "add", "anna", "--role", "operator", "--config", filepath.Join(dir, "cutwatch.toml")))
	testenv.Eventually(t, "the new account is let in", func() bool { return readCuts() == nil })
	if len(cuts) == 0 || cuts[0].Prediction(result.Roundness) == nil {
		t.Errorf("no prediction came through: %+v", cuts)
	}
}
