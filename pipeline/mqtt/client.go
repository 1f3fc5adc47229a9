// Package mqtt is the MQTT client of both agent and daemon. It keeps one clean
// session with a broker alive, and never makes its caller wait for the network.
//
// Nothing is kept across a lost connection: whoever needs delivery confirms it
// from end to end, as package wire describes.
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
)

const (
	minRetry = 100 * time.Millisecond
	maxRetry = 2 * time.Second
	// The queue holds a burst from a whole fleet, or several of the largest frames.
	maxQueued      = 4096
	maxQueuedBytes = 16 << 20
	// closeTimeout bounds how long Close waits for queued messages to leave.
	closeTimeout = 2 * time.Second
)

// ErrOffline means that there is no connection to the broker just now.
var ErrOffline = errors.New("not connected to the MQTT broker")

// Message is one MQTT message. A receiver may keep its payload.
type Message struct {
	Topic    string
	Payload  []byte
	Retained bool
}

// Options configures a client. Only URL and ClientID are required.
type Options struct {
	// URL starts with mqtt:// or tcp://, or for TLS with mqtts:// or ssl://.
	// Several, with commas between them, are the nodes of one cluster, and are tried in turn.
	URL string
	// ClientID must be unique on the broker: two clients with one id evict each other.
	ClientID string
	// Username and Password, where set, replace those in the URL.
	Username, Password string
	// TLS is nil for the system's roots.
	TLS *tls.Config
	// Will is published by the broker if the client goes without Close.
	Will *Message
	// Subscriptions are topic filters, renewed at each connection.
	Subscriptions []string
	SubscribeQoS  byte
	// OnMessage gets messages one at a time, in order, perhaps before Dial has
	// returned. It must not block, nor call PublishAcked or Close.
	OnMessage func(Message)
	// OnConnect is called after each connection, the first too, once subscribed.
	OnConnect func(*Client)
	// OnDisconnect is told why a connection was lost or an attempt failed.
	OnDisconnect func(error)
	// KeepTrying makes Dial return at once and connect in the background.
	KeepTrying bool
	// KeepAlive is in whole seconds, 5 by default. A link that has gone silent
	// is given up after three times as long.
	KeepAlive time.Duration
}

// Client is safe for use by several goroutines.
type Client struct {
	opts    Options
	nodes   []endpoint
	turn    int                     // the node to try next
	session atomic.Pointer[session] // nil while offline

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
	if opts.KeepAlive == 0 {
		opts.KeepAlive = defaultKeepAlive
	}
	c := &Client{opts: opts, nodes: nodes, queue: make(chan Message, maxQueued)}
	var first *session
	if !opts.KeepTrying {
		if first, err = c.connect(ctx); err != nil {
			return nil, err
		}
		c.session.Store(first)
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	c.stop = stop
	c.running.Go(func() { c.keepConnected(life, first) })
	return c, nil
}

func (c *Client) keepConnected(ctx context.Context, s *session) {
	for delay := minRetry; ; delay = min(2*delay, maxRetry) {
		var err error
		if s == nil {
			s, err = c.connect(ctx)
		}
		if err == nil {
			began := time.Now()
			err = c.serve(ctx, s)
			// A connection that is dropped at once, as by a twin's, earns no quick retry.
			if time.Since(began) > maxRetry {
				delay = minRetry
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
		case <-time.After(delay/2 + rand.N(delay/2)): // A fleet must not come back in step.
		}
	}
}

// serve sends the queue over one connection until that is lost or ctx ends.
func (c *Client) serve(ctx context.Context, s *session) error {
	link, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer hangUp()
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		c.drain(link, s, ctx.Done())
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

// drain hands queued messages to paho, which can block. Once closing is closed
// it returns as soon as the queue is empty.
func (c *Client) drain(link context.Context, s *session, closing <-chan struct{}) {
	var last func() // waits until the latest message is written
	for link.Err() == nil {
		select {
		case m := <-c.queue:
			token := s.paho.Publish(m.Topic, 0, m.Retained, m.Payload)
			c.queuedBytes.Add(-int64(len(m.Payload)))
			last = func() { _ = wait(link, token) } // QoS 0 promises nothing.
		case <-closing:
			if len(c.queue) > 0 {
				continue
			}
			if last != nil {
				last()
			}
			return
		case <-link.Done():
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
		return ErrOffline
	}
	// The limit covers a token that paho never completes as its connection dies.
	ctx, cancel := context.WithTimeout(ctx, (1+pingTimeoutRatio)*c.opts.KeepAlive)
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

// Close sends what is queued, if that is quick, and disconnects.
func (c *Client) Close() {
	c.stop()
	c.running.Wait()
}
