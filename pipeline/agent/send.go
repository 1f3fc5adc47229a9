package agent

import (
	"fmt"
	"slices"
	"time"

	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/wire"
)

const (
	offerEvery = time.Second
	// The daemon keeps only a few streams of a machine open, so of those that
	// wait their turn only the oldest are offered, beside the one being recorded.
	maxOffered = 4
	// Further losses are announced as the daemon stores these.
	maxLosses = 256
	// The daemon confirms unasked only every so many frames. With fewer than
	// this in flight, a sender that has to wait asks.
	askBelow = 32
)

// transfer is the sending of one stream.
type transfer struct {
	window    window
	after     wire.StreamID // the stream whose end the daemon must have first
	offer     wire.Offer    // the last one made
	offeredAt time.Time
	refused   bool
}

// ownStreams leaves out streams spooled under another machine's id, whose
// samples must not be taken for this machine's.
func (l *link) ownStreams() []spool.Stream {
	return slices.DeleteFunc(l.spool.Streams(), func(s spool.Stream) bool {
		foreign := s.Machine != "" && s.Machine != l.opts.Machine
		if foreign && s.Oldest < s.Next {
			l.warnings.raise("machine", fmt.Sprintf("the spool holds unsent samples of machine %s: run the agent under that id to send them", s.Machine))
		}
		return foreign
	})
}

// send makes the offers that are due, and sends frames of the oldest stream
// that the daemon has not wholly received.
func (l *link) send(streams []spool.Stream, now time.Time) {
	if !l.client.Connected() {
		return
	}
	ahead := 0 // older streams still to be sent
	var previous wire.StreamID
	for i, s := range streams {
		if ahead >= maxOffered && i < len(streams)-1 {
			continue
		}
		t := l.transfers[s.ID]
		if t == nil {
			t = new(transfer)
			l.transfers[s.ID] = t
		}
		if t.after = previous; s.Next > 0 && !t.refused {
			previous = s.ID
		}
		ready := t.window.open && !t.refused
		if ready && !s.Shift.Final {
			s = l.settle(s)
		}
		offer := l.offerFor(s)
		if now.Sub(t.offeredAt) >= offerEvery || changed(&t.offer, &offer) || ready && t.window.anxious(t.offeredAt, now) {
			l.publishOffer(t, offer, now)
		}
		if ready && s.Shift.Final && ahead == 0 {
			l.sendFrames(t, s, now)
		}
		if delivered := t.window.open && t.window.received >= s.Next; !delivered && !t.refused {
			ahead++
		}
	}
}

// settle makes a stream's times final and durable, so that each frame has the
// same time whenever it is sent.
func (l *link) settle(s spool.Stream) spool.Stream {
	l.recorder.settle(s.ID)
	if s = l.refresh(s); s.Shift.Final {
		l.flush()
	}
	return s
}

func (l *link) refresh(stale spool.Stream) spool.Stream {
	for _, s := range l.spool.Streams() {
		if s.ID == stale.ID {
			return s
		}
	}
	return stale
}

func (l *link) offerFor(s spool.Stream) wire.Offer {
	offer := wire.Offer{Stream: s.ID, Database: l.spool.Database(), Agent: l.spool.Agent(), Job: s.Job, Oldest: s.Stored, Next: s.Next, End: s.End}
	// The daemon records a loss at once, so it must not hear of one under a wrong clock.
	if s.Shift.Final {
		offer.Oldest, offer.Lost = s.Oldest, s.Lost[:min(len(s.Lost), maxLosses)]
	}
	return offer
}

// changed reports whether an offer has news that should not wait.
func changed(old, offer *wire.Offer) bool {
	isNew := func(loss wire.Loss) bool {
		return !slices.ContainsFunc(old.Lost, func(known wire.Loss) bool { return known.From == loss.From && known.To == loss.To })
	}
	return old.End != offer.End || slices.ContainsFunc(offer.Lost, isNew)
}

func (l *link) publishOffer(t *transfer, offer wire.Offer, now time.Time) {
	offer.After, offer.Sent = t.after, t.window.next
	t.offer, t.offeredAt = offer, now
	publishJSON(l, wire.TopicOffer, offer, l.client.Publish)
}

func (l *link) sendFrames(t *transfer, s spool.Stream, now time.Time) {
	w := &t.window
	from := w.next
	for !w.full() {
		record, ok, err := l.spool.Read(s.ID, w.next)
		var frame []byte
		if ok {
			frame, err = shifted(record, s.Shift)
		}
		if err != nil {
			l.warnings.raise("read", fmt.Sprintf("cannot read the spool: %v", err))
		}
		if !ok || err != nil {
			break
		}
		if record.Seq > w.next {
			// The daemon must know of a hole before it will take what follows.
			if offer := l.offerFor(l.refresh(s)); changed(&t.offer, &offer) {
				l.publishOffer(t, offer, now)
			}
		}
		if !l.client.Publish(wire.TopicFrames.For(l.opts.Machine), frame) {
			break
		}
		w.send(record.Seq, len(frame), now)
	}
	if w.next > from && (w.full() && len(w.flight) < askBelow || s.End != "" && w.next >= s.Next) {
		l.publishOffer(t, l.offerFor(l.refresh(s)), now)
	}
}
