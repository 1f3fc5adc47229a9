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
	*plant
	nodes   *nodes
	ids     []string
	fleet   []*machine
	daemons map[string]*service // those that should have a share
	hookURL string

	mu sync.Mutex
	// notices counts the webhook's calls by their Idempotency-Key.
	notices map[string]int
}

func newCluster(t *testing.T) *cluster {
	c := &cluster{plant: newSharedPlant(t), ids: []string{"m0", "m1", "m2", "m3", "m4", "m0-calm"}, daemons: map[string]*service{}, notices: map[string]int{}}
	c.nodes = startNodes(t, append(c.ids, "newcomer"))
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.notices[r.Header.Get("Idempotency-Key")]++
	}))
	t.Cleanup(hook.Close)
	c.hookURL = hook.URL
	// The harness starts the undisturbed twin by itself, at this address.
	c.agentLink = &link{addr: strings.TrimPrefix(c.nodes.agentURL("m0-calm", 0), "mqtt://")}
	for i, id := range c.ids[:len(c.ids)-1] {
		c.fleet = append(c.fleet, c.newAgent(id, i))
	}
	return c
}

func (c *cluster) newAgent(id string, firstNode int) *machine {
	m := c.newMachine(0)
	m.plan.Machine, m.plan.URL = id, c.nodes.agentURL(id, firstNode)
	return m
}

func (c *cluster) add(name, data string, firstNode int) {
	c.daemons[name] = c.launchDaemon(data, fmt.Sprintf(
		"name = %q\n[cluster]\nurl = %q\n[mqtt]\nurl = %q\nusername = %q\n[webhooks.test]\nurl = %q\nkinds = ['violation']",
		name, urls("nats://", c.nodes.nats, firstNode), urls("mqtt://", c.nodes.mqtt, firstNode), daemonUser, c.hookURL), c.ids...)
}

func (c *cluster) remove(name string) *service {
	defer delete(c.daemons, name)
	return c.daemons[name]
}

