package emulate

import (
	"time"

	"cutwatch/acquire/internal/timing"
)

// Tacho is a switch with bouncing contacts, and the kernel's queue of its edges.
type Tacho struct {
	// Now is the time up to which edges have happened.
	Now func() time.Duration
	// ActiveLow makes the marks low.
	ActiveLow bool

	edges []timing.Edge
	seq   uint32
}

const (
	// The most edges that the kernel keeps. It drops the oldest.
	kernelQueue = 1024
	bounce      = 7 * us
)

// Mark adds the passing of a mark, later than the one before.
func (t *Tacho) Mark(at, width time.Duration) {
	for _, change := range [2]time.Duration{at, at + width} {
		high := (change == at) != t.ActiveLow
		for i, level := range [3]bool{high, !high, high} {
			t.seq++
			t.edges = append(t.edges, timing.Edge{At: change + time.Duration(i)*bounce, High: level, Seq: t.seq})
		}
	}
}

// ReadEdges implements tacho.Line.
func (t *Tacho) ReadEdges(edges []timing.Edge) (int, error) {
	now, past := t.Now(), 0
	for past < len(t.edges) && t.edges[past].At <= now {
		past++
	}
	dropped := max(0, past-kernelQueue)
	n := copy(edges, t.edges[dropped:past])
	t.edges = append(t.edges[:0], t.edges[dropped+n:]...)
	return n, nil
}
