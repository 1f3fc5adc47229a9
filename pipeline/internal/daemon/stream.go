package daemon

import (
	"cmp"
	"slices"
	"time"

	"cutwatch/analyze"
	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

const (
	// An agent has one open stream, or a few while it catches up after restarts.
	maxOpenStreams = 8
	// maxRetired streams are remembered, to answer an agent that missed its last confirmation.
	maxRetired = 32
	// So many frames may wait for one that was overtaken.
	maxEarly      = 32
	maxEarlyBytes = 2 << 20
	// confirmEvery frames, the agent's send window is moved on.
	confirmEvery = 16
	// Each stream costs the database a series, so a machine may open only a
	// burst of them, and then one at a time.
	openBurst = 100
	openEvery = 2 * time.Second
	// Each hour with a frame costs the database a shard until it is past, so a
	// frame may be only as far ahead of the clock as a long, fast replay's.
	maxAhead = 7 * 24 * time.Hour
	// After this long, a stream that was too far ahead may try again.
	aheadPause = 10 * time.Second
)

// stream is one stream that has not ended. Its frames are taken strictly in
// order, each once.
type stream struct {
	id    wire.StreamID
	job   string // set when the stream names its own
	agent string

	next      uint64    // the frame that is wanted
	confirmed uint64    // next, as the agent was last told
	lastStart time.Time // of the last frame taken
	lastEnd   time.Time
	began     time.Time // the start of the first frame that this daemon took
	early     map[uint64][]byte
	offer     wire.Offer
	heard     time.Time
	lostTail  bool      // the last frames were lost, not received
	tooEarly  time.Time // when a frame was last too far ahead of the clock
	// passedOver counts the offers of other streams since the last of this one,
	// and missed is when the first of them came.
	passedOver int
	missed     time.Time
	// gap is the latest, which may yet grow.
	gap        store.Gap
	gapUnsaved bool
	// held are frames that may be air or the lead-in of a cut, when only cuts are kept.
	held []heldFrame

	analyzer *analyze.Analyzer
	// marks reach back to the frame from which the analyser would resume.
	marks []mark
	// recovering is set while frames whose results are already stored are analysed again.
	recovering bool
	// cutting is set while a cut has estimates, and emitted by each estimate or cut.
	cutting, emitted bool
	pinned           pinned
	envelopes        envelopes
}

// received is a frame with its encoded form, which is what is stored.
type received struct {
	wire.Frame
	data []byte
}

type mark struct {
	seq    uint64
	startS float64
	start  time.Time
}

func (m *machine) stream(id wire.StreamID) *stream {
	for _, s := range m.streams {
		if s.id == id {
			return s
		}
	}
	return nil
}

func find(streams []store.Progress, id wire.StreamID) int {
	name := id.String()
	return slices.IndexFunc(streams, func(p store.Progress) bool { return p.Stream == name })
}

// progress is what a checkpoint says of the stream, the analyser aside.
func (s *stream) progress() store.Progress {
	if len(s.held) > 0 {
		return s.held[0].before
	}
	return s.taken()
}

func (s *stream) taken() store.Progress {
	p := store.Progress{Stream: s.id.String(), Job: s.job, Agent: s.agent, Next: s.next, Last: s.lastStart, Until: s.lastEnd}
	if s.lostTail {
		p.Gap = new(s.gap)
	}
	return p
}

func (m *machine) receiveOffer(o *wire.Offer, now time.Time) {
	m.heardAgent(o, now)
	s := m.stream(o.Stream)
	if s == nil {
		if s = m.takeUp(o, now); s == nil {
			return
		}
	}
	if o.End != "" || s.offer.End == "" { // or else it was overtaken by the end
		s.offer = *o
	}
	s.heard, s.passedOver = now, 0
	m.closeAbandoned(s, now)
	if now.Sub(s.tooEarly) < aheadPause {
		m.refuse(s.id, "its times are more than 7 days ahead of the daemon's clock: set both clocks right")
		return
	}
	if !m.full() {
		m.advance(s, now)
	}
	answer := m.confirmation(s.id, s.next, o.End != "")
	answer.Sent = o.Sent
	m.publish(wire.TopicConfirm, answer)
	s.confirmed = s.next
}

// takeUp opens an offered stream, or answers for it and returns nil.
func (m *machine) takeUp(o *wire.Offer, now time.Time) *stream {
	from := store.Progress{Job: o.Job}
	i := find(m.retired, o.Stream)
	if i >= 0 {
		from = m.retired[i]
	}
	switch {
	case i >= 0 && o.Next <= from.Next:
		m.confirm(o.Stream, from.Next, o.End != "")
		return nil
	case i < 0 && o.Job != "" && m.d.opts.Jobs.Find(o.Job) == nil:
		m.refuse(o.Stream, m.d.opts.Jobs.unknown(o.Job).Error())
		return nil
	case m.opened.Sub(now) >= openBurst*openEvery:
		m.d.metrics.drop(dropStreams)
		return nil
	case m.full():
		m.d.metrics.drop(dropFull)
		return nil
	case i >= 0:
		m.retired = slices.Delete(m.retired, i, i+1)
	}
	m.opened, from.Agent = later(m.opened, now).Add(openEvery), o.Agent
	s := m.open(o.Stream, from)
	m.seal() // no frame is stored of a stream that the checkpoint does not know
	return s
}

func (m *machine) refuse(id wire.StreamID, reason string) {
	m.publish(wire.TopicConfirm, wire.Confirm{Stream: id, Database: m.d.store.Identity(), Time: time.Now(), Refused: reason})
}

// open starts or reopens a stream, making room for it if need be.
func (m *machine) open(id wire.StreamID, from store.Progress) *stream {
	if len(m.streams) >= maxOpenStreams {
		m.retire(slices.MinFunc(m.streams, func(a, b *stream) int { return a.heard.Compare(b.heard) }), false)
	}
	s := &stream{
		id: id, job: from.Job, agent: from.Agent, next: from.Next,
		lastStart: from.Last, lastEnd: cmp.Or(from.Until, from.Last), early: map[uint64][]byte{},
	}
	if from.Gap != nil {
		s.gap, s.lostTail = *from.Gap, true
	}
	s.analyzer = analyze.New(m.analyzerOptions(s))
	m.streams = append(m.streams, s)
	return s
}

func (m *machine) retire(s *stream, complete bool) {
	s.emitted = false
	m.guarded(s, func() { s.analyzer.Close(complete) })
	m.release(s, len(s.held), s.emitted)
	m.closeEnvelopes(s)
	m.saveGap(s)
	m.streams = slices.DeleteFunc(m.streams, func(other *stream) bool { return other == s })
	m.retired = append(m.retired, s.taken())
	m.retired = m.retired[max(0, len(m.retired)-maxRetired):]
	m.changed = true
}

func (m *machine) receiveFrame(data []byte, now time.Time) {
	f := received{data: data}
	if err := f.UnmarshalBinary(data); err != nil {
		m.d.metrics.drop(dropMalformed)
		m.d.log.Debug("malformed frame", "machine", m.id, "error", err)
		return
	}
	s := m.stream(f.Stream)
	switch {
	case s == nil:
		m.d.metrics.drop(dropUnannounced)
	case f.Seq < s.next:
		m.d.metrics.drop(dropDoubled)
	case m.outOfTurn(s), f.Seq > s.next+maxEarly, f.Seq > s.next && s.earlyBytes()+len(data) > maxEarlyBytes:
		m.d.metrics.drop(dropEarly)
	case f.Time(f.StartS).Sub(now) > maxAhead:
		m.d.metrics.drop(dropFuture)
		s.tooEarly = now
	case m.full():
		m.d.metrics.drop(dropFull)
	default:
		s.heard, m.agent.heard, m.lastFrame = now, now, now
		if f.Seq == s.next {
			delete(s.early, f.Seq)
			m.take(s, &f, now)
		} else {
			s.early[f.Seq] = data // decoded, it could be sixty times the size
		}
		m.advance(s, now)
		if s.next >= s.confirmed+confirmEvery {
			m.confirm(s.id, s.next, false)
			s.confirmed = s.next
		}
	}
}

// outOfTurn reports whether a stream is yet to begin, and the one before it to
// end. That one's last cut belongs to the history of this one's first.
func (m *machine) outOfTurn(s *stream) bool {
	after := s.offer.After
	return s.lastStart.IsZero() && after != 0 && find(m.retired, after) < 0
}

func (s *stream) earlyBytes() (bytes int) {
	for _, data := range s.early {
		bytes += len(data)
	}
	return bytes
}

// advance takes every frame that is next in turn, passes over those that the
// agent has lost, and ends the stream after its last.
func (m *machine) advance(s *stream, now time.Time) {
	for {
		if data, ok := s.early[s.next]; ok {
			delete(s.early, s.next)
			f := received{data: data}
			_ = f.UnmarshalBinary(data) // it was decoded once already
			m.take(s, &f, now)
		} else if loss, ok := s.lossAtNext(); ok {
			m.skip(s, loss, now)
		} else {
			break
		}
	}
	if s.offer.End == "" || s.next < s.offer.Next {
		return
	}
	if s.offer.End == wire.Broken {
		s.lastEnd = cmp.Or(s.lastEnd, m.lastSample, now.UTC())
		m.breakOff(s, s.lastEnd.Add(powerCutCosts), "the agent died, with whatever it had not yet spooled")
	}
	m.retire(s, s.offer.End == wire.Complete && !s.lostTail)
	m.closing = append(m.closing[max(0, len(m.closing)-maxRetired):], s.id)
	m.seal() // so that no frame of the next stream is stored ahead of this end
}

// take stores and analyses the frame that is next in turn.
func (m *machine) take(s *stream, f *received, now time.Time) {
	m.d.metrics.frames.Inc()
	start, end := f.Time(f.StartS), f.Time(f.EndS)
	if !start.After(s.lastStart) {
		m.skip(s, wire.Loss{To: s.next + 1, Reason: "its time does not follow that of the frame before"}, now)
		return
	}
	if s.lostTail {
		s.gap.End, s.gapUnsaved = later(s.gap.End, start), true // the agent may not have known
		m.seal()                                                // so that the frames beyond a checkpoint are always an unbroken run
	}
	frame := store.Frame{Machine: m.id, Stream: s.id.String(), Seq: f.Seq, Start: start, End: end, Data: f.data}
	s.held = append(s.held, heldFrame{frame, s.taken()})
	s.next, s.lastStart, s.lastEnd, s.lostTail, s.emitted = f.Seq+1, start, end, false, false
	s.began, m.lastSample, m.changed = cmp.Or(s.began, start), end, true
	m.analyse(s, &f.Frame)
	m.sortHeld(s)
}

// confirm tells the agent what has been received, and what the database holds.
func (m *machine) confirm(id wire.StreamID, received uint64, ended bool) {
	m.publish(wire.TopicConfirm, m.confirmation(id, received, ended))
}

func (m *machine) confirmation(id wire.StreamID, received uint64, ended bool) wire.Confirm {
	c := wire.Confirm{Stream: id, Database: m.d.store.Identity(), Received: received, Time: time.Now()}
	if i := find(m.saved.Streams, id); i >= 0 {
		c.Stored = m.saved.Streams[i].Next
	} else if i := find(m.saved.Retired, id); i >= 0 {
		c.Stored = m.saved.Retired[i].Next
		c.Closed = ended && m.stream(id) == nil && c.Stored == received
	}
	return c
}
