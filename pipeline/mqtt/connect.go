package mqtt

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"regexp"
	"strings"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"
)

const (
	// connectTimeout bounds one attempt to connect and subscribe. A longer one suits
	// a slower network, but delays the move to the next node.
	connectTimeout = 10 * time.Second
	// The client sends a ping after a keep-alive interval without traffic, and waits
	// pingTimeoutRatio intervals for the answer. So a dead connection is noticed
	// after 15 s.
	defaultKeepAlive = 5 * time.Second
	pingTimeoutRatio = 2
	// subscribeRefused is the SUBACK code for a filter that the broker denies.
	subscribeRefused = 0x80
	// readBufferBytes lets one system call read about twenty frames.
	readBufferBytes = 64 << 10

	// The registered ports of MQTT.
	defaultPort, defaultTLSPort = "1883", "8883"
)

// endpoint is a parsed broker URL. Its address is safe to print, since the
// credentials are kept apart.
type endpoint struct {
	addr               string
	secure             bool
	username, password string
}

// parseURL parses one broker URL. Its errors never quote the input, because a
// malformed URL may have a password in any position.
func parseURL(text string) (endpoint, error) {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || strings.Contains(u.Host, ",") || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return endpoint{}, errors.New("the MQTT URL is malformed: write mqtt://HOST:PORT or mqtts://HOST:PORT, and percent-encode any password in it")
	}
	e, port := endpoint{username: u.User.Username()}, defaultPort
	e.password, _ = u.User.Password()
	switch u.Scheme {
	case "mqtt", "tcp":
	case "mqtts", "ssl", "tls":
		e.secure, port = true, defaultTLSPort
	default:
		return endpoint{}, errors.New("the MQTT URL has an unknown scheme: write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")
	}
	if u.Port() != "" {
		port = u.Port()
	}
	e.addr = net.JoinHostPort(u.Hostname(), port)
	return e, nil
}

// urlSeparator matches a comma that is followed by a URL scheme, as opposed to a
// comma in a password.
var urlSeparator = regexp.MustCompile(`,\s*(\w+://)`)

// SplitURLs splits a comma-separated list of broker URLs.
func SplitURLs(text string) []string {
	return strings.Split(urlSeparator.ReplaceAllString(text, "\x00$1"), "\x00")
}

func parseURLs(text string) (nodes []endpoint, err error) {
	for _, one := range SplitURLs(text) {
		e, err := parseURL(one)
		if err != nil {
			return nil, err
		}
		if nodes = append(nodes, e); e.secure != nodes[0].secure {
			return nil, errors.New("some MQTT URLs ask for TLS and some do not: start them all with mqtts://")
		}
	}
	return nodes, nil
}

// CheckURL returns an error unless Dial would understand the URL.
func CheckURL(text string) error {
	_, err := parseURLs(text)
	return err
}

// session is one connection to a broker. Paho's automatic reconnection is turned
// off, because it reports lost messages as sent, forgets subscriptions, and backs
// off for up to ten minutes.
type session struct {
	node endpoint
	paho paho.Client
	conn net.Conn
	lost chan error
}

// connect tries each node once, starting after the one that was tried last.
func (c *Client) connect(ctx context.Context) (s *session, err error) {
	for range c.nodes {
		node := c.nodes[c.nextNode]
		c.nextNode = (c.nextNode + 1) % len(c.nodes)
		if s, err = c.connectTo(ctx, node); err == nil || ctx.Err() != nil {
			break
		}
	}
	return s, err
}

func (c *Client) connectTo(ctx context.Context, node endpoint) (*session, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	conn, err := c.dial(ctx, node)
	if err != nil {
		return nil, node.connectError(err)
	}
	s := &session{node: node, conn: conn, lost: make(chan error, 1)}
	s.paho = paho.NewClient(c.pahoOptions(s))
	err = waitForToken(ctx, s.paho.Connect())
	if err == nil {
		err = c.subscribe(ctx, s)
	}
	if err != nil {
		conn.Close() // Paho notices, and stops its goroutines.
		return nil, node.connectError(err)
	}
	return s, nil
}

