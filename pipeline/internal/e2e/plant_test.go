package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/store/embedded"
)

// service is a process that can be killed, and started again at its address.
type service struct {
	*process
	addr   string
	launch func() *process
	ready  func() bool
}

// up starts the service unless it runs, and waits until it serves.
func (s *service) up(t *testing.T) {
	t.Helper()
	const tries = 5
	failed := -1
	testenv.Eventually(t, "the service at "+s.addr+" is up", func() bool {
		if s.process == nil || !s.running() {
			// While its port was free, some connection may have been given it for a moment.
			if s.process != nil && failed >= 0 && (failed > tries || !strings.Contains(s.stderr.String(), "in use")) {
				t.Fatalf("%s has ended", s.cmd)
			}
			s.process, failed = s.launch(), failed+1
		}
		return s.ready()
	})
}

// crash is kill -9 and a restart.
func (s *service) crash(t *testing.T) {
	t.Helper()
	s.kill()
	s.up(t)
}

func roleService(t *testing.T, role, dir string) *service {
	s := &service{addr: testenv.FreeAddr(t)}
	s.launch = func() *process {
		p, _ := startRole(t, role, dir, s.addr)
		return p
	}
	s.ready = func() bool { return s.stdout.String() != "" }
	s.up(t)
	return s
}

func brokerService(t *testing.T, kind brokertest.Kind) *service {
	if kind == brokertest.Embedded {
		return roleService(t, "broker", t.TempDir())
	}
	s, program := &service{addr: testenv.FreeAddr(t)}, testenv.Program(t, "mosquitto")
	_, port, _ := net.SplitHostPort(s.addr)
	// With a port and no configuration, Mosquitto has its defaults and listens on loopback only.
	s.launch = func() *process { return launch(t, exec.Command(program, "-p", port)) }
	s.ready = func() bool { return strings.Contains(s.stderr.String(), " running") }
	s.up(t)
	return s
}

// plant is a whole installation, each part in a process of its own, with a link
// that can fail between each two.
type plant struct {
	t                      *testing.T
	influx, broker, daemon *service
	// agentLink and daemonLink lead to the broker.
	agentLink, daemonLink, influxLink *link
	// data is the folder of InfluxDB, and config the daemon's file.
	data, config, influxURL string
}

func newPlant(t *testing.T, kind brokertest.Kind, config string) *plant {
	t.Helper()
	p := &plant{t: t, data: t.TempDir(), broker: brokerService(t, kind)}
	p.influx = roleService(t, "influx", p.data)
	p.influxURL = "http://" + p.influx.addr
	p.agentLink, p.daemonLink, p.influxLink = newLink(t, p.broker.addr, true), newLink(t, p.broker.addr, true), newLink(t, p.influx.addr, false)
	p.configure(config)
	p.daemon = p.newDaemon("CUTWATCH_INFLUX_TOKEN="+p.token(embedded.AdminTokenFile),
		"--data", t.TempDir(), "--mqtt-url", "mqtt://"+p.daemonLink.addr, "--influx-url", "http://"+p.influxLink.addr)
	return p
}

// newSmallPlant is one `cutwatch serve` with both its embedded servers.
func newSmallPlant(t *testing.T, config string) *plant {
	t.Helper()
	mqttAddr, influxAddr := testenv.FreeAddr(t), testenv.FreeAddr(t)
	p := &plant{t: t, data: filepath.Join(t.TempDir(), "cutwatch-data"), influxURL: "http://" + influxAddr, agentLink: newLink(t, mqttAddr, true)}
	p.configure(config)
	p.daemon = p.newDaemon("CUTWATCH_INFLUX_TOKEN=", "--data", p.data, "--mqtt-listen", mqttAddr, "--influx-listen", influxAddr)
	return p
}

// plantMachines have the job in the daemon's config.
const plantMachines = 20

// configure writes the config for the daemon's next start.
func (p *plant) configure(text string) {
	if p.config == "" {
		p.config = filepath.Join(p.t.TempDir(), "cutwatch.toml")
	}
	for i := range plantMachines {
		text += fmt.Sprintf("\n[machines.m%d]\njob = %[2]q\n[machines.m%[1]d-calm]\njob = %[2]q\n", i, faultJob)
	}
	writeFile(p.t, filepath.Dir(p.config), filepath.Base(p.config), text)
}

func (p *plant) newDaemon(environment string, flags ...string) *service {
	p.t.Helper()
	s := &service{addr: testenv.FreeAddr(p.t)}
	words := append([]string{environment, "cutwatch", "serve", "--config", p.config, "--jobs", exampleJobs(), "--http-listen", s.addr}, flags...)
	s.launch = func() *process { return start(p.t, words...) }
	s.ready = func() bool { return strings.Contains(s.stderr.String(), "cutwatch is running") }
	s.up(p.t)
	return s
}

func (p *plant) token(file string) string {
	return strings.TrimSpace(string(testenv.Must(os.ReadFile(filepath.Join(p.data, file)))))
}

// api lets get ask the daemon.
func (p *plant) api() *daemon {
	return &daemon{process: p.daemon.process, page: "http://" + p.daemon.addr}
}

// metric returns one of the daemon's, named with its labels, or 0.
func (p *plant) metric(name string) float64 {
	resp := testenv.Must(http.Get("http://" + p.daemon.addr + "/metrics"))
	defer resp.Body.Close()
	for line := range strings.Lines(string(testenv.Must(io.ReadAll(resp.Body)))) {
		if value, found := strings.CutPrefix(line, name+" "); found {
			return testenv.Must(strconv.ParseFloat(strings.TrimSpace(value), 64))
		}
	}
	return 0
}

func (p *plant) dropped(reason string) float64 {
	return p.metric(`cutwatch_messages_dropped_total{reason="` + reason + `"}`)
}

// eachPlant runs a test with the embedded broker and with Mosquitto.
func eachPlant(t *testing.T, test func(*testing.T, *plant)) {
	t.Parallel()
	for _, kind := range []brokertest.Kind{brokertest.Embedded, brokertest.Mosquitto} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, newPlant(t, kind, ""))
		})
	}
}
