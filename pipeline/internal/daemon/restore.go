package daemon

import (
	"context"
	"time"

	"cutwatch/analyze"
	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

// restore reads a machine's past and takes up its open streams, waiting for
// InfluxDB if it must. It returns false if the daemon stops first.
func (m *machine) restore(ctx context.Context) bool {
	known := !m.saved.Saved.IsZero()
	if !known && m.d.writer.trouble().err == nil {
		// Only a crash before its first checkpoint leaves such a machine a past,
		// so it is served even if the database does not answer.
		brief, cancel := context.WithTimeout(ctx, lookupTimeout)
		_ = m.read(brief)
		cancel()
	}
	for known {
		err := m.read(ctx)
		if err == nil {
			break
		}
		if ctx.Err() == nil {
			m.d.log.Warn("cannot read a machine's past; trying again", "machine", m.id, "error", err)
		}
		if !sleep(ctx, lastRetry) {
			return false
		}
	}
	m.locked(func() { m.agent.heard = time.Now() })
	close(m.ready)
	return true
}

func (m *machine) read(ctx context.Context) error {
	p := newPast(m.d.store, m.saved)
	if err := p.read(ctx, m.d.opts.Machines[m.id].Job); err != nil {
		return err
	}
	m.locked(func() { m.past, m.streams = p, nil })
	for _, progress := range m.saved.Streams {
		if err := m.resume(ctx, progress); err != nil {
			return err
		}
	}
	// Nothing is taken until all is read, so that a failure can start over.
	ahead := make([][]store.Frame, len(m.streams))
	for i, s := range m.streams {
		var err error
		if ahead[i], err = m.readAhead(ctx, s); err != nil {
			return err
		}
	}
	m.locked(func() {
		for i, s := range m.streams {
			for _, stored := range ahead[i] {
				if f := (received{data: stored.Data}); f.UnmarshalBinary(f.data) == nil && f.Seq == s.next {
					m.take(s, &f, time.Now())
				}
			}
		}
	})
	return nil
}

// readAhead returns the frames that a crash left stored beyond the checkpoint,
// at most a batch. Their agent may have lost them since, and they are no gap.
func (m *machine) readAhead(ctx context.Context, s *stream) (frames []store.Frame, err error) {
	err = m.d.store.Frames(ctx, m.id, s.id.String(), store.Span{From: s.lastStart.Add(time.Nanosecond)}, func(f store.Frame) error {
		if f.Seq == s.next+uint64(len(frames)) {
			frames = append(frames, f)
		}
		return nil
	})
	return frames, err
}

// resume brings a stream's analyser back to where the checkpoint left it, by
// feeding it the stored frames from the start of the open cut.
func (m *machine) resume(ctx context.Context, p store.Progress) error {
	var id wire.StreamID
	if err := id.UnmarshalText([]byte(p.Stream)); err != nil {
		m.d.log.Error("the checkpoint names an impossible stream", "machine", m.id, "error", err)
		return nil
	}
	var s *stream
	m.locked(func() {
		s = m.open(id, p)
		s.recovering = true
		analyzer, err := analyze.Resume(m.analyzerOptions(s), p.Analyzer)
		if err != nil {
			m.d.log.Error("cannot resume the analyser, so it starts afresh", "machine", m.id, "stream", id, "error", err)
			return
		}
		s.analyzer = analyzer
	})
	err := m.d.store.Frames(ctx, m.id, p.Stream, store.Span{From: p.Resume, To: p.Last.Add(time.Nanosecond)}, func(stored store.Frame) error {
		var f wire.Frame
		if err := f.UnmarshalBinary(stored.Data); err != nil {
			// The analyser sees the hole, and marks the cut incomplete.
			m.d.log.Error("a stored frame is damaged", "machine", m.id, "stream", id, "seq", stored.Seq, "error", err)
			return nil
		}
		m.locked(func() { m.analyse(s, &f) })
		return nil
	})
	m.locked(func() { s.recovering = false })
	return err
}
