package timing

import (
	"math"
	"slices"
	"time"
)

// Oscillator tracks the phase and period of a chip's conversions from the times
// of its data-ready edges, any of which may be late or missing. The chips do not
// count their conversions, so this is what gives each conversion its number.
//
// It is an alpha-beta filter. Its gains are those of a least-squares line through
// all edges so far, until there are maxEdges of them. Then the gains stay fixed.
type Oscillator struct {
	number         int64   // of the latest conversion seen
	timeNS         float64 // of that conversion
	periodNS       float64
	meanResidualNS float64 // the mean absolute residual
	edges          float64 // the effective number of edges in the fit
	maxEdges       float64
}

const (
	// memoryNS is the span of the fit. A twentieth of a second follows a clock
	// that NTP slews, and still gives the rate to about 0.001%.
	memoryNS = 50e6
	// The fit spans at least minMemoryEdges, as a slow chip gives few edges in memoryNS.
	minMemoryEdges = 64
	// The initial estimate has the weight of initialEdges edges, so that one late
	// edge among the first cannot cause a miscount. The mean residual is averaged
	// over the same number of edges.
	initialEdges = 32
	// The mean residual starts as the period divided by initialResidualDivisor. That
	// trades a quick lock against the pull of early outliers.
	initialResidualDivisor = 50
	// A residual is clipped at outlierFactor times the mean residual plus
	// minResidualLimit, which keeps the limit above zero on a host with no jitter.
	outlierFactor    = 3
	minResidualLimit = time.Microsecond
	// An interval is close to the median if it differs by at most the median divided by
	// closeIntervalDivisor. That admits ordinary jitter, but not a stall.
	closeIntervalDivisor = 20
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
		if (interval - period).Abs() <= period/closeIntervalDivisor {
			edge = edges[i+1]
		}
	}
	return period, edge
}

// NewOscillator starts from the conversion with the given number, which ended at edge.
func NewOscillator(number int64, edge time.Duration, rateHz float64) Oscillator {
	period := 1e9 / rateHz
	return Oscillator{
		number: number, timeNS: float64(edge), periodNS: period,
		meanResidualNS: period / initialResidualDivisor, edges: initialEdges, maxEdges: max(memoryNS/period, minMemoryEdges),
	}
}

// Observe updates the estimate with the time of a data-ready edge.
func (o *Oscillator) Observe(edge time.Duration) {
	periods := math.Round((float64(edge) - o.timeNS) / o.periodNS)
	if periods < 1 {
		return
	}
	o.number += int64(periods)
	o.timeNS += periods * o.periodNS
	limitNS := outlierFactor*o.meanResidualNS + float64(minResidualLimit)
	residualNS := max(-limitNS, min(limitNS, float64(edge)-o.timeNS))
	o.meanResidualNS += (math.Abs(residualNS) - o.meanResidualNS) / initialEdges

	o.edges = min(o.edges+1, o.maxEdges)
	// With n edges, the gains are alpha = 2(2n-1)/(n(n+1)) and beta = 6/(n(n+1)).
	weight := residualNS / (o.edges * (o.edges + 1))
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
