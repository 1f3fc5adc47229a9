package timing

import (
	"math"
	"slices"
	"time"
)

// Oscillator follows the phase and period of a chip's conversions from the
// times of its ready edges, of which any may be late or missing. Neither chip
// counts its conversions, so this is what gives each its number.
//
// It is an alpha-beta filter with the gains of a least-squares line through
// the edges so far, until its memory is full.
type Oscillator struct {
	number   int64   // of the latest conversion seen
	timeNS   float64 // of that conversion
	periodNS float64
	scatter  float64 // mean size of the residuals, in ns
	edges    float64 // that the line rests on
	memory   float64
}

const (
	// A twentieth of a second follows a clock that NTP slews, and still gives the
	// rate to about 0.001%. Slow chips need a least count of edges.
	memoryNS    = 50e6
	leastMemory = 64
	// The start is trusted like this many edges, so that one late edge among the
	// first cannot throw the count.
	firstEdges = 32
	// A residual counts for at most this many times the usual one.
	outlier = 3
)

// TypicalPeriod returns the median interval between edges, and the last edge that
// ends an interval close to it, which is therefore unlikely to be a late one.
func TypicalPeriod(edges []time.Duration) (period, edge time.Duration) {
	intervals := make([]time.Duration, len(edges)-1)
	for i := range intervals {
		intervals[i] = edges[i+1] - edges[i]
	}
	period = slices.Sorted(slices.Values(intervals))[(len(intervals)-1)/2]
	for i, interval := range intervals {
		if (interval - period).Abs() <= period/20 {
			edge = edges[i+1]
		}
	}
	return period, edge
}

// NewOscillator starts from conversion number at the time edge.
func NewOscillator(number int64, edge time.Duration, rateHz float64) Oscillator {
	period := 1e9 / rateHz
	return Oscillator{
		number: number, timeNS: float64(edge), periodNS: period,
		scatter: period / 50, edges: firstEdges, memory: max(memoryNS/period, leastMemory),
	}
}

// Observe takes the time of a ready edge.
func (o *Oscillator) Observe(edge time.Duration) {
	steps := math.Round((float64(edge) - o.timeNS) / o.periodNS)
	if steps < 1 {
		return
	}
	o.number += int64(steps)
	o.timeNS += steps * o.periodNS
	limit := outlier*o.scatter + float64(time.Microsecond)
	residual := max(-limit, min(limit, float64(edge)-o.timeNS))
	o.scatter += (math.Abs(residual) - o.scatter) / firstEdges

	o.edges = min(o.edges+1, o.memory)
	weight := residual / (o.edges * (o.edges + 1))
	o.timeNS += 2 * (2*o.edges - 1) * weight
	o.periodNS += 6 * weight
}

// Latest returns the number of the last conversion to end by the time t.
func (o *Oscillator) Latest(t time.Duration) int64 {
	return o.number + int64(math.Floor((float64(t)-o.timeNS)/o.periodNS))
}

// Time returns when a conversion ends.
func (o *Oscillator) Time(number int64) time.Duration {
	return time.Duration(o.timeNS + float64(number-o.number)*o.periodNS)
}

// RateHz returns the measured conversions a second.
func (o *Oscillator) RateHz() float64 { return 1e9 / o.periodNS }
