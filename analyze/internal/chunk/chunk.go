// Package chunk divides a stream into chunks of 20 ms, on a fixed grid of sample
// time. All later analysis sees only chunks, so its results do not depend on how
// the stream was split into blocks.
package chunk

import (
	"math"
	"time"

	"cutwatch/sample"
)

const (
	// PerSecond is the number of chunks in a second. Five chunks then span a whole
	// number of cycles of both 50 and 60 Hz mains.
	PerSecond = 50
	// DurationS is the length of a chunk.
	DurationS = 1.0 / PerSecond
	// SlackS is how far outside its block a sample may lie, as when a live
	// channel adjusts its origin.
	SlackS = 0.005
	// maxEmptyChunks is how many empty chunks in a row are delivered. After that,
	// the buffer skips to the next sample, so that a long outage costs no time.
	maxEmptyChunks = 2 * PerSecond

	// A time, rate or value beyond these limits is invalid, and its square might overflow.
	maxTimeS     = 1e10
	minRateHz    = 1
	maxRateHz    = 1e6
	maxMagnitude = 1e12
	// roundingS absorbs the rounding of times that are meant to be equal.
	roundingS = 1e-7
)

// Chunk holds the part of a stream that starts at Index·DurationS and lasts DurationS.
type Chunk struct {
	Index int64
	Epoch time.Time
	// Lost is set if a block that overlaps the chunk never arrived.
	Lost bool
	// Runs are in the order of [sample.Roles]. A slow channel has none in most chunks.
	Runs    []Run
	PulsesS []float64
}

// StartS returns the stream time at which the chunk starts.
func (c *Chunk) StartS() float64 { return float64(c.Index) / PerSecond }

// EndS returns the stream time at which the next chunk starts.
func (c *Chunk) EndS() float64 { return float64(c.Index+1) / PerSecond }

// Run returns the chunk's samples of a role, or nil.
func (c *Chunk) Run(role sample.Role) *Run {
	for i := range c.Runs {
		if c.Runs[i].Role == role {
			return &c.Runs[i]
		}
	}
	return nil
}

// IndexAt returns the index of the chunk that holds a stream time.
func IndexAt(timeS float64) int64 { return int64(math.Floor((timeS + roundingS) * PerSecond)) }

// Run is one channel's consecutive samples in a chunk. A missed sample is NaN.
type Run struct {
	Role           sample.Role
	RateHz, FirstS float64
	Filter         sample.Filter
	Values         []float64
	Clipped        int
	Moments
	lastS float64 // the time of the last sample
}

// HasRate reports whether the run's rate is the given one, within the drift of a converter's clock.
func (r *Run) HasRate(hz float64) bool {
	const relativeTolerance = 0.02
	return math.Abs(r.RateHz-hz) < relativeTolerance*hz
}

// computeMoments sets the run's moments, and replaces invalid samples with NaN.
func (r *Run) computeMoments() {
	sum, squares, shift, n := 0.0, 0.0, 0.0, 0
	for i, v := range r.Values {
		if !(v*v < maxMagnitude*maxMagnitude) {
			r.Values[i] = math.NaN()
			continue
		}
		if n == 0 {
			shift = v // keeps a large offset from swamping the variance
		}
		sum += v - shift
		squares += (v - shift) * (v - shift)
		n++
	}
	if count := float64(n); n > 0 {
		r.Moments = Moments{Count: count, Mean: shift + sum/count, Variance: max(0, squares/count-sum*sum/(count*count))}
	}
}
