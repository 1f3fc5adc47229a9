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

// ensureRunning starts the service unless it is running, and waits until it is
// ready.
func (s *service) ensureRunning(t *testing.T) {
	t.Helper()
	const tries = 5
	failed := -1
	testenv.Eventually(t, "the service at "+s.addr+" is up", func() bool {
		if s.process == nil || !s.running() {
			// While the port was free, the kernel may have given it briefly to an outgoing
			// connection, so "in use" is retried.
			if s.process != nil && failed >= 0 && (failed > tries || !strings.Contains(s.stderr.String(), "in use")) {
				t.Fatalf("%s has ended", s.cmd)
			}
			s.process, failed = s.launch(), failed+1
		}
		return s.ready()
	})
}

// killAndRestart kills the service with SIGKILL and starts it again.
func (s *service) killAndRestart(t *testing.T) {
	t.Helper()
	s.kill()
	s.ensureRunning(t)
}

func roleService(t *testing.T, role, dir string) *service {
	s := &service{addr: testenv.FreeAddr(t)}
	s.launch = func() *process {
		p, _ := startRole(t, role, dir, s.addr)
		return p
	}
	s.ready = func() bool { return s.stdout.String() != "" }
	s.ensureRunning(t)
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
	s.ensureRunning(t)
	return s
}

// installation is a broker, an InfluxDB and a daemon, each in its own process,
// with a faultProxy on each connection.
type installation struct {
	t                      *testing.T
	influx, broker, daemon *service
	// agentProxy and daemonProxy are in front of the broker.
	agentProxy, daemonProxy, influxProxy *faultProxy
	// data is InfluxDB's folder, and config the daemon's config file.
	data, config, influxURL string
}

func newInstallation(t *testing.T, kind brokertest.Kind, config string) *installation {
	t.Helper()
	inst := &installation{t: t, data: t.TempDir(), broker: brokerService(t, kind)}
	inst.influx = roleService(t, "influx", inst.data)
	inst.influxURL = "http://" + inst.influx.addr
	inst.agentProxy, inst.daemonProxy, inst.influxProxy = newFaultProxy(t, inst.broker.addr, true), newFaultProxy(t, inst.broker.addr, true), newFaultProxy(t, inst.influx.addr, false)
	inst.configure(config)
	inst.daemon = inst.newDaemon("CUTWATCH_INFLUX_TOKEN="+inst.token(embedded.AdminTokenFile),
		"--data", t.TempDir(), "--mqtt-url", "mqtt://"+inst.daemonProxy.addr, "--influx-url", "http://"+inst.influxProxy.addr)
	return inst
}

// newEmbeddedInstallation starts one `cutwatch serve` with its embedded broker
// and InfluxDB.
func newEmbeddedInstallation(t *testing.T, config string) *installation {
	t.Helper()
	mqttAddr, influxAddr := testenv.FreeAddr(t), testenv.FreeAddr(t)
	inst := &installation{t: t, data: filepath.Join(t.TempDir(), "cutwatch-data"), influxURL: "http://" + influxAddr, agentProxy: newFaultProxy(t, mqttAddr, true)}
	inst.configure(config)
	inst.daemon = inst.newDaemon("CUTWATCH_INFLUX_TOKEN=", "--data", inst.data, "--mqtt-listen", mqttAddr, "--influx-listen", influxAddr)
	return inst
}

// configuredMachines is the number of machines that are given the job in the
// daemon's config.
const configuredMachines = 20

// configure writes the config for the daemon's next start.
func (inst *installation) configure(text string) {
	if inst.config == "" {
		inst.config = filepath.Join(inst.t.TempDir(), "cutwatch.toml")
	}
	for i := range configuredMachines {
		text += fmt.Sprintf("\n[machines.m%d]\njob = %[2]q\n[machines.m%[1]d-reference]\njob = %[2]q\n", i, faultJob)
	}
	writeFile(inst.t, filepath.Dir(inst.config), filepath.Base(inst.config), text)
}

func (inst *installation) newDaemon(environment string, flags ...string) *service {
	inst.t.Helper()
	s := &service{addr: testenv.FreeAddr(inst.t)}
	args := append([]string{environment, "cutwatch", "serve", "--config", inst.config, "--jobs", exampleJobs(), "--http-listen", s.addr}, flags...)
	s.launch = func() *process { return start(inst.t, args...) }
	s.ready = func() bool { return strings.Contains(s.stderr.String(), "cutwatch is running") }
	s.ensureRunning(inst.t)
	return s
}

func (inst *installation) token(file string) string {
	return strings.TrimSpace(string(testenv.Must(os.ReadFile(filepath.Join(inst.data, file)))))
}

// api returns the daemon in the form that get takes.
func (inst *installation) api() *daemon {
	return &daemon{process: inst.daemon.process, page: "http://" + inst.daemon.addr}
}

// metric returns the value of one of the daemon's metrics, named with its labels,
// or 0 if it is absent.
func (inst *installation) metric(name string) float64 {
	resp := testenv.Must(http.Get("http://" + inst.daemon.addr + "/metrics"))
	defer resp.Body.Close()
	for line := range strings.Lines(string(testenv.Must(io.ReadAll(resp.Body)))) {
		if value, found := strings.CutPrefix(line, name+" "); found {
			return testenv.Must(strconv.ParseFloat(strings.TrimSpace(value), 64))
		}
	}
	return 0
}

func (inst *installation) droppedMessages(reason string) float64 {
	return inst.metric(`cutwatch_messages_dropped_total{reason="` + reason + `"}`)
}

// withEachBroker runs a test once with the embedded broker and once with
// Mosquitto.
func withEachBroker(t *testing.T, test func(*testing.T, *installation)) {
	t.Parallel()
	for _, kind := range []brokertest.Kind{brokertest.Embedded, brokertest.Mosquitto} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, newInstallation(t, kind, ""))
		})
	}
}
