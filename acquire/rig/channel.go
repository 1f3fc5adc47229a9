package rig

import (
	"errors"
	"math"
	"sync/atomic"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	// Blocks may go uncollected for this long, say while the disk stalls,
	// before conversions are lost.
	queueS = 4
	// The sample grid closes a gap to the chip's own times over this long.
	steerS = 0.5
	// It follows the measured rate over this many blocks.
	smoothBlocks = 4
	// A channel is called saturated after this many blocks of little else.
	saturatedBlocks = 3
	// Above this share of missed conversions, over about two seconds, it is faulty.
	heavyLoss, lossBlocks = 0.2, 20
)

var errStuck = errors.New("the same word comes again and again")

// channel is one input, between its reading thread and the blocks.
type channel struct {
	Input
	device   *device
	queue    queue
	rateBits atomic.Uint64 // the driver's measure of the rate
	intake   intake        // belongs to the reading thread
	grid     grid          // belongs to Rig.Next, as does the rest

	values  []float64
	clipped []int

	health    wire.Sensor
	saturated int // blocks in a row
	loss      float64
}

// intake watches for a stuck converter. A live one has noise in its low bits.
type intake struct {
	stuckAfter int // equal words in a row
	code       int32
	repeats    int
	// alive is set once two words have differed, and follows once one is queued.
	alive, follows bool
}

// grid gives a channel's conversions evenly spaced times.
type grid struct {
	started bool
	stale   bool  // the queue's numbers no longer fit
	offset  int64 // from the queue's numbers to the stream's
	next    int64 // the first conversion not yet in a block
	nextS   float64
	rateHz  float64
	chipHz  float64 // the measured rate, smoothed
	lagS    float64 // of the grid behind the chip's own times
}

// put takes a conversion from the reading thread. Words that may be those of a
// stuck chip are held back until a different one clears them.
func (c *channel) put(e entry, rateHz float64) error {
	in := &c.intake
	if in.repeats > 0 && e.code != in.code || e.clipped {
		in.alive, in.repeats = true, 0
	}
	in.code = e.code
	if in.repeats++; in.repeats >= in.stuckAfter {
		return errStuck
	}
	c.rateBits.Store(math.Float64bits(rateHz))
	e.fresh = !in.follows
	in.follows = c.queue.write(e)
	// Zero and minus one are what a data wire stuck low or high reads.
	if in.alive && in.repeats <= 2 && e.code != 0 && e.code != -1 {
		c.queue.show()
	}
	return nil
}

// interrupt says that the chip has failed or been reset.
func (c *channel) interrupt() {
	c.queue.withdraw()
	c.intake = intake{stuckAfter: c.intake.stuckAfter}
}

// cut adds the channel's conversions to a block. Stream time zero is at zero on
// the host's clock.
func (c *channel) cut(b *sample.Block, zero time.Duration) {
	g := &c.grid
	before := c.health
	c.values, c.clipped = c.values[:0], c.clipped[:0]
	measuredHz := math.Float64frombits(c.rateBits.Load())
	if g.started && !g.stale {
		g.chipHz += (measuredHz - g.chipHz) / smoothBlocks
		g.rateHz, g.lagS = g.chipHz/(1+max(-0.02, min(0.02, g.lagS/steerS))), 0
	}
	run := c.beginRun(b.StartS)

	i, shown := c.queue.taken.Load(), c.queue.shown.Load()
	for ; i != shown; i++ {
		e := c.queue.at(i)
		timeS := (e.time - zero).Seconds()
		if g.stale = g.stale || e.fresh; g.stale {
			if timeS >= b.EndS {
				break
			}
			if timeS < b.StartS {
				continue
			}
			c.endRun(b, &run, timeS-0.5/measuredHz)
			*g = grid{started: true, offset: g.next - e.number, next: g.next, nextS: timeS, rateHz: measuredHz, chipHz: measuredHz}
			run = c.beginRun(b.StartS)
		}
		position := int(e.number + g.offset - run.First)
		if position < len(run.Values) {
			continue // Its block has gone, with this conversion counted as missed.
		}
		gridS := run.TimeS(position)
		if gridS >= b.EndS {
			break
		}
		g.lagS = timeS - gridS
		for len(run.Values) < position {
			c.miss(&run)
		}
		if e.clipped {
			run.Clipped = append(run.Clipped, position)
		}
		run.Values = append(run.Values, run.Scale.Value(e.code))
	}
	c.queue.taken.Store(i)
	c.endRun(b, &run, b.EndS)
	c.assess(before)
}

// beginRun starts a series at the grid's next conversion, in the unused part of
// the channel's buffers.
func (c *channel) beginRun(startS float64) sample.Series {
	g := &c.grid
	if !g.started {
		return sample.Series{}
	}
	run := sample.Series{
		Role: c.Role, RateHz: g.rateHz, OriginS: g.nextS - float64(g.next)/g.rateHz, First: g.next,
		Values: c.values[len(c.values):], Clipped: c.clipped[len(c.clipped):],
		Scale:  sample.Scale{PerCount: c.PerCount * c.Sensitivity, Offset: -c.Zero * c.Sensitivity},
		Filter: c.Filter,
	}
	// Rounding must not put the first sample before its block.
	for run.TimeS(0) < startS {
		run.OriginS += 1e-15 * (1 + startS + math.Abs(run.OriginS))
	}
	return run
}

// endRun fills a series with missed conversions up to a time, and adds it to the block.
func (c *channel) endRun(b *sample.Block, run *sample.Series, untilS float64) {
	if !c.grid.started {
		return
	}
	for run.TimeS(len(run.Values)) < untilS {
		c.miss(run)
	}
	n := len(run.Values)
	c.grid.next, c.grid.nextS = run.First+int64(n), run.TimeS(n)
	if n == 0 {
		return
	}
	b.Series = append(b.Series, *run)
	c.health.Samples += uint64(n)
	c.health.Clipped += uint64(len(run.Clipped))
	c.health.RateHz = run.RateHz
	// The run is already in place, unless it outgrew the buffers, which then grow.
	c.values, c.clipped = append(c.values, run.Values...), append(c.clipped, run.Clipped...)
}

func (c *channel) miss(run *sample.Series) {
	run.Values = append(run.Values, math.NaN())
	c.health.Missed++
}

// assess sets the channel's fault from its counts since before.
func (c *channel) assess(before wire.Sensor) {
	h := &c.health
	samples, missed, clipped := h.Samples-before.Samples, h.Missed-before.Missed, h.Clipped-before.Clipped
	if read := samples - missed; read > 0 {
		if c.saturated++; clipped < read-read/10 {
			c.saturated = 0
		}
	}
	if samples > 0 {
		c.loss += (float64(missed)/float64(samples) - c.loss) / lossBlocks
	}
	switch fault := c.device.fault.Load(); {
	case fault != nil:
		h.Fault, c.loss, c.saturated = *fault, 0, 0
	case c.saturated >= saturatedBlocks:
		h.Fault = "the input is saturated: look for an open bridge wire or an overload, or lower the gain"
	case c.loss > heavyLoss:
		h.Fault = "many conversions are missed: " + LossRemedy
	default:
		h.Fault = ""
	}
}
