// Package spool keeps an agent's frames on disk until they are confirmed stored.
//
// Only Flush writes, and no other method waits for it, so a slow card holds up
// neither the sensors nor the network. A frame leaves the spool either
// confirmed or as a recorded loss.
package spool

import (
	"math/rand/v2"
	"slices"
	"sync"

	"cutwatch/pipeline/wire"
)

const (
	// A segment is the unit of deleting and of reading back.
	maxSegmentBytes = 1 << 20
	// maxPendingBytes is what waits in memory for a stalled or full disk: two
	// minutes at 30,000 samples a second.
	maxPendingBytes = 8 << 20
)

// Options configures a spool.
type Options struct {
	// MaxBytes caps the frames on disk.
	MaxBytes int64
	// KeepAll forbids dropping frames. The writer must then wait for HasRoom.
	KeepAll bool
}

// Spool is safe for use by several goroutines.
type Spool struct {
	files Files
	opts  Options
	agent string
	// Repairs says what Open found damaged beyond the frames themselves.
	Repairs []string

	mu           sync.Mutex // never held during I/O
	database     string
	unsaved      map[string]string // identity files to write, by name
	streams      []*stream         // oldest first
	lastOrder    uint32
	trash        []string // files to delete
	diskBytes    int64
	pendingBytes int64
	failing      bool // the last Flush failed

	writeMu sync.Mutex // held by Flush, for the fields below
	open    *segment
	file    File
	buf     []byte

	readMu sync.Mutex // held by Read, for the fields below
	cached segment
	cache  []Record
}

// Agent returns the spool's own identity.
func (s *Spool) Agent() string { return s.agent }

// Database returns the pinned identity, or "" if there is none yet.
func (s *Spool) Database() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.database
}

// Pin sets the identity of the database whose confirmations count.
func (s *Spool) Pin(database string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.database, s.unsaved[DatabaseFile] = database, database
}

// Streams returns the streams held, oldest first.
func (s *Spool) Streams() []Stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	out := make([]Stream, len(s.streams))
	for i, st := range s.streams {
		out[i] = st.snapshot()
	}
	return out
}

// Bytes returns the size of the frames held.
func (s *Spool) Bytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.diskBytes + s.pendingBytes
}

// Begin starts a stream.
func (s *Spool) Begin(label Label) wire.StreamID {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastOrder++
	st := &stream{State: State{Label: label}, id: wire.StreamID(max(rand.Uint64(), 1)), order: s.lastOrder, dirty: true}
	s.streams = append(s.streams, st)
	return st.id
}

// with calls f under the lock, unless the stream has been forgotten.
func (s *Spool) with(id wire.StreamID, f func(*stream)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, st := range slices.Backward(s.streams) {
		if st.id == id {
			f(st)
			return
		}
	}
}

// Append adds the stream's next frame, which it keeps and which can be read at once.
func (s *Spool) Append(id wire.StreamID, r Record) {
	s.with(id, func(st *stream) {
		if r.Seq >= st.Shift.Before {
			r.Start, r.End = r.Start.Add(-st.Shift.By), r.End.Add(-st.Shift.By)
		}
		if st.Start.IsZero() {
			st.Start, st.dirty = r.Start, true
		}
		st.Next, st.Until = r.Seq+1, r.End
		st.pending = append(st.pending, r)
		s.pendingBytes += r.size()
		for !s.opts.KeepAll && s.pendingBytes > maxPendingBytes && len(st.pending) > 0 {
			old := st.pending[0]
			st.lose(wire.Loss{From: old.Seq, To: old.Seq + 1, Start: old.Start, End: old.End, Reason: reasonUnwritten})
			s.dropPending(st, old.Seq+1)
		}
	})
}

// Skip uses up the stream's next number for a frame that could not be made.
func (s *Spool) Skip(id wire.StreamID, reason string) {
	s.with(id, func(st *stream) {
		st.Next++
		st.lose(wire.Loss{From: st.Next - 1, To: st.Next, Start: st.Until, Reason: reason})
	})
}

// HasRoom reports whether a frame can be appended within the limits. A stream
// that is all stored always has room, or others could block it for good.
func (s *Spool) HasRoom(id wire.StreamID) (room bool) {
	s.with(id, func(st *stream) {
		room = s.pendingBytes < maxPendingBytes/2 && (s.diskBytes+s.pendingBytes < s.opts.MaxBytes || st.Stored == st.Next)
	})
	return room
}

// SetShift sets the correction of the stream's times.
func (s *Spool) SetShift(id wire.StreamID, shift Shift) {
	s.with(id, func(st *stream) { st.Shift, st.dirty = shift, true })
}

// End says that the stream gets no more frames.
func (s *Spool) End(id wire.StreamID, end wire.End) {
	s.with(id, func(st *stream) { st.End, st.dirty = end, true })
}

// Rewind discards all of a stream that is not confirmed, for a source that can
// give it again. That also mends whatever was damaged.
func (s *Spool) Rewind(id wire.StreamID) {
	s.with(id, func(st *stream) {
		s.discard(st)
		st.Next, st.Lost, st.dirty = st.Stored, nil, true
	})
}

// Release frees the frames below stored.
func (s *Spool) Release(id wire.StreamID, stored uint64) {
	s.with(id, func(st *stream) {
		st.Stored = max(st.Stored, min(stored, st.Next))
		st.Lost = slices.DeleteFunc(st.Lost, func(l wire.Loss) bool { return l.To <= st.Stored })
		// The last segment stays, since it may be open and shows where the stream got to.
		for len(st.segments) > 1 && st.segments[0].next <= st.Stored {
			s.dropSegment(st)
		}
		if s.failing {
			s.dropPending(st, st.Stored)
		}
	})
}

// Forget deletes a stream.
func (s *Spool) Forget(id wire.StreamID) {
	s.with(id, func(st *stream) {
		s.discard(st)
		s.trash = append(s.trash, st.prefix()+stateSuffix)
		s.streams = slices.DeleteFunc(s.streams, func(other *stream) bool { return other == st })
	})
}

func (s *Spool) discard(st *stream) {
	s.dropPending(st, st.Next)
	for len(st.segments) > 0 {
		s.dropSegment(st)
	}
}

// dropSegment gives up the stream's oldest segment.
func (s *Spool) dropSegment(st *stream) {
	s.trash = append(s.trash, st.segments[0].name)
	s.diskBytes -= st.segments[0].size
	st.segments, st.dirty = st.segments[1:], true
}

// dropPending takes the frames below seq out of memory.
func (s *Spool) dropPending(st *stream, seq uint64) {
	n, _ := search(st.pending, seq)
	for i := range n {
		s.pendingBytes -= st.pending[i].size()
	}
	clear(st.pending[:n])
	st.pending = st.pending[n:]
}