func (c *Client) dial(ctx context.Context, node endpoint) (net.Conn, error) {
	if node.secure {
		return (&tls.Dialer{Config: c.opts.TLS}).DialContext(ctx, "tcp", node.addr)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", node.addr)
}

// silenceTimeout is how long a connection may be silent before it counts as dead.
func (c *Client) silenceTimeout() time.Duration { return (1 + pingTimeoutRatio) * c.keepAlive }

func (c *Client) pahoOptions(s *session) *paho.ClientOptions {
	o := paho.NewClientOptions().
		AddBroker("tcp://" + s.node.addr).
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return buffered(s.conn), nil }).
		SetLogger(slog.New(slog.DiscardHandler)). // Paho's default logger formats lines for every message, only to discard them.
		SetProtocolVersion(4).                    // MQTT 3.1.1, without falling back to 3.1
		SetClientID(c.opts.ClientID).
		SetUsername(s.node.username).
		SetPassword(s.node.password).
		SetAutoReconnect(false).
		SetKeepAlive(c.keepAlive).
		SetPingTimeout(pingTimeoutRatio * c.keepAlive).
		SetWriteTimeout(c.silenceTimeout()).
		SetConnectionLostHandler(func(_ paho.Client, err error) { s.lost <- err }).
		SetDefaultPublishHandler(func(_ paho.Client, m paho.Message) {
			if c.opts.OnMessage != nil {
				c.opts.OnMessage(Message{Topic: m.Topic(), Payload: m.Payload(), Retained: m.Retained()})
			}
		})
	if will := c.opts.Will; will != nil {
		o.SetBinaryWill(will.Topic, will.Payload, 0, will.Retained)
	}
	return o
}

// bufferedConn buffers reads. Paho reads each header byte by byte, which would
// otherwise cost a system call per byte.
type bufferedConn struct {
	net.Conn
	reader *bufio.Reader
}

func buffered(conn net.Conn) net.Conn {
	return bufferedConn{conn, bufio.NewReaderSize(conn, readBufferBytes)}
}

func (c bufferedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

func (c *Client) subscribe(ctx context.Context, s *session) error {
	for _, filter := range c.opts.Subscriptions {
		token := s.paho.Subscribe(filter, c.opts.SubscribeQoS, nil)
		if err := waitForToken(ctx, token); err != nil {
			return err
		}
		if token.(*paho.SubscribeToken).Result()[filter] == subscribeRefused {
			return fmt.Errorf("%w to %s", errSubscribe, filter)
		}
	}
	return nil
}

var errSubscribe = errors.New("refused the subscription")

func (s *session) publishAcked(ctx context.Context, messages []Message) error {
	tokens := make([]paho.Token, len(messages))
	for i, m := range messages {
		// Publish blocks on a stalled connection. The remaining messages must not be sent
		// after the caller has given up, nor after an earlier message has failed.
		if err := ctx.Err(); err != nil {
			return err
		}
		tokens[i] = s.paho.Publish(m.Topic, 1, m.Retained, m.Payload)
		if err := tokens[i].Error(); err != nil {
			return err
		}
	}
	for _, token := range tokens {
		if err := waitForToken(ctx, token); err != nil {
			return err
		}
	}
	return nil
}

// connectError describes a failure to connect, with its remedy.
func (e endpoint) connectError(err error) error {
	addr := e.addr
	var certificate *tls.CertificateVerificationError
	switch {
	case errors.Is(err, packets.ErrorRefusedNotAuthorised), errors.Is(err, packets.ErrorRefusedBadUsernameOrPassword):
		return fmt.Errorf("the MQTT broker at %s refused the login: check the user name and password", addr)
	case errors.Is(err, errSubscribe):
		return fmt.Errorf("the MQTT broker at %s %w: check its access rules and the machine's id", addr, err)
	case errors.As(err, &certificate):
		return fmt.Errorf("the MQTT broker at %s is not trusted (%w): check the CA file, the host name and this computer's clock", addr, err)
	}
	var op *net.OpError
	if errors.As(err, &op) {
		err = op.Err // The outer error only repeats the address.
	}
	return fmt.Errorf("cannot reach the MQTT broker at %s (%w): check the URL (mqtts:// for TLS), and that the broker or `cutwatch serve` is running", addr, err)
}

func waitForToken(ctx context.Context, token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-ctx.Done():
		return ctx.Err()
	}
}
