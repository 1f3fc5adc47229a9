package rig

import "time"

// debouncer turns the edges of a once-a-revolution sensor into pulses.
//
// Edges closer together than the debounce time form one burst. A burst that takes
// the pin from idle to active is a pulse, at the time of its first edge. A spike
// is therefore no pulse, and neither is the bounce at the end of a mark.
type debouncer struct {
	edges      EdgeQueue
	activeHigh bool
	debounce   time.Duration

	buffer      [64]Edge
	lastSeq     uint32
	wasActive   bool // the pin's state before the current burst
	inBurst     bool
	first, last Edge // of the current burst

	// lostPulses counts the pairs of edges that the kernel's queue dropped,
	// including those of bounces.
	lostPulses uint64
}

func newDebouncer(edges EdgeQueue, activeHigh bool, debounce time.Duration) *debouncer {
	return &debouncer{edges: edges, activeHigh: activeHigh, debounce: debounce}
}

// appendPulses appends the times of the pulses whose bursts have ended by now.
func (d *debouncer) appendPulses(pulses []time.Duration, now time.Duration) ([]time.Duration, error) {
	for {
		n, err := d.edges.ReadEdges(d.buffer[:])
		if err != nil {
			return pulses, err
		}
		for _, edge := range d.buffer[:n] {
			pulses = d.endBurst(pulses, edge.Time)
			if lostEdges := edge.Seq - d.lastSeq - 1; lostEdges > 0 {
				// This edge may be from the middle of a burst, so it starts no pulse.
				d.lostPulses += uint64(lostEdges+1) / 2
				d.wasActive, d.inBurst = true, false
			}
			if !d.inBurst {
				d.first, d.inBurst = edge, true
			}
			d.last, d.lastSeq = edge, edge.Seq
		}
		// The second test ends the loop if noise keeps the queue full.
		if n < len(d.buffer) || d.last.Time > now {
			return d.endBurst(pulses, now), nil
		}
	}
}

// endBurst ends the current burst if the pin has been stable for the debounce
// time, and appends the burst's time if it is a pulse.
func (d *debouncer) endBurst(pulses []time.Duration, now time.Duration) []time.Duration {
	if !d.inBurst || now-d.last.Time < d.debounce {
		return pulses
	}
	active := d.last.Rising == d.activeHigh
	if active && !d.wasActive {
		pulses = append(pulses, d.first.Time)
	}
	d.wasActive, d.inBurst = active, false
	return pulses
}
