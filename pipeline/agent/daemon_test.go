package agent

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
)

const machine = "bore-1"

// fakeDaemon is a minimal implementation of the daemon's side of the protocol. It
// fails the test if an agent violates the protocol.
type fakeDaemon struct {
	t        testing.TB
	database string

	mu      sync.Mutex
	client  *mqtt.Client
	streams map[wire.StreamID]*streamLog
	order   []*streamLog // in the order of their first frames
	health  wire.Health
	// While storeDown is set, no more frames are confirmed stored.
	storeDown bool
	refusal   string
	// fault is called for each message in either direction. It calls deliver once, or
	// simulates a faulty network by not calling it, repeating it or delaying it.
	fault func(deliver func())
	// dropOnce holds the numbers of the frames whose first copy is dropped.
	dropOnce map[uint64]bool
	// discard drops the samples after decoding, to save memory in a benchmark.
	discard bool
}

// streamLog is everything that the fake daemon has received of one stream.
type streamLog struct {
	firstAfter       wire.StreamID // After in the stream's first offer
	offer            wire.Offer
	copies           map[uint64][]byte     // the first copy received of each frame
	outOfOrder       map[uint64]wire.Frame // received ahead of a missing frame
	frames           []wire.Frame
	gaps             []wire.Loss
	received, stored uint64
	closed           bool
}

func startFakeDaemon(t testing.TB, url, database string) *fakeDaemon {
	t.Helper()
	d := &fakeDaemon{t: t, database: database, streams: map[wire.StreamID]*streamLog{}, fault: func(deliver func()) { deliver() }}
	d.mu.Lock()
	defer d.mu.Unlock()
	var err error
	d.client, err = mqtt.Dial(t.Context(), mqtt.Options{
		URL: url, ClientID: database, Subscriptions: []string{wire.Topic("agent/+").For("+")},
		OnMessage: func(m mqtt.Message) { d.withLock(func() { d.fault(func() { d.handle(m) }) }) },
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.client.Close)
	return d
}

func (d *fakeDaemon) withLock(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *fakeDaemon) await(what string, done func() bool) {
	d.t.Helper()
	await(d.t, what, func() (ok bool) {
		d.withLock(func() { ok = done() })
		return ok
	})
}

func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// awaitFrames waits until the nth stream to arrive has that many frames.
func (d *fakeDaemon) awaitFrames(nth, frames int) {
	d.t.Helper()
	d.await("frames", func() bool { return len(d.order) > nth && len(d.order[nth].frames) >= frames })
}

// randomFaults returns a fault that drops 1 message in 25, duplicates another and
// delays a third.
func randomFaults(seed uint64) func(deliver func()) {
	random := rand.New(rand.NewPCG(seed, 0))
	var delayed []func()
	return func(deliver func()) {
		switch random.IntN(25) {
		case 0:
		case 1:
			deliver()
			delayed = append(delayed, deliver)
		case 2:
			delayed = append(delayed, deliver)
		case 3, 4, 5:
			deliver()
			if n := len(delayed); n > 0 {
				late := delayed[n-1]
				delayed = delayed[:n-1]
				late()
			}
		default:
			deliver()
		}
	}
}

// dropUnstored discards the frames that are not yet stored, as a killed daemon
// does.
func (d *fakeDaemon) dropUnstored() {
	for _, s := range d.streams {
		s.frames = slices.DeleteFunc(s.frames, func(f wire.Frame) bool { return f.Seq >= s.stored })
		s.received = s.stored
		clear(s.outOfOrder)
	}
}

func (d *fakeDaemon) handle(m mqtt.Message) {
	id, topic, _ := wire.ParseTopic(m.Topic)
	var err error
	switch topic {
	case wire.TopicHealth:
		d.health = wire.Health{}
		err = json.Unmarshal(m.Payload, &d.health)
	case wire.TopicOffer:
		var offer wire.Offer
		err = json.Unmarshal(m.Payload, &offer)
		if d.streams[offer.Stream] == nil {
			d.streams[offer.Stream] = &streamLog{firstAfter: offer.After, copies: map[uint64][]byte{}, outOfOrder: map[uint64]wire.Frame{}}
		}
		s := d.streams[offer.Stream]
		if s.offer.End == "" || offer.End != "" {
			s.offer = offer
		}
		d.advance(s)
		d.confirm(id, s, offer.Sent)
	default:
		var frame wire.Frame
		if err = frame.UnmarshalBinary(m.Payload); err == nil {
			if d.discard {
				frame.Series, m.Payload = nil, nil
			}
			d.receiveFrame(id, frame, m.Payload)
		}
	}
	if err != nil {
		d.t.Errorf("%s: %v", m.Topic, err)
	}
}

func (d *fakeDaemon) receiveFrame(id string, frame wire.Frame, data []byte) {
	// The daemon buffers this many frames ahead of a missing one, and confirms
	// without an offer after every so many.
	const reorderFrames, framesPerConfirmation = 32, 16
	s := d.streams[frame.Stream]
	if s == nil {
		return
	}
	if len(s.copies) == 0 {
		d.order = append(d.order, s)
	}
	if first := s.copies[frame.Seq]; first != nil && !bytes.Equal(first, data) {
		d.t.Errorf("frame %d was sent in two forms", frame.Seq)
	}
	s.copies[frame.Seq] = data
	if d.dropOnce[frame.Seq] {
		delete(d.dropOnce, frame.Seq)
		return
	}
	if before := s.received; frame.Seq >= before && frame.Seq < before+reorderFrames {
		s.outOfOrder[frame.Seq] = frame
		if d.advance(s); s.received/framesPerConfirmation > before/framesPerConfirmation {
			d.confirm(id, s, 0)
		}
	}
}

// advance moves the stream's counters past every frame that has arrived or is
// reported lost.
func (d *fakeDaemon) advance(s *streamLog) {
	for {
		lost := slices.IndexFunc(s.offer.Lost, func(l wire.Loss) bool { return l.From <= s.received && s.received < l.To })
		if frame, ok := s.outOfOrder[s.received]; ok {
			if n := len(s.frames); n > 0 && !startOf(frame).After(startOf(s.frames[n-1])) {
				d.t.Errorf("frame %d starts at %v, not after the one before", frame.Seq, startOf(frame))
			}
			delete(s.outOfOrder, s.received)
			s.frames, s.received = append(s.frames, frame), s.received+1
		} else if lost >= 0 {
			gap := s.offer.Lost[lost]
			gap.From = s.received
			s.gaps, s.received = append(s.gaps, gap), gap.To
		} else {
			break
		}
	}
	if !d.storeDown {
		s.stored, s.closed = s.received, s.offer.End != "" && s.received >= s.offer.Next
	}
}

func (d *fakeDaemon) confirm(id string, s *streamLog, sent uint64) {
	payload, _ := json.Marshal(wire.Confirm{
		Stream: s.offer.Stream, Database: d.database, Received: s.received, Sent: sent, Stored: s.stored,
		Closed: s.closed, Refused: d.refusal, Time: time.Now(),
	})
	d.fault(func() { d.client.Publish(wire.TopicConfirm.For(id), payload) })
}

func startOf(f wire.Frame) time.Time { return f.Time(f.StartS) }
