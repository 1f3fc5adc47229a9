package agent

import (
	"fmt"
	"slices"
	"time"

	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/wire"
)

const (
	// offerInterval is the time between offers of an unchanged stream, as
	// docs/protocol.md promises.
	offerInterval = time.Second
	// The daemon keeps only a few streams of a machine open. So only this many of the
	// oldest waiting streams are offered, plus the one being recorded.
	maxOfferedStreams = 4
	// maxLossesPerOffer bounds the size of an offer. Further losses are announced
	// once the daemon has stored these.
	maxLossesPerOffer = 256
	// The daemon sends an unsolicited confirmation only after a number of frames. A
	// full window with fewer frames in flight than this may not trigger one, so an
	// offer is sent to request it.
	probeBelowFrames = 32
)

// transfer is the state of sending one stream.
type transfer struct {
	window    window
	after     wire.StreamID // the previous stream, which the daemon must finish first
	offer     wire.Offer    // the last offer published
	offeredAt time.Time
	refused   bool
}

// ownStreams returns the spool's streams, except those recorded under another
// machine's id, whose samples must not be attributed to this machine.
func (l *link) ownStreams() []spool.Stream {
	return slices.DeleteFunc(l.spool.Streams(), func(s spool.Stream) bool {
		foreign := s.Machine != "" && s.Machine != l.opts.Machine
		if foreign && s.Oldest < s.Next {
			l.warnings.raise("machine", fmt.Sprintf("the spool holds unsent samples of machine %s: run the agent under that id to send them", s.Machine))
		}
		return foreign
	})
}

// send publishes the offers that are due, and frames of the oldest stream that
// the daemon has not completely received.
func (l *link) send(streams []spool.Stream, now time.Time) {
	if !l.client.Connected() {
		return
	}
	olderUnsent := 0 // older streams still to be sent
	var previous wire.StreamID
	for i, s := range streams {
		if olderUnsent >= maxOfferedStreams && i < len(streams)-1 {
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
			s = l.finalizeTimes(s)
		}
		offer := l.offerFor(s)
		if now.Sub(t.offeredAt) >= offerInterval || hasUrgentChange(&t.offer, &offer) || ready && t.window.shouldProbe(t.offeredAt, now) {
			l.publishOffer(t, offer, now)
		}
		if ready && s.Shift.Final && olderUnsent == 0 {
			l.sendFrames(t, s, now)
		}
		if delivered := t.window.open && t.window.received >= s.Next; !delivered && !t.refused {
			olderUnsent++
		}
	}
}

// finalizeTimes makes a stream's times final and flushes them to disk, so that a frame
// has the same time whenever it is sent, even after a restart.
func (l *link) finalizeTimes(s spool.Stream) spool.Stream {
	l.recorder.finalizeTimes(s.ID)
	if s = l.refresh(s); s.Shift.Final {
		l.flush()
	}
	return s
}

// refresh returns a new snapshot of a stream.
func (l *link) refresh(stale spool.Stream) spool.Stream {
	for _, s := range l.spool.Streams() {
		if s.ID == stale.ID {
			return s
		}
	}
	return stale
}

func (l *link) offerFor(s spool.Stream) wire.Offer {
	offer := wire.Offer{Stream: s.ID, Database: l.spool.Database(), Agent: l.spool.AgentID(), Job: s.Job, Oldest: s.Stored, Next: s.Next, End: s.End}
	// The daemon stores a loss as soon as it is offered, so losses are withheld until
	// the stream's times are final.
	if s.Shift.Final {
		offer.Oldest, offer.Lost = s.Oldest, s.Lost[:min(len(s.Lost), maxLossesPerOffer)]
	}
	return offer
}

// hasUrgentChange reports whether an offer announces the stream's end or a new
// loss, which should not wait for the next regular offer.
func hasUrgentChange(old, offer *wire.Offer) bool {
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
	for !w.isFull() {
		record, ok, err := l.spool.Read(s.ID, w.next)
		var frame []byte
		if ok {
			frame, err = applyShift(record, s.Shift)
		}
		if err != nil {
			l.warnings.raise("read", fmt.Sprintf("cannot read the spool: %v", err))
		}
		if !ok || err != nil {
			break
		}
		if record.Seq > w.next {
			// Frames were skipped. The daemon must be told of the loss before it accepts the
			// frames after it.
			if offer := l.offerFor(l.refresh(s)); hasUrgentChange(&t.offer, &offer) {
				l.publishOffer(t, offer, now)
			}
		}
		if !l.client.Publish(wire.TopicFrames.For(l.opts.Machine), frame) {
			break
		}
		w.markSent(record.Seq, len(frame), now)
	}
	if w.next > from && (w.isFull() && len(w.inFlight) < probeBelowFrames || s.End != "" && w.next >= s.Next) {
		l.publishOffer(t, l.offerFor(l.refresh(s)), now)
	}
}
