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
	// fresh says that number and time do not follow on from the entry before.
	fresh bool
}

// queue carries entries from one goroutine to another. It has no lock, so that
// a real-time thread never waits for an ordinary one.
type queue struct {
	entries []entry // a power of two of them, so that the counters may wrap
	// The entries from taken up to shown can be read. Those from there up to
	// written are held back.
	taken, shown atomic.Uint32
	written      uint32
}

func (q *queue) allocate(size int) { q.entries = make([]entry, 1<<bits.Len(uint(size))) }

func (q *queue) at(i uint32) *entry { return &q.entries[i&uint32(len(q.entries)-1)] }

// write adds an entry, held back, and reports whether there was room.
func (q *queue) write(e entry) bool {
	if q.written-q.taken.Load() == uint32(len(q.entries)) {
		return false
	}
	*q.at(q.written) = e
	q.written++
	return true
}

func (q *queue) show()     { q.shown.Store(q.written) }
func (q *queue) withdraw() { q.written = q.shown.Load() }
