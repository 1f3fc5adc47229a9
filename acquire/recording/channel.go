package recording

import (
	"math"
	"slices"

	"cutwatch/sample"
)

const (
	// maxSkipTolerance is the widest tolerance, in periods, at which a late
	// timestamp still shows how many rows were skipped.
	maxSkipTolerance = 0.25
	// minSpacing is the least time, in periods, from the last sample of one grid
	// to the first of the next.
	minSpacing = 0.25
	// After a grid that lasted fewer than shortGridSamples, the next is fitted with
	// the statistics of only shortGridSteps time steps. Otherwise very uneven timestamps would
	// cost a long sort every few samples.
	shortGridSamples = statsSteps / 32
	shortGridSteps   = statsSteps / 16
	// A new grid at the same rate simply continues the old one if it is offset by
	// no more than sameGridShare of its tolerance.
	sameGridShare = 0.25
	// To meet the old grid, a new one is stretched by at most one part in maxStretchRatio.
	maxStretchRatio = 100
)

// channel buffers one role's samples between the file and the blocks, and
// assigns each a conversion number on an even grid.
type channel struct {
	role sample.Role

	// stamps and values hold the samples that have been read, with their timestamps
	// in seconds from the first row. Those from index
	// head on are not in a block yet.
	stamps, values []float64
	head           int
	dropped        int64 // the number of samples removed from the front of the slices
	annotations    []annotation
	subtractedS    float64 // magnitude of the first row's time, which was subtracted from the timestamps

	// series holds the present grid, filter and scale. It has no values.
	series     sample.Series
	toleranceS float64 // how far a timestamp may lie from the grid
	delayS     float64 // how much later than its timestamps the grid was placed, to keep the samples in order
	// fittedNumbers holds the conversion numbers, relative to firstFitted, of the
	// pending samples that the grid was fitted to.
	fittedNumbers   []int64
	firstFitted     int64   // the conversion number of the first sample that the grid was fitted to
	fittedAt        int64   // the value of consumed when the grid was fitted
	nextNumber      int64   // the conversion number that follows the last sample's
	lastS           float64 // the last sample's time
	firstUnreported int64   // the first missed conversion that no block has covered

	// isPulses is set for a tacho whose timestamps are the times of its edges.
	isPulses bool
}

// annotation is what a file says about one sample besides its value.
type annotation struct {
	sample  int64 // counted from the channel's first
	clipped bool
	// If set, these apply from this sample on.
	filter *sample.Filter
	scale  *sample.Scale
}

func (c *channel) add(stamp, value float64) {
	c.stamps = append(c.stamps, stamp)
	c.values = append(c.values, value)
}

// added returns how many samples have been added.
func (c *channel) added() int64 { return c.dropped + int64(len(c.stamps)) }

// consumed returns how many samples have been put into blocks.
func (c *channel) consumed() int64 { return c.dropped + int64(c.head) }

// pending returns how many samples have been added but are not in a block yet.
func (c *channel) pending() int { return len(c.stamps) - c.head }

// makeRoom drops the samples that are already in blocks, and makes room for
// batchRows more.
func (c *channel) makeRoom() {
	c.stamps = slices.Grow(c.stamps[:copy(c.stamps, c.stamps[c.head:])], batchRows)
	c.values = slices.Grow(c.values[:copy(c.values, c.values[c.head:])], batchRows)
	c.dropped, c.head = c.consumed(), 0
}

func (c *channel) timeS(number int64) float64 {
	return c.series.OriginS + float64(number)/c.series.RateHz
}

// numberOnGrid returns the conversion number of the next sample, if its
// timestamp lies on the present grid.
func (c *channel) numberOnGrid() (number int64, ok bool) {
	if len(c.fittedNumbers) > 0 {
		return c.firstFitted + c.fittedNumbers[0], true
	}
	if c.consumed() == 0 {
		return 0, false
	}
	stamp, rateHz := c.stamps[c.head], c.series.RateHz
	lateS, toleranceS := stamp+c.delayS-c.timeS(c.nextNumber), c.toleranceS+roundoffS(stamp)
	if math.Abs(lateS) <= toleranceS {
		return c.nextNumber, true
	}
	skipped := math.Round(lateS * rateHz)
	return c.nextNumber + int64(skipped), skipped > 0 && toleranceS*rateHz < maxSkipTolerance && math.Abs(lateS-skipped/rateHz) <= toleranceS
}

// refit fits a new grid to the pending samples. The grid starts no earlier than
// earliestS.
func (c *channel) refit(earliestS float64) {
	stamps := c.stamps[c.head:]
	f := gridFitter{stamps: stamps, hintHz: c.series.RateHz, statsSteps: statsSteps}
	f.roundingErrorS = roundoffS(stamps[min(len(stamps)-1, statsSteps)] + c.subtractedS/2)
	if c.consumed() > 0 && c.consumed()-c.fittedAt < shortGridSamples {
		f.statsSteps = shortGridSteps
	}
	g := f.fit()
	number := int64(0)
	if c.consumed() > 0 {
		earliestS = max(earliestS, c.lastS+minSpacing/max(g.rateHz, c.series.RateHz))
		c.alignGrid(&g, earliestS)
		slowerHz := min(g.rateHz, c.series.RateHz)
		number = c.nextNumber + max(0, int64(math.Round((g.firstS-c.lastS)*slowerHz))-1)
	}
	c.fittedAt, c.delayS = c.consumed(), max(0, earliestS-g.firstS)
	g.firstS += c.delayS
	if g.rateHz != c.series.RateHz || g.firstS != c.timeS(number) {
		c.series.RateHz, c.series.OriginS = g.rateHz, g.firstS-float64(number)/g.rateHz
	}
	// Rounding must not move the sample back into a block that has been returned.
	for c.timeS(number) < earliestS {
		c.series.OriginS += roundoffS(earliestS) + roundoffS(c.series.OriginS)
	}
	c.toleranceS, c.fittedNumbers, c.firstFitted = g.toleranceS, g.numbers, number
}