// awaitBalance waits until every daemon shows the whole fleet, in even shares.
func (c *cluster) awaitBalance() {
	c.t.Helper()
	for name, d := range c.daemons {
		d.up(c.t)
		testenv.Eventually(c.t, name+" shows the fleet shared among all", func() bool {
			shares := map[string]int{}
			for _, m := range list[served](d, "/api/v1/machines") {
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

// strike brings a fault upon machines in mid-cut, with frames on their way. It
// logs how long it takes until they are shared evenly and all store again.
func (c *cluster) strike(what string, fault func()) {
	c.t.Helper()
	for _, m := range c.fleet {
		m.startReading(m.toMidCut())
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
		m.settle()
	}
	c.t.Logf("%-38s machines served after %4.1f s, all stored after %4.1f s", what+":", moved.Seconds(), time.Since(began).Seconds())
}

func TestClusterOnNATSLosesAndDoublesNothing(t *testing.T) {
	t.Parallel()
	c, data := newCluster(t), t.TempDir()
	c.add("a", data, 0)
	c.add("b", t.TempDir(), 1)
	c.add("c", t.TempDir(), 2)
	c.daemon = c.daemons["a"]
	for _, m := range c.fleet {
		m.boot()
	}
	heard := c.nodes.listen(wire.TopicCuts.For("+"), wire.TopicAlerts.For("+"))
	c.strike("start", func() {})
	c.nodes.checkAccess()

	c.strike("kill a daemon", func() { c.remove("c").kill() })
	c.strike("add a daemon", func() { c.add("d", t.TempDir(), 2) })
	for _, stream := range []string{leaseStream, sessionStream} {
		node := c.nodes.leader(stream)
		c.strike("kill the node that leads "+stream, node.kill)
		c.nodes.leader(stream)
		c.strike("go on with two nodes", func() {})
		node.up(t)
	}

	frozen := c.daemons["b"]
	c.strike("freeze a daemon", func() {
		testenv.Must(0, c.remove("b").cmd.Process.Signal(syscall.SIGSTOP))
		if page := c.daemon.succeed("GET /", "", ""); strings.Count(page, `id="machine-`) != len(c.ids) {
			t.Errorf("with a daemon frozen the page is\n%s", page)
		}
	})
	c.strike("thaw it", func() {
		testenv.Must(0, frozen.cmd.Process.Signal(syscall.SIGCONT))
		c.daemons["b"] = frozen
	})
	c.strike("stop a daemon", func() { c.remove("d").stop() })
	c.strike("start it again", func() { c.add("d", t.TempDir(), 2) })
	node := c.nodes.leader(leaseStream)
	c.strike("kill a daemon and the leases' node", func() { c.remove("b").kill(); node.kill() })
	second := c.nodes.leader(leaseStream)
	second.kill()
	for name, d := range c.daemons {
		testenv.Eventually(t, name+" lets go, with one node left", func() bool {
			status, why := d.call("GET /healthz", "", "")
			return status == http.StatusServiceUnavailable && strings.Contains(why, "serves no machine")
		})
	}
	c.strike("bring back two lost nodes", func() { node.up(t); second.up(t) })
	c.verify()
	c.actThroughAnother(data)
	for _, topic := range []string{"cuts", "alerts"} {
		if _, ok := heard.Load(topic); !ok {
			t.Errorf("no %s were heard on MQTT", topic)
		}
	}
}

// verify holds every machine to its ledger and to an undisturbed run, and the
// webhook to the stored alerts.
func (c *cluster) verify() {
	for _, m := range c.fleet {
		m.finish()
	}
	var want outcome
	for i, m := range c.fleet {
		a := m.audit()
		if i == 0 {
			want = m.undisturbed(a)
		}
		if m.matches(want); len(a.missing) > 0 {
			c.t.Errorf("%s has lost %d frames", m.plan.Machine, len(a.missing))
		}
	}
	stored := map[string]bool{}
	for _, id := range c.ids {
		for _, a := range list[result.Alert](c.daemon, "/api/v1/machines/"+id+"/alerts?limit=5000") {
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

// actThroughAnother uses one daemon's page and API on the other's machines.
func (c *cluster) actThroughAnother(data string) {
	t, a := c.t, c.daemon
	// A machine that no config lists is found by its offers.
	newcomer := c.newAgent("newcomer", 1)
	newcomer.finish()
	if cuts := list[result.Cut](c.daemons["d"], "/api/v1/machines/newcomer/cuts"); len(cuts) < 2 {
		t.Errorf("the new machine has %d cuts", len(cuts))
	}

	for _, m := range c.fleet {
		m.ordered += (len(shift()) - m.ordered%len(shift())) + 2*partBlocks - 5 // to the bad part
		m.read(partBlocks + 15)
		m.settle()
		var firing []result.Alert
		testenv.Eventually(t, m.plan.Machine+" alerts", func() bool {
			firing = slices.DeleteFunc(list[result.Alert](a, "/api/v1/alerts"), func(alert result.Alert) bool {
				return alert.Machine != m.plan.Machine || alert.Kind != result.AlertViolation
			})
			return len(firing) > 0
		})
		a.succeed("POST /api/v1/alerts/"+firing[0].ID+"/acknowledge", "", "")
		a.succeed("PUT /api/v1/machines/"+m.plan.Machine+"/job", `{"job": ""}`, "")
		if got := c.daemons["d"].succeed("GET /api/v1/machines/"+m.plan.Machine, "", ""); !strings.Contains(got, `"acknowledged"`) || jobOf(got) != "" {
			t.Errorf("after the actions %s is %s", m.plan.Machine, got)
		}
	}

	// An account is needed only where the request arrives, and its role goes with it.
	viewer := strings.TrimSpace(run(t, "cutwatch", "account", "add", "vera", "--role", "viewer", "--data", data))
	for _, m := range c.fleet {
		if page := a.succeed("GET /machines/"+m.plan.Machine, "", viewer); !strings.Contains(page, "View only") {
			t.Errorf("a viewer's page of %s is\n%s", m.plan.Machine, page)
		}
	}
}

func jobOf(machine string) string {
	var m served
	testenv.Must(0, json.Unmarshal([]byte(machine), &m))
	return m.Job
}
