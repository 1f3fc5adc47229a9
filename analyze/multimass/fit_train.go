package multimass

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/solve"
	"cutwatch/internal/lumped"
	"cutwatch/result"
)

// The parameters of a train of equal pulses. From pContact on they are
// departures from what the job says or from a usual slide, and all but the jitter are logarithms.
const (
	pHeight = iota // of the shape's envelope, in N
	pCentre        // of the contact, in rib pitches after the tacho's pulse
	pTaper         // of the shape's envelope
	pContact
	pJitter // variance of the pulses' timing, in (100 µs)²
	pCutterSpring
	pHolderSpring
	pCutterDamping
	pHolderDamping
	// A fit with a rigid slide has only the parameters above.
	pSlideFrequency
	pSlideMass
	pSlideDamping
	parameterCount
)

// firstWithPrior is the first parameter that has a prior.
const firstWithPrior = pTaper

// priorMean is zero for the departures from the job, and a half-sine for the taper: a
// contact too short to show its shape is that of a rib as thin as the edge's entry.
var priorMean = [parameterCount]float64{pTaper: 1}

// priorSD is the standard deviation of each prior. It decides only what the signal
// cannot: the shape of a contact as short as a sample, or a mode outside the band.
var priorSD = [parameterCount]float64{
	pTaper: 1, pContact: 0.1, pJitter: 0.1, pCutterSpring: 0.7, pHolderSpring: 1, pCutterDamping: 0.7, pHolderDamping: 0.7,
	pSlideFrequency: 1, pSlideMass: 1, pSlideDamping: 0.7,
}

const (
	// jitterUnitS scales pJitter to the order of one, as the solver assumes.
	jitterUnitS = 100e-6
	// Interpolation and filled gaps leave an error in each harmonic that no averaging
	// removes. It is taken as these shares of the harmonic itself and of the largest one.
	ownErrorShare, largestErrorShare = 0.01, 0.002
	// The fit stops early, to save time: its errors are far larger than what it could still gain.
	fitTolerance, maxIterations = 1e-4, 20
	// maxPriorSDs is how far a parameter may depart from the job. Beyond that the
	// model could mimic a signal that is not from ribs, with contacts and ringing of any length.
	maxPriorSDs = 5
	// maxNegativeShare is how far a fitted force may go negative, as a share of its peak.
	// A cut only pushes, but a truncated series undershoots beside a step.
	maxNegativeShare = 0.2
	// maxReducedChiSquare passes a fit that misses the harmonics by twice their errors.
	maxReducedChiSquare = 4
	// Noise gives each harmonic a weighted power of two. A signal must have minHarmonicPower
	// for each, and minPowerMargin more in all, since few harmonics scatter widely.
	minHarmonicPower, minPowerMargin = 10, 50
)

// pulseTrain fits the average impact to the harmonics of the rate at which ribs pass.
type pulseTrain struct {
	sensor   sensor
	post     lumped.Chain // the tool post as the job describes it
	contactS float64      // from the rib's thickness
	ribHz    float64
	// measured[m] is harmonic m+1, and weights[m] one over its error.
	measured []complex128
	weights  []float64

	// seriesTerms is the length of the shape's series: 0 for the envelope alone.
	seriesTerms int

	fit solve.Result
	// shape and harmonics are those of the fit.
	shape     impactShape
	harmonics []complex128
	// ambiguityRelSD is the error in the compliance from not knowing which of two sets of springs is the real one.
	ambiguityRelSD float64
}

func newPulseTrain(s sensor, post lumped.Chain, contactS float64, ribs int, speedRPM float64, c *model.Channel) *pulseTrain {
	t := &pulseTrain{sensor: s, post: post, contactS: contactS, ribHz: float64(ribs) * speedRPM / 60}
	largest := 0.0
	for k := ribs; k < len(c.Harmonics) && float64(k)*speedRPM/60 < dsp.LowAliasShareOfRate*c.RateHz; k += ribs {
		t.measured, t.weights = append(t.measured, c.Harmonics[k]), append(t.weights, c.HarmonicErrors[k])
		largest = max(largest, cmplx.Abs(c.Harmonics[k]))
	}
	for m, h := range t.measured {
		t.weights[m] = 1 / math.Hypot(t.weights[m], ownErrorShare*cmplx.Abs(h)+largestErrorShare*largest)
	}
	return t
}

// postAt returns the tool post for a set of parameters.
func (t *pulseTrain) postAt(p []float64) lumped.Chain {
	post := slices.Clone(t.post)
	for i := range post {
		post[i].StiffnessNM *= math.Exp(p[pCutterSpring+i])
		post[i].DampingKGS *= math.Exp(p[pCutterDamping+i] + p[pCutterSpring+i]/2)
	}
	return post
}

func (t *pulseTrain) contactAt(p []float64) float64 { return t.contactS * math.Exp(p[pContact]) }

// passageS returns how long the nose takes to cross a rib. The force may last longer,
// since the edge enters before the nose and leaves after it, but it cannot be shorter.
func (t *pulseTrain) passageS() float64 { return min(t.contactS, t.contactAt(t.fit.Params)) }

