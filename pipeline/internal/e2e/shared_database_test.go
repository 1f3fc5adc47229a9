package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/result"
	"cutwatch/store/embedded"
)

// newSharedInstallation starts only an InfluxDB, for several daemons to share.
func newSharedInstallation(t *testing.T) *installation {
	inst := &installation{t: t, data: t.TempDir()}
	inst.influx = roleService(t, "influx", inst.data)
	inst.influxURL = "http://" + inst.influx.addr
	return inst
}

// launchDaemon starts a daemon without waiting for it, so that several can start
// together.
func (inst *installation) launchDaemon(data, config string, machines ...string) *service {
	for _, id := range machines {
		config += fmt.Sprintf("\n[machines.%s]\njob = %q", id, faultJob)
	}
	s, file := &service{addr: testenv.FreeAddr(inst.t)}, writeFile(inst.t, inst.t.TempDir(), "cutwatch.toml", config)
	s.launch = func() *process {
		return start(inst.t, "CUTWATCH_INFLUX_TOKEN="+inst.token(embedded.AdminTokenFile), "CUTWATCH_MQTT_PASSWORD="+daemonPassword,
			"cutwatch", "serve", "--config", file, "--data", data, "--jobs", exampleJobs(), "--http-listen", s.addr, "--influx-url", inst.influxURL)
	}
	s.ready = func() bool { return strings.Contains(s.stderr.String(), "cutwatch is running") }
	s.process = s.launch()
	return s
}

// call sends "METHOD /path" to a daemon.
func (s *service) call(request, body, token string) (status int, answer string) {
	method, path, _ := strings.Cut(request, " ")
	req := testenv.Must(http.NewRequest(method, "http://"+s.addr+path, strings.NewReader(body)))
	req.Header.Set("Authorization", "Bearer "+token)
	resp, err := (&http.Client{Timeout: time.Minute}).Do(req)
	if err != nil {
		s.t.Fatalf("%s: %v", request, err)
	}
	defer resp.Body.Close()
	return resp.StatusCode, string(testenv.Must(io.ReadAll(resp.Body)))
}

// mustCall is like call, but fails the test unless the request succeeds. It
// retries on 503, since a machine may be moving between daemons.
func (s *service) mustCall(request, body, token string) (answer string) {
	s.t.Helper()
	status := 0
	testenv.Eventually(s.t, request+" is answered", func() bool {
		status, answer = s.call(request, body, token)
		return status != http.StatusServiceUnavailable
	})
	if status/100 != 2 {
		s.t.Fatalf("%s: %d %s", request, status, answer)
	}
	return answer
}

func getList[T any](s *service, path string) (items []T) {
	s.t.Helper()
	testenv.Must(0, json.Unmarshal([]byte(s.mustCall("GET "+path, "", "")), &items))
	return items
}

type machineInfo struct{ ID, Daemon, Job string }

func TestClusterOfListedMachinesSharesOneDatabase(t *testing.T) {
	t.Parallel()
	inst := newSharedInstallation(t)
	inst.broker = brokerService(t, brokertest.Mosquitto)
	inst.agentProxy = newFaultProxy(t, inst.broker.addr, true)
	config := fmt.Sprintf("only_listed_machines = true\n[mqtt]\nurl = 'mqtt://%s'", inst.broker.addr)
	daemons := []*service{inst.launchDaemon(t.TempDir(), config, "m0"), inst.launchDaemon(t.TempDir(), "name = 'hall-2'\n"+config, "m1")}
	fleet := []*machine{inst.newMachine(0), inst.newMachine(1)}
	for i, m := range fleet {
		daemons[i].ensureRunning(t)
		m.read(m.blocksToMidCut())
		m.awaitStored()
	}

	inst.influx.kill()
	for i, name := range []string{"m0", "hall-2"} {
		fleet[i].read(5)
		testenv.Eventually(t, name+" alerts under its own name", func() bool {
			return slices.ContainsFunc(getList[result.Alert](daemons[i], "/api/v1/alerts"), func(a result.Alert) bool { return a.Machine == "_daemon."+name })
		})
	}
	inst.influx.ensureRunning(t)

	// The daemons swap machines. The agents have pinned the database, so this works
	// only if both daemons give it the same identity.
	for _, d := range daemons {
		d.stop()
	}
	daemons = []*service{inst.launchDaemon(t.TempDir(), "name = 'hall-2'\n"+config, "m0"), inst.launchDaemon(t.TempDir(), config, "m1")}
	for i, m := range fleet {
		inst.daemon = daemons[i]
		inst.daemon.ensureRunning(t)
		m.finish()
		if a, machines := m.auditExport(), getList[machineInfo](inst.daemon, "/api/v1/machines"); len(a.missing)+m.checkIncompleteCuts(a) > 0 || len(machines) != 1 {
			t.Errorf("%s has lost %d frames or broken a cut, or its daemon serves others: %v", m.config.Machine, len(a.missing), machines)
		}
	}
	inst.daemon = daemons[0]
	want := fleet[0].results()
	inst.daemon = daemons[1]
	fleet[1].checkResults(want)
}
