package learn

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

const (
	// A forecast warns once the first bad part is at least soonChance likely
	// within soonParts. That leaves five parts in hand when the trend steepens.
	soonParts, soonChance = 12, 0.25
	// horizonParts is as far as a trend is followed.
	horizonParts = 1000
	// flukeChance is how often noise alone may pass for a trend in one test.
	// Several are made on every cut, for months.
	flukeChance = 2e-5
)

// windows are the numbers of latest cuts through which a line is tried. Short
// ones see a sudden steepening, and long ones a slow creep.
var windows = []int{5, 7, 10, 15, 25, 40, 70, 120, result.HistoryCuts + 1}

// crossing holds, for each number of further parts from one, the chance that one
// of them is over the limit. It ends where that is all but sure.
type crossing []float64

func (c crossing) within(parts int) float64 {
	if len(c) == 0 {
		return 0
	}
	return c[min(parts, len(c))-1]
}

// partsLeft returns how many parts come before the given chance is reached.
func (c crossing) partsLeft(chance float64) float64 {
	for parts, reached := range c {
		if reached >= chance {
			return float64(parts)
		}
	}
	return horizonParts
}

// reviewForecasts follows each quantity's trend to its limit.
func (r *Reviewer) reviewForecasts(cut *result.Cut) map[result.Quantity]crossing {
	if cut.Live {
		return nil
	}
	crossings := map[result.Quantity]crossing{}
	cuts := append(r.sinceToolChange(cut), cut)
	for _, q := range result.Quantities() {
		p := cut.Prediction(q)
		if !trustworthy(cut, p) || p.PViolation == nil || !holds(p, p.Value) {
			continue
		}
		values := r.series(q, cuts)
		var soonest crossing
		for side, limit := range []*float64{p.Limit, p.LowerLimit} {
			if limit == nil {
				continue
			}
			// The excess over either limit rises towards zero.
			excess := make([]float64, len(values))
			for i, value := range values {
				excess[i] = (value - *limit) * float64(1-2*side)
			}
			// No prediction repeats better than this share of its value.
			const leastScatter = 0.005
			c := soonestCrossing(excess, leastScatter*max(math.Abs(p.Value), math.Abs(*limit), verdict.LeastUM), r.cutsPerPart())
			if c.partsLeft(0.5) < soonest.partsLeft(0.5) {
				soonest = c
			}
		}
		if soonest != nil {
			crossings[q] = soonest
			cut.Forecasts = append(cut.Forecasts, result.Forecast{
				Quantity:  q,
				PartsLeft: result.Interval{Value: soonest.partsLeft(0.5), Low: soonest.partsLeft(verdict.PassChance), High: soonest.partsLeft(verdict.FailChance)},
				Soon:      soonest.within(soonParts) >= soonChance,
			})
		}
	}
	return crossings
}

func trustworthy(cut *result.Cut, p *result.Prediction) bool {
	return p != nil && p.Reason == "" && verdict.Finite(p.ModelValue) && !cut.Incomplete && !chatters(cut)
}

// series returns the cuts' values under the last one's calibration, so that a
// new gauge reading makes no step. An edit of the job starts it again.
func (r *Reviewer) series(q result.Quantity, cuts []*result.Cut) []float64 {
	s, last := verdict.ScaleOf(q), cuts[len(cuts)-1]
	correction := s.FromUM(last.Prediction(q).Value) - s.FromUM(last.Prediction(q).ModelValue)
	var values []float64
	for _, c := range cuts {
		if c.JobVersion != last.JobVersion {
			values = values[:0]
		} else if p := c.Prediction(q); trustworthy(c, p) {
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

// soonestCrossing returns that of the most pressing rise among the windows, or nil.
func soonestCrossing(excess []float64, leastSD float64, cutsPerPart int) (soonest crossing) {
	if len(excess) < windows[0] {
		return nil
	}
	noiseSD, noiseFreedom := jitter(excess)
	noiseSD = max(noiseSD, leastSD)
	for _, window := range windows {
		n := min(window, len(excess))
		recent := excess[len(excess)-n:]
		t := fitTrend(recent)
		// A step or a stray part is no trend, and a line that misses the bend is no guide.
		const mostMisfit = 2.5
		steady := t.scatterSD < mostMisfit*noiseSD && square(t.slope)*t.spread() > explainedByStep(recent, t.mean)
		t.scatterSD = max(t.scatterSD, noiseSD)
		noise := distuv.StudentsT{Sigma: t.slopeSD(), Nu: max(float64(n-2), noiseFreedom)}
		if steady && noise.Survival(t.slope) < flukeChance {
			if c := t.crossing(cutsPerPart); c.partsLeft(0.5) < soonest.partsLeft(0.5) {
				soonest = c
			}
		}
		if n == len(excess) {
			break
		}
	}
	return soonest
}

// jitter returns the scatter of the latest values about their neighbours, which
// neither a trend nor a step inflates, and its degrees of freedom.
func jitter(values []float64) (sd, freedom float64) {
	const latest = 60
	values = values[max(0, len(values)-latest):]
	bends := make([]float64, len(values)-2)
	for i := range bends {
		bends[i] = math.Abs(values[i] - 2*values[i+1] + values[i+2])
	}
	const medianOfBend = 0.6745 * 2.4495 // of |N(0, 6)|
	return dsp.Median(bends) / medianOfBend, float64(len(bends)) / 2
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
		t.slope += value * (float64(i) - middle) / t.spread()
	}
	for i, value := range values {
		t.scatterSD += square(value-t.mean-t.slope*(float64(i)-middle)) / (t.n - 2)
	}
	t.scatterSD = math.Sqrt(t.scatterSD)
	return t
}

func (t trend) spread() float64 { return t.n * (t.n*t.n - 1) / 12 }

func (t trend) slopeSD() float64 { return t.scatterSD / math.Sqrt(t.spread()) }

// crossing follows the line ahead. Scatter takes a part over the limit well
// before the line itself gets there.
func (t trend) crossing(cutsPerPart int) crossing {
	// Wear does not keep its pace: we allow this share beside the fit's own error.
	const paceSD, slopes = 0.15, 11
	var slope, climb, allGood [slopes]float64
	for i := range slopes {
		z := distuv.UnitNormal.Quantile((float64(i) + 0.5) / slopes)
		slope[i], allGood[i] = t.slope+z*t.slopeSD(), 1
		slope[i] *= math.Exp(z * paceSD)
		// A tool's last stretch steepens, as the fastest futures do here.
		climb[i] = 4 * max(0, z-0.8) / t.n
	}
	now, sd := t.mean+t.slope*(t.n-1)/2, t.scatterSD*math.Sqrt(1+4/t.n)
	var c crossing
	for cuts := 1; len(c) < horizonParts && c.within(horizonParts) < verdict.FailChance; cuts++ {
		chance := 0.0
		for i := range slopes {
			allGood[i] *= verdict.NormalBelow(-(now + slope[i]*float64(cuts)*(1+climb[i]*float64(cuts))) / sd)
			chance += (1 - allGood[i]) / slopes
		}
		if cuts%cutsPerPart == 0 {
			c = append(c, chance)
		}
	}
	return c
}
