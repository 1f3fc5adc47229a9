// Package cluster joins a daemon to others on the same NATS cluster and
// database. It gives the daemon the machines whose leases it holds, with only
// their messages, and carries HTTP requests between the daemons.
//
// The leases are kept in a bucket of JetStream's key-value store. Every change
// there is a compare-and-swap, so an outdated view of the bucket can delay the
// move of a machine, but can never give a machine to two daemons.
//
// A daemon has one session, which it renews every second. Its leases last as
// long as the session, so renewing costs the same for any number of machines.
// No two clocks are ever compared. The holder times its session from just before
// it sent its last renewal, and the other daemons time a longer period from when
// they saw that renewal.
package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
)

const (
	// pingInterval is short enough that a node which leaves two pings unanswered
	// is given up before leaseDuration has passed.
	pingInterval = 2 * time.Second
	// reconnectDelay is short compared with leaseDuration, so that the daemon
	// reaches another node while its leases still hold.
	reconnectDelay = 250 * time.Millisecond
	// networkTimeout limits the time to connect, and to write to a node that has stopped reading.
	networkTimeout = 5 * time.Second
)

// Options say how to reach the cluster, and which daemon joins it.
type Options struct {
	// URL lists the nodes, with commas between them. It holds no credentials.
	URL                string
	Username, Password string
	TLS                *tls.Config
	// AllowOpen accepts nodes that ask for no login although there is a Username.
	AllowOpen bool

	Name string
	// Database is the identity of the store. Daemons with different databases form separate fleets.
	Database    string
	MaxMachines int
	Log         *slog.Logger
}

// Cluster is one daemon's connection to a cluster.
type Cluster struct {
	*LeaseManager
	conn      *nats.Conn
	log       *slog.Logger
	fleetName string
	daemon    *daemon.Daemon

	stopLeaseManager context.CancelFunc
	running          sync.WaitGroup
}

// Connect connects to one of the nodes, and to another whenever that one is lost.
func Connect(o Options) (*Cluster, error) {
	c := &Cluster{log: o.Log, fleetName: "cutwatch-v1-" + o.Database, stopLeaseManager: func() {}}
	var err error
	if c.conn, err = nats.Connect(o.URL, c.natsOptions(o)...); errors.Is(err, nats.ErrAuthorization) {
		return nil, fmt.Errorf("NATS at %s refused the login: check mqtt.username and its password", o.URL)
	} else if err != nil {
		return nil, fmt.Errorf("cannot reach NATS at %s (%w): start a node, or correct cluster.url", o.URL, err)
	}
	if o.Username != "" && !o.AllowOpen && !c.conn.AuthRequired() {
		c.conn.Close()
		return nil, fmt.Errorf("NATS at %s asks for no login, so whoever reaches it could act as an operator: give it users, or set insecure_no_login", o.URL)
	}
	js, err := jetstream.New(c.conn)
	if err != nil {
		c.conn.Close()
		return nil, err
	}
	c.LeaseManager = NewLeaseManager(LeaseManagerOptions{JetStream: js, Bucket: c.fleetName, Name: o.Name, MaxMachines: o.MaxMachines, Serve: c.serve, Log: o.Log})
	return c, nil
}

func (c *Cluster) natsOptions(o Options) []nats.Option {
	options := []nats.Option{
		nats.Name("cutwatch " + o.Name), nats.UserInfo(o.Username, o.Password),
		// The password goes only to the nodes of the config, in their order.
		nats.IgnoreDiscoveredServers(), nats.DontRandomize(),
		nats.MaxReconnects(-1), nats.ReconnectWait(reconnectDelay), nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(pingInterval), nats.Timeout(networkTimeout), nats.FlusherTimeout(networkTimeout),
		// Messages published while disconnected are dropped. Sent later, they could outlive their lease.
		nats.ReconnectBufSize(-1),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				c.log.Warn("lost the NATS node; trying the others", "error", err)
			}
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { c.log.Warn("NATS reports trouble", "error", err) }),
	}
	if o.TLS != nil {
		options = append(options, nats.Secure(o.TLS))
	}
	return options
}

// Join begins to acquire machines for a daemon, and to serve the other daemons'
// HTTP requests with a handler.
func (c *Cluster) Join(d *daemon.Daemon, handler http.Handler) error {
	c.daemon = d
	if _, err := c.conn.Subscribe(c.httpSubject(c.Self()), func(m *nats.Msg) { go c.serveRequest(m, handler) }); err != nil {
		return err
	}
	// The queue group delivers each offer to one daemon, which checks whether the machine is new.
	if _, err := c.conn.QueueSubscribe(subjectOf(wire.TopicOffer.For("*")), c.fleetName, c.discover); err != nil {
		return err
	}
	var ctx context.Context
	ctx, c.stopLeaseManager = context.WithCancel(context.Background())
	c.running.Go(func() { c.Run(ctx) })
	return nil
}

// Leave stores the work of all the daemon's machines, and hands them over.
func (c *Cluster) Leave() {
	c.stopLeaseManager()
	c.running.Wait()
}

// Close sends what is queued, and disconnects.
func (c *Cluster) Close() { c.conn.Close() }

// NATS maps an MQTT topic to a subject by replacing its slashes with dots. The
// cluster subscribes to subjects, because each MQTT subscription costs a write
// to JetStream and a NATS subscription does not.
func subjectOf(topic string) string { return strings.ReplaceAll(topic, "/", ".") }
func topicOf(subject string) string { return strings.ReplaceAll(subject, ".", "/") }

// Publish sends a message to an MQTT topic at QoS 0.
func (c *Cluster) Publish(topic string, payload []byte) {
	_ = c.conn.Publish(subjectOf(topic), payload) // QoS 0 allows a message to be lost
}

func (c *Cluster) receive(m *nats.Msg) { c.daemon.Receive(topicOf(m.Subject), m.Data) }

// discover passes on the offer of a machine that is not in the fleet yet, so that the daemon adds it.
func (c *Cluster) discover(m *nats.Msg) {
	id, _, _ := wire.ParseTopic(topicOf(m.Subject)) // a malformed topic is passed on too, and the daemon counts it
	if _, known := c.Holder(id); !known {
		c.receive(m)
	}
}

// serve feeds the daemon a machine's messages for as long as it serves that machine.
func (c *Cluster) serve(ctx context.Context, l *Lease) {
	// One subscription keeps the agent's offers and frames in their order.
	sub, err := c.conn.Subscribe(subjectOf(wire.Topic("agent/*").For(l.Machine())), c.receive)
	if err != nil {
		c.log.Error("cannot subscribe to a machine", "machine", l.Machine(), "error", err)
		return
	}
	defer func() { _ = sub.Unsubscribe() }() // fails only once the connection is closed
	c.daemon.Serve(ctx, l.Machine(), l)
}
