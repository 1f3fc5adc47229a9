package daemon

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

const (
	// powerCutCosts is the most that an agent has read and not yet synced.
	powerCutCosts = 500 * time.Millisecond
	// An agent offers each stream once a second. One that it has passed over so
	// many times, and for offlineAfter, it no longer has.
	abandonedAfter = 10
	// Another agent's stream is given up much later, since both may be alive.
	replacedAfter = 10 * time.Minute
	// A loss that is dated further back was timed by a clock that was never set.
	maxLossAge = 5 * 365 * 24 * time.Hour
)

// lossAtNext returns the loss that the wanted frame belongs to, if the agent
// can no longer send it.
func (s *stream) lossAtNext() (wire.Loss, bool) {
	unexplainedTo := s.offer.Oldest
	for _, loss := range s.offer.Lost {
		if loss.From <= s.next && s.next < min(loss.To, s.offer.Next) {
			loss.To = min(loss.To, s.offer.Next)
			return loss, true
		}
		if loss.From > s.next {
			unexplainedTo = min(unexplainedTo, loss.From)
		}
	}
	const reason = "the agent deleted these frames once they were stored, in another database or in this one before it was restored"
	return wire.Loss{To: unexplainedTo, Reason: reason}, s.next < unexplainedTo
}

func (m *machine) skip(s *stream, loss wire.Loss, now time.Time) {
	m.release(s, len(s.held), true)
	// A frame that arrived before the agent dropped it is not lost.
	for seq := range s.early {
		if seq > s.next {
			loss.To = min(loss.To, seq)
		}
	}
	delete(s.early, s.next)
	believed := func(t time.Time) time.Time {
		if t.Before(now.Add(-maxLossAge)) || t.After(now.Add(maxAhead)) {
			return time.Time{}
		}
		return t.UTC()
	}
	// With nothing else to go by, the loss began where the machine's samples end.
	start := cmp.Or(later(believed(loss.Start), s.lastEnd), m.lastSample, now.UTC())
	m.recordGap(s, store.Gap{
		From: s.next, To: loss.To, Start: start, End: later(believed(loss.End), start),
		Reason: fmt.Sprintf("%.200s", cmp.Or(loss.Reason, "the agent gave no reason")),
	})
	// Two gaps at one time would be one point.
	s.next, s.lastEnd, s.lostTail = loss.To, start.Add(time.Nanosecond), true
}

// breakOff records that a stream may have had more frames than anyone can count.
func (m *machine) breakOff(s *stream, until time.Time, reason string) {
	m.release(s, len(s.held), true)
	m.recordGap(s, store.Gap{From: s.next, To: s.next, Start: s.lastEnd, End: later(until, s.lastEnd), Reason: reason})
	s.lastEnd = s.lastEnd.Add(time.Nanosecond)
}

// closeAbandoned ends the streams that the agent of another no longer offers,
// because its spool has lost them, its card was replaced, or the database was
// restored to a time when they were open. Their last cuts would otherwise never
// be finished.
func (m *machine) closeAbandoned(offered *stream, now time.Time) {
	for _, s := range slices.Clone(m.streams) {
		// A stream without frames may only be waiting its turn.
		if s == offered || s.lastStart.IsZero() {
			continue
		}
		patience := replacedAfter
		if s.agent == offered.agent {
			patience = offlineAfter
		}
		if s.passedOver++; s.passedOver == 1 {
			s.missed = now
		}
		if s.passedOver >= abandonedAfter && now.Sub(later(s.missed, s.heard)) > patience {
			m.breakOff(s, offered.began, "the agent no longer has this stream, and its end was not stored")
			m.retire(s, false)
		}
	}
}

// recordGap extends the stream's latest gap if it can, so that a long run of
// frames is one point.
func (m *machine) recordGap(s *stream, g store.Gap) {
	g.Machine, g.Stream = m.id, s.id.String()
	if !g.OnPurpose {
		m.d.metrics.lost.Add(float64(g.To - g.From))
	}
	if !s.gap.Join(g) {
		m.saveGap(s)
		s.gap = g
	}
	s.gapUnsaved, m.changed = true, true
}

func (m *machine) saveGap(s *stream) {
	if s.gapUnsaved {
		m.save(s.gap.Point())
		s.gapUnsaved = false
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
