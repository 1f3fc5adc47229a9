// Package cluster joins a daemon to others on the same NATS cluster and
// database. It brings the daemon the machines whose leases it holds, with only
// their messages, and carries HTTP requests between the daemons.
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
	// A node that leaves two pings unanswered is given up, in less than a lease lasts.
	pingEvery      = 2 * time.Second
	reconnectEvery = 250 * time.Millisecond
	// networkTimeout bounds a connection's start, and a write to a node that takes nothing.
	networkTimeout = 5 * time.Second
)

// Options say how to reach the cluster, and who joins it.
type Options struct {
	// URL lists the nodes, with commas between them. It holds no credentials.
	URL                string
	Username, Password string
	TLS                *tls.Config
	// AllowOpen accepts nodes that ask for no login although there is a Username.
	AllowOpen bool

	Name string
	// Database is the identity of the store. Daemons of another share nothing with these.
	Database    string
	MaxMachines int
	Log         *slog.Logger
}

// Cluster is one daemon's part in a cluster.
type Cluster struct {
	*Keeper
	conn   *nats.Conn
	log    *slog.Logger
	fleet  string
	daemon *daemon.Daemon

	leave   context.CancelFunc
	running sync.WaitGroup
}

// Connect reaches one of the nodes. Whenever it is lost, another takes its place.
func Connect(o Options) (*Cluster, error) {
	c := &Cluster{log: o.Log, fleet: "cutwatch-v1-" + o.Database, leave: func() {}}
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
	c.Keeper = NewKeeper(KeeperOptions{JetStream: js, Bucket: c.fleet, Name: o.Name, MaxMachines: o.MaxMachines, Serve: c.serve, Log: o.Log})
	return c, nil
}

func (c *Cluster) natsOptions(o Options) []nats.Option {
	options := []nats.Option{
		nats.Name("cutwatch " + o.Name), nats.UserInfo(o.Username, o.Password),
		// The password goes only to the nodes of the config, in their order.
		nats.IgnoreDiscoveredServers(), nats.DontRandomize(),
		nats.MaxReconnects(-1), nats.ReconnectWait(reconnectEvery), nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(pingEvery), nats.Timeout(networkTimeout), nats.FlusherTimeout(networkTimeout),
		// What is said while no node listens must not be heard later.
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

// Join begins to take machines for a daemon, and to answer the others with a handler.
func (c *Cluster) Join(d *daemon.Daemon, handler http.Handler) error {
	c.daemon = d
	if _, err := c.conn.Subscribe(c.address(c.Self()), func(m *nats.Msg) { go c.answer(m, handler) }); err != nil {
		return err
	}
	// Each offer reaches one daemon this way, which looks whether its machine is new.
	if _, err := c.conn.QueueSubscribe(subject(wire.TopicOffer.For("*")), c.fleet, c.discover); err != nil {
		return err
	}
	var ctx context.Context
	ctx, c.leave = context.WithCancel(context.Background())
	c.running.Go(func() { c.Run(ctx) })
	return nil
}

// Leave hands over all machines, each with its work stored.
func (c *Cluster) Leave() {
	c.leave()
	c.running.Wait()
}

// Close sends what is queued, and disconnects.
func (c *Cluster) Close() { c.conn.Close() }

// NATS shows an MQTT topic as a subject with dots for its slashes. Subscribing
// there costs nothing, while each MQTT subscription is a write to JetStream.
func subject(topic string) string { return strings.ReplaceAll(topic, "/", ".") }
func topic(subject string) string { return strings.ReplaceAll(subject, ".", "/") }

// Publish sends a message to an MQTT topic at QoS 0.
func (c *Cluster) Publish(topic string, payload []byte) {
	_ = c.conn.Publish(subject(topic), payload) // QoS 0 promises nothing
}

func (c *Cluster) receive(m *nats.Msg) { c.daemon.Receive(topic(m.Subject), m.Data) }

func (c *Cluster) discover(m *nats.Msg) {
	id, _, _ := wire.ParseTopic(topic(m.Subject)) // the daemon counts what is malformed
	if _, known := c.Holder(id); !known {
		c.receive(m)
	}
}

func (c *Cluster) serve(ctx context.Context, l *Lease) {
	// One subscription keeps the agent's offers and frames in their order.
	sub, err := c.conn.Subscribe(subject(wire.Topic("agent/*").For(l.Machine())), c.receive)
	if err != nil {
		c.log.Error("cannot subscribe to a machine", "machine", l.Machine(), "error", err)
		return
	}
	defer func() { _ = sub.Unsubscribe() }() // fails only once the connection is closed
	c.daemon.Serve(ctx, l.Machine(), l)
}
