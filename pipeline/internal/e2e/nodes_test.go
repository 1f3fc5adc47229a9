package e2e

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
)

const (
	daemonUser, daemonPassword      = "cutwatch.daemon", "daemon-secret"
	agentPassword, listenerPassword = "agent-secret", "listener-secret"

	// The streams that hold the leases and the MQTT sessions begin so.
	leaseStream, sessionStream = "KV_", "$MQTT_sess"
)

// playNATS is `nats-server -c FILE`.
func playNATS(file string) {
	node := testenv.Must(server.NewServer(testenv.Must(server.ProcessConfigFile(file))))
	node.ConfigureLogger()
	node.Start()
}

// nodes are three NATS servers with the project's own configuration.
type nodes struct {
	t        *testing.T
	services []*service
	// The address of each for daemons and for agents.
	nats, mqtt []string
}

func startNodes(t *testing.T, machines []string) *nodes {
	n := &nodes{t: t}
	var between, routes []string
	for range 3 {
		n.nats, n.mqtt, between = append(n.nats, testenv.FreeAddr(t)), append(n.mqtt, testenv.FreeAddr(t)), append(between, testenv.FreeAddr(t))
		routes = append(routes, `"nats://node:node-secret@`+between[len(between)-1]+`"`)
	}
	shared := regexp.MustCompile(`(?m)^ +\{user: "bore-1".*\n`).ReplaceAllStringFunc(string(testenv.Must(os.ReadFile("../../../deploy/nats/nats.conf"))), func(line string) (lines string) {
		for _, id := range machines {
			lines += strings.ReplaceAll(line, "bore-1", id)
		}
		return lines
	})
	for i := range 3 {
		file := writeFile(t, t.TempDir(), "nats.conf", fmt.Sprintf(
			"NAME = \"node-%d\"\nSTORE = %q\nDAEMONS = %q\nAGENTS = %q\nNODES = %q\nROUTES = [%s]\nNODE_PASSWORD = \"node-secret\"\nDAEMON_PASSWORD = %q\nBORE_1_PASSWORD = %q\nLISTENER_PASSWORD = %q\n%s",
			i, t.TempDir(), n.nats[i], n.mqtt[i], between[i], strings.Join(routes, ","), daemonPassword, agentPassword, listenerPassword, shared))
		s := &service{addr: n.nats[i]}
		s.launch = func() *process {
			p, _ := startRole(t, "nats", file)
			return p
		}
		s.ready = func() bool { return strings.Contains(s.stderr.String(), "Server is ready") }
		s.up(t)
		n.services = append(n.services, s)
	}
	return n
}

// urls lists the nodes from a first one on, so that each node has clients.
func urls(prefix string, addresses []string, first int) string {
	first %= len(addresses)
	return prefix + strings.Join(slices.Concat(addresses[first:], addresses[:first]), ","+prefix)
}

func (n *nodes) agentURL(machine string, first int) string {
	return urls("mqtt://"+machine+":"+agentPassword+"@", n.mqtt, first)
}

// leader waits until every stream has a leader and is on all running nodes, and
// returns the node that leads one of them. Its loss takes an election.
func (n *nodes) leader(stream string) (leader *service) {
	named := func(name string) *service { return n.services[atoi(strings.TrimPrefix(name, "node-"))] }
	lags := func(p *jetstream.PeerInfo) bool { return !p.Current && named(p.Name).running() }
	conn := testenv.Must(nats.Connect(urls("nats://", n.nats, 0), nats.UserInfo(daemonUser, daemonPassword), nats.Timeout(time.Minute)))
	defer conn.Close()
	js := testenv.Must(jetstream.New(conn))
	testenv.Eventually(n.t, "the nodes are in step", func() bool {
		ctx, cancel := context.WithTimeout(n.t.Context(), 5*time.Second)
		defer cancel()
		leader = nil
		inStep, streams := true, js.ListStreams(ctx)
		for info := range streams.Info() {
			if info.Cluster == nil || info.Cluster.Leader == "" || len(info.Cluster.Replicas) != 2 ||
				!named(info.Cluster.Leader).running() || slices.ContainsFunc(info.Cluster.Replicas, lags) {
				inStep = false
			} else if strings.HasPrefix(info.Config.Name, stream) {
				leader = named(info.Cluster.Leader)
			}
		}
		if inStep = inStep && leader != nil && streams.Err() == nil; !inStep {
			time.Sleep(200 * time.Millisecond)
		}
		return inStep
	})
	return leader
}

// checkAccess tries the logins that the configuration must refuse.
func (n *nodes) checkAccess() {
	if _, err := nats.Connect("nats://"+n.nats[0], nats.UserInfo("m0", agentPassword), nats.Timeout(time.Minute)); !errors.Is(err, nats.ErrAuthorization) {
		n.t.Errorf("a machine at the daemons' port: %v", err)
	}
	for want, o := range map[string]mqtt.Options{
		"refused the login":        {URL: "mqtt://" + n.mqtt[0]},
		"refused the subscription": {URL: n.agentURL("m0", 0), Subscriptions: []string{wire.TopicConfirm.For("m1")}},
	} {
		o.ClientID = "stranger"
		testenv.Eventually(n.t, "the node has "+want, func() bool {
			_, err := mqtt.Dial(n.t.Context(), o)
			if err == nil {
				n.t.Fatalf("the node has not %s", want)
			}
			return strings.Contains(err.Error(), want)
		})
	}
}

// listen returns the topics on which a listener has heard something.
func (n *nodes) listen(filters ...string) *sync.Map {
	heard := new(sync.Map)
	listener := testenv.Must(mqtt.Dial(n.t.Context(), mqtt.Options{
		URL: urls("mqtt://", n.mqtt, 0), ClientID: "listener", Username: "cutwatch.listener", Password: listenerPassword, KeepTrying: true,
		Subscriptions: filters, OnMessage: func(m mqtt.Message) { heard.Store(path.Base(m.Topic), true) },
	}))
	n.t.Cleanup(listener.Close)
	testenv.Eventually(n.t, "the listener is connected", listener.Connected)
	return heard
}
