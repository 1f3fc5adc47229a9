package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

// cluster is three NATS nodes, and the daemons and machines on them.
type cluster struct {
	*installation
	nodes   *nodes
	ids     []string
	fleet   []*machine
	daemons map[string]*service // the daemons that should be serving machines
	hookURL string

	mu sync.Mutex
	// notices counts the webhook's calls by their Idempotency-Key.
	notices map[string]int
}

func newCluster(t *testing.T) *cluster {
	c := &cluster{installation: newSharedInstallation(t), ids: []string{"m0", "m1", "m2", "m3", "m4", "m0-reference"}, daemons: map[string]*service{}, notices: map[string]int{}}
	c.nodes = startNodes(t, append(c.ids, "newcomer"))
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.notices[r.Header.Get("Idempotency-Key")]++
	}))
	t.Cleanup(hook.Close)
	c.hookURL = hook.URL
	// runWithoutFaults connects its reference agent to this address.
	c.agentProxy = &faultProxy{addr: strings.TrimPrefix(c.nodes.agentURL("m0-reference", 0), "mqtt://")}
	for i, id := range c.ids[:len(c.ids)-1] {
		c.fleet = append(c.fleet, c.newAgent(id, i))
	}
	return c
}

func (c *cluster) newAgent(id string, firstNode int) *machine {
	m := c.newMachine(0)
	m.config.Machine, m.config.URL = id, c.nodes.agentURL(id, firstNode)
	return m
}

func (c *cluster) addDaemon(name, data string, firstNode int) {
	c.daemons[name] = c.launchDaemon(data, fmt.Sprintf(
		"name = %q\n[cluster]\nurl = %q\n[mqtt]\nurl = %q\nusername = %q\n[webhooks.test]\nurl = %q\nkinds = ['violation']",
		name, joinURLs("nats://", c.nodes.nats, firstNode), joinURLs("mqtt://", c.nodes.mqtt, firstNode), daemonUser, c.hookURL), c.ids...)
}

func (c *cluster) removeDaemon(name string) *service {
	defer delete(c.daemons, name)
	return c.daemons[name]
}

// awaitBalance waits until every daemon lists all the machines, shared evenly
// among the daemons.
func (c *cluster) awaitBalance() {
	c.t.Helper()
	for name, d := range c.daemons {
		d.ensureRunning(c.t)
		testenv.Eventually(c.t, name+" shows the fleet shared among all", func() bool {
			shares := map[string]int{}
			for _, m := range getList[machineInfo](d, "/api/v1/machines") {
				shares[m.Daemon]++
			}
			for name := range c.daemons {
				if shares[name] != len(c.ids)/len(c.daemons) {
					time.Sleep(100 * time.Millisecond)
					return false
				}
			}
			return true
		})
	}
}

// injectFault causes a fault while every machine is in the middle of a cut, with
// frames in flight. It logs how long it takes until the machines are shared
// evenly and are all being stored again.
func (c *cluster) injectFault(what string, fault func()) {
	c.t.Helper()
	for _, m := range c.fleet {
		m.startReading(m.blocksToMidCut())
	}
	c.fleet[0].read(0)
	began := time.Now()
	fault()
	c.awaitBalance()
	moved := time.Since(began)
	for _, m := range c.fleet {
		m.startReading(1)
	}
	for _, m := range c.fleet {
		m.awaitStored()
	}
	c.t.Logf("%-38s machines served after %4.1f s, all stored after %4.1f s", what+":", moved.Seconds(), time.Since(began).Seconds())
}

func TestClusterOnNATSLosesAndDuplicatesNothing(t *testing.T) {
	t.Parallel()
	c, data := newCluster(t), t.TempDir()
	c.addDaemon("a", data, 0)
	c.addDaemon("b", t.TempDir(), 1)
	c.addDaemon("c", t.TempDir(), 2)
	c.daemon = c.daemons["a"]
	for _, m := range c.fleet {
		m.startAgent()
	}
	received := c.nodes.listen(wire.TopicCuts.For("+"), wire.TopicAlerts.For("+"))
	c.injectFault("start", func() {})
	c.nodes.checkAccess()

	c.injectFault("kill a daemon", func() { c.removeDaemon("c").kill() })
	c.injectFault("add a daemon", func() { c.addDaemon("d", t.TempDir(), 2) })
	for _, stream := range []string{leaseStream, sessionStream} {
		node := c.nodes.awaitLeader(stream)
		c.injectFault("kill the node that leads "+stream, node.kill)
		c.nodes.awaitLeader(stream)
		c.injectFault("go on with two nodes", func() {})
		node.ensureRunning(t)
	}

	frozen := c.daemons["b"]
	c.injectFault("freeze a daemon", func() {
		testenv.Must(0, c.removeDaemon("b").cmd.Process.Signal(syscall.SIGSTOP))
		if page := c.daemon.mustCall("GET /", "", ""); strings.Count(page, `id="machine-`) != len(c.ids) {
			t.Errorf("with a daemon frozen the page is\n%s", page)
		}
	})
	c.injectFault("thaw it", func() {
		testenv.Must(0, frozen.cmd.Process.Signal(syscall.SIGCONT))
		c.daemons["b"] = frozen
	})
	c.injectFault("stop a daemon", func() { c.removeDaemon("d").stop() })
	c.injectFault("start it again", func() { c.addDaemon("d", t.TempDir(), 2) })
	node := c.nodes.awaitLeader(leaseStream)
	c.injectFault("kill a daemon and the leases' node", func() { c.removeDaemon("b").kill(); node.kill() })
	second := c.nodes.awaitLeader(leaseStream)
	second.kill()
	for name, d := range c.daemons {
		testenv.Eventually(t, name+" lets go, with one node left", func() bool {
			status, why := d.call("GET /healthz", "", "")
			return status == http.StatusServiceUnavailable && strings.Contains(why, "serves no machine")
		})
	}
	c.injectFault("bring back two lost nodes", func() { node.ensureRunning(t); second.ensureRunning(t) })
	c.verify()
	c.checkForwarding(data)
	for _, topic := range []string{"cuts", "alerts"} {
		if _, ok := received.Load(topic); !ok {
			t.Errorf("no %s were received on MQTT", topic)
		}
	}
}

