package daemon

import (
	"slices"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

const (
	// reserveBytes may be unsaved for each machine whatever the others hold, so
	// that one machine's backlog cannot shut the rest out.
	reserveBytes = 512 << 10
	// A backlog is stored in steps of this size, each with its checkpoint, so a
	// failure repeats little. The cuts of one step must all be among keptRecent.
	batchBytes = 1 << 20
	batchCuts  = 10
	// checkpointBytes is about what a waiting checkpoint takes.
	checkpointBytes = 4 << 10
)

// batch is a machine's points since its last checkpoint, and its next checkpoint.
type batch struct {
	points     []store.Point
	bytes      int64
	checkpoint store.Checkpoint
	// closing are the streams whose end this batch stores.
	closing []wire.StreamID
	written chan<- *batch
	lease   Lease
	// failed is set when the points are stored but the checkpoint is not.
	failed bool
}

func (m *machine) save(points ...store.Point) {
	for _, p := range points {
		m.filling += int64(p.Size())
		m.countUnsaved(int64(p.Size()))
	}
	m.unsaved = append(m.unsaved, points...)
}

func (m *machine) countUnsaved(bytes int64) {
	m.unsavedBytes += bytes
	m.d.writer.unsavedBytes.Add(bytes)
}

// saveRecord saves a point whose encoding could have failed.
func (m *machine) saveRecord(p store.Point, err error) {
	if err != nil {
		m.d.log.Error("cannot encode a record", "machine", m.id, "error", err)
		return
	}
	m.save(p)
}

func (m *machine) full() bool {
	return m.unsavedBytes > reserveBytes && m.d.writer.unsavedBytes.Load() > m.d.opts.MaxUnsavedBytes
}

// flush seals what is unsaved, unless the writer is still busy with this machine.
func (m *machine) flush() {
	if len(m.sealed) == 0 && (len(m.unsaved) > 0 || m.changed || m.outbox.changed.Load()) {
		m.seal()
	}
}

// seal ends a batch with a checkpoint. With one batch at the writer at a time,
// a machine's checkpoints are stored in order.
func (m *machine) seal() {
	checkpoint := m.checkpoint() // may save points of its own
	b := &batch{points: m.unsaved, bytes: m.filling + checkpointBytes, checkpoint: checkpoint, closing: m.closing, written: m.written, lease: m.lease}
	m.countUnsaved(checkpointBytes)
	m.unsaved, m.filling, m.fillingCuts, m.closing, m.changed = nil, 0, 0, nil, false
	if m.sealed = append(m.sealed, b); len(m.sealed) == 1 {
		m.d.writer.add(b)
	}
}

func (m *machine) checkpoint() store.Checkpoint {
	c := store.Checkpoint{
		Machine:       m.id,
		Term:          max(m.lease.Term(), m.saved.Term),
		Saved:         time.Now().UTC(),
		Retired:       slices.Clone(m.retired),
		Jobs:          slices.Clone(m.past.jobs),
		AgentExpected: m.agent.expected,
		LastSample:    m.lastSample,
		Alerts:        slices.Clone(m.alerts.Active),
		Outbox:        m.outbox.snapshot(),
	}
	for _, s := range m.streams {
		m.saveGap(s)
		p := s.progress()
		m.guarded(s, func() { p.Resume, p.Analyzer = s.resumePoint() })
		c.Streams = append(c.Streams, p)
	}
	return c
}

// resumePoint returns the analyser's state, and the start of the first frame
// that it or the envelopes would need again.
func (s *stream) resumePoint() (time.Time, []byte) {
	fromS, state := s.analyzer.Checkpoint()
	if len(s.marks) == 0 {
		return s.lastStart.Add(time.Nanosecond), state
	}
	openEnvelope := s.marks[len(s.marks)-1].seq / envelopeFrames * envelopeFrames
	for len(s.marks) > 1 && s.marks[1].startS <= fromS && s.marks[1].seq <= openEnvelope {
		s.marks = s.marks[1:]
	}
	return s.marks[0].start, state
}

// stored tells the agent what a batch has made safe.
func (m *machine) stored(b *batch) {
	before := m.saved
	if !b.failed {
		m.saved = b.checkpoint
	}
	m.countUnsaved(-b.bytes)
	if m.sealed = slices.Delete(m.sealed, 0, 1); len(m.sealed) > 0 {
		m.d.writer.add(m.sealed[0])
	}
	for _, s := range m.streams {
		if i := find(before.Streams, s.id); i < 0 || before.Streams[i].Next != s.next {
			m.confirm(s.id, s.next, false)
			s.confirmed = s.next
		}
	}
	for _, end := range b.closing {
		if i := find(m.retired, end); i >= 0 {
			m.confirm(end, m.retired[i].Next, true)
		}
	}
}

// drain stores what is unsaved when the machine is given up, unless its lease ends first.
func (m *machine) drain() {
	for {
		writing := false
		m.locked(func() {
			m.flush()
			writing = len(m.sealed) > 0
		})
		if !writing {
			return
		}
		select {
		case b := <-m.written:
			m.locked(func() { m.stored(b) })
		case <-m.lease.Context().Done():
			return
		}
	}
}
