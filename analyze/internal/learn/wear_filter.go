package learn

import (
	"math"

	"cutwatch/analyze/internal/verdict"
)

// wearFilterBank tracks the logarithm of a tool's force, corrected to equal depth, feed and
// speed, as
//
//	fresh level + rise from wear + scatter
//
// The rise starts at zero and grows from cut to cut, at a rate that follows a random walk.
// Neither the scatter of the stock nor the tool's life is known, so the bank has a Kalman
// filter for each of several pairs of them, and weights each filter by the likelihood of its
// predictions.
type wearFilterBank []wearFilter

// The indices of a filter's state.
const (
	freshLevel = iota
	wearRise
	wearRate // per cut
)

// wearFilter is the Kalman filter for one pair of scatterSD and lifeCuts.
type wearFilter struct {
	weight      float64
	scatterSD   float64
	lifeCuts    float64
	riseAtLimit float64 // the rise at the tool's wear limit
	cuts        float64 // made so far
	state       [3]float64
	covariance  [3][3]float64
}

// The bank's geometric grids. Finer ones cost time in proportion.
const (
	minForceScatter, maxForceScatter, forceScatterRatio = 0.004, 0.25, 1.5
	// The lives run from 3 cuts to about 7,000.
	minLifeCuts, maxLifeCuts, lifeRatio = 3.0, 1e4, 3
)

// The priors of the wear model. They are our assumptions.
const (
	// Variations of stock and hardness scatter the force by about 3%. The prior is log-normal,
	// with 1 standard deviation at about a factor of 2.
	typicalForceScatter, forceScatterLogSD = 0.03, 0.8
	// initialRateSD is the relative uncertainty of a new tool's wear rate, given its life.
	initialRateSD = 0.6
	// wearWalkSD is how far the wear departs from a smooth curve over one life, as a share of
	// the wear limit.
	wearWalkSD = 0.1
	// A new edge wears faster while it runs in. The extra wear is runInWear ± runInSD times
	// the wear limit, with a time constant of runInLife times the tool's life.
	runInLife, runInWear, runInSD = 0.1, 0.1, 0.12
	// unknownVariance is the variance of an uninformative prior on a logarithm.
	unknownVariance = 100
)

const (
	// minFilterWeight lets a filter that has predicted badly recover if the tool's behaviour
	// changes.
	minFilterWeight = 1e-9
	// minLikelihood keeps the weights from all underflowing to zero.
	minLikelihood = 1e-200
)

// newWearFilterBank returns the bank for a fresh tool whose force has not been measured yet.
func newWearFilterBank(riseAtLimit float64) wearFilterBank {
	var bank wearFilterBank
	for sd := minForceScatter; sd < maxForceScatter; sd *= forceScatterRatio {
		for life := minLifeCuts; life < maxLifeCuts; life *= lifeRatio {
			f := wearFilter{weight: normalDensity(math.Log(sd/typicalForceScatter), square(forceScatterLogSD)), scatterSD: sd, lifeCuts: life, riseAtLimit: riseAtLimit}
			f.state[wearRate] = riseAtLimit / life
			f.covariance[freshLevel][freshLevel], f.covariance[wearRate][wearRate] = unknownVariance, square(initialRateSD*riseAtLimit/life)
			bank = append(bank, f)
		}
	}
	bank.normalise()
	return bank
}

func (bank wearFilterBank) normalise() {
	total := 0.0
	for i := range bank {
		total += bank[i].weight
	}
	for i := range bank {
		bank[i].weight = max(bank[i].weight/total, minFilterWeight)
	}
}

