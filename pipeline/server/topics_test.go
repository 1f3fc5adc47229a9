package server

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/auth"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
)

// peer is an MQTT client that records the topics on which the test's other clients reach it.
type peer struct {
	*mqtt.Client
	t   *testing.T
	got chan string
}

// probePayload distinguishes the test's messages from the daemon's.
const probePayload = "probe"

func connect(t *testing.T, o mqtt.Options, filters ...string) (peer, error) {
	p := peer{t: t, got: make(chan string, 100)}
	o.ClientID, o.Subscriptions, o.SubscribeQoS = fmt.Sprintf("peer-%p", p.got), filters, 1
	o.OnMessage = func(m mqtt.Message) {
		if string(m.Payload) == probePayload {
			p.got <- m.Topic
		}
	}
	var err error
	if p.Client, err = mqtt.Dial(t.Context(), o); err == nil {
		t.Cleanup(p.Close)
	}
	return p, err
}

// send returns once the broker has dealt with the messages, allowed or not.
func (p peer) send(topics ...string) {
	p.t.Helper()
	for _, topic := range topics {
		if err := p.PublishAcked(p.t.Context(), mqtt.Message{Topic: topic, Payload: []byte(probePayload)}); err != nil {
			p.t.Fatalf("%s: %v", topic, err)
		}
	}
}

func (p peer) expectNext(want string) {
	p.t.Helper()
	select {
	case got := <-p.got:
		if got != want {
			p.t.Errorf("got %s, want %s", got, want)
		}
	case <-time.After(time.Minute):
		p.t.Fatalf("did not get %s", want)
	}
}

// checkTopicRules checks who may publish and subscribe to which topics on a
// broker. agentLogin is that of the machine bore-1.
func checkTopicRules(t *testing.T, daemonLogin, agentLogin, listenerLogin mqtt.Options) {
	wrong, nobody := agentLogin, agentLogin
	wrong.Password, nobody.Username, nobody.Password = listenerLogin.Password, "", ""
	for _, badLogin := range []mqtt.Options{wrong, nobody} {
		if _, err := connect(t, badLogin); err == nil || !strings.Contains(err.Error(), "refused the login") {
			t.Errorf("the invalid login %q got %v", badLogin.Username, err)
		}
	}
	daemon := testenv.Must(connect(t, daemonLogin, "cutwatch/v1/#"))
	agent := testenv.Must(connect(t, agentLogin, wire.TopicConfirm.For("bore-1")))
	listener := testenv.Must(connect(t, listenerLogin, wire.TopicCuts.For("+"), wire.TopicAlerts.For("bore-2")))
	// A broker may refuse a subscription, or grant it and send nothing.
	var eavesdroppers []peer
	for _, login := range []mqtt.Options{agentLogin, listenerLogin} {
		for _, filter := range []string{wire.TopicConfirm.For("bore-2"), "cutwatch/v1/bore-2/agent/#", "cutwatch/v1/+/daemon/confirm"} {
			if p, err := connect(t, login, filter, wire.TopicStatus.For("bore-1")); err == nil {
				eavesdroppers = append(eavesdroppers, p)
			} else if !strings.Contains(err.Error(), "refused the subscription") {
				t.Fatal(err)
			}
		}
	}

	forged := []string{
		wire.TopicCuts.For("bore-1"), wire.TopicAlerts.For("bore-1"), wire.TopicConfirm.For("bore-1"),
		wire.TopicConfirm.For("bore-2"), wire.TopicFrames.For("bore-2"),
	}
	listener.send(append(forged, wire.TopicFrames.For(listenerLogin.Username))...)
	agent.send(append(forged, wire.TopicFrames.For("bore-1"))...)
	daemon.expectNext(wire.TopicFrames.For("bore-1"))

	daemon.send(wire.TopicFrames.For("bore-2"), wire.TopicConfirm.For("bore-2"), wire.TopicStatus.For("bore-1"))
	for _, p := range eavesdroppers {
		p.expectNext(wire.TopicStatus.For("bore-1"))
	}
	for topic, receiver := range map[string]peer{
		wire.TopicConfirm.For("bore-1"): agent, wire.TopicCuts.For("bore-2"): listener, wire.TopicAlerts.For("bore-2"): listener,
	} {
		daemon.send(topic)
		receiver.expectNext(topic)
	}
}

