package timing

import "time"

// This file turns the edges of a once-a-revolution sensor into pulses.

// Edge is a change of level, as the kernel's interrupt handler saw it.
type Edge struct {
	At   time.Duration
	High bool
	// Seq counts the line's edges from 1, those lost from a full queue included.
	Seq uint32
}

// Line is a queue of edges in both directions.
type Line interface {
	// ReadEdges takes the oldest edges from the queue, and never waits.
	ReadEdges([]Edge) (int, error)
}

// Tacho debounces a line. Edges closer together than the debounce time are one
// burst. A burst that takes the line from idle to active is a pulse, at the time
// of its first edge; a spike, and the bounce at the end of a mark, are not.
type Tacho struct {
	line       Line
	activeHigh bool
	debounce   time.Duration

	buffer      [64]Edge
	seq         uint32
	active      bool // before the burst
	inBurst     bool
	first, last Edge // of the burst

	// Lost counts the pulses that the kernel's queue dropped, bounces included.
	Lost uint64
}

// NewTacho reads a line whose pulses are high or low.
func NewTacho(line Line, activeHigh bool, debounce time.Duration) *Tacho {
	return &Tacho{line: line, activeHigh: activeHigh, debounce: debounce}
}

// Append adds the pulses that are certain at the time now.
func (t *Tacho) Append(pulses []time.Duration, now time.Duration) ([]time.Duration, error) {
	for {
		n, err := t.line.ReadEdges(t.buffer[:])
		if err != nil {
			return pulses, err
		}
		for _, edge := range t.buffer[:n] {
			pulses = t.endBurst(pulses, edge.At)
			if lost := edge.Seq - t.seq - 1; lost > 0 {
				// This edge may be from the middle of a burst, so it starts no pulse.
				t.Lost += uint64(lost+1) / 2
				t.active, t.inBurst = true, false
			}
			if !t.inBurst {
				t.first, t.inBurst = edge, true
			}
			t.last, t.seq = edge, edge.Seq
		}
		// A line that chatters without end must not keep us here.
		if n < len(t.buffer) || t.last.At > now {
			return t.endBurst(pulses, now), nil
		}
	}
}

func (t *Tacho) endBurst(pulses []time.Duration, now time.Duration) []time.Duration {
	if !t.inBurst || now-t.last.At < t.debounce {
		return pulses
	}
	active := t.last.High == t.activeHigh
	if active && !t.active {
		pulses = append(pulses, t.first.At)
	}
	t.active, t.inBurst = active, false
	return pulses
}