// alignGrid makes a new grid start where the present one ends. It adjusts the
// new grid's rate so that its last sample keeps its time. It leaves a real jump
// in time alone.
func (c *channel) alignGrid(g *grid, earliestS float64) {
	spanS := float64(g.numbers[len(g.numbers)-1]) / g.rateHz
	startS := c.timeS(c.nextNumber)
	switch stepS := math.Abs(g.firstS - startS); {
	case stepS <= g.toleranceS*sameGridShare && g.rateHz == c.series.RateHz:
		g.firstS, g.toleranceS = startS, g.toleranceS+stepS
		return
	case stepS <= min(g.toleranceS+c.toleranceS, spanS/maxStretchRatio):
		// The offset is only jitter or drift. Left in, it would appear as a missed
		// conversion.
	case g.firstS < earliestS:
		// The grids overlap. The new one is compressed to catch up, since delays
		// would otherwise accumulate.
		startS = min(earliestS, g.firstS+spanS/2)
	default:
		return
	}
	if spanS > 0 {
		g.rateHz *= spanS / (spanS + g.firstS - startS)
		g.firstS, g.toleranceS = startS, g.toleranceS+min(math.Abs(g.firstS-startS), g.toleranceS+c.toleranceS)
	}
}

// peekNumber returns the conversion number of the next sample, and fits a new
// grid if it needs one. It reports false if no sample is pending, or if a new
// grid is needed and the sample lies after fittableS.
func (c *channel) peekNumber(earliestS, fittableS float64) (number int64, ok bool) {
	if c.pending() == 0 {
		return 0, false
	}
	if number, ok := c.numberOnGrid(); ok {
		return number, true
	}
	if c.stamps[c.head] > fittableS {
		return 0, false
	}
	c.refit(earliestS)
	return c.firstFitted, true
}

// fillBlock moves the channel's samples before b.EndS into the block. If
// lostAfter is set, lost data follows the block, and the conversions after the
// last sample count as lost rather than missed.
func (c *channel) fillBlock(b *sample.Block, fittableS float64, lostAfter bool) {
	if c.isPulses {
		for ; c.pending() > 0 && c.stamps[c.head] < b.EndS; c.head++ {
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
			capacity := min((b.EndS-c.timeS(number))*run.RateHz+2, float64(c.pending()))
			run.Values = make([]float64, 0, int(capacity))
		}
		run.Values = append(run.Values, value)
	}
	for {
		number, ok := c.peekNumber(b.StartS, fittableS)
		if !ok {
			return
		}
		timeS := c.timeS(number)
		if timeS >= b.EndS && lostAfter {
			return
		}
		// Fill a short gap with missed conversions. During a long one the channel
		// was not converting at all.
		if missed := number - c.nextNumber; missed > 0 && (missed <= minGapPeriods || timeS-c.lastS <= maxMissedS) {
			for ; c.firstUnreported < number && c.timeS(c.firstUnreported) < b.EndS; c.firstUnreported++ {
				if missS := c.timeS(c.firstUnreported); missS >= b.StartS && missS > c.lastS {
					put(c.firstUnreported, math.NaN())
				}
			}
		}
		if timeS >= b.EndS {
			return
		}
		clipped := false
		for ; len(c.annotations) > 0 && c.annotations[0].sample <= c.consumed(); c.annotations = c.annotations[1:] {
			note := c.annotations[0]
			clipped = clipped || note.clipped
			if note.filter != nil {
				c.series.Filter, run = *note.filter, nil
			}
			if note.scale != nil {
				c.series.Scale, run = *note.scale, nil
			}
		}
		put(number, c.values[c.head])
		if clipped {
			run.Clipped = append(run.Clipped, len(run.Values)-1)
		}
		c.head++
		c.nextNumber, c.firstUnreported, c.lastS = number+1, number+1, timeS
		if len(c.fittedNumbers) > 0 {
			c.fittedNumbers = c.fittedNumbers[1:]
		} else if len(c.annotations) == 0 {
			run.Values = append(run.Values, c.consumeOnGrid(b.EndS)...)
		}
	}
}

// consumeOnGrid is the fast path of fillBlock. It consumes the samples before endS that continue
// the grid without a gap, as nearly all do.
func (c *channel) consumeOnGrid(endS float64) []float64 {
	from := c.head
	for _, stamp := range c.stamps[from:] {
		timeS := c.timeS(c.nextNumber)
		if timeS >= endS || math.Abs(stamp+c.delayS-timeS) > c.toleranceS+roundoffS(stamp) {
			break
		}
		c.head, c.nextNumber, c.lastS = c.head+1, c.nextNumber+1, timeS
	}
	c.firstUnreported = c.nextNumber
	return c.values[from:c.head]
}
