package recording

import (
	"math"
	"slices"

	"cutwatch/sample"
)

// channel holds one role's samples between the file and the blocks, and gives
// each its place on an even grid.
type channel struct {
	role sample.Role

	// stamps and values are the samples read ahead, from head on.
	stamps, values []float64
	head           int
	dropped        int64 // samples that have left the slices
	marks          []mark
	zeroS          float64 // the size of the time that was subtracted from the stamps

	// series has the present grid and converter, and no values.
	series sample.Series
	slackS float64
	delayS float64 // by which the grid was put after its stamps, to keep the samples in order
	// plan holds the numbers, from planFrom, of the samples that the grid was fitted to.
	plan     []int64
	planFrom int64
	fittedAt int64   // samples taken before the grid was fitted
	next     int64   // the number after the last sample's
	lastS    float64 // the last sample's time
	missFrom int64   // the first missed conversion that no block has covered

	// pulses is set for a tacho whose stamps are the times of its edges.
	pulses bool
}

// mark is what a file says of one sample besides its value.
type mark struct {
	sample  int64 // counted from the channel's first
	clipped bool
	// Where set, these hold from this sample on.
	filter *sample.Filter
	counts *sample.Scale
}

func (c *channel) add(stamp, value float64) {
	c.stamps = append(c.stamps, stamp)
	c.values = append(c.values, value)
}

// count returns how many samples have been added.
func (c *channel) count() int64 { return c.dropped + int64(len(c.stamps)) }

func (c *channel) taken() int64 { return c.dropped + int64(c.head) }

func (c *channel) waiting() int { return len(c.stamps) - c.head }

// makeRoom drops the samples that have been taken, and makes room for a batch.
func (c *channel) makeRoom() {
	c.stamps = slices.Grow(c.stamps[:copy(c.stamps, c.stamps[c.head:])], batchRows)
	c.values = slices.Grow(c.values[:copy(c.values, c.values[c.head:])], batchRows)
	c.dropped, c.head = c.taken(), 0
}

func (c *channel) timeS(number int64) float64 {
	return c.series.OriginS + float64(number)/c.series.RateHz
}

// onGrid returns the number of the next sample, if the present grid explains its stamp.
func (c *channel) onGrid() (number int64, ok bool) {
	if len(c.plan) > 0 {
		return c.planFrom + c.plan[0], true
	}
	if c.taken() == 0 {
		return 0, false
	}
	stamp, rateHz := c.stamps[c.head], c.series.RateHz
	late, slackS := stamp+c.delayS-c.timeS(c.next), c.slackS+roundoffS(stamp)
	if math.Abs(late) <= slackS {
		return c.next, true
	}
	skipped := math.Round(late * rateHz)
	return c.next + int64(skipped), skipped > 0 && slackS*rateHz < 0.25 && math.Abs(late-skipped/rateHz) <= slackS
}

// refit fits a new grid from the next sample on, and puts that no earlier than floorS.
func (c *channel) refit(floorS float64) {
	stamps := c.stamps[c.head:]
	f := fitter{stamps: stamps, hintHz: c.series.RateHz, probe: probeStamps}
	f.noiseS = roundoffS(stamps[min(len(stamps)-1, probeStamps)] + c.zeroS/2)
	// Stamps so uneven that grids last only a few samples must not cost a long probe each.
	if c.taken() > 0 && c.taken()-c.fittedAt < probeStamps/32 {
		f.probe = probeStamps / 16
	}
	g := f.fit()
	number := int64(0)
	if c.taken() > 0 {
		floorS = max(floorS, c.lastS+0.25/max(g.rateHz, c.series.RateHz))
		c.join(&g, floorS)
		slowerHz := min(g.rateHz, c.series.RateHz)
		number = c.next + max(0, int64(math.Round((g.firstS-c.lastS)*slowerHz))-1)
	}
	c.fittedAt, c.delayS = c.taken(), max(0, floorS-g.firstS)
	g.firstS += c.delayS
	if g.rateHz != c.series.RateHz || g.firstS != c.timeS(number) {
		c.series.RateHz, c.series.OriginS = g.rateHz, g.firstS-float64(number)/g.rateHz
	}
	// Rounding must not move the sample back into a block that has gone.
	for c.timeS(number) < floorS {
		c.series.OriginS += roundoffS(floorS) + roundoffS(c.series.OriginS)
	}
	c.slackS, c.plan, c.planFrom = g.slackS, g.numbers, number
}

