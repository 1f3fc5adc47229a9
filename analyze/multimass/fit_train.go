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
// departures from what the job says, and all but the jitter are logarithms.
const (
	pHeight = iota // of the half-sine, in N
	pCentre        // of the contact, in rib pitches after the tacho's pulse
	pContact
	pJitter // variance of the pulses' timing, in (100 µs)²
	pCutterSpring
	pHolderSpring
	pCutterDamping
	pHolderDamping
	parameters
)

// priorSD is the standard deviation of each departure from the job. It decides only what the signal
// cannot: a contact shorter than a sample, or a mode outside the band.
var priorSD = [parameters]float64{
	pContact: 0.1, pJitter: 0.1, pCutterSpring: 0.7, pHolderSpring: 1, pCutterDamping: 0.7, pHolderDamping: 0.7,
}

const (
	// usableShareOfRate is the share of the sampling rate below which few aliases fall.
	usableShareOfRate = 0.42
	// jitterUnitS scales pJitter to the order of one, as the solver assumes.
	jitterUnitS = 100e-6
	// Interpolation and filled gaps leave an error in each harmonic that no averaging
	// removes. It is taken as these shares of the harmonic itself and of the largest one.
	ownErrorShare, largestErrorShare = 0.01, 0.002
	// The fit stops early, to save time: its errors are far larger than what it could still gain.
	fitTolerance, maxIterations = 1e-4, 20
	// maxPriorSDs is how far a parameter may depart from the job. Beyond that the
	// model could mimic a foreign signal, with contacts and ringing of any length.
	maxPriorSDs = 5
	// maxReducedChiSquare passes a fit that misses the harmonics by twice their errors.
	maxReducedChiSquare = 4
	// Noise gives each harmonic a weighted power of two. A signal must have minHarmonicPower
	// for each, and minPowerMargin more in all, since few harmonics scatter widely.
	minHarmonicPower, minPowerMargin = 10, 50
)

// pulseTrain fits the average impact to the harmonics of the rate at which ribs pass.
type pulseTrain struct {
	sensor   sensor
	post     lumped.Chain // as the job has it
	contactS float64      // from the rib's thickness
	ribHz    float64
	// measured[m] is harmonic m+1, and weights[m] one over its error.
	measured []complex128
	weights  []float64

	fit solve.Result
	// ambiguityRelSD is the error in the compliance from not knowing which of two sets of springs is the real one.
	ambiguityRelSD float64
}

func newPulseTrain(s sensor, post lumped.Chain, contactS float64, ribs int, speedRPM float64, c *model.Channel) *pulseTrain {
	t := &pulseTrain{sensor: s, post: post, contactS: contactS, ribHz: float64(ribs) * speedRPM / 60}
	largest := 0.0
	for k := ribs; k < len(c.Harmonics) && float64(k)*speedRPM/60 < usableShareOfRate*c.RateHz; k += ribs {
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

// harmonics writes the model's harmonics to out.
func (t *pulseTrain) harmonics(p []float64, out []complex128) {
	post, contactS := t.postAt(p), t.contactAt(p)
	step := cmplx.Rect(1, -2*math.Pi*p[pCentre])
	delay := complex(2*t.ribHz*p[pHeight], 0)
	for m := range out {
		hz := float64(m+1) * t.ribHz
		delay *= step
		jitterPhase := 2 * math.Pi * hz * jitterUnitS
		out[m] = dsp.Scale(delay*sineTermSpectrum(1, contactS, hz)*response(t.sensor, post, hz), math.Exp(-p[pJitter]*jitterPhase*jitterPhase/2))
	}
}

// solve runs the least-squares fit from a start, and reports whether the result is plausible.
func (t *pulseTrain) solve(start []float64) bool {
	n := len(t.measured)
	modelled := make([]complex128, n)
	fit, err := solve.LeastSquares(solve.Problem{
		Size: 2*n + parameters - pContact, Tolerance: fitTolerance, MaxIterations: maxIterations,
		Residuals: func(p, out []float64) {
			t.harmonics(p, modelled)
			for m, h := range modelled {
				miss := dsp.Scale(h-t.measured[m], t.weights[m])
				out[2*m], out[2*m+1] = real(miss), imag(miss)
			}
			for i := pContact; i < parameters; i++ {
				out[2*n+i-pContact] = p[i] / priorSD[i]
			}
		},
	}, start)
	t.fit = fit
	for i := pContact; err == nil && i < parameters; i++ {
		if i != pJitter && math.Abs(fit.Params[i]) > max(maxPriorSDs*priorSD[i], 1) {
			return false
		}
	}
	return err == nil && fit.Params[pHeight] > 0
}

// refine fits from a start, and reports whether the result looks like ribs.
func (t *pulseTrain) refine(start []float64) bool {
	if !t.exceedsNoise() || !t.solve(start) {
		return false
	}
	t.chooseSprings()
	return t.explained() >= minExplained
}

// withinErrors reports whether the fit misses the harmonics by less than twice their errors.
func (t *pulseTrain) withinErrors() bool {
	return t.fit.SumSquares < maxReducedChiSquare*float64(t.fit.DOF)
}

// explained returns the share of the harmonics' power that the fit accounts for.
func (t *pulseTrain) explained() float64 {
	var residual, power float64
	for m, h := range t.measured {
		residual += dsp.Power(complex(t.fit.Residuals[2*m], t.fit.Residuals[2*m+1])) / (t.weights[m] * t.weights[m])
		power += dsp.Power(h)
	}
	return 1 - residual/power
}

// derive returns a function of the parameters with its standard error, by linear propagation.
func (t *pulseTrain) derive(f func(p []float64) float64) result.Parameter {
	const delta = 1e-5
	p := slices.Clone(t.fit.Params)
	value := f(p)
	var slopes [parameters]float64
	for i := range p {
		p[i] += delta
		slopes[i] = (f(p) - value) / delta
		p[i] = t.fit.Params[i]
	}
	variance := 0.0
	for i, slope := range slopes {
		variance += slope * floats.Dot(slopes[:], t.fit.Covariance[i])
	}
	// The weights are known, so a fit that is closer than they allow does not narrow the error.
	variance /= min(1, t.fit.SumSquares/float64(t.fit.DOF))
	return result.Parameter{Value: value, StdError: math.Sqrt(variance)}
}

// exceedsNoise reports whether the harmonics are clearly more than noise.
func (t *pulseTrain) exceedsNoise() bool {
	power := 0.0
	for m, h := range t.measured {
		power += dsp.Power(h) * t.weights[m] * t.weights[m]
	}
	return len(t.measured) > 1 && power > minHarmonicPower*float64(len(t.measured))+minPowerMargin && !math.IsInf(power, 0)
}
