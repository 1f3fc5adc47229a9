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
	// queueCapacityS is how long blocks may go uncollected, for example while
	// the disk stalls, before conversions are lost.
	queueCapacityS = 4
	// maxReleasedRepeats is the longest run of equal codes that is passed on at
	// once. Noise repeats a code now and then, but a longer run may be the start
	// of a stuck chip, so it is held back until a different code follows.
	maxReleasedRepeats = 2
)

// The sample grid follows the chip like a phase-locked loop. These values trade
// how closely it follows against the jitter that it passes on.
const (
	// phaseCorrectionS is the time constant with which the grid removes its lag
	// behind the chip's own sampling instants.
	phaseCorrectionS = 0.5
	// maxPeriodCorrection is the largest fraction by which this correction changes the period.
	maxPeriodCorrection = 0.02
	// rateSmoothingBlocks is the time constant, in blocks, with which the measured
	// rate is averaged.
	rateSmoothingBlocks = 4
)

// These values trade how soon a fault is reported against reports of a brief overload or stall.
const (
	// A block is saturated if at most one in saturatedUnclippedOneIn of its samples
	// is not clipped. saturatedFaultBlocks such blocks in a row are a fault.
	saturatedUnclippedOneIn = 10
	saturatedFaultBlocks    = 3
	// faultLoss is the fraction of missed conversions above which a channel is
	// faulty. It is averaged over lossSmoothingBlocks, which is two seconds.
	faultLoss           = 0.2
	lossSmoothingBlocks = 20
)

var errStuck = errors.New("the same word comes again and again")

// channel carries one input's conversions from its reading thread into blocks.
type channel struct {
	Input

	// Shared between the reading thread and Rig.Next.
	queue          queue
	measuredHzBits atomic.Uint64 // the driver's measured rate, as float64 bits
	chipFault      *atomic.Pointer[string]

	// Used only by the reading thread.
	stuck      stuckDetector
	contiguous bool // the next conversion continues from the last one queued

	// Used only by Rig.Next.
	grid            sampleGrid
	values          []float64 // the buffer for the current block's series
	clipped         []int     // the buffer for the indexes of its clipped samples
	health          wire.Sensor
	saturatedBlocks int     // in a row
	smoothedLoss    float64 // the averaged fraction of conversions that are missed
}

// stuckDetector counts equal codes. A working converter has noise in its low bits.
type stuckDetector struct {
	lastCode int32
	repeats  int  // how many times in a row lastCode has come
	alive    bool // the chip has shown that it works: two codes have differed, or one has clipped
}

// sampleGrid gives a channel's conversions evenly spaced times.
type sampleGrid struct {
	started      bool
	needsResync  bool    // numberOffset does not apply to the next queued conversion
	numberOffset int64   // converts the driver's numbers to the stream's
	nextNumber   int64   // the first conversion that is not yet in a block
	nextTimeS    float64 // its time
	rateHz       float64 // the grid's rate, which includes the phase correction
	smoothedHz   float64 // the average of the measured rate
	lagS         float64 // the chip's latest sampling instant minus its time on the grid
}

func newChannel(in Input, chipFault *atomic.Pointer[string]) *channel {
	c := &channel{Input: in, chipFault: chipFault, grid: sampleGrid{needsResync: true}}
	c.health.Role, c.health.Device = in.Role, in.Converter
	c.queue.allocate(int(in.MaxRateHz * queueCapacityS))
	return c
}

// enqueue takes a conversion from the reading thread. Codes that could come from
// a stuck chip are held back until a different code shows that they are real.
func (c *channel) enqueue(conversion Conversion) error {
	s, code := &c.stuck, conversion.Code
	if s.repeats > 0 && code != s.lastCode || conversion.Clipped {
		s.alive, s.repeats = true, 0
	}
	s.lastCode = code
	if s.repeats++; s.repeats >= c.StuckRepeats {
		return errStuck
	}
	c.measuredHzBits.Store(math.Float64bits(conversion.RateHz))
	c.contiguous = c.queue.write(entry{
		number: conversion.Number, time: conversion.Time, code: code, clipped: conversion.Clipped,
		discontinuous: conversion.Restarted || !c.contiguous,
	})
	// A data wire that is stuck low or high reads as 0 or -1.
	if s.alive && s.repeats <= maxReleasedRepeats && code != 0 && code != -1 {
		c.queue.commit()
	}
	return nil
}

// resetAfterFault discards the conversions that were held back, and marks a
// discontinuity before the next one.
func (c *channel) resetAfterFault() {
	c.queue.rollBack()
	c.stuck, c.contiguous = stuckDetector{}, false
}

