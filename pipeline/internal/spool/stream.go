package spool

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"cutwatch/pipeline/wire"
)

// The reasons given for lost frames.
const (
	reasonSpoolFull = "the agent's spool was full"
	reasonDiskFull  = "the agent's disk was full"
	reasonUnwritten = "the agent could not write its spool"
	reasonDamaged   = "damaged in the agent's spool"
)

// Label says which machine, job and recording a stream belongs to.
type Label struct {
	Machine string `json:"machine"`
	Job     string `json:"job,omitempty"`
	// ReplayKey identifies the recording behind a replayed stream.
	ReplayKey string `json:"replay_key,omitempty"`
}

// Shift is a clock correction for frames that were spooled while the wall clock
// was wrong.
type Shift struct {
	// Offset is added to the epoch of each frame below BeforeSeq when it is sent.
	Offset    time.Duration `json:"by_ns"`
	BeforeSeq uint64        `json:"before"`
	// Synced says that NTP or the daemon has verified the corrected time.
	Synced bool `json:"synced,omitempty"`
	// Final is set before the first frame is sent. No time changes after that.
	Final bool `json:"final,omitempty"`
}

// State is a stream's metadata, as saved in its state file.
type State struct {
	Label
	// Frames below Stored are confirmed. Next is the number of frames so far.
	Stored uint64 `json:"stored"`
	Next   uint64 `json:"next"`
	// Start and Until bound the stream on the wall clock.
	Start time.Time `json:"start,omitzero"`
	Until time.Time `json:"until,omitzero"`
	Shift Shift     `json:"shift,omitzero"`
	// Lost is in rising order, without overlaps.
	Lost []wire.Loss `json:"lost,omitempty"`
	End  wire.End    `json:"end,omitempty"`
}

// Stream is a snapshot of a stream, with its Shift added to all times.
type Stream struct {
	ID wire.StreamID
	State
	// Oldest is the first frame that is neither stored nor known to be lost.
	Oldest uint64
}

// stream is a stream's state in memory. All its times are kept without the Shift,
// so that a change of the Shift corrects them all at once.
type stream struct {
	State
	id       wire.StreamID
	position uint32     // in the order in which the spool's streams began
	dirty    bool       // State has a change that must reach the disk
	segments []*segment // on disk, oldest first
	pending  []Record   // not yet on disk, oldest first
}

// segment is a file that holds the frames from firstSeq up to, but not including,
// nextSeq. Any of them may turn out to be missing when the file is read.
type segment struct {
	name              string
	firstSeq, nextSeq uint64
	start, end        time.Time
	sizeBytes         int64
}

func (st *stream) filePrefix() string { return fmt.Sprintf(streamPattern, st.position, uint64(st.id)) }

func (st *stream) snapshot() Stream {
	shifted := func(t time.Time) time.Time {
		if t.IsZero() {
			return t
		}
		return t.Add(st.Shift.Offset)
	}
	out := Stream{ID: st.id, State: st.State, Oldest: st.skipLost(st.Stored)}
	out.Start, out.Until, out.Lost = shifted(st.Start), shifted(st.Until), slices.Clone(st.Lost)
	for i, loss := range out.Lost {
		out.Lost[i].Start, out.Lost[i].End = shifted(loss.Start), shifted(loss.End)
	}
	return out
}

// skipLost returns the first frame from seq on that is not known to be lost.
func (st *stream) skipLost(seq uint64) uint64 {
	for _, loss := range st.Lost {
		if loss.From <= seq && seq < loss.To {
			seq = loss.To
		}
	}
	return seq
}

// recordLoss adds to Lost the part of a loss that is neither stored nor recorded
// already, and merges it with an adjacent earlier loss that has the same reason.
func (st *stream) recordLoss(loss wire.Loss) {
	for from := st.skipLost(max(loss.From, st.Stored)); from < loss.To; from = st.skipLost(from) {
		at, _ := slices.BinarySearchFunc(st.Lost, from, func(l wire.Loss, seq uint64) int { return cmp.Compare(l.From, seq) })
		part := loss
		part.From = from
		if at < len(st.Lost) {
			part.To = min(part.To, st.Lost[at].From)
		}
		if at > 0 && st.Lost[at-1].To == from && st.Lost[at-1].Reason == part.Reason {
			st.Lost[at-1].To, st.Lost[at-1].End = part.To, part.End
		} else {
			st.Lost = slices.Insert(st.Lost, at, part)
		}
		st.dirty = true
	}
}

// searchRecords returns the position of the first record at or after seq.
func searchRecords(records []Record, seq uint64) (at int, found bool) {
	return slices.BinarySearchFunc(records, seq, func(r Record, seq uint64) int { return cmp.Compare(r.Seq, seq) })
}
