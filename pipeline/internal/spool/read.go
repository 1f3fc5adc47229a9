package spool

import (
	"cutwatch/pipeline/wire"
)

// Read returns the first frame from seq on that is neither stored nor lost, and
// false if there is none yet. Frames that it finds missing become losses.
func (s *Spool) Read(id wire.StreamID, seq uint64) (Record, bool, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	for {
		var (
			r      Record
			inside segment // the frame's segment, or failing that the hole that it lies in
			exists bool
		)
		s.with(id, func(st *stream) {
			seq = st.skipLost(max(seq, st.Stored))
			if exists = seq < st.Next; exists {
				r, inside = st.locate(seq)
			}
		})
		if !exists {
			return Record{}, false, nil
		}
		if r.Frame != nil {
			s.cached, s.cache = segment{}, nil // The backlog is over.
			return r, true, nil
		}

		records, err := s.records(inside, seq)
		if err != nil {
			return Record{}, false, err
		}
		at, found := search(records, seq)
		if found {
			return records[at], true, nil
		}
		loss := wire.Loss{From: seq, To: inside.next, Start: inside.start, End: inside.end, Reason: reasonDamaged}
		if at > 0 {
			loss.Start = records[at-1].End
		}
		if at < len(records) && records[at].Seq < loss.To {
			loss.To, loss.End = records[at].Seq, records[at].Start
		}
		s.with(id, func(st *stream) { st.lose(loss) })
	}
}

// locate returns a frame that is in memory, or else the segment that should
// hold it. Where none does, it returns the hole as a segment without a name.
func (st *stream) locate(seq uint64) (Record, segment) {
	hole := segment{next: st.Next, start: st.Start, end: st.Until}
	if at, found := search(st.pending, seq); found {
		return st.pending[at], segment{}
	} else if at < len(st.pending) {
		hole.next, hole.end = st.pending[at].Seq, st.pending[at].Start
	}
	for _, seg := range st.segments {
		switch {
		case seq < seg.first:
			hole.next, hole.end = seg.first, seg.start
			return Record{}, hole
		case seq < seg.next:
			return Record{}, *seg
		}
		hole.start = seg.end
	}
	return Record{}, hole
}

// records returns a segment's intact records, as of a time when it had frame seq.
func (s *Spool) records(seg segment, seq uint64) ([]Record, error) {
	if seg.name == "" {
		return nil, nil
	}
	if seg.name != s.cached.name || seq >= s.cached.next {
		data, err := s.readFile(seg.name)
		if err != nil {
			return nil, err
		}
		records, _ := parseSegment(data)
		s.cached, s.cache = seg, records
	}
	return s.cache, nil
}
