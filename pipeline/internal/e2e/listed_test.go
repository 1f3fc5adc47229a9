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

// newSharedPlant has an InfluxDB, and as yet no daemon.
func newSharedPlant(t *testing.T) *plant {
	p := &plant{t: t, data: t.TempDir()}
	p.influx = roleService(t, "influx", p.data)
	p.influxURL = "http://" + p.influx.addr
	return p
}

// launchDaemon does not wait, so that several can start together.
func (p *plant) launchDaemon(data, config string, machines ...string) *service {
	for _, id := range machines {
		config += fmt.Sprintf("\n[machines.%s]\njob = %q", id, faultJob)
	}
	s, file := &service{addr: testenv.FreeAddr(p.t)}, writeFile(p.t, p.t.TempDir(), "cutwatch.toml", config)
	s.launch = func() *process {
		return start(p.t, "CUTWATCH_INFLUX_TOKEN="+p.token(embedded.AdminTokenFile), "CUTWATCH_MQTT_PASSWORD="+daemonPassword,
			"cutwatch", "serve", "--config", file, "--data", data, "--jobs", exampleJobs(), "--http-listen", s.addr, "--influx-url", p.influxURL)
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

// succeed repeats a request while it is told to, since a machine may be moving.
func (s *service) succeed(request, body, token string) (answer string) {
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

func list[T any](s *service, path string) (items []T) {
	s.t.Helper()
	testenv.Must(0, json.Unmarshal([]byte(s.succeed("GET "+path, "", "")), &items))
	return items
}

type served struct{ ID, Daemon, Job string }

func TestClusterOfListedMachinesSharesOneDatabase(t *testing.T) {
	t.Parallel()
	p := newSharedPlant(t)
	p.broker = brokerService(t, brokertest.Mosquitto)
	p.agentLink = newLink(t, p.broker.addr, true)
	config := fmt.Sprintf("only_listed_machines = true\n[mqtt]\nurl = 'mqtt://%s'", p.broker.addr)
	daemons := []*service{p.launchDaemon(t.TempDir(), config, "m0"), p.launchDaemon(t.TempDir(), "name = 'hall-2'\n"+config, "m1")}
	fleet := []*machine{p.newMachine(0), p.newMachine(1)}
	for i, m := range fleet {
		daemons[i].up(t)
		m.read(m.toMidCut())
		m.settle()
	}

	p.influx.kill()
	for i, name := range []string{"m0", "hall-2"} {
		fleet[i].read(5)
		testenv.Eventually(t, name+" alerts under its own name", func() bool {
			return slices.ContainsFunc(list[result.Alert](daemons[i], "/api/v1/alerts"), func(a result.Alert) bool { return a.Machine == "_daemon."+name })
		})
	}
	p.influx.up(t)

	// The machines change places. Their agents have pinned the database, which both daemons must so name alike.
	for _, d := range daemons {
		d.stop()
	}
	daemons = []*service{p.launchDaemon(t.TempDir(), "name = 'hall-2'\n"+config, "m0"), p.launchDaemon(t.TempDir(), config, "m1")}
	for i, m := range fleet {
		p.daemon = daemons[i]
		p.daemon.up(t)
		m.finish()
		if a, machines := m.audit(), list[served](p.daemon, "/api/v1/machines"); len(a.missing)+m.brokenCuts(a) > 0 || len(machines) != 1 {
			t.Errorf("%s has lost %d frames or broken a cut, or its daemon serves others: %v", m.plan.Machine, len(a.missing), machines)
		}
	}
	p.daemon = daemons[0]
	want := fleet[0].outcome()
	p.daemon = daemons[1]
	fleet[1].matches(want)
}
