package learn

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

const (
	// A forecast warns once the probability of a bad part within the next soonParts parts
	// reaches soonChance. That still gives 5 parts' notice when the trend steepens.
	soonParts, soonChance = 12, 0.25
	// horizonParts is how far ahead a trend is extrapolated.
	horizonParts = 1000
	// trendSignificance is the false-positive probability of one test for a trend. It is small
	// because several tests are made on every cut, for months.
	trendSignificance = 2e-5
	// minRelativeScatter is a floor under the scatter between cuts, as a share of the value.
	// No prediction repeats better than this.
	minRelativeScatter = 0.005
	// maxMisfit is the largest allowed ratio of a fitted line's residual SD to the noise SD
	// estimated from neighbouring cuts. Above it, the values contain an outlier or a bend, and
	// the line is not extrapolated.
	maxMisfit = 2.5
	// noiseWindowCuts is how many of the latest cuts give the noise. More would estimate it
	// better, but follow a change in it more slowly.
	noiseWindowCuts = 60
)

// A trend is extrapolated as equally likely scenarios, one for each quantile of its slope. The
// values are our assumptions.
const (
	scenarios = 11
	// wearRateSD is the relative uncertainty of the future slope, added to the fit's own
	// because wear does not keep a constant rate.
	wearRateSD = 0.15
	// Wear accelerates at the end of a tool's life, so the scenarios whose slope is z >
	// accelerateAboveSDs standard deviations above the mean accelerate too. Their mean slope
	// over the next k cuts is multiplied by 1 + accelerationPerSD·(z −
	// accelerateAboveSDs)·k/n, where n is the number of cuts fitted.
	accelerateAboveSDs, accelerationPerSD = 0.8, 4
)

// trendWindows are the numbers of latest cuts to which a line is fitted. Short windows detect
// a sudden steepening, and long ones a slow drift.
var trendWindows = []int{5, 7, 10, 15, 25, 40, 70, 120, result.HistoryCuts + 1}

// failureCurve is the cumulative distribution of the first bad part: element i is the
// probability that one of the next i+1 parts is out of tolerance. It ends once that is almost
// certain.
type failureCurve []float64

// within returns the probability of a bad part among the given number of next parts.
func (c failureCurve) within(parts int) float64 {
	if len(c) == 0 {
		return 0
	}
	return c[min(parts, len(c))-1]
}

// partsLeft returns how many parts can be made before the probability of a bad one reaches
// chance, or horizonParts if it never does.
func (c failureCurve) partsLeft(chance float64) float64 {
	for parts, reached := range c {
		if reached >= chance {
			return float64(parts)
		}
	}
	return horizonParts
}

// isSoonerThan compares the median numbers of parts left. A nil curve never fails.
func (c failureCurve) isSoonerThan(other failureCurve) bool {
	return c.partsLeft(0.5) < other.partsLeft(0.5)
}

// reviewForecasts extrapolates each quantity's trend to its tolerance limits, and adds a
// forecast to the cut for each quantity that has a significant trend.
func (r *Reviewer) reviewForecasts(cut *result.Cut) map[result.Quantity]failureCurve {
	if cut.Live {
		return nil
	}
	failureCurves := map[result.Quantity]failureCurve{}
	cuts := append(r.sinceToolChange(cut), cut)
	for _, q := range result.Quantities() {
		p := cut.Prediction(q)
		if !isReliable(cut, p) || p.PViolation == nil || !withinLimits(p, p.Value) {
			continue
		}
		values := r.series(q, cuts)
		var soonest failureCurve
		for side, limit := range []*float64{p.Limit, p.LowerLimit} {
			if limit == nil {
				continue
			}
			// The sign is such that the excess is negative inside the tolerance, for the upper
			// limit and the lower one alike.
			excess := make([]float64, len(values))
			for i, value := range values {
				excess[i] = (value - *limit) * float64(1-2*side)
			}
			c := soonestFailure(excess, minRelativeScatter*max(math.Abs(p.Value), math.Abs(*limit), verdict.MinValueUM), r.cutsPerPart())
			if c.isSoonerThan(soonest) {
				soonest = c
			}
		}
		if soonest != nil {
			failureCurves[q] = soonest
			cut.Forecasts = append(cut.Forecasts, result.Forecast{
				Quantity:  q,
				PartsLeft: result.Interval{Value: soonest.partsLeft(0.5), Low: soonest.partsLeft(verdict.PassChance), High: soonest.partsLeft(verdict.FailChance)},
				Soon:      soonest.within(soonParts) >= soonChance,
			})
		}
	}
	return failureCurves
}

// isReliable reports whether a prediction of a cut may be used for a trend.
func isReliable(cut *result.Cut, p *result.Prediction) bool {
	return p != nil && p.Reason == "" && verdict.Finite(p.ModelValue) && !cut.Incomplete && !hasChatter(cut)
}

// series returns the cuts' values with the last cut's calibration applied to all of them, so
// that a new gauge reading causes no step. An edit of the job restarts the series.
func (r *Reviewer) series(q result.Quantity, cuts []*result.Cut) []float64 {
	s, last := verdict.ScaleOf(q), cuts[len(cuts)-1]
	correction := s.FromUM(last.Prediction(q).Value) - s.FromUM(last.Prediction(q).ModelValue)
	var values []float64
	for _, c := range cuts {
		if c.JobVersion != last.JobVersion {
			values = values[:0]
		} else if p := c.Prediction(q); isReliable(c, p) {
			values = append(values, s.ToUM(s.FromUM(p.ModelValue)+correction))
		}
	}
	return values
}

