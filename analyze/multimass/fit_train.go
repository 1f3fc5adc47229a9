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

// These are the indices of the fit's parameters for a train of equal force pulses.
// pContact and the later ones, except pJitter, are ln(value/nominal value). The nominal
// values are the job's, or those of a typical cross-slide.
const (
	pHeight = iota // height of the pulse's envelope, in N
	pCentre        // centre of the contact, in rib pitches after the tacho's pulse
	pTaper         // fraction of the contact taken by the envelope's rise and fall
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

// priorMean is the mean of each prior. It is 0, the nominal value, except for the taper,
// where it is 1, a half-sine. A contact too short for its shape to be resolved comes from
// a rib about as thin as the edge's entry distance, so the force has no flat top.
var priorMean = [parameterCount]float64{pTaper: 1}

// priorSD is the standard deviation of each prior. The priors matter only for what the
// signal does not determine: the shape of a contact about one sample long, or a mode
// outside the measured band.
var priorSD = [parameterCount]float64{
	pTaper: 1, pContact: 0.1, pJitter: 0.1, pCutterSpring: 0.7, pHolderSpring: 1, pCutterDamping: 0.7, pHolderDamping: 0.7,
	pSlideFrequency: 1, pSlideMass: 1, pSlideDamping: 0.7,
}

const (
	// jitterUnitS scales pJitter to the order of one, as the solver assumes.
	jitterUnitS = 100e-6
	// Interpolation and filled gaps cause a systematic error in each harmonic, which averaging
	// does not reduce. It is taken as ownErrorShare times the harmonic's amplitude plus
	// largestErrorShare times the largest harmonic's.
	ownErrorShare, largestErrorShare = 0.01, 0.002
	// The convergence criteria are loose, to save time: further iterations would change the
	// parameters by far less than their standard errors.
	fitTolerance, maxIterations = 1e-4, 20
	// maxPriorSDs is the largest departure of a parameter from its nominal value, in prior
	// standard deviations. Without a limit, contacts and decay times of any length could fit a
	// signal that does not come from ribs.
	maxPriorSDs = 5
	// maxNegativeShare is the largest negative excursion of the fitted force, as a fraction of
	// its peak. A cutting force is never negative, but a truncated Fourier series undershoots
	// next to a step.
	maxNegativeShare = 0.2
	// maxReducedChiSquare accepts a fit whose RMS residual is up to 2 standard errors.
	maxReducedChiSquare = 4
	// Noise alone gives each harmonic a mean weighted power of 2. The total power of n
	// harmonics must exceed minHarmonicPower·n + minPowerMargin. The margin allows for the
	// large scatter of the total when n is small.
	minHarmonicPower, minPowerMargin = 10, 50
)

// pulseTrain models the average impact as a periodic force pulse acting on the tool post,
// and fits it to the measured harmonics of the rib-passing frequency ribHz.
type pulseTrain struct {
	sensor   sensor
	post     lumped.Chain // the tool post as the job describes it
	contactS float64      // from the rib's thickness
	ribHz    float64
	// measured[m] is harmonic m+1, and weights[m] one over its error.
	measured []complex128
	weights  []float64

	// seriesTerms is the number of Fourier terms in the pulse's shape, or 0 for the envelope
	// alone.
	seriesTerms int

	fit solve.Result
	// shape and harmonics are those of the fit.
	shape     impactShape
	harmonics []complex128
	// ambiguityRelSD is the relative standard error of the compliance due to the two pairs of
	// stiffnesses that give the same natural frequencies (see chooseSprings).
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

// passageRelSD returns the relative standard error of the metal left on a rib due to the
// uncertain duration and timing of the nose's passage across it. The metal left is the
// cutter's mean deflection during that passage.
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

// refined runs the least-squares fit on a copy of t from the parameters start. It returns
// the copy, or nil if the result is not plausible.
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

// withinErrors reports whether the fit's RMS residual is less than 2 standard errors.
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

// derive evaluates f at the fitted parameters, and returns the value with its standard
// error from linear propagation of their covariance.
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
	// The covariance is scaled by the reduced chi-square. The measurement errors are known, so
	// undo that scaling when the reduced chi-square is below 1.
	variance /= min(1, t.fit.SumSquares/float64(t.fit.DOF))
	return result.Parameter{Value: value, StdError: math.Sqrt(variance)}
}

// peakRelSD returns the relative standard error of the peak force due to the uncertain
// contact time and pulse shape. The signal determines only the impulse: peak × contact
// time × the shape's mean.
func (t *pulseTrain) peakRelSD() float64 {
	width := t.derive(func(p []float64) float64 { return t.contactAt(p) * envelopeMean(p[pTaper]) })
	// The Fourier terms may add spurious ripple, so count their whole effect on the peak as
	// uncertainty.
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