// fillBlock adds the channel's conversions to a block. The stream's time zero is
// at origin on the host's clock.
func (c *channel) fillBlock(b *sample.Block, origin time.Duration) {
	g := &c.grid
	healthBefore := c.health
	c.values, c.clipped = c.values[:0], c.clipped[:0]
	measuredHz := math.Float64frombits(c.measuredHzBits.Load())
	if g.started && !g.needsResync {
		g.smoothedHz += (measuredHz - g.smoothedHz) / rateSmoothingBlocks
		correction := max(-maxPeriodCorrection, min(maxPeriodCorrection, g.lagS/phaseCorrectionS))
		g.rateHz, g.lagS = g.smoothedHz/(1+correction), 0
	}
	series := c.beginSeries(b.StartS)

	i, committed := c.queue.consumed.Load(), c.queue.committed.Load()
	for ; i != committed; i++ {
		e := c.queue.at(i)
		timeS := (e.time - origin).Seconds()
		if g.needsResync = g.needsResync || e.discontinuous; g.needsResync {
			if timeS >= b.EndS {
				break
			}
			if timeS < b.StartS {
				continue
			}
			// The old grid ends half a period earlier, and a new one starts at this conversion.
			c.endSeries(b, &series, timeS-0.5/measuredHz)
			*g = sampleGrid{
				started: true, numberOffset: g.nextNumber - e.number, nextNumber: g.nextNumber, nextTimeS: timeS,
				rateHz: measuredHz, smoothedHz: measuredHz,
			}
			series = c.beginSeries(b.StartS)
		}
		position := int(e.number + g.numberOffset - series.First)
		if position < len(series.Values) {
			continue // It came too late for its block, which counted it as missed.
		}
		gridTimeS := series.TimeS(position)
		if gridTimeS >= b.EndS {
			break
		}
		g.lagS = timeS - gridTimeS
		for len(series.Values) < position {
			c.appendMissed(&series)
		}
		if e.clipped {
			series.Clipped = append(series.Clipped, position)
		}
		series.Values = append(series.Values, series.Scale.Value(e.code))
	}
	c.queue.consumed.Store(i)
	c.endSeries(b, &series, b.EndS)
	c.updateFault(healthBefore)
}

// beginSeries starts a series at the grid's next conversion, in the unused part
// of the channel's buffers.
func (c *channel) beginSeries(blockStartS float64) sample.Series {
	g := &c.grid
	if !g.started {
		return sample.Series{}
	}
	series := sample.Series{
		Role: c.Role, RateHz: g.rateHz, OriginS: g.nextTimeS - float64(g.nextNumber)/g.rateHz, First: g.nextNumber,
		Values: c.values[len(c.values):], Clipped: c.clipped[len(c.clipped):],
		Scale:  sample.Scale{PerCount: c.PerCount * c.Sensitivity, Offset: -c.Zero * c.Sensitivity},
		Filter: c.Filter,
	}
	// Rounding must not put the first sample before its block.
	const relativeStep = 1e-15 // a few times the precision of a float64
	for series.TimeS(0) < blockStartS {
		series.OriginS += relativeStep * (1 + blockStartS + math.Abs(series.OriginS))
	}
	return series
}

// endSeries pads a series with missed conversions up to a time, and adds it to the block.
func (c *channel) endSeries(b *sample.Block, series *sample.Series, untilS float64) {
	if !c.grid.started {
		return
	}
	for series.TimeS(len(series.Values)) < untilS {
		c.appendMissed(series)
	}
	n := len(series.Values)
	c.grid.nextNumber, c.grid.nextTimeS = series.First+int64(n), series.TimeS(n)
	if n == 0 {
		return
	}
	b.Series = append(b.Series, *series)
	c.health.Samples += uint64(n)
	c.health.Clipped += uint64(len(series.Clipped))
	c.health.RateHz = series.RateHz
	// Usually the series already lies in the buffers, and this only marks that part
	// as used. If it outgrew them, this enlarges them for the next block.
	c.values, c.clipped = append(c.values, series.Values...), append(c.clipped, series.Clipped...)
}

func (c *channel) appendMissed(series *sample.Series) {
	series.Values = append(series.Values, math.NaN())
	c.health.Missed++
}

// updateFault sets the channel's fault from the samples, misses and clips counted
// since the state before, which is that at the start of the block.
func (c *channel) updateFault(before wire.Sensor) {
	h := &c.health
	samples, missed, clipped := h.Samples-before.Samples, h.Missed-before.Missed, h.Clipped-before.Clipped
	if read := samples - missed; read > 0 {
		if c.saturatedBlocks++; clipped < read-read/saturatedUnclippedOneIn {
			c.saturatedBlocks = 0
		}
	}
	if samples > 0 {
		c.smoothedLoss += (float64(missed)/float64(samples) - c.smoothedLoss) / lossSmoothingBlocks
	}
	switch fault := c.chipFault.Load(); {
	case fault != nil:
		h.Fault, c.smoothedLoss, c.saturatedBlocks = *fault, 0, 0
	case c.saturatedBlocks >= saturatedFaultBlocks:
		h.Fault = "the input is saturated: look for an open bridge wire or an overload, or lower the gain"
	case c.smoothedLoss > faultLoss:
		h.Fault = "many conversions are missed: " + c.LossRemedy
	default:
		h.Fault = ""
	}
}
