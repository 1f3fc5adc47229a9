package rig

import (
	"math/bits"
	"sync/atomic"
	"time"
)

// entry is one conversion on its way from a reading thread to a block.
type entry struct {
	number  int64
	time    time.Duration
	code    int32
	clipped bool
	// discontinuous is set if number and time do not continue from the previous entry.
	discontinuous bool
}

// queue is a ring buffer for one producer and one consumer. It has no lock, so
// that a real-time thread never waits for an ordinary one.
type queue struct {
	entries []entry // the length is a power of two, so that the counters may wrap
	// The consumer may read the entries from consumed up to committed. Those from
	// there up to written are hidden from it, and can still be rolled back.
	consumed, committed atomic.Uint32
	written             uint32
}

func (q *queue) allocate(minSize int) { q.entries = make([]entry, 1<<bits.Len(uint(minSize))) }

func (q *queue) at(i uint32) *entry { return &q.entries[i&uint32(len(q.entries)-1)] }

// write adds an uncommitted entry, and reports whether there was room for it.
func (q *queue) write(e entry) bool {
	if q.written-q.consumed.Load() == uint32(len(q.entries)) {
		return false
	}
	*q.at(q.written) = e
	q.written++
	return true
}

// commit makes all written entries visible to the consumer.
func (q *queue) commit() { q.committed.Store(q.written) }

// rollBack discards the uncommitted entries.
func (q *queue) rollBack() { q.written = q.committed.Load() }
