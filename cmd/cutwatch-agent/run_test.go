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

// fakeDaemon subscribes to an agent as the daemon would, and confirms every frame.
type fakeDaemon struct {
	mu      sync.Mutex
	client  *mqtt.Client
	nextSeq uint64     // the sequence number of the next frame
	frame   wire.Frame // the latest
	health  wire.Health
}

func (daemon *fakeDaemon) handleMessage(m mqtt.Message) {
	daemon.mu.Lock()
	defer daemon.mu.Unlock()
	var offer wire.Offer
	switch _, topic, _ := wire.ParseTopic(m.Topic); topic {
	case wire.TopicHealth:
		daemon.health = wire.Health{}
		_ = json.Unmarshal(m.Payload, &daemon.health)
		return
	case wire.TopicOffer:
		_ = json.Unmarshal(m.Payload, &offer)
	case wire.TopicFrames:
		var frame wire.Frame
		if frame.UnmarshalBinary(m.Payload) == nil && frame.Seq == daemon.nextSeq {
			daemon.frame, daemon.nextSeq = frame, daemon.nextSeq+1
		}
		offer.Stream = frame.Stream
	}
	confirm, _ := json.Marshal(wire.Confirm{
		Stream: offer.Stream, Database: "test", Received: daemon.nextSeq, Stored: daemon.nextSeq,
		Closed: offer.End != "" && offer.Next == daemon.nextSeq, Time: time.Now(),
	})
	daemon.client.Publish(wire.TopicConfirm.For("bench"), confirm)
}

func (daemon *fakeDaemon) waitFor(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(50 * time.Millisecond) {
		daemon.mu.Lock()
		ok, health := done(), daemon.health
		daemon.mu.Unlock()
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

// startRun connects a fakeDaemon to the broker at url, and runs the agent against agentURL
// until stop is called.
func startRun(t testing.TB, url, agentURL, config string) (daemon *fakeDaemon, stop func() error) {
	dir := t.TempDir()
	daemon = &fakeDaemon{}
	daemon.mu.Lock()
	defer daemon.mu.Unlock()
	var err error
	daemon.client, err = mqtt.Dial(t.Context(), mqtt.Options{URL: url, ClientID: "listener", Subscriptions: []string{"cutwatch/v1/bench/agent/+"}, OnMessage: daemon.handleMessage})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(daemon.client.Close)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		_, err := runWithConfig(ctx, dir, fmt.Sprintf("%s\n[mqtt]\nurl = %q", config, agentURL), "run")
		ended <- err
	}()
	stop = sync.OnceValue(func() error { cancel(); return <-ended })
	t.Cleanup(func() { _ = stop() })
	return daemon, stop
}

func TestRunDeliversSamplesAndNamesADeadSensor(t *testing.T) {
	url := natstest.StartMQTT(t)
	daemon, stop := startRun(t, url, url, testConfig+"units_per_mv_v = 1000\n[emulator]\nidle_s = 0\nfaults = {cell = 'unplugged'}")
	daemon.waitFor(t, "frames and health", func() bool { return daemon.nextSeq > 5 && len(daemon.health.Sensors) == 3 })
	daemon.mu.Lock()
	frame, health := daemon.frame, daemon.health
	daemon.mu.Unlock()
	if s := frame.Series[0]; s.Role != sample.StrainRadial || math.Abs(s.RateHz-2000.07) > 0.1 || len(s.Filter) != 2 || math.Abs(s.Values[50]-204) > 13 || len(frame.PulsesS) == 0 {
		t.Errorf("got %+v", frame)
	}
	if !health.Online || health.Sensors[0].Fault != "" || !strings.Contains(health.Sensors[1].Fault, "DOUT stays high") || !strings.Contains(fmt.Sprint(health.Warnings), "emulated") {
		t.Errorf("got %+v", health)
	}
	if err := stop(); err != nil {
		t.Error(err)
	}
	daemon.waitFor(t, "report of the stop", func() bool { return !daemon.health.Online && daemon.health.Stopped })
}

func TestRunLeavesALastWillWhenItsConnectionDrops(t *testing.T) {
	url := startMosquitto(t)
	_, address, _ := strings.Cut(url, "://")
	proxy, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer proxy.Close()
	brokerConn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		if agentConn, err := proxy.Accept(); err == nil {
			defer agentConn.Close()
			go func() { _, _ = io.Copy(brokerConn, agentConn) }()
			_, _ = io.Copy(agentConn, brokerConn)
		}
	}()
	daemon, _ := startRun(t, url, "mqtt://"+proxy.Addr().String(), testConfig+"units_per_mv_v = 1000\n[emulator]")
	daemon.waitFor(t, "health", func() bool { return daemon.health.Online })
	brokerConn.Close()
	daemon.waitFor(t, "last will", func() bool { return !daemon.health.Online && !daemon.health.Stopped && daemon.health.Agent != "" })
}
