package broker

import (
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
)

func expectRefusal(t *testing.T, opts mqtt.Options, want string) {
	t.Helper()
	opts.ClientID = "refused"
	if _, err := mqtt.Dial(t.Context(), opts); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s %v: got %v, want %q", opts.Username, opts.Subscriptions, err, want)
	}
}

func TestAgentReachesOnlyItsOwnTopics(t *testing.T) {
	users := map[string]Access{"daemon:d": {Daemon: true}, "bore-1:b": {Machine: "bore-1"}}
	b := start(t, Options{Dir: t.TempDir(), Login: func(name, password string) Access { return users[name+":"+password] }})
	dial := func(name, password, filter string) (*mqtt.Client, func(topic string)) {
		got := make(chan string, 10)
		c, err := mqtt.Dial(t.Context(), mqtt.Options{
			URL: b.URL(), ClientID: name, Username: name, Password: password,
			Subscriptions: []string{filter}, OnMessage: func(m mqtt.Message) { got <- m.Topic },
		})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(c.Close)
		return c, func(want string) {
			t.Helper()
			select {
			case topic := <-got:
				if topic != want {
					t.Errorf("%s got %s, want %s", name, topic, want)
				}
			case <-time.After(time.Minute):
				t.Fatalf("%s did not get %s", name, want)
			}
		}
	}
	daemon, daemonGets := dial("daemon", "d", "cutwatch/#")
	agent, agentGets := dial("bore-1", "b", wire.TopicConfirm.For("bore-1"))
	for _, topic := range []string{wire.TopicCuts.For("bore-1"), wire.TopicFrames.For("bore-2"), wire.TopicHealth.For("bore-1")} {
		agent.PublishRetained(topic, []byte("x"))
	}
	daemonGets(wire.TopicHealth.For("bore-1"))
	daemon.Publish(wire.TopicConfirm.For("bore-1"), []byte("x"))
	agentGets(wire.TopicConfirm.For("bore-1"))

	// A refused message must not be retained either. If it were, it would arrive
	// before the marker.
	daemon.Close()
	later, laterGets := dial("daemon", "d", wire.TopicCuts.For("+"))
	later.Publish(wire.TopicCuts.For("marker"), []byte("x"))
	laterGets(wire.TopicCuts.For("marker"))

	expectRefusal(t, mqtt.Options{URL: b.URL()}, "refused the login")
	expectRefusal(t, mqtt.Options{URL: b.URL(), Username: "bore-1", Password: "d"}, "refused the login")
	for _, filter := range []string{"#", wire.TopicCuts.For("+"), wire.TopicConfirm.For("bore-2")} {
		expectRefusal(t, mqtt.Options{URL: b.URL(), Username: "bore-1", Password: "b", Subscriptions: []string{filter}}, "refused the subscription")
	}
}

func TestConnectionAndPayloadLimits(t *testing.T) {
	b := start(t, Options{Dir: t.TempDir(), MaxConnections: 1})
	first, err := mqtt.Dial(t.Context(), mqtt.Options{URL: b.URL(), ClientID: "first"})
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close()
	expectRefusal(t, mqtt.Options{URL: b.URL()}, "cannot reach")
	send := func(size int) error {
		return first.PublishAcked(t.Context(), mqtt.Message{Topic: "t", Payload: make([]byte, size)})
	}
	if largestFrame, tooLarge := send(1<<20), send(2<<20+1); largestFrame != nil || tooLarge == nil {
		t.Errorf("1 MiB gave %v, and over 2 MiB %v", largestFrame, tooLarge)
	}
}

func TestTLS(t *testing.T) {
	// This server is started only for its certificate for 127.0.0.1.
	certServer := httptest.NewTLSServer(http.NotFoundHandler())
	defer certServer.Close()
	trust := &tls.Config{RootCAs: certServer.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs}
	b := start(t, Options{Dir: t.TempDir(), TLS: &tls.Config{Certificates: certServer.TLS.Certificates}})

	c, err := mqtt.Dial(t.Context(), mqtt.Options{URL: b.URL(), ClientID: "c", TLS: trust})
	if err != nil {
		t.Fatal(err)
	}
	c.Close()
	plain := strings.Replace(b.URL(), "mqtts", "mqtt", 1)
	expectRefusal(t, mqtt.Options{URL: b.URL()}, "is not trusted")
	expectRefusal(t, mqtt.Options{URL: plain}, "cannot reach")
	expectRefusal(t, mqtt.Options{URL: plain, TLS: trust}, "start it with mqtts://")
}
