package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/natstest"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

// runListener stands where the daemon would, and confirms all that it hears.
type runListener struct {
	mu     sync.Mutex
	client *mqtt.Client
	next   uint64
	frame  wire.Frame // the latest
	health wire.Health
}

func (l *runListener) hear(m mqtt.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var offer wire.Offer
	switch _, topic, _ := wire.ParseTopic(m.Topic); topic {
	case wire.TopicHealth:
		l.health = wire.Health{}
		_ = json.Unmarshal(m.Payload, &l.health)
		return
	case wire.TopicOffer:
		_ = json.Unmarshal(m.Payload, &offer)
	case wire.TopicFrames:
		var frame wire.Frame
		if frame.UnmarshalBinary(m.Payload) == nil && frame.Seq == l.next {
			l.frame, l.next = frame, l.next+1
		}
		offer.Stream = frame.Stream
	}
	confirm, _ := json.Marshal(wire.Confirm{
		Stream: offer.Stream, Database: "test", Received: l.next, Stored: l.next,
		Closed: offer.End != "" && offer.Next == l.next, Time: time.Now(),
	})
	l.client.Publish(wire.TopicConfirm.For("bench"), confirm)
}

func (l *runListener) await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(50 * time.Millisecond) {
		l.mu.Lock()
		ok, health := done(), l.health
		l.mu.Unlock()
		if ok {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("no %s; the agent's health is %+v", what, health)
		}
	}
}

func startMosquitto(t testing.TB) (url string) {
	addr := testenv.FreeAddr(t)
	testenv.Mosquitto(t, addr)
	return "mqtt://" + addr
}

// startRun listens at a broker, and runs the agent against agentURL until stop is called.
func startRun(t testing.TB, url, agentURL, config string) (l *runListener, stop func() error) {
	dir := t.TempDir()
	l = &runListener{}
	l.mu.Lock()
	defer l.mu.Unlock()
	var err error
	l.client, err = mqtt.Dial(t.Context(), mqtt.Options{URL: url, ClientID: "listener", Subscriptions: []string{"cutwatch/v1/bench/agent/+"}, OnMessage: l.hear})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.client.Close)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		_, err := onEmulators(ctx, dir, fmt.Sprintf("%s\n[mqtt]\nurl = %q", config, agentURL), "run")
		ended <- err
	}()
	stop = sync.OnceValue(func() error { cancel(); return <-ended })
	t.Cleanup(func() { _ = stop() })
	return l, stop
}

func TestRunDeliversSamplesAndNamesADeadSensor(t *testing.T) {
	url := natstest.StartMQTT(t)
	l, stop := startRun(t, url, url, benchSensors+"units_per_mv_v = 1000\n[emulator]\nidle_s = 0\nfaults = {cell = 'unplugged'}")
	l.await(t, "frames and health", func() bool { return l.next > 5 && len(l.health.Sensors) == 3 })
	l.mu.Lock()
	frame, health := l.frame, l.health
	l.mu.Unlock()
	if s := frame.Series[0]; s.Role != sample.StrainRadial || math.Abs(s.RateHz-2000.07) > 0.1 || len(s.Filter) != 2 || math.Abs(s.Values[50]-204) > 13 || len(frame.PulsesS) == 0 {
		t.Errorf("got %+v", frame)
	}
	if !health.Online || health.Sensors[0].Fault != "" || !strings.Contains(health.Sensors[1].Fault, "DOUT stays high") || !strings.Contains(fmt.Sprint(health.Warnings), "emulated") {
		t.Errorf("got %+v", health)
	}
	if err := stop(); err != nil {
		t.Error(err)
	}
	l.await(t, "farewell", func() bool { return !l.health.Online && l.health.Stopped })
}

func TestRunLeavesALastWillWhenItsCableIsPulled(t *testing.T) {
	url := startMosquitto(t)
	_, address, _ := strings.Cut(url, "://")
	cable, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer cable.Close()
	far, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		if near, err := cable.Accept(); err == nil {
			defer near.Close()
			go func() { _, _ = io.Copy(far, near) }()
			_, _ = io.Copy(near, far)
		}
	}()
	l, _ := startRun(t, url, "mqtt://"+cable.Addr().String(), benchSensors+"units_per_mv_v = 1000\n[emulator]")
	l.await(t, "health", func() bool { return l.health.Online })
	far.Close()
	l.await(t, "last will", func() bool { return !l.health.Online && !l.health.Stopped && l.health.Agent != "" })
}
