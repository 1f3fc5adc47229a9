package detect

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
)

// Cut follows a cut on the channel that showed it best. Its times are indices of chunks.
type Cut struct {
	// Start is where the tool was half in, and End follows the last chunk in metal so far.
	Start, End int64
	// The chunks from SteadyFrom up to SteadyTo are past the entry and surely
	// before the exit. SteadyFrom moves on if the tool had only been rubbing.
	SteadyFrom, SteadyTo int64
	// LoadedTo follows the last chunk before the level fell far, if it has.
	LoadedTo int64
	// Over is set once the cut has ended, and Broken if that is because its signal did.
	Over, Broken bool

	idle *Idle
	lead Watch // the channel that showed the cut best
	// sign is that of the lead's level in the cut, or zero to follow its vibration instead.
	sign        float64
	periodS     float64
	levels      []chunk.Moments // the lead channel's latest chunks
	lastSampled int64           // the last chunk with a sample of the lead

	entered        bool
	entry, plateau float64
	lowSince       int64 // when the level was last near the plateau
	quietChunks    int
	peaks          []float64 // each channel's distance from zero in the cut
}

func newCut(d *Idle, lead *Watch, s *candidate, index int64) *Cut {
	c := &Cut{Start: s.first, End: index - 2, idle: d, lead: *lead, lastSampled: index}
	if s.bursts >= confirmImpacts {
		c.periodS = float64(s.longestGapChunks) * chunk.TickS
	}
	now := lead.current()
	if step := now.Mean - lead.Zero; HasLevel(lead.Role) && step*step > now.Variance/4 {
		c.sign = math.Copysign(1, step)
	}
	return c
}

// Open sets the cut's start, given the chunks from the onset until now, and returns those from the start.
func (c *Cut) Open(chunks []*chunk.Chunk) []*chunk.Chunk {
	sizes := make([]float64, len(chunks))
	for i, next := range chunks {
		if run := next.Run(c.lead.Role); run != nil && run.Count > 0 {
			sizes[i] = c.size(run.Moments)
		}
	}
	half := slices.Max(sizes) / 2
	if c.sign == 0 {
		half /= 2 // vibration and impacts vary more
	}
	chunks = chunks[max(0, slices.IndexFunc(sizes, func(s float64) bool { return s >= half })):]
	c.Start = chunks[0].Index
	c.End = max(c.End, c.Start+1)
	c.SteadyFrom, c.SteadyTo, c.lowSince = c.Start, c.Start, c.Start
	return chunks
}

// Loaded reports whether the cut shows as a load, and not only as vibration.
func (c *Cut) Loaded() bool { return c.sign != 0 }

// SetPeriod gives the time of a revolution, so that no gap within one ends the cut.
func (c *Cut) SetPeriod(periodS float64) {
	const slowestS = 12 // 5 rpm
	if periodS > 0 {
		c.periodS = min(periodS, slowestS)
	}
}

// size returns how far a level of the lead is from idle.
func (c *Cut) size(l chunk.Moments) float64 {
	if c.sign != 0 {
		return c.sign * (l.Mean - c.lead.Zero)
	}
	return math.Sqrt(max(0, l.Variance-c.lead.Power))
}

// span returns a number of chunks, at least a window, that is near a whole number of revolutions.
func (c *Cut) span() int {
	if c.periodS == 0 {
		return windowChunks
	}
	return max(windowChunks, int(math.Round(math.Ceil(windowChunks*chunk.TickS/c.periodS)*c.periodS/chunk.TickS)))
}

// sizeOf returns the size over count chunks that ended some chunks ago.
func (c *Cut) sizeOf(count, ago int) float64 {
	to := max(len(c.levels)-ago, 0)
	return c.size(chunk.Sum(c.levels[max(to-count, 0):to]))
}

// Add takes the next chunk, from the cut's start on. Those that led to the
// cut's confirmation are given again, with isReplay set.
func (c *Cut) Add(next *chunk.Chunk, isReplay bool) {
	if !isReplay {
		c.idle.observe(next)
	}
	span := c.span()
	if extra := len(c.levels) - 4*span; extra > 0 {
		c.levels = slices.Delete(c.levels, 0, extra+span)
	}
	if run := next.Run(c.lead.Role); run != nil && run.Count > 0 {
		c.levels, c.lastSampled = append(c.levels, run.Moments), next.Index
	} else if next.Index-c.lastSampled >= maxGapChunks {
		// The zeros still hold, but what the channels showed last is from the cut.
		for i := range c.idle.Watches {
			c.idle.Watches[i].Recent = nil
		}
		c.Over, c.Broken = true, true
		return
	} else if c.lead.Fast || len(c.levels) == 0 {
		return
	} else {
		c.levels = append(c.levels, c.levels[len(c.levels)-1])
	}

	if c.sign == 0 && HasLevel(c.lead.Role) && len(c.levels) >= span {
		// A load that comes after mere vibration, as of coolant, is the real cut.
		now := chunk.Sum(c.levels[len(c.levels)-span:])
		if step := now.Mean - c.lead.Zero; step*step > 4*now.Variance && math.Abs(c.lead.shift(now)) > 1 {
			c.sign, c.entered, c.plateau = math.Copysign(1, step), false, 0
			c.SteadyFrom, c.SteadyTo = next.Index, next.Index
		}
	}
	size := c.sizeOf(span, 0)
	if c.entered {
		c.trackSteady(next.Index, size, span)
	} else {
		c.trackEntry(next.Index, size, span)
	}
	c.detectEnd(next.Index)
}

