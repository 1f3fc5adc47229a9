package daemon

import (
	"context"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

// frameStore is the part of [store.Store] that restoring a stream uses.
type frameStore interface {
	Frames(ctx context.Context, machine, stream string, span store.Span, visit func(store.Frame) error) error
}

// restore loads a machine's history and resumes its open streams, waiting for
// InfluxDB if necessary. It returns false if the context ends first.
func (m *machine) restore(ctx context.Context) bool {
	if hasCheckpoint := !m.initial.Saved.IsZero(); hasCheckpoint {
		for err := m.load(ctx); err != nil; err = m.load(ctx) {
			if ctx.Err() == nil {
				m.log.Warn("cannot read a machine's past; trying again", "error", err)
			}
			if !sleep(ctx, maxRetryDelay) {
				return false
			}
		}
	} else if m.history.storageUp() {
		// A machine without a checkpoint has a history only if a daemon crashed before
		// storing the first one. So it is served even if the database does not answer.
		limited, cancel := context.WithTimeout(ctx, lookupTimeout)
		_ = m.load(limited)
		cancel()
	}
	m.agent.lastHeard = m.clock()
	m.updateActivity()
	close(m.ready)
	return true
}

// load makes one attempt at restoring the machine. It can be repeated after an error.
func (m *machine) load(ctx context.Context) error {
	if err := m.history.load(ctx, m.initial.Jobs, m.clock()); err != nil {
		return err
	}
	return m.intake.restore(ctx, m.initial.Streams, m.clock)
}

// restore reopens the streams of a checkpoint.
func (in *intake) restore(ctx context.Context, open []store.StreamProgress, clock func() time.Time) error {
	in.streams = nil
	for _, progress := range open {
		if err := in.resume(ctx, progress, clock()); err != nil {
			return err
		}
	}
	// No new frame is processed until all are read, so that a failed attempt has no lasting effect.
	unprocessed := make([][]store.Frame, len(in.streams))
	for i, s := range in.streams {
		var err error
		if unprocessed[i], err = in.framesAfterCheckpoint(ctx, s); err != nil {
			return err
		}
	}
	for i, s := range in.streams {
		for _, stored := range unprocessed[i] {
			if f, err := decodeFrame(stored.Data); err == nil && f.Seq == s.nextSeq {
				in.process(s, f, clock())
			}
		}
	}
	return nil
}

// resume brings a stream's analyser back to its state at the checkpoint, by
// replaying the stored frames from the start of the cut that was in progress.
func (in *intake) resume(ctx context.Context, p store.StreamProgress, now time.Time) error {
	var id wire.StreamID
	if err := id.UnmarshalText([]byte(p.Stream)); err != nil {
		in.log.Error("the checkpoint names an impossible stream", "error", err)
		return nil
	}
	s := in.open(id, p, now)
	if err := s.analyzer.resume(p.AnalyzerState); err != nil {
		in.log.Error("cannot resume the analyser, so it starts afresh", "stream", id, "error", err)
	}
	return in.db.Frames(ctx, in.machine, p.Stream, store.Span{From: p.ResumeFrom, To: p.LastFrameStart.Add(time.Nanosecond)}, func(stored store.Frame) error {
		f, err := decodeFrame(stored.Data)
		if err != nil {
			// The analyser notices the missing samples, and marks the cut incomplete.
			in.log.Error("a stored frame is damaged", "stream", id, "seq", stored.Seq, "error", err)
			return nil
		}
		s.analyzer.replay(&f.Frame)
		return nil
	})
}

// framesAfterCheckpoint returns the consecutive frames that were stored just
// before a crash, without their checkpoint. There is at most one batch of them.
// The agent may have dropped them since, and they must not be recorded as a gap.
func (in *intake) framesAfterCheckpoint(ctx context.Context, s *agentStream) (frames []store.Frame, err error) {
	err = in.db.Frames(ctx, in.machine, s.id.String(), store.Span{From: s.lastStart.Add(time.Nanosecond)}, func(f store.Frame) error {
		if f.Seq == s.nextSeq+uint64(len(frames)) {
			frames = append(frames, f)
		}
		return nil
	})
	return frames, err
}
