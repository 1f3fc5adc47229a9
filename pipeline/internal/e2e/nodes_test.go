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

	// The name prefixes of the JetStream streams that hold the leases and the MQTT
	// sessions.
	leaseStream, sessionStream = "KV_", "$MQTT_sess"
)

// runNATS does what `nats-server -c FILE` does.
func runNATS(file string) {
	node := testenv.Must(server.NewServer(testenv.Must(server.ProcessConfigFile(file))))
	node.ConfigureLogger()
	node.Start()
}

// nodes are three NATS servers with the project's own configuration.
type nodes struct {
	t        *testing.T
	services []*service
	// Each node's address for daemons (NATS) and for agents (MQTT).
	nats, mqtt []string
}

func startNodes(t *testing.T, machines []string) *nodes {
	n := &nodes{t: t}
	var clusterAddrs, routes []string
	for range 3 {
		n.nats, n.mqtt, clusterAddrs = append(n.nats, testenv.FreeAddr(t)), append(n.mqtt, testenv.FreeAddr(t)), append(clusterAddrs, testenv.FreeAddr(t))
		routes = append(routes, `"nats://node:node-secret@`+clusterAddrs[len(clusterAddrs)-1]+`"`)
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
			i, t.TempDir(), n.nats[i], n.mqtt[i], clusterAddrs[i], strings.Join(routes, ","), daemonPassword, agentPassword, listenerPassword, shared))
		s := &service{addr: n.nats[i]}
		s.launch = func() *process {
			p, _ := startRole(t, "nats", file)
			return p
		}
		s.ready = func() bool { return strings.Contains(s.stderr.String(), "Server is ready") }
		s.ensureRunning(t)
		n.services = append(n.services, s)
	}
	return n
}

// joinURLs lists the nodes' URLs in rotation from the given first one, so that
// clients can be spread over the nodes.
func joinURLs(prefix string, addresses []string, first int) string {
	first %= len(addresses)
	return prefix + strings.Join(slices.Concat(addresses[first:], addresses[:first]), ","+prefix)
}

func (n *nodes) agentURL(machine string, first int) string {
	return joinURLs("mqtt://"+machine+":"+agentPassword+"@", n.mqtt, first)
}

// awaitLeader waits until every JetStream stream has a leader and is current on
// all running nodes. It returns the leader of the stream with the given prefix,
// whose loss forces an election.
func (n *nodes) awaitLeader(stream string) (leader *service) {
	named := func(name string) *service { return n.services[atoi(strings.TrimPrefix(name, "node-"))] }
	lags := func(p *jetstream.PeerInfo) bool { return !p.Current && named(p.Name).running() }
	conn := testenv.Must(nats.Connect(joinURLs("nats://", n.nats, 0), nats.UserInfo(daemonUser, daemonPassword), nats.Timeout(time.Minute)))
	defer conn.Close()
	js := testenv.Must(jetstream.New(conn))
	testenv.Eventually(n.t, "the nodes are in step", func() bool {
		ctx, cancel := context.WithTimeout(n.t.Context(), 5*time.Second)
		defer cancel()
		leader = nil
		inSync, streams := true, js.ListStreams(ctx)
		for info := range streams.Info() {
			if info.Cluster == nil || info.Cluster.Leader == "" || len(info.Cluster.Replicas) != 2 ||
				!named(info.Cluster.Leader).running() || slices.ContainsFunc(info.Cluster.Replicas, lags) {
				inSync = false
			} else if strings.HasPrefix(info.Config.Name, stream) {
				leader = named(info.Cluster.Leader)
			}
		}
		if inSync = inSync && leader != nil && streams.Err() == nil; !inSync {
			time.Sleep(200 * time.Millisecond)
		}
		return inSync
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
		o.ClientID = "refused"
		testenv.Eventually(n.t, "the node has "+want, func() bool {
			_, err := mqtt.Dial(n.t.Context(), o)
			if err == nil {
				n.t.Fatalf("the node has not %s", want)
			}
			return strings.Contains(err.Error(), want)
		})
	}
}

// listen subscribes with the read-only login. The map that it returns gains the
// last element of each topic on which a message arrives.
func (n *nodes) listen(filters ...string) *sync.Map {
	received := new(sync.Map)
	listener := testenv.Must(mqtt.Dial(n.t.Context(), mqtt.Options{
		URL: joinURLs("mqtt://", n.mqtt, 0), ClientID: "listener", Username: "cutwatch.listener", Password: listenerPassword, ConnectInBackground: true,
		Subscriptions: filters, OnMessage: func(m mqtt.Message) { received.Store(path.Base(m.Topic), true) },
	}))
	n.t.Cleanup(listener.Close)
	testenv.Eventually(n.t, "the listener is connected", listener.Connected)
	return received
}
