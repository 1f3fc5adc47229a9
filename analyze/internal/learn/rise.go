package learn

import (
	"math"

	"cutwatch/analyze/internal/verdict"
)

// rise follows the logarithm of a tool's force, at equal settings, as
//
//	fresh + worn + scatter
//
// where worn starts at zero and grows from cut to cut at a pace that wanders.
// Neither the scatter of the stock nor the length of the tool's life is known, so
// it runs a Kalman filter for each of several and weighs them by how they predict.
type rise []riseFilter

// The positions in a filter's state.
const (
	fresh = iota
	worn
	pace
)

type riseFilter struct {
	weight     float64
	scatterSD  float64
	lifeCuts   float64
	spent      float64 // the value of worn at the wear limit
	cuts       float64
	state      [3]float64
	covariance [3][3]float64
}

// unknownVariance is that of a logarithm of which nothing is known.
const unknownVariance = 100

// newRise starts with a fresh tool whose force is yet to be seen.
func newRise(spent float64) rise {
	// Stock and hardness move the force by about 3%, give or take a factor of
	// two. A tool lasts from 3 cuts to 7,000.
	const usualSD, priorLogSD = 0.03, 0.8
	var r rise
	for sd := 0.004; sd < 0.25; sd *= 1.5 {
		for life := 3.0; life < 1e4; life *= 3 {
			f := riseFilter{weight: normalDensity(math.Log(sd/usualSD), square(priorLogSD)), scatterSD: sd, lifeCuts: life, spent: spent}
			f.state[pace] = spent / life
			f.covariance[fresh][fresh], f.covariance[pace][pace] = unknownVariance, square(0.6*spent/life)
			r = append(r, f)
		}
	}
	r.normalise()
	return r
}

func (r rise) normalise() {
	total := 0.0
	for i := range r {
		total += r[i].weight
	}
	for i := range r {
		// The floor lets a filter come back when the tool's habits change.
		r[i].weight = max(r[i].weight/total, 1e-9)
	}
}

// advance moves on by one cut.
func (r rise) advance() {
	for i := range r {
		f := &r[i]
		p := &f.covariance
		f.state[worn] += f.state[pace]
		for k := range p {
			p[worn][k] += p[pace][k]
		}
		for k := range p {
			p[k][worn] += p[k][pace]
		}
		// Over a life the pace changes by its own size, and the wear
		// strays by a tenth from any smooth curve.
		p[pace][pace] += square(f.spent/f.lifeCuts) / f.lifeCuts
		p[worn][worn] += square(0.1*f.spent) / f.lifeCuts
		// A new edge runs in: the first tenth of its life brings some wear on top.
		const runInLife, runInWear, runInSD = 0.1, 0.1, 0.12
		share := math.Exp(-f.cuts/(runInLife*f.lifeCuts)) * -math.Expm1(-1/(runInLife*f.lifeCuts))
		f.state[worn] += share * runInWear * f.spent
		p[worn][worn] += share * square(runInSD*f.spent)
		f.cuts++
	}
}

// loosen adds doubt to one part of the state.
func (r rise) loosen(part int, variance float64) {
	for i := range r {
		r[i].covariance[part][part] += variance
	}
}

// rebase replaces the fresh level by one known from elsewhere. The present level
// stays, and the difference is wear.
func (r rise) rebase(level, variance float64) {
	for i := range r {
		f := &r[i]
		p := f.covariance
		now, withPace := p[fresh][fresh]+2*p[fresh][worn]+p[worn][worn], p[fresh][pace]+p[worn][pace]
		f.state[fresh], f.state[worn] = level, f.state[fresh]+f.state[worn]-level
		f.covariance = [3][3]float64{
			{variance, -variance, 0},
			{-variance, now + variance, withPace},
			{0, withPace, p[pace][pace]},
		}
	}
}

// expected returns the next observation, given its own error.
func (f *riseFilter) expected(errorSD float64) verdict.Normal {
	p := &f.covariance
	variance := p[fresh][fresh] + 2*p[fresh][worn] + p[worn][worn] + square(f.scatterSD) + square(errorSD)
	return verdict.Normal{Weight: f.weight, Mean: f.state[fresh] + f.state[worn], Variance: variance}
}

func (r rise) expected(errorSD float64) verdict.Mixture {
	m := make(verdict.Mixture, len(r))
	for i := range r {
		m[i] = r[i].expected(errorSD)
	}
	return m
}

// observe takes in a cut's logarithm of force.
func (r rise) observe(level, errorSD float64) {
	for i := range r {
		f := &r[i]
		next := f.expected(errorSD)
		surprise := level - next.Mean
		f.weight *= max(normalDensity(surprise, next.Variance), 1e-200)
		var shared [3]float64
		for k := range shared {
			shared[k] = f.covariance[k][fresh] + f.covariance[k][worn]
		}
		for k := range shared {
			gain := shared[k] / next.Variance
			f.state[k] += gain * surprise
			for l := range shared {
				f.covariance[k][l] -= gain * shared[l]
			}
		}
	}
	r.normalise()
}

// belief returns the mean and deviation of one part of the state.
func (r rise) belief(part int) (mean, sd float64) {
	m := make(verdict.Mixture, len(r))
	for i := range r {
		m[i] = verdict.Normal{Weight: r[i].weight, Mean: r[i].state[part], Variance: r[i].covariance[part][part]}
	}
	all := m.Merged()
	return all.Mean, math.Sqrt(max(all.Variance, 0))
}
