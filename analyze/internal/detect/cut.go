package detect

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
)

// Cut follows a cut on the channel that showed it best. Its fields are ticks.
type Cut struct {
	// Start is where the tool was half in, and End follows the last tick in metal so far.
	Start, End int64
	// The ticks from SteadyFrom up to SteadyTo are past the entry and surely
	// before the exit. SteadyFrom moves on if the tool had only been rubbing.
	SteadyFrom, SteadyTo int64
	// LoadedTo follows the last tick before the level fell far, if it has.
	LoadedTo int64
	// Over is set once the cut has ended, and Broken if that is because its signal did.
	Over, Broken bool

	idle *Idle
	lead Watch
	// sign is that of the lead's level in the cut, or zero to follow its vibration instead.
	sign    float64
	periodS float64
	levels  []chunk.Moments // the lead's latest ticks
	heard   int64           // the last tick with a sample of the lead

	entered        bool
	entry, plateau float64
	lowSince       int64 // when the level was last near the plateau
	calmTicks      int
	peaks          []float64 // each watch's distance from zero in the cut
}

func newCut(d *Idle, lead *Watch, s *stir, index int64) *Cut {
	c := &Cut{Start: s.first, End: index - 2, idle: d, lead: *lead, heard: index}
	if s.bursts >= impacts {
		c.periodS = float64(s.longestGapTicks) * chunk.TickS
	}
	now := lead.now()
	if step := now.Mean - lead.Zero; HasLevel(lead.Role) && step*step > now.Variance/4 {
		c.sign = math.Copysign(1, step)
	}
	return c
}

// Open sets the cut's start, given the ticks from the onset until now, and returns those from the start.
func (c *Cut) Open(ticks []*chunk.Chunk) []*chunk.Chunk {
	sizes := make([]float64, len(ticks))
	for i, tick := range ticks {
		if run := tick.Run(c.lead.Role); run != nil && run.Count > 0 {
			sizes[i] = c.size(run.Moments)
		}
	}
	half := slices.Max(sizes) / 2
	if c.sign == 0 {
		half /= 2 // vibration and impacts vary more
	}
	ticks = ticks[max(0, slices.IndexFunc(sizes, func(s float64) bool { return s >= half })):]
	c.Start = ticks[0].Index
	c.End = max(c.End, c.Start+1)
	c.SteadyFrom, c.SteadyTo, c.lowSince = c.Start, c.Start, c.Start
	return ticks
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

// span returns a number of ticks, at least a window, that is near a whole number of revolutions.
func (c *Cut) span() int {
	if c.periodS == 0 {
		return window
	}
	return max(window, int(math.Round(math.Ceil(window*chunk.TickS/c.periodS)*c.periodS/chunk.TickS)))
}

// sizeOf returns the size over count ticks that ended some ticks ago.
func (c *Cut) sizeOf(count, ago int) float64 {
	to := max(len(c.levels)-ago, 0)
	return c.size(chunk.Sum(c.levels[max(to-count, 0):to]))
}

// Add takes the next tick, from the cut's start on. Those that led to the
// cut's confirmation are given again, with seen set.
func (c *Cut) Add(tick *chunk.Chunk, seen bool) {
	if !seen {
		c.idle.observe(tick)
	}
	span := c.span()
	if extra := len(c.levels) - 4*span; extra > 0 {
		c.levels = slices.Delete(c.levels, 0, extra+span)
	}
	if run := tick.Run(c.lead.Role); run != nil && run.Count > 0 {
		c.levels, c.heard = append(c.levels, run.Moments), tick.Index
	} else if tick.Index-c.heard >= patience {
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
			c.SteadyFrom, c.SteadyTo = tick.Index, tick.Index
		}
	}
	size := c.sizeOf(span, 0)
	if c.entered {
		c.follow(tick.Index, size, span)
	} else {
		c.enter(tick.Index, size, span)
	}
	c.watchEnd(tick.Index)
}

// near is the share of the plateau that still counts as steady.
func (c *Cut) near() float64 {
	if c.sign == 0 {
		return 0.5 // random vibration varies that much in a tenth of a second
	}
	return 0.93
}

// enter waits for the level to stop rising.
func (c *Cut) enter(index int64, size float64, span int) {
	if len(c.levels) <= span {
		c.plateau = 0 // part of a revolution may be the blank's high side, which no whole one reaches
	}
	c.plateau = max(c.plateau, size)
	c.entry = c.plateau
	age := int(index-c.SteadyFrom) + 1
	rising, longest := c.sizeOf(span, span) < 0.95*size, patience
	if c.sign == 0 {
		rising, longest = c.sizeOf(span, span) < 0.75*size, 2*confirm
	}
	unsettled := rising || size < c.near()*c.plateau
	if age < 2*span || size < c.out() || unsettled && age < max(longest, 3*span) {
		return
	}
	c.entered, c.plateau, c.lowSince = true, size, index
	c.SteadyFrom = index + 1 - int64(span)
	c.SteadyTo = c.SteadyFrom
}

// follow moves the steady part on, unless the level is falling.
func (c *Cut) follow(index int64, size float64, span int) {
	const rubbing = 4 // a level so many times the entry's, soon after it, is the real cut
	if c.sign != 0 && size > rubbing*c.entry && index-c.SteadyFrom < 2*chunk.PerSecond {
		c.entered = false
		c.SteadyFrom, c.SteadyTo = index, index
		return
	}
	if size > 0.6*c.plateau {
		c.LoadedTo = index - int64(span) - 2
	}
	if size < c.near()*c.plateau {
		if index-c.lowSince < int64(chunk.PerSecond+span) || size < c.out() {
			return
		}
		c.plateau = size // not the exit, but a lighter stretch
	}
	c.lowSince = index
	c.plateau += (size - c.plateau) / (chunk.PerSecond / 2)
	// A fall shows in the level only once it has gone on for a part of the span.
	c.SteadyTo = max(c.SteadyTo, index-int64(span))
	if c.sign == 0 {
		c.SteadyTo = max(c.SteadyFrom, min(c.SteadyTo, index-int64(span)-window))
	}
	c.peaks = c.peaks[:0]
	for i := range c.idle.Watches {
		w := &c.idle.Watches[i]
		c.peaks = append(c.peaks, math.Abs(w.now().Mean-w.Zero))
	}
}

// out returns the size under which the tool is in the air.
func (c *Cut) out() float64 {
	if c.sign != 0 {
		return c.plateau / 4
	}
	// Chatter that dies down has not ended the cut.
	return max(min(c.plateau/4, c.entry/3), math.Sqrt(c.lead.Power))
}

func (c *Cut) watchEnd(index int64) {
	const stuckTicks = 60 * chunk.PerSecond
	recent := chunk.Sum(c.levels[max(len(c.levels)-window, 0):])
	c.calmTicks++
	if !c.lead.Fast || recent.Variance > 1.1*c.lead.Power {
		c.calmTicks = 0
	}
	if c.size(recent) > c.out() {
		// The window is a quarter full some three ticks after the tool has left.
		c.End = max(c.End, index-2)
	}
	hold := int64(max(0.3, 1.3*c.periodS)/chunk.TickS) + 3
	switch {
	case c.calmTicks > stuckTicks:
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