// steadyShare returns the share of the plateau that still counts as steady.
func (c *Cut) steadyShare() float64 {
	if c.sign == 0 {
		return 0.5 // random vibration varies that much in a tenth of a second
	}
	return 0.93
}

// trackEntry waits for the level to stop rising.
func (c *Cut) trackEntry(index int64, size float64, span int) {
	if len(c.levels) <= span {
		c.plateau = 0 // part of a revolution may be the blank's high side, which no whole one reaches
	}
	c.plateau = max(c.plateau, size)
	c.entry = c.plateau
	age := int(index-c.SteadyFrom) + 1
	rising, longest := c.sizeOf(span, span) < 0.95*size, maxGapChunks
	if c.sign == 0 {
		rising, longest = c.sizeOf(span, span) < 0.75*size, 2*confirmChunks
	}
	unsettled := rising || size < c.steadyShare()*c.plateau
	if age < 2*span || size < c.airLevel() || unsettled && age < max(longest, 3*span) {
		return
	}
	c.entered, c.plateau, c.lowSince = true, size, index
	c.SteadyFrom = index + 1 - int64(span)
	c.SteadyTo = c.SteadyFrom
}

// trackSteady moves the steady part on, unless the level is falling.
func (c *Cut) trackSteady(index int64, size float64, span int) {
	const rubbing = 4 // a level so many times the entry's, soon after it, is the real cut
	if c.sign != 0 && size > rubbing*c.entry && index-c.SteadyFrom < 2*chunk.PerSecond {
		c.entered = false
		c.SteadyFrom, c.SteadyTo = index, index
		return
	}
	if size > 0.6*c.plateau {
		c.LoadedTo = index - int64(span) - 2
	}
	if size < c.steadyShare()*c.plateau {
		if index-c.lowSince < int64(chunk.PerSecond+span) || size < c.airLevel() {
			return
		}
		c.plateau = size // not the exit, but a lighter stretch
	}
	c.lowSince = index
	c.plateau += (size - c.plateau) / (chunk.PerSecond / 2)
	// A fall shows in the level only once it has gone on for a part of the span.
	c.SteadyTo = max(c.SteadyTo, index-int64(span))
	if c.sign == 0 {
		c.SteadyTo = max(c.SteadyFrom, min(c.SteadyTo, index-int64(span)-windowChunks))
	}
	c.peaks = c.peaks[:0]
	for i := range c.idle.Watches {
		w := &c.idle.Watches[i]
		c.peaks = append(c.peaks, math.Abs(w.current().Mean-w.Zero))
	}
}

// airLevel returns the size under which the tool is in the air.
func (c *Cut) airLevel() float64 {
	if c.sign != 0 {
		return c.plateau / 4
	}
	// Chatter that dies down has not ended the cut.
	return max(min(c.plateau/4, c.entry/3), math.Sqrt(c.lead.Power))
}

func (c *Cut) detectEnd(index int64) {
	const stuckChunks = 60 * chunk.PerSecond
	recent := chunk.Sum(c.levels[max(len(c.levels)-windowChunks, 0):])
	c.quietChunks++
	if !c.lead.Fast || recent.Variance > 1.1*c.lead.Power {
		c.quietChunks = 0
	}
	if c.size(recent) > c.airLevel() {
		// The window is a quarter full some three chunks after the tool has left.
		c.End = max(c.End, index-2)
	}
	hold := int64(max(0.3, 1.3*c.periodS)/chunk.TickS) + 3
	switch {
	case c.quietChunks > stuckChunks:
		// A minute of load with no vibration at all is a zero that has jumped.
		c.Broken = true
	case index-c.End < hold:
		return
	}
	c.Over = true
	for i := range min(len(c.peaks), len(c.idle.Watches)) {
		if w := &c.idle.Watches[i]; HasLevel(w.Role) {
			w.Guard = c.peaks[i] / 10
		}
	}
	c.idle.restart()
}
