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

// daemon is the least that keeps the daemon's side of the protocol. It fails
// the test if an agent breaks its own.
type daemon struct {
	t        testing.TB
	database string

	mu      sync.Mutex
	client  *mqtt.Client
	streams map[wire.StreamID]*ledger
	order   []*ledger // by first frame received
	health  wire.Health
	// While storeDown, nothing more is confirmed stored.
	storeDown bool
	refusal   string
	// fault passes on a message, or does worse.
	fault func(pass func())
	// dropOnce names frames whose first copy is lost.
	dropOnce map[uint64]bool
	// discard keeps no samples, for a benchmark.
	discard bool
}

// ledger is all that was heard of a stream.
type ledger struct {
	firstAfter       wire.StreamID // by its first offer
	offer            wire.Offer
	copies           map[uint64][]byte // the first of each frame
	early            map[uint64]wire.Frame
	frames           []wire.Frame
	gaps             []wire.Loss
	received, stored uint64
	closed           bool
}

func startDaemon(t testing.TB, url, database string) *daemon {
	t.Helper()
	d := &daemon{t: t, database: database, streams: map[wire.StreamID]*ledger{}, fault: func(pass func()) { pass() }}
	d.mu.Lock()
	defer d.mu.Unlock()
	var err error
	d.client, err = mqtt.Dial(t.Context(), mqtt.Options{
		URL: url, ClientID: database, Subscriptions: []string{wire.Topic("agent/+").For("+")},
		OnMessage: func(m mqtt.Message) { d.do(func() { d.fault(func() { d.handle(m) }) }) },
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.client.Close)
	return d
}

func (d *daemon) do(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *daemon) await(what string, done func() bool) {
	d.t.Helper()
	await(d.t, what, func() (ok bool) {
		d.do(func() { ok = done() })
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

// awaitFrames waits until the stream that came nth has that many frames.
func (d *daemon) awaitFrames(nth, frames int) {
	d.t.Helper()
	d.await("frames", func() bool { return len(d.order) > nth && len(d.order[nth].frames) >= frames })
}

// chaos drops, doubles and delays one message in 25 each.
func chaos(seed uint64) func(pass func()) {
	random := rand.New(rand.NewPCG(seed, 0))
	var held []func()
	return func(pass func()) {
		switch random.IntN(25) {
		case 0:
		case 1:
			pass()
			held = append(held, pass)
		case 2:
			held = append(held, pass)
		case 3, 4, 5:
			pass()
			if n := len(held); n > 0 {
				late := held[n-1]
				held = held[:n-1]
				late()
			}
		default:
			pass()
		}
	}
}

// forget loses what is not stored, as a daemon that is killed does.
func (d *daemon) forget() {
	for _, s := range d.streams {
		s.frames = slices.DeleteFunc(s.frames, func(f wire.Frame) bool { return f.Seq >= s.stored })
		s.received = s.stored
		clear(s.early)
	}
}

func (d *daemon) handle(m mqtt.Message) {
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
			d.streams[offer.Stream] = &ledger{firstAfter: offer.After, copies: map[uint64][]byte{}, early: map[uint64]wire.Frame{}}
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
			d.take(id, frame, m.Payload)
		}
	}
	if err != nil {
		d.t.Errorf("%s: %v", m.Topic, err)
	}
}

func (d *daemon) take(id string, frame wire.Frame, data []byte) {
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
	if before := s.received; frame.Seq >= before && frame.Seq < before+32 {
		s.early[frame.Seq] = frame
		if d.advance(s); s.received/16 > before/16 {
			d.confirm(id, s, 0)
		}
	}
}

func (d *daemon) advance(s *ledger) {
	for {
		lost := slices.IndexFunc(s.offer.Lost, func(l wire.Loss) bool { return l.From <= s.received && s.received < l.To })
		if frame, ok := s.early[s.received]; ok {
			if n := len(s.frames); n > 0 && !startOf(frame).After(startOf(s.frames[n-1])) {
				d.t.Errorf("frame %d starts at %v, not after the one before", frame.Seq, startOf(frame))
			}
			delete(s.early, s.received)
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

func (d *daemon) confirm(id string, s *ledger, sent uint64) {
	payload, _ := json.Marshal(wire.Confirm{
		Stream: s.offer.Stream, Database: d.database, Received: s.received, Sent: sent, Stored: s.stored,
		Closed: s.closed, Refused: d.refusal, Time: time.Now(),
	})
	d.fault(func() { d.client.Publish(wire.TopicConfirm.For(id), payload) })
}

func startOf(f wire.Frame) time.Time { return f.Time(f.StartS) }
