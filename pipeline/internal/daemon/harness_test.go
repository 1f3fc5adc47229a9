package daemon_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/storetest"
	"cutwatch/pipeline/demo"
	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

const (
	machineID = "bore-1"
	jobName   = "bearing-bore"
)

var looseClamp = simulate.Fault{Size: 4}

// system is a daemon on a real broker and a real InfluxDB, with a client that
// acts as the agent, frame by frame, and records all that the daemon publishes.
type system struct {
	*daemon.Daemon
	t       *testing.T
	influx  *storetest.Server
	db      *store.Store
	broker  *brokertest.Broker
	jobsDir string
	options daemon.Options
	client  *mqtt.Client

	mu            sync.Mutex
	confirms      map[wire.StreamID]wire.Confirm
	alerts        []result.Alert
	cuts          []result.Cut
	status        wire.Status
	liveEstimates int
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newSystem starts a daemon whose one listed machine has the example boring job.
func newSystem(t *testing.T, adjust ...func(*system)) *system {
	t.Helper()
	t.Parallel()
	s := &system{
		t: t, influx: storetest.Start(t), broker: brokertest.Start(t, brokertest.Embedded), jobsDir: t.TempDir(),
		confirms: map[wire.StreamID]wire.Confirm{},
	}
	noError(t, demo.WriteJobs(s.jobsDir))
	s.db = s.influx.Open()
	s.options = daemon.Options{Store: s.db, MQTT: mqtt.Options{URL: s.broker.URL()}, Machines: map[string]daemon.MachineOptions{machineID: {Job: jobName}}}
	for _, f := range adjust {
		f(s)
	}
	s.client = testenv.Must(mqtt.Dial(t.Context(), mqtt.Options{
		URL: s.broker.URL(), ClientID: "test", Subscriptions: []string{"cutwatch/v1/+/daemon/#"}, OnMessage: s.onMessage,
	}))
	t.Cleanup(s.client.Close)
	s.restart()
	t.Cleanup(func() { s.Close() })
	return s
}

func (s *system) restart() {
	if s.Daemon != nil {
		s.Close()
	}
	s.options.Jobs = testenv.Must(daemon.LoadJobs(s.jobsDir))
	s.Daemon = testenv.Must(daemon.Start(s.t.Context(), s.options))
}

func (s *system) onMessage(m mqtt.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var err error
	switch _, topic, _ := wire.ParseTopic(m.Topic); topic {
	case wire.TopicConfirm:
		var c wire.Confirm
		err = json.Unmarshal(m.Payload, &c)
		s.confirms[c.Stream] = c
	case wire.TopicAlerts:
		s.alerts = append(s.alerts, result.Alert{})
		err = json.Unmarshal(m.Payload, &s.alerts[len(s.alerts)-1])
	case wire.TopicCuts:
		s.cuts = append(s.cuts, result.Cut{})
		err = json.Unmarshal(m.Payload, &s.cuts[len(s.cuts)-1])
	case wire.TopicLive:
		s.liveEstimates++
	case wire.TopicStatus:
		err = json.Unmarshal(m.Payload, &s.status)
	}
	if err != nil {
		s.t.Errorf("%s: %v", m.Topic, err)
	}
}

func (s *system) eventually(what string, holds func() bool) {
	s.t.Helper()
	testenv.Eventually(s.t, what, func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return holds()
	})
}

// awaitAlert waits for an alert to reach a state on MQTT.
func (s *system) awaitAlert(kind result.AlertKind, state result.AlertState) (found result.Alert) {
	s.t.Helper()
	s.eventually(string(kind)+" is "+string(state), func() bool {
		i := slices.IndexFunc(s.alerts, func(a result.Alert) bool { return a.Kind == kind && a.State == state })
		if i >= 0 {
			found = s.alerts[i]
		}
		return i >= 0
	})
	return found
}

func (s *system) job() *job.Job { return s.Jobs().Find(jobName) }

func (s *system) editJob(name, old, replacement string) {
	s.t.Helper()
	path := filepath.Join(s.jobsDir, name+".toml")
	text := string(testenv.Must(os.ReadFile(path)))
	if !strings.Contains(text, old) {
		s.t.Fatalf("%s has no %q", path, old)
	}
	noError(s.t, os.WriteFile(path+".new", []byte(strings.Replace(text, old, replacement, 1)), 0o600))
	noError(s.t, os.Rename(path+".new", path))
}

func (s *system) storedCuts(machine string) []result.Cut {
	return testenv.Must(s.db.Cuts(s.t.Context(), store.CutQuery{Machine: machine, Limit: 100}))
}

// agentStream is a simulated machine's frames, and the agent's offer of them.
type agentStream struct {
	s       *system
	machine string
	frames  []wire.Frame
	offer   wire.Offer
}

// stream simulates cuts of 3 s with 1 s of idle time around them, so that each part
// takes 40 frames. The stream starts now unless the options say when.
func (s *system) stream(id wire.StreamID, o simulate.Options) *agentStream {
	o.Seed, o.CutS, o.IdleS, o.Sensors.TachoPulses = uint64(id), 3, 1, true
	if o.Epoch.IsZero() {
		o.Epoch = time.Now()
	}
	blocks, _, err := simulate.Record(s.job(), o)
	noError(s.t, err)
	st := &agentStream{s: s, machine: machineID, offer: wire.Offer{Stream: id, Agent: "agent-1"}}
	for seq, b := range blocks {
		st.frames = append(st.frames, wire.Frame{Stream: id, Seq: uint64(seq), Block: b})
	}
	return st
}

func (st *agentStream) blocks() (blocks []sample.Block) {
	for _, f := range st.frames {
		blocks = append(blocks, f.Block)
	}
	return blocks
}

func (st *agentStream) publish(topic wire.Topic, message any) {
	st.s.client.Publish(topic.For(st.machine), testenv.Must(json.Marshal(message)))
}

func (st *agentStream) send(seq uint64) {
	st.s.client.Publish(wire.TopicFrames.For(st.machine), testenv.Must(st.frames[seq].AppendBinary(nil)))
}

// sendOffer repeats the stream's offer until the daemon answers.
func (st *agentStream) sendOffer() (c wire.Confirm) {
	st.s.t.Helper()
	st.s.eventually("the previous answer is deleted", func() bool { delete(st.s.confirms, st.offer.Stream); return true })
	st.s.eventually("the offer is answered", func() (answered bool) {
		if c, answered = st.s.confirms[st.offer.Stream]; !answered {
			st.publish(wire.TopicOffer, st.offer)
		}
		return answered
	})
	return c
}

// sendUntil offers the frames before next, and sends those that the daemon lacks
// until a confirmation satisfies done.
func (st *agentStream) sendUntil(next uint64, done func(wire.Confirm) bool) (c wire.Confirm) {
	st.s.t.Helper()
	st.offer.Next = next
	testenv.Eventually(st.s.t, "the frames are confirmed", func() bool {
		c = st.sendOffer()
		for seq := c.Received; seq < min(next, c.Received+50) && !done(c); seq++ {
			st.send(seq)
		}
		return done(c)
	})
	return c
}

func (st *agentStream) sendUntilStored(next uint64) {
	st.s.t.Helper()
	st.sendUntil(next, func(c wire.Confirm) bool { return c.Stored == next })
}

// finish sends the whole stream and its end, and returns the machine's cuts.
func (st *agentStream) finish() []result.Cut {
	st.s.t.Helper()
	st.offer.End = wire.Complete
	st.sendUntil(uint64(len(st.frames)), func(c wire.Confirm) bool { return c.Closed })
	return st.s.storedCuts(st.machine)
}