// passageRelSD returns the error that the passage's length and place leave in the
// metal left on a rib, which is the cutter's mean deflection during it.
func (t *pulseTrain) passageRelSD() float64 {
	centreS := t.derive(func(p []float64) float64 { return p[pCentre] / t.ribHz })
	return math.Hypot(model.RelError(t.derive(t.contactAt)), centreS.StdError/t.passageS())
}

// solve runs the least-squares fit from a start, and reports whether the result is plausible.
func (t *pulseTrain) solve(start []float64) bool {
	priors := len(start) - firstWithPrior
	n, m := len(t.measured), newTrainModel(t)
	lower, upper := slices.Repeat([]float64{math.Inf(-1)}, len(start)), slices.Repeat([]float64{math.Inf(1)}, len(start))
	lower[pTaper], upper[pTaper], lower[pJitter] = 0, 1, 0
	fit, err := solve.LeastSquares(solve.Problem{
		Size: 2*n + priors + t.seriesTerms, Lower: lower, Upper: upper, Tolerance: fitTolerance, MaxIterations: maxIterations,
		Residuals: func(p, out []float64) {
			m.evaluate(p)
			for i, h := range m.harmonics {
				residual := dsp.Scale(h-t.measured[i], t.weights[i])
				out[2*i], out[2*i+1] = real(residual), imag(residual)
			}
			for i := firstWithPrior; i < len(p); i++ {
				out[2*n+i-firstWithPrior] = (p[i] - priorMean[i]) / priorSD[i]
			}
			for i, c := range m.series {
				out[2*n+priors+i] = c * seriesWeight(i)
			}
		},
	}, start)
	if err != nil {
		return false
	}
	m.evaluate(fit.Params)
	fit.DOF -= t.seriesTerms // the solver does not count the series' coefficients
	t.fit, t.harmonics, t.shape = fit, m.harmonics, impactShape{taper: fit.Params[pTaper], series: m.series}
	return t.isPlausible()
}

// isPlausible reports whether the fit gives a positive force, with parameters near the job's.
func (t *pulseTrain) isPlausible() bool {
	p := t.fit.Params
	for i := pContact; i < len(p); i++ {
		if i != pJitter && math.Abs(p[i]) > max(maxPriorSDs*priorSD[i], 1) {
			return false
		}
	}
	lowest, _, peak := t.shape.levels()
	return p[pHeight] > 0 && -lowest < maxNegativeShare*peak
}

// refined returns the fit from a start, or nil if that is not plausible. It leaves t as it is.
func (t *pulseTrain) refined(start []float64) *pulseTrain {
	fit := *t
	if !fit.solve(start) {
		return nil
	}
	fit.chooseSprings()
	return &fit
}

// highestHz returns the frequency of the highest measured harmonic.
func (t *pulseTrain) highestHz() float64 { return float64(len(t.measured)) * t.ribHz }

// withinErrors reports whether the fit misses the harmonics by less than twice their errors.
func (t *pulseTrain) withinErrors() bool {
	return t.fit.SumSquares < maxReducedChiSquare*float64(t.fit.DOF)
}

// explained returns the share of the harmonics' power that the fit accounts for.
func (t *pulseTrain) explained() float64 {
	var residual, power float64
	for m, h := range t.measured {
		residual += dsp.Power(t.harmonics[m] - h)
		power += dsp.Power(h)
	}
	return 1 - residual/power
}

// derive returns a function of the parameters with its standard error, by linear propagation.
func (t *pulseTrain) derive(f func(p []float64) float64) result.Parameter {
	const delta = 1e-5
	p := slices.Clone(t.fit.Params)
	value := f(p)
	slopes := make([]float64, len(p))
	for i := range p {
		p[i] += delta
		slopes[i] = (f(p) - value) / delta
		p[i] = t.fit.Params[i]
	}
	variance := 0.0
	for i, slope := range slopes {
		variance += slope * floats.Dot(slopes, t.fit.Covariance[i])
	}
	// The weights are known, so a fit that is closer than they allow does not narrow the error.
	variance /= min(1, t.fit.SumSquares/float64(t.fit.DOF))
	return result.Parameter{Value: value, StdError: math.Sqrt(variance)}
}

// peakRelSD returns the error that the contact time and the shape leave in a peak
// force. The signal fixes only the impulse: peak × contact time × the shape's mean.
func (t *pulseTrain) peakRelSD() float64 {
	width := t.derive(func(p []float64) float64 { return t.contactAt(p) * envelopeMean(p[pTaper]) })
	// A series may ripple, so what it adds to the peak is uncertain by as much.
	return math.Hypot(model.RelError(width), t.shape.meanShare()/envelopeMean(t.shape.taper)-1)
}

// exceedsNoise reports whether the harmonics are clearly more than noise.
func (t *pulseTrain) exceedsNoise() bool {
	power := 0.0
	for m, h := range t.measured {
		power += dsp.Power(h) * t.weights[m] * t.weights[m]
	}
	return len(t.measured) > 1 && power > minHarmonicPower*float64(len(t.measured))+minPowerMargin && !math.IsInf(power, 0)
}
