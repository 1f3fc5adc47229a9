package mqtt

import (
	"errors"
	"io"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/pipeline/internal/testhook"
)

func dial(t *testing.T, opts Options) *Client {
	t.Helper()
	return dialWithHooks(t, testhook.Hooks{}, opts)
}

func dialWithHooks(t *testing.T, hooks testhook.Hooks, opts Options) *Client {
	t.Helper()
	c, err := Dial(testhook.NewContext(t.Context(), hooks), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func receive[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case v := <-from:
		return v
	case <-time.After(time.Minute):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func listen(t *testing.T, url string) <-chan Message {
	t.Helper()
	got := make(chan Message, 1000)
	dial(t, Options{URL: url, ClientID: "listener", Subscriptions: []string{"t/#"}, OnMessage: func(m Message) { got <- m }})
	return got
}

func TestCloseSendsTheQueueInOrderAndNoWill(t *testing.T) {
	brokertest.Each(t, func(t *testing.T, b *brokertest.Broker) {
		got := listen(t, b.URL())
		c := dial(t, Options{URL: b.URL(), ClientID: "sender", Will: &Message{Topic: "t/will", Payload: []byte("will")}})
		for i := range 200 {
			c.Publish("t/n", []byte(strconv.Itoa(i)))
		}
		c.Close()
		for i := range 200 {
			if m := receive(t, got); string(m.Payload) != strconv.Itoa(i) {
				t.Fatalf("message %d is %q", i, m.Payload)
			}
		}
		dial(t, Options{URL: b.URL(), ClientID: "sender"}).Publish("t/n", []byte("last"))
		if m := receive(t, got); string(m.Payload) != "last" {
			t.Errorf("got %q", m.Payload)
		}
	})
}

func TestAcknowledgedMessagesKeepTheirOrder(t *testing.T) {
	brokertest.Each(t, func(t *testing.T, b *brokertest.Broker) {
		got := listen(t, b.URL())
		messages := make([]Message, 8)
		for i := range messages {
			messages[i] = Message{Topic: "t/acked", Payload: []byte{byte(i)}}
		}
		if err := dial(t, Options{URL: b.URL(), ClientID: "c"}).PublishAcked(t.Context(), messages...); err != nil {
			t.Fatal(err)
		}
		for i := range messages {
			if m := receive(t, got); m.Payload[0] != byte(i) {
				t.Errorf("message %d came in place %d", m.Payload[0], i)
			}
		}
	})
}

func TestRetainedReachesALaterSubscriber(t *testing.T) {
	brokertest.Each(t, func(t *testing.T, b *brokertest.Broker) {
		c := dial(t, Options{URL: b.URL(), ClientID: "sender"})
		c.PublishRetained("t/kept", []byte("x"))
		// NATS retains a message a moment after forwarding it. A client that subscribes
		// in between gets no copy, so the test retries.
		for try := range 300 {
			var kept atomic.Bool
			later := dial(t, Options{URL: b.URL(), ClientID: strconv.Itoa(try), Subscriptions: []string{"t/kept"},
				OnMessage: func(m Message) { kept.Store(m.Retained) }})
			time.Sleep(100 * time.Millisecond)
			if later.Close(); kept.Load() {
				return
			}
		}
		t.Error("nothing was retained")
	})
}

func TestBootsOfflineAndResubscribes(t *testing.T) {
	brokertest.Each(t, func(t *testing.T, b *brokertest.Broker) {
		b.Stop()
		got, up := make(chan Message, 10), make(chan bool, 10)
		c := dial(t, Options{URL: b.URL(), ClientID: "c", ConnectInBackground: true, Subscriptions: []string{"t"},
			OnMessage: func(m Message) { got <- m }, OnConnect: func(*Client) { up <- true }})
		m := Message{Topic: "t", Payload: []byte("x")}
		if c.Connected() || c.Publish("t", nil) || !errors.Is(c.PublishAcked(t.Context(), m), errOffline) {
			t.Error("an offline client claims success")
		}
		for range 2 {
			b.Restart()
			receive(t, up)
			if err := c.PublishAcked(t.Context(), m); err != nil {
				t.Fatal(err)
			}
			receive(t, got)
		}
	})
}

// startProxy forwards connections to a broker, and returns its own URL. While
// mute is set it discards all traffic, as a half-open connection does.
func startProxy(t *testing.T, brokerURL string, mute *atomic.Bool) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	forward := func(to, from net.Conn) {
		defer to.Close()
		_, _ = io.Copy(mutingWriter{to, mute}, from) // The copy ends when either side closes.
	}
	go func() {
		for {
			client, err := l.Accept()
			if err != nil {
				return
			}
			if broker, err := net.Dial("tcp", strings.TrimPrefix(brokerURL, "mqtt://")); err == nil {
				go forward(client, broker)
				go forward(broker, client)
			}
		}
	}()
	return "tcp://" + l.Addr().String()
}

type mutingWriter struct {
	to   io.Writer
	mute *atomic.Bool
}

func (m mutingWriter) Write(p []byte) (int, error) {
	if m.mute.Load() {
		return len(p), nil
	}
	return m.to.Write(p)
}

func TestHalfOpenLinkIsNoticed(t *testing.T) {
	b := brokertest.Start(t, brokertest.Embedded)
	got := listen(t, b.URL())
	var mute atomic.Bool
	up := make(chan bool, 10)
	c := dialWithHooks(t, testhook.Hooks{KeepAlive: 2 * time.Second}, Options{URL: startProxy(t, b.URL(), &mute), ClientID: "c",
		Will:      &Message{Topic: "t/will", Payload: []byte("gone")},
		OnConnect: func(*Client) { up <- true }, OnDisconnect: func(error) { mute.Store(false) }})
	receive(t, up)
	mute.Store(true)
	if c.PublishAcked(t.Context(), Message{Topic: "t/lost"}) == nil {
		t.Error("a discarded message counts as acknowledged")
	}
	if m := receive(t, got); m.Topic != "t/will" {
		t.Errorf("got %+v", m)
	}
	receive(t, up)
}

func TestErrorsGiveARemedyAndNoPassword(t *testing.T) {
	addr := testenv.FreeAddr(t)
	for url, want := range map[string]string{
		"mqtt://u:hunter2@" + addr:   "cannot reach the MQTT broker at " + addr,
		"ssl://u:hunter2@" + addr:    "cannot reach",
		"http://u:hunter2@" + addr:   "unknown scheme",
		"mqtt://u:hunter2%@" + addr:  "malformed",
		"mqtt://u:1/hunter2@" + addr: "malformed",
		"u:hunter2@" + addr:          "malformed",
	} {
		_, err := Dial(t.Context(), Options{URL: url, ClientID: "c"})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", url, err, want)
		}
	}
}
