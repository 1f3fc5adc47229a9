// Package mqtt is the MQTT client of both the agent and the daemon. It keeps one
// clean session with a broker, reconnects by itself, and publishes through a
// queue so that callers need not wait for the network.
//
// Messages are not retransmitted after a lost connection. A caller that needs
// reliable delivery confirms it end to end, as package wire describes.
package mqtt

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/pipeline/internal/testhook"
)

const (
	// The bounds of the exponential backoff between attempts to connect. The upper
	// one trades the load of a fleet's retries against the time to recover.
	minRetryDelay = 100 * time.Millisecond
	maxRetryDelay = 2 * time.Second
	// The send queue's limits allow a burst of replies to a whole fleet, or several
	// frames of the largest size.
	maxQueuedMessages = 4096
	maxQueuedBytes    = 16 << 20
	// closeTimeout bounds how long Close waits for queued messages to leave.
	closeTimeout = 2 * time.Second
)

var errOffline = errors.New("not connected to the MQTT broker")

// Message is one MQTT message. A receiver may keep its payload.
type Message struct {
	Topic    string
	Payload  []byte
	Retained bool
}

// Options configures a client. Only URL and ClientID are required.
type Options struct {
	// URL starts with mqtt:// or tcp://, or for TLS with mqtts:// or ssl://. A
	// comma-separated list names the nodes of one cluster, which are tried in turn.
	URL string
	// ClientID must be unique on the broker: two clients with the same id disconnect
	// each other.
	ClientID string
	// Username and Password, where set, replace those in the URL.
	Username, Password string
	// TLS configures an mqtts:// connection. Nil trusts the system's root
	// certificates.
	TLS *tls.Config
	// Will is the last will, which the broker publishes if the client disappears
	// without calling Close.
	Will *Message
	// Subscriptions are topic filters, renewed at each connection.
	Subscriptions []string
	// SubscribeQoS is the quality of service requested for the subscriptions.
	SubscribeQoS byte
	// OnMessage is called for one message at a time, in order, possibly before Dial
	// has returned. It must not block, nor call PublishAcked or Close.
	OnMessage func(Message)
	// OnConnect is called after every connection, including the first, once the
	// subscriptions are in place.
	OnConnect func(*Client)
	// OnDisconnect is called with the reason when a connection is lost or an attempt
	// fails.
	OnDisconnect func(error)
	// ConnectInBackground makes Dial return at once, without waiting for the first connection.
	ConnectInBackground bool
}

// Client is a connection to a broker. It is safe for concurrent use.
type Client struct {
	opts      Options
	keepAlive time.Duration
	nodes     []endpoint
	nextNode  int                     // the index of the node to try next
	session   atomic.Pointer[session] // nil while offline

	queue       chan Message
	queuedBytes atomic.Int64

	stop    context.CancelFunc
	running sync.WaitGroup
}

// Dial connects and subscribes. The context bounds only this first attempt;
// after it the client reconnects by itself until it is closed.
func Dial(ctx context.Context, opts Options) (*Client, error) {
	nodes, err := parseURLs(opts.URL)
	if err != nil {
		return nil, err
	}
	if opts.TLS != nil && !nodes[0].secure {
		return nil, errors.New("TLS is configured but the MQTT URL is plain: start it with mqtts://")
	}
	for i, e := range nodes {
		nodes[i].username, nodes[i].password = cmp.Or(opts.Username, e.username), cmp.Or(opts.Password, e.password)
	}
	keepAlive := cmp.Or(testhook.FromContext(ctx).KeepAlive, defaultKeepAlive)
	c := &Client{opts: opts, keepAlive: keepAlive, nodes: nodes, queue: make(chan Message, maxQueuedMessages)}
	var first *session
	if !opts.ConnectInBackground {
		if first, err = c.connect(ctx); err != nil {
			return nil, err
		}
		c.session.Store(first)
	}
	runCtx, stop := context.WithCancel(context.WithoutCancel(ctx))
	c.stop = stop
	c.running.Go(func() { c.keepConnected(runCtx, first) })
	return c, nil
}

