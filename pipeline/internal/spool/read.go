package spool

import (
	"cutwatch/pipeline/wire"
)

// Read returns the first frame from seq on that is neither stored nor lost, and
// false if there is none yet. Frames that turn out to be missing are recorded as
// lost.
func (s *Spool) Read(id wire.StreamID, seq uint64) (Record, bool, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	for {
		var (
			r          Record
			containing segment // the frame's segment, or else the gap between segments in which it lies
			exists     bool
		)
		s.withStream(id, func(st *stream) {
			seq = st.skipLost(max(seq, st.Stored))
			if exists = seq < st.Next; exists {
				r, containing = st.locate(seq)
			}
		})
		if !exists {
			return Record{}, false, nil
		}
		if r.Frame != nil {
			s.cachedSegment, s.cachedRecords = segment{}, nil // Reading has caught up, so the cached segment is no longer needed.
			return r, true, nil
		}

		records, err := s.segmentRecords(containing, seq)
		if err != nil {
			return Record{}, false, err
		}
		at, found := searchRecords(records, seq)
		if found {
			return records[at], true, nil
		}
		loss := wire.Loss{From: seq, To: containing.nextSeq, Start: containing.start, End: containing.end, Reason: reasonDamaged}
		if at > 0 {
			loss.Start = records[at-1].End
		}
		if at < len(records) && records[at].Seq < loss.To {
			loss.To, loss.End = records[at].Seq, records[at].Start
		}
		s.withStream(id, func(st *stream) { st.recordLoss(loss) })
	}
}

// locate returns the frame if it is in memory, and otherwise the segment that
// should hold it. If no segment does, it returns the gap between segments as a
// segment without a name.
func (st *stream) locate(seq uint64) (Record, segment) {
	gap := segment{nextSeq: st.Next, start: st.Start, end: st.Until}
	if at, found := searchRecords(st.pending, seq); found {
		return st.pending[at], segment{}
	} else if at < len(st.pending) {
		gap.nextSeq, gap.end = st.pending[at].Seq, st.pending[at].Start
	}
	for _, seg := range st.segments {
		switch {
		case seq < seg.firstSeq:
			gap.nextSeq, gap.end = seg.firstSeq, seg.start
			return Record{}, gap
		case seq < seg.nextSeq:
			return Record{}, *seg
		}
		gap.start = seg.end
	}
	return Record{}, gap
}

// segmentRecords returns a segment's intact records. It reads the file again if
// the cached copy is from before frame seq was written.
func (s *Spool) segmentRecords(seg segment, seq uint64) ([]Record, error) {
	if seg.name == "" {
		return nil, nil
	}
	if seg.name != s.cachedSegment.name || seq >= s.cachedSegment.nextSeq {
		data, err := s.readFile(seg.name)
		if err != nil {
			return nil, err
		}
		records, _ := parseSegment(data)
		s.cachedSegment, s.cachedRecords = seg, records
	}
	return s.cachedRecords, nil
}