// advance is the filters' time update by one cut.
func (bank wearFilterBank) advance() {
	for i := range bank {
		f := &bank[i]
		p := &f.covariance
		f.state[wearRise] += f.state[wearRate]
		for k := range p {
			p[wearRise][k] += p[wearRate][k]
		}
		for k := range p {
			p[k][wearRise] += p[k][wearRate]
		}
		// The process noise lets the rate change by its own size over one life.
		p[wearRate][wearRate] += square(f.riseAtLimit/f.lifeCuts) / f.lifeCuts
		p[wearRise][wearRise] += square(wearWalkSD*f.riseAtLimit) / f.lifeCuts
		// This cut's share of the running-in wear, which decays exponentially.
		share := math.Exp(-f.cuts/(runInLife*f.lifeCuts)) * -math.Expm1(-1/(runInLife*f.lifeCuts))
		f.state[wearRise] += share * runInWear * f.riseAtLimit
		p[wearRise][wearRise] += share * square(runInSD*f.riseAtLimit)
		f.cuts++
	}
}

// addVariance adds to the variance of one element of the state, in every filter.
func (bank wearFilterBank) addVariance(element int, variance float64) {
	for i := range bank {
		bank[i].covariance[element][element] += variance
	}
}

// setFreshLevel replaces the fresh level by one that is known from elsewhere. The present
// level stays the same, so the difference counts as wear.
func (bank wearFilterBank) setFreshLevel(level, variance float64) {
	for i := range bank {
		f := &bank[i]
		p := f.covariance
		presentVariance, covarianceWithRate := p[freshLevel][freshLevel]+2*p[freshLevel][wearRise]+p[wearRise][wearRise], p[freshLevel][wearRate]+p[wearRise][wearRate]
		f.state[freshLevel], f.state[wearRise] = level, f.state[freshLevel]+f.state[wearRise]-level
		f.covariance = [3][3]float64{
			{variance, -variance, 0},
			{-variance, presentVariance + variance, covarianceWithRate},
			{0, covarianceWithRate, p[wearRate][wearRate]},
		}
	}
}

// expected returns the distribution of the next observation, whose measurement error is
// errorSD.
func (f *wearFilter) expected(errorSD float64) verdict.Normal {
	p := &f.covariance
	variance := p[freshLevel][freshLevel] + 2*p[freshLevel][wearRise] + p[wearRise][wearRise] + square(f.scatterSD) + square(errorSD)
	return verdict.Normal{Weight: f.weight, Mean: f.state[freshLevel] + f.state[wearRise], Variance: variance}
}

func (bank wearFilterBank) expected(errorSD float64) verdict.Mixture {
	m := make(verdict.Mixture, len(bank))
	for i := range bank {
		m[i] = bank[i].expected(errorSD)
	}
	return m
}

// observe is the measurement update with the logarithm of a cut's force.
func (bank wearFilterBank) observe(level, errorSD float64) {
	for i := range bank {
		f := &bank[i]
		next := f.expected(errorSD)
		innovation := level - next.Mean
		f.weight *= max(normalDensity(innovation, next.Variance), minLikelihood)
		var crossCovariance [3]float64
		for k := range crossCovariance {
			crossCovariance[k] = f.covariance[k][freshLevel] + f.covariance[k][wearRise]
		}
		for k := range crossCovariance {
			gain := crossCovariance[k] / next.Variance
			f.state[k] += gain * innovation
			for l := range crossCovariance {
				f.covariance[k][l] -= gain * crossCovariance[l]
			}
		}
	}
	bank.normalise()
}

// estimate returns the mean and standard deviation of one element of the state, over the whole
// bank.
func (bank wearFilterBank) estimate(element int) (mean, sd float64) {
	m := make(verdict.Mixture, len(bank))
	for i := range bank {
		m[i] = verdict.Normal{Weight: bank[i].weight, Mean: bank[i].state[element], Variance: bank[i].covariance[element][element]}
	}
	all := m.Merged()
	return all.Mean, math.Sqrt(max(all.Variance, 0))
}

// scatterSD returns the estimated scatter of the force from cut to cut.
func (bank wearFilterBank) scatterSD() (sd float64) {
	for i := range bank {
		sd += bank[i].weight * bank[i].scatterSD
	}
	return sd
}
