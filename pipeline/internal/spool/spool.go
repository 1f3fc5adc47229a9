// Package spool keeps an agent's frames on disk until they are confirmed stored.
//
// Only Flush writes to disk, and no other method waits for it, so a slow SD card
// delays neither the sensors nor the network. A frame leaves the spool in one of
// two ways: confirmed stored, or recorded as lost.
//
// The frames of each stream are kept in segment files. Small metadata files hold
// each stream's state, the agent's id and the pinned database.
package spool

import (
	"math/rand/v2"
	"slices"
	"sync"

	"cutwatch/pipeline/wire"
)

// DefaultMaxBytes is the default size of a spool. It holds four hours at 30,000
// samples a second.
const DefaultMaxBytes = 1_000_000_000

const (
	// Segments are deleted and read back whole. A larger one means fewer files, but
	// more memory to read it and more frames dropped at once.
	maxSegmentBytes = 1 << 20
	// A full spool has at least minSegments segments, so that dropping one loses only
	// a small part of it.
	minSegments = 8
	// maxPendingBytes limits the frames that wait in memory while the disk is stalled
	// or full. It holds two minutes at 30,000 samples a second.
	maxPendingBytes = 8 << 20
)

// Options configures a spool.
type Options struct {
	// MaxBytes caps the frames on disk.
	MaxBytes int64
	// KeepAll forbids dropping frames. The writer must then wait for HasRoom.
	KeepAll bool
}

// Spool is a durable queue of frames, grouped in streams. It is safe for
// concurrent use.
type Spool struct {
	files   Files
	opts    Options
	agentID string
	// DamageWarnings has a message for each damaged metadata file that Open ignored.
	DamageWarnings []string

	mu            sync.Mutex // never held during I/O
	database      string
	unsavedIDs    map[string]string // the agent's and database's ids that are still to be saved, by file name
	streams       []*stream         // oldest first
	lastPosition  uint32
	obsoleteFiles []string // files to delete
	diskBytes     int64
	pendingBytes  int64
	flushFailed   bool // the last Flush failed

	writeMu     sync.Mutex // held by Flush, for the fields below
	openSegment *segment
	file        File
	buf         []byte

	readMu        sync.Mutex // held by Read, for the fields below
	cachedSegment segment
	cachedRecords []Record
}

// AgentID returns the random id that the spool was given when it was created.
func (s *Spool) AgentID() string { return s.agentID }

// Database returns the identity of the pinned database, or "" if there is none
// yet.
func (s *Spool) Database() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.database
}

// PinDatabase records the identity of the only database whose confirmations the
// agent accepts.
func (s *Spool) PinDatabase(database string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.database, s.unsavedIDs[DatabaseFile] = database, database
}

// Streams returns the streams in the spool, oldest first.
func (s *Spool) Streams() []Stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	out := make([]Stream, len(s.streams))
	for i, st := range s.streams {
		out[i] = st.snapshot()
	}
	return out
}

// Bytes returns the size of the frames in the spool, on disk and in memory.
func (s *Spool) Bytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.diskBytes + s.pendingBytes
}

// BeginStream starts a stream.
func (s *Spool) BeginStream(label Label) wire.StreamID {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastPosition++
	st := &stream{State: State{Label: label}, id: wire.StreamID(max(rand.Uint64(), 1)), position: s.lastPosition, dirty: true}
	s.streams = append(s.streams, st)
	return st.id
}

// withStream calls f with the lock held, unless the stream has been deleted.
func (s *Spool) withStream(id wire.StreamID, f func(*stream)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, st := range slices.Backward(s.streams) {
		if st.id == id {
			f(st)
			return
		}
	}
}