// keepConnected serves the session s, if there is one, and reconnects with
// backoff until ctx is cancelled.
func (c *Client) keepConnected(ctx context.Context, s *session) {
	for delay := minRetryDelay; ; delay = min(2*delay, maxRetryDelay) {
		var err error
		if s == nil {
			s, err = c.connect(ctx)
		}
		if err == nil {
			began := time.Now()
			err = c.serve(ctx, s)
			// Only a connection that lasted resets the backoff. One that is dropped at once,
			// as when another client has the same id, does not.
			if time.Since(began) > maxRetryDelay {
				delay = minRetryDelay
			}
		}
		s = nil
		if ctx.Err() != nil {
			return
		}
		if c.opts.OnDisconnect != nil {
			c.opts.OnDisconnect(err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(delay/2 + rand.N(delay/2)): // Jitter keeps a fleet from reconnecting all at once.
		}
	}
}

// serve sends the queue over one connection until that is lost or ctx ends.
func (c *Client) serve(ctx context.Context, s *session) error {
	connCtx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		c.drain(connCtx, s, ctx.Done())
	}()
	c.session.Store(s)
	defer c.session.Store(nil)
	defer s.conn.Close()
	if c.opts.OnConnect != nil {
		c.opts.OnConnect(c)
	}
	select {
	case err := <-s.lost:
		return fmt.Errorf("lost the MQTT broker at %s: %w", s.node.addr, err)
	case <-ctx.Done():
	}
	select {
	case <-drained:
		s.paho.Disconnect(uint(closeTimeout.Milliseconds()))
	case <-time.After(closeTimeout):
	}
	return nil
}

// drain passes queued messages to the Paho client, whose Publish can block. Once
// closing is closed, it returns as soon as the queue is empty.
func (c *Client) drain(connCtx context.Context, s *session, closing <-chan struct{}) {
	var waitForLast func() // waits until the latest message is written
	for connCtx.Err() == nil {
		select {
		case m := <-c.queue:
			token := s.paho.Publish(m.Topic, 0, m.Retained, m.Payload)
			c.queuedBytes.Add(-int64(len(m.Payload)))
			waitForLast = func() { _ = waitForToken(connCtx, token) } // QoS 0 has no delivery guarantee to report on.
		case <-closing:
			if len(c.queue) > 0 {
				continue
			}
			if waitForLast != nil {
				waitForLast()
			}
			return
		case <-connCtx.Done():
		}
	}
}

// Connected reports whether the client is connected and subscribed.
func (c *Client) Connected() bool { return c.session.Load() != nil }

// Publish queues a message at QoS 0 and returns at once. It reports false if
// the message was dropped, because the client is offline or its queue is full.
// The payload must not be changed afterwards.
func (c *Client) Publish(topic string, payload []byte) bool {
	return c.enqueue(Message{Topic: topic, Payload: payload})
}

// PublishRetained is Publish for a message that the broker keeps for later subscribers.
func (c *Client) PublishRetained(topic string, payload []byte) bool {
	return c.enqueue(Message{Topic: topic, Payload: payload, Retained: true})
}

func (c *Client) enqueue(m Message) bool {
	if !c.Connected() {
		return false
	}
	size := int64(len(m.Payload))
	if c.queuedBytes.Add(size) <= maxQueuedBytes {
		select {
		case c.queue <- m:
			return true
		default:
		}
	}
	c.queuedBytes.Add(-size)
	return false
}

// PublishAcked sends messages at QoS 1, in order and ahead of the queue, and
// returns nil only once the broker has acknowledged them all.
func (c *Client) PublishAcked(ctx context.Context, messages ...Message) error {
	s := c.session.Load()
	if s == nil {
		return errOffline
	}
	// Paho may never complete a token whose connection dies, so the wait needs a
	// timeout.
	ctx, cancel := context.WithTimeout(ctx, c.silenceTimeout())
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- s.publishAcked(ctx, messages) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Close sends the queued messages, waiting a few seconds at most, and
// disconnects.
func (c *Client) Close() {
	c.stop()
	c.running.Wait()
}