// join bends a new grid, about its far end, to start where the present one leaves off.
func (c *channel) join(g *grid, floorS float64) {
	spanS := float64(g.numbers[len(g.numbers)-1]) / g.rateHz
	startS := c.timeS(c.next)
	switch stepS := math.Abs(g.firstS - startS); {
	case stepS <= g.slackS/4 && g.rateHz == c.series.RateHz:
		g.firstS, g.slackS = startS, g.slackS+stepS
		return
	case stepS <= min(g.slackS+c.slackS, spanS/100):
		// The stamps only wander. A jump would show as a missed conversion.
	case g.firstS < floorS:
		// The grids overlap. Unless the new one makes up for it, delays add up.
		startS = min(floorS, g.firstS+spanS/2)
	default:
		return
	}
	if spanS > 0 {
		g.rateHz *= spanS / (spanS + g.firstS - startS)
		g.firstS, g.slackS = startS, g.slackS+min(math.Abs(g.firstS-startS), g.slackS+c.slackS)
	}
}

// peek returns the number of the next sample. It reports false if there is
// none yet with enough read after it, which all before safeS have, to fit a grid.
func (c *channel) peek(floorS, safeS float64) (number int64, ok bool) {
	if c.waiting() == 0 {
		return 0, false
	}
	if number, ok := c.onGrid(); ok {
		return number, true
	}
	if c.stamps[c.head] > safeS {
		return 0, false
	}
	c.refit(floorS)
	return c.planFrom, true
}

// take moves the channel's share of a block into it. If a lost stretch follows
// the block, the conversions after the last sample belong to that.
func (c *channel) take(b *sample.Block, safeS float64, lostAfter bool) {
	if c.pulses {
		for ; c.waiting() > 0 && c.stamps[c.head] < b.EndS; c.head++ {
			b.PulsesS = append(b.PulsesS, c.stamps[c.head])
		}
		return
	}
	var run *sample.Series
	put := func(number int64, value float64) {
		if run == nil || run.First+int64(len(run.Values)) != number || run.RateHz != c.series.RateHz || run.OriginS != c.series.OriginS {
			b.Series = append(b.Series, c.series)
			run = &b.Series[len(b.Series)-1]
			run.Role, run.First = c.role, number
			room := min((b.EndS-c.timeS(number))*run.RateHz+2, float64(c.waiting()))
			run.Values = make([]float64, 0, int(room))
		}
		run.Values = append(run.Values, value)
	}
	for {
		number, ok := c.peek(b.StartS, safeS)
		if !ok {
			return
		}
		timeS := c.timeS(number)
		if timeS >= b.EndS && lostAfter {
			return
		}
		// A channel that is silent for long was not converting at all.
		if missed := number - c.next; missed > 0 && (missed <= holePeriods || timeS-c.lastS <= longestMissS) {
			for ; c.missFrom < number && c.timeS(c.missFrom) < b.EndS; c.missFrom++ {
				if missS := c.timeS(c.missFrom); missS >= b.StartS && missS > c.lastS {
					put(c.missFrom, math.NaN())
				}
			}
		}
		if timeS >= b.EndS {
			return
		}
		clipped := false
		for ; len(c.marks) > 0 && c.marks[0].sample <= c.taken(); c.marks = c.marks[1:] {
			m := c.marks[0]
			clipped = clipped || m.clipped
			if m.filter != nil {
				c.series.Filter, run = *m.filter, nil
			}
			if m.counts != nil {
				c.series.Scale, run = *m.counts, nil
			}
		}
		put(number, c.values[c.head])
		if clipped {
			run.Clipped = append(run.Clipped, len(run.Values)-1)
		}
		c.head++
		c.next, c.missFrom, c.lastS = number+1, number+1, timeS
		if len(c.plan) > 0 {
			c.plan = c.plan[1:]
		} else if len(c.marks) == 0 {
			run.Values = append(run.Values, c.takeEven(b.EndS)...)
		}
	}
}

// takeEven takes the samples before endS that carry on along the grid, as nearly all do.
func (c *channel) takeEven(endS float64) []float64 {
	from := c.head
	for _, stamp := range c.stamps[from:] {
		timeS := c.timeS(c.next)
		if timeS >= endS || math.Abs(stamp+c.delayS-timeS) > c.slackS+roundoffS(stamp) {
			break
		}
		c.head, c.next, c.lastS = c.head+1, c.next+1, timeS
	}
	c.missFrom = c.next
	return c.values[from:c.head]
}