// cutsPerPart returns how many of a part's cuts are judged, as far as the job says.
func (r *Reviewer) cutsPerPart() int {
	f := r.job.Finish
	if len(f.Passes) > 0 {
		return len(f.Passes)
	}
	if len(f.Tools) == 0 && f.MinForceN == 0 && f.MaxForceN == 0 {
		return max(1, f.CutsPerPart)
	}
	return 1
}

// soonestFailure fits a line to each window of the excess over a limit. Among the lines that
// rise significantly, it returns the failure curve of the one that reaches the limit first, or
// nil if there is none.
func soonestFailure(excess []float64, minSD float64, cutsPerPart int) (soonest failureCurve) {
	if len(excess) < trendWindows[0] {
		return nil
	}
	noiseSD, noiseDOF := estimateNoise(excess)
	noiseSD = max(noiseSD, minSD)
	for _, window := range trendWindows {
		n := min(window, len(excess))
		recent := excess[len(excess)-n:]
		t := fitTrend(recent)
		// The values count as a trend only if the line fits them well, and better than a
		// single step does.
		isLinear := t.scatterSD < maxMisfit*noiseSD && square(t.slope)*t.sumOfSquaresX() > explainedByStep(recent, t.mean)
		t.scatterSD = max(t.scatterSD, noiseSD)
		noise := distuv.StudentsT{Sigma: t.slopeSD(), Nu: max(float64(n-2), noiseDOF)}
		if isLinear && noise.Survival(t.slope) < trendSignificance {
			if c := t.extrapolate(cutsPerPart); c.isSoonerThan(soonest) {
				soonest = c
			}
		}
		if n == len(excess) {
			break
		}
	}
	return soonest
}

// estimateNoise returns the standard deviation of the noise in the latest values, and its
// degrees of freedom. It uses the median absolute second difference, which neither a trend nor
// a step inflates.
func estimateNoise(values []float64) (sd, dof float64) {
	values = values[max(0, len(values)-noiseWindowCuts):]
	secondDifferences := make([]float64, len(values)-2)
	for i := range secondDifferences {
		secondDifferences[i] = math.Abs(values[i] - 2*values[i+1] + values[i+2])
	}
	// A second difference of unit noise has an SD of √6, and the median of a normal variable's
	// absolute value is 0.6745 SD.
	const medianPerSD = 0.6745 * 2.4495
	return dsp.Median(secondDifferences) / medianPerSD, float64(len(secondDifferences)) / 2
}

// explainedByStep returns the sum of squares that the best single step accounts for.
func explainedByStep(values []float64, mean float64) (most float64) {
	n, sum := float64(len(values)), 0.0
	for i, value := range values[:len(values)-1] {
		sum += value - mean
		before := float64(i + 1)
		most = max(most, square(sum)*n/(before*(n-before)))
	}
	return most
}

// trend is a least-squares line through values one cut apart.
type trend struct{ n, mean, slope, scatterSD float64 }

func fitTrend(values []float64) trend {
	t := trend{n: float64(len(values))}
	middle := (t.n - 1) / 2
	for i, value := range values {
		t.mean += value / t.n
		t.slope += value * (float64(i) - middle) / t.sumOfSquaresX()
	}
	for i, value := range values {
		t.scatterSD += square(value-t.mean-t.slope*(float64(i)-middle)) / (t.n - 2)
	}
	t.scatterSD = math.Sqrt(t.scatterSD)
	return t
}

// sumOfSquaresX returns the sum of squares of the cuts' indices about their mean.
func (t trend) sumOfSquaresX() float64 { return t.n * (t.n*t.n - 1) / 12 }

func (t trend) slopeSD() float64 { return t.scatterSD / math.Sqrt(t.sumOfSquaresX()) }

// extrapolate returns the failure curve of the line. It includes the scatter between cuts,
// which puts a part out of tolerance well before the line itself crosses the limit.
func (t trend) extrapolate(cutsPerPart int) failureCurve {
	var slope, acceleration, survival [scenarios]float64
	for i := range scenarios {
		z := distuv.UnitNormal.Quantile((float64(i) + 0.5) / scenarios)
		slope[i], survival[i] = t.slope+z*t.slopeSD(), 1
		slope[i] *= math.Exp(z * wearRateSD)
		acceleration[i] = accelerationPerSD * max(0, z-accelerateAboveSDs) / t.n
	}
	// The variance of a fitted line at its last point is about 4/n times that of the scatter.
	now, sd := t.mean+t.slope*(t.n-1)/2, t.scatterSD*math.Sqrt(1+4/t.n)
	var c failureCurve
	for cuts := 1; len(c) < horizonParts && c.within(horizonParts) < verdict.FailChance; cuts++ {
		chance := 0.0
		for i := range scenarios {
			survival[i] *= verdict.NormalCDF(-(now + slope[i]*float64(cuts)*(1+acceleration[i]*float64(cuts))) / sd)
			chance += (1 - survival[i]) / scenarios
		}
		if cuts%cutsPerPart == 0 {
			c = append(c, chance)
		}
	}
	return c
}
