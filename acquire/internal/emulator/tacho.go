package emulator

import (
	"time"

	"cutwatch/acquire/rig"
)

// Tacho is a switch with bouncing contacts, and the kernel's queue of its edges.
type Tacho struct {
	// Now is the time up to which edges have happened.
	Now func() time.Duration
	// ActiveLow makes the pulses low.
	ActiveLow bool

	edges []rig.Edge
	seq   uint32
}

const (
	// kernelQueueSize is the most edges that the kernel keeps. It drops the oldest.
	kernelQueueSize = 1024
	// bounceInterval separates the three edges of each change of level. It is
	// far below any useful debounce time.
	bounceInterval = 7 * us
)

// AddPulse adds a pulse, which must be later than the previous one.
func (t *Tacho) AddPulse(at, width time.Duration) {
	for _, change := range [2]time.Duration{at, at + width} {
		high := (change == at) != t.ActiveLow
		for i, level := range [3]bool{high, !high, high} {
			t.seq++
			t.edges = append(t.edges, rig.Edge{Time: change + time.Duration(i)*bounceInterval, Rising: level, Seq: t.seq})
		}
	}
}

// ReadEdges implements [rig.EdgeQueue].
func (t *Tacho) ReadEdges(edges []rig.Edge) (int, error) {
	now, happened := t.Now(), 0
	for happened < len(t.edges) && t.edges[happened].Time <= now {
		happened++
	}
	dropped := max(0, happened-kernelQueueSize)
	n := copy(edges, t.edges[dropped:happened])
	t.edges = append(t.edges[:0], t.edges[dropped+n:]...)
	return n, nil
}