// Append adds the stream's next frame, which Read can return at once. The spool
// keeps r.Frame, so the caller must not change it. If too much is waiting for the
// disk, the oldest waiting frames are dropped.
func (s *Spool) Append(id wire.StreamID, r Record) {
	s.withStream(id, func(st *stream) {
		if r.Seq >= st.Shift.BeforeSeq {
			r.Start, r.End = r.Start.Add(-st.Shift.Offset), r.End.Add(-st.Shift.Offset)
		}
		if st.Start.IsZero() {
			st.Start, st.dirty = r.Start, true
		}
		st.Next, st.Until = r.Seq+1, r.End
		st.pending = append(st.pending, r)
		s.pendingBytes += r.sizeBytes()
		for !s.opts.KeepAll && s.pendingBytes > maxPendingBytes && len(st.pending) > 0 {
			old := st.pending[0]
			st.recordLoss(wire.Loss{From: old.Seq, To: old.Seq + 1, Start: old.Start, End: old.End, Reason: reasonUnwritten})
			s.dropPending(st, old.Seq+1)
		}
	})
}

// SkipFrame records the stream's next frame as lost, for a block that could not
// be encoded.
func (s *Spool) SkipFrame(id wire.StreamID, reason string) {
	s.withStream(id, func(st *stream) {
		st.Next++
		st.recordLoss(wire.Loss{From: st.Next - 1, To: st.Next, Start: st.Until, Reason: reason})
	})
}

// HasRoom reports whether a frame can be appended within the limits. A stream
// whose frames are all stored is exempt from MaxBytes, or other streams that fill
// the spool could block it for ever.
func (s *Spool) HasRoom(id wire.StreamID) (room bool) {
	s.withStream(id, func(st *stream) {
		room = s.pendingBytes < maxPendingBytes/2 && (s.diskBytes+s.pendingBytes < s.opts.MaxBytes || st.Stored == st.Next)
	})
	return room
}

// SetShift sets the correction of the stream's times.
func (s *Spool) SetShift(id wire.StreamID, shift Shift) {
	s.withStream(id, func(st *stream) { st.Shift, st.dirty = shift, true })
}

// EndStream marks the stream as ended.
func (s *Spool) EndStream(id wire.StreamID, end wire.End) {
	s.withStream(id, func(st *stream) { st.End, st.dirty = end, true })
}

// Rewind discards every frame of a stream that is not confirmed stored, for a
// source that can supply them again. Frames that were lost are thereby recovered
// too.
func (s *Spool) Rewind(id wire.StreamID) {
	s.withStream(id, func(st *stream) {
		s.discardFrames(st)
		st.Next, st.Lost, st.dirty = st.Stored, nil, true
	})
}

// Release frees the frames whose sequence numbers are below stored, which the
// daemon has confirmed.
func (s *Spool) Release(id wire.StreamID, stored uint64) {
	s.withStream(id, func(st *stream) {
		st.Stored = max(st.Stored, min(stored, st.Next))
		st.Lost = slices.DeleteFunc(st.Lost, func(l wire.Loss) bool { return l.To <= st.Stored })
		// The last segment is kept, since it may be open for writing, and Open finds the
		// stream's end from it.
		for len(st.segments) > 1 && st.segments[0].nextSeq <= st.Stored {
			s.dropSegment(st)
		}
		if s.flushFailed {
			s.dropPending(st, st.Stored)
		}
	})
}

// DeleteStream deletes a stream.
func (s *Spool) DeleteStream(id wire.StreamID) {
	s.withStream(id, func(st *stream) {
		s.discardFrames(st)
		s.obsoleteFiles = append(s.obsoleteFiles, st.filePrefix()+stateSuffix)
		s.streams = slices.DeleteFunc(s.streams, func(other *stream) bool { return other == st })
	})
}

func (s *Spool) discardFrames(st *stream) {
	s.dropPending(st, st.Next)
	for len(st.segments) > 0 {
		s.dropSegment(st)
	}
}

// dropSegment removes the stream's oldest segment, and queues its file for
// deletion.
func (s *Spool) dropSegment(st *stream) {
	s.obsoleteFiles = append(s.obsoleteFiles, st.segments[0].name)
	s.diskBytes -= st.segments[0].sizeBytes
	st.segments, st.dirty = st.segments[1:], true
}

// dropPending takes the frames below seq out of memory.
func (s *Spool) dropPending(st *stream, seq uint64) {
	n, _ := searchRecords(st.pending, seq)
	for i := range n {
		s.pendingBytes -= st.pending[i].sizeBytes()
	}
	clear(st.pending[:n])
	st.pending = st.pending[n:]
}
