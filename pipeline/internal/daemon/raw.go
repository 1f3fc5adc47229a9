package daemon

import (
	"slices"
	"time"

	"cutwatch/store"
)

// A machine that stirs without cutting may have this much held, and the rest is stored.
const (
	maxHeld      = 100
	maxHeldBytes = 4 << 20
)

// heldFrame is a frame whose fate is open. It is not confirmed stored, so a
// restarted daemon gets it from the agent again, and analyses just what this one did.
type heldFrame struct {
	store.Frame
	before store.Progress
}

// sortHeld stores the frames that are to be kept. Where those are only cuts, it
// leaves out the air that the analyser will not look back on.
func (m *machine) sortHeld(s *stream) {
	if !m.d.opts.RawCutsOnly || s.cutting || s.emitted {
		m.release(s, len(s.held), true)
		return
	}
	// Going by the frame's number leaves out the same frames after a restart.
	if s.next%envelopeFrames == 0 {
		var from time.Time
		m.guarded(s, func() { from, _ = s.resumePoint() })
		needed, _ := slices.BinarySearchFunc(s.held, from, func(f heldFrame, t time.Time) int { return f.Start.Compare(t) })
		m.release(s, needed, false)
	}
	bytes := 0
	for _, f := range s.held {
		bytes += len(f.Data)
	}
	if len(s.held) > maxHeld || bytes > maxHeldBytes {
		m.release(s, len(s.held), true)
	}
}

// release stores the oldest n held frames, or records that they are left out.
func (m *machine) release(s *stream, n int, keep bool) {
	now := time.Now()
	for _, f := range s.held[:n] {
		gap := store.Gap{From: f.Seq, To: f.Seq + 1, Start: f.Start, End: f.End}
		switch {
		case !keep:
			gap.Reason, gap.OnPurpose = "only the raw data of cuts is kept", true
			m.recordGap(s, gap)
		case m.expired(f.Start, now):
			// Its results are kept for good, so it was still worth analysing.
			gap.Reason = "older than the retention of raw data"
			m.recordGap(s, gap)
		default:
			m.save(f.Point())
		}
	}
	s.held = slices.Delete(s.held, 0, n)
}

// expired reports whether raw data of a time would be past its retention
// before it is written.
func (m *machine) expired(t, now time.Time) bool {
	retention := m.d.store.Retention()
	return retention > 0 && now.Sub(t) > retention-time.Minute
}
