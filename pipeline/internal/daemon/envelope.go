package daemon

import (
	"math"
	"slices"

	"cutwatch/pipeline/wire"
	"cutwatch/sample"
	"cutwatch/store"
)

// framesPerEnvelope makes an envelope about a second long. Counting frames, not
// time, gives the same envelopes after a restart.
const framesPerEnvelope = 10

// envelopeAccumulator computes each channel's minimum, mean, maximum and RMS
// over consecutive groups of frames.
type envelopeAccumulator struct {
	// index is that of the group of frames in progress.
	index    uint64
	channels []channelSums
}

type channelSums struct {
	store.Envelope
	// The sums are of the deviations from the first value, so that a large mean
	// does not hide a small vibration in rounding error.
	first, sum, sumOfSquares float64
}

// add accumulates a frame. If the frame begins a new group, add returns the
// envelopes of the group before.
func (e *envelopeAccumulator) add(f *wire.Frame) (finished []store.Envelope) {
	if index := f.Seq / framesPerEnvelope; index != e.index {
		finished, e.index = e.flush(), index
	}
	for i := range f.Series {
		series := &f.Series[i]
		channel := slices.IndexFunc(e.channels, func(c channelSums) bool { return c.Role == series.Role })
		if channel < 0 {
			channel = len(e.channels)
			e.channels = append(e.channels, channelSums{Envelope: store.Envelope{Role: series.Role, Start: f.Time(f.StartS)}})
		}
		e.channels[channel].add(series)
	}
	return finished
}

// flush ends the group in progress, and returns those of its envelopes that are finite.
func (e *envelopeAccumulator) flush() (finished []store.Envelope) {
	for _, c := range e.channels {
		if n := float64(c.Samples); n > 0 {
			c.Mean = c.first + c.sum/n
			c.RMS = math.Sqrt(max(0, c.sumOfSquares/n-c.sum*c.sum/(n*n)))
		}
		if total := c.Min + c.Mean + c.Max + c.RMS; !math.IsNaN(total) && !math.IsInf(total, 0) {
			finished = append(finished, c.Envelope)
		}
	}
	e.channels = e.channels[:0]
	return finished
}

func (c *channelSums) add(series *sample.Series) {
	c.Clipped += len(series.Clipped)
	for _, v := range series.Values {
		if math.IsNaN(v) {
			c.Missed++
			continue
		}
		if c.Samples == 0 {
			c.first, c.Min, c.Max = v, v, v
		}
		c.Samples++
		if v < c.Min {
			c.Min = v
		} else if v > c.Max {
			c.Max = v
		}
		c.sum += v - c.first
		c.sumOfSquares += (v - c.first) * (v - c.first)
	}
}