// verify checks that every machine's samples are stored and its results match a
// run without faults, and that the webhook received exactly the stored alerts.
func (c *cluster) verify() {
	for _, m := range c.fleet {
		m.finish()
	}
	var want storedResults
	for i, m := range c.fleet {
		a := m.auditExport()
		if i == 0 {
			want = m.runWithoutFaults(a)
		}
		if m.checkResults(want); len(a.missing) > 0 {
			c.t.Errorf("%s has lost %d frames", m.config.Machine, len(a.missing))
		}
	}
	stored := map[string]bool{}
	for _, id := range c.ids {
		for _, a := range getList[result.Alert](c.daemon, "/api/v1/machines/"+id+"/alerts?limit=5000") {
			if a.Kind == result.AlertViolation && !a.Fired.IsZero() {
				stored[a.ID+"-"+string(a.State)] = true
			}
		}
	}
	var notices map[string]int
	testenv.Eventually(c.t, "the webhook has every change", func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		notices = maps.Clone(c.notices)
		return !slices.ContainsFunc(slices.Collect(maps.Keys(stored)), func(key string) bool { return notices[key] == 0 })
	})
	repeats := 0
	for key, calls := range notices {
		if repeats += calls - 1; !stored[key] {
			c.t.Errorf("the webhook got %s, which is no stored alert", key)
		}
	}
	c.t.Logf("%d cuts a machine and %d changes of alerts, with %d notices repeated under the same key", len(want.Cuts), len(stored), repeats)
}

// checkForwarding uses one daemon's page and API on machines that another daemon
// serves.
func (c *cluster) checkForwarding(data string) {
	t, a := c.t, c.daemon
	// A machine that no config lists is found by its offers.
	newcomer := c.newAgent("newcomer", 1)
	newcomer.finish()
	if cuts := getList[result.Cut](c.daemons["d"], "/api/v1/machines/newcomer/cuts"); len(cuts) < 2 {
		t.Errorf("the new machine has %d cuts", len(cuts))
	}

	for _, m := range c.fleet {
		m.requested += (len(cycleBlocks()) - m.requested%len(cycleBlocks())) + 2*partBlocks - 5 // skip to just before the bad part
		m.read(partBlocks + 15)
		m.awaitStored()
		var firing []result.Alert
		testenv.Eventually(t, m.config.Machine+" alerts", func() bool {
			firing = slices.DeleteFunc(getList[result.Alert](a, "/api/v1/alerts"), func(alert result.Alert) bool {
				return alert.Machine != m.config.Machine || alert.Kind != result.AlertViolation
			})
			return len(firing) > 0
		})
		a.mustCall("POST /api/v1/alerts/"+firing[0].ID+"/acknowledge", "", "")
		a.mustCall("PUT /api/v1/machines/"+m.config.Machine+"/job", `{"job": ""}`, "")
		if got := c.daemons["d"].mustCall("GET /api/v1/machines/"+m.config.Machine, "", ""); !strings.Contains(got, `"acknowledged"`) || jobOf(got) != "" {
			t.Errorf("after the actions %s is %s", m.config.Machine, got)
		}
	}

	// An account need exist only on the daemon that receives the request. Its role is
	// forwarded with the request.
	viewer := strings.TrimSpace(run(t, "cutwatch", "account", "add", "vera", "--role", "viewer", "--data", data))
	for _, m := range c.fleet {
		if page := a.mustCall("GET /machines/"+m.config.Machine, "", viewer); !strings.Contains(page, "View only") {
			t.Errorf("a viewer's page of %s is\n%s", m.config.Machine, page)
		}
	}
}

func jobOf(machine string) string {
	var m machineInfo
	testenv.Must(0, json.Unmarshal([]byte(machine), &m))
	return m.Job
}