func TestEmbeddedBrokersRules(t *testing.T) {
	c := loopbackConfig(t)
	s := start(t, c)
	login := func(name string, role auth.Role) mqtt.Options {
		return mqtt.Options{URL: s.MQTT.URL, Username: name, Password: addAccount(t, c.Data, name, role)}
	}
	early := testenv.Must(connect(t, mqtt.Options{URL: s.MQTT.URL}))
	agent, listener := login("bore-1", auth.Machine), login("mes", auth.Listener)
	testenv.Eventually(t, "the first account ends the open broker", func() bool { return !early.Connected() })
	checkTopicRules(t, s.MQTT, agent, listener)
	if _, err := connect(t, login("anna", auth.Operator)); err == nil {
		t.Error("an operator of the page got into the broker")
	}

	for _, filter := range []string{"#", "$MQTT/sub/#", "cutwatch/v1/bore-1/#"} {
		if _, err := connect(t, agent, filter); err == nil {
			t.Errorf("the agent may subscribe to %s", filter)
		}
	}

	// Nor can a cut be published as a last will.
	agent.Will = &mqtt.Message{Topic: wire.TopicCuts.For("bore-1"), Payload: []byte(probePayload), Retained: true}
	revoked, other := testenv.Must(connect(t, agent)), testenv.Must(connect(t, listener, wire.TopicCuts.For("+")))
	if err := auth.RevokeAccount(c.Data, "bore-1"); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the revoked agent is dropped", func() bool { return !revoked.Connected() })
	if _, err := connect(t, agent); err == nil || !other.Connected() {
		t.Errorf("the revoked agent got %v, and the listener is connected: %v", err, other.Connected())
	}
	later := testenv.Must(connect(t, listener, wire.TopicCuts.For("+")))
	testenv.Must(connect(t, s.MQTT)).send(wire.TopicCuts.For("marker"))
	other.expectNext(wire.TopicCuts.For("marker"))
	later.expectNext(wire.TopicCuts.For("marker"))
}

func TestMosquittosRules(t *testing.T) {
	files, addr := issueCertificate(t, "127.0.0.1"), testenv.FreeAddr(t)
	dir := filepath.Dir(files.CertFile)
	_, port, _ := net.SplitHostPort(addr)
	relocate := strings.NewReplacer("/etc/mosquitto", dir, "listener 8883", "user "+testenv.Must(user.Current()).Username+"\nlistener "+port+" 127.0.0.1")
	write := func(name, text string) {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"mosquitto.conf", "acl"} {
		text := relocate.Replace(string(testenv.Must(os.ReadFile("../../deploy/mosquitto/" + name))))
		if name != "acl" && strings.Count(text, "\nlistener ") != strings.Count(text, " 127.0.0.1\n") {
			t.Fatal("Mosquitto would listen beyond loopback")
		}
		write(name, text)
	}
	write("passwords", "cutwatch.daemon:d\nbore-1:b\ncutwatch.listener:l\n")
	testenv.Must(exec.Command(testenv.Program(t, "mosquitto_passwd"), "-U", filepath.Join(dir, "passwords")).Output())
	mosquitto := exec.CommandContext(t.Context(), testenv.Program(t, "mosquitto"), "-c", filepath.Join(dir, "mosquitto.conf"))
	mosquitto.Stderr = t.Output()
	if err := mosquitto.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = mosquitto.Wait() }) // the context has killed it

	login := func(name, password string) mqtt.Options {
		return mqtt.Options{URL: "mqtts://" + addr, Username: name, Password: password, TLS: testenv.Must(auth.TrustCA(files.CAFile))}
	}
	daemon := login("cutwatch.daemon", "d")
	testenv.Eventually(t, "Mosquitto answers", func() bool { _, err := connect(t, daemon); return err == nil })
	checkTopicRules(t, daemon, login("bore-1", "b"), login("cutwatch.listener", "l"))

	c := loopbackConfig(t)
	c.MQTT.URL, c.MQTT.Username, c.MQTT.CAFile = daemon.URL, daemon.Username, files.CAFile
	t.Setenv("CUTWATCH_MQTT_PASSWORD", daemon.Password)
	if err := start(t, c).daemon.Health(); err != nil {
		t.Error(err)
	}
}
