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
// departures from what the job says, and all but the blur are logarithms.
const (
	pHeight = iota // of the half-sine, in N
	pMiddle        // of the contact, in rib pitches after the tacho's pulse
	pContact
	pBlur // variance of the pulses' timing, in (100 µs)²
	pCutterSpring
	pHolderSpring
	pCutterDamping
	pHolderDamping
	parameters
)

// priorSD is how far the job may be off. It decides only what the signal
// cannot: a contact shorter than a sample, or a mode outside the band.
var priorSD = [parameters]float64{
	pContact: 0.1, pBlur: 0.1, pCutterSpring: 0.7, pHolderSpring: 1, pCutterDamping: 0.7, pHolderDamping: 0.7,
}

// usableBand is the share of the sampling rate below which few aliases fall.
const usableBand = 0.42

// train fits the average rib to the harmonics of the rate at which ribs pass.
type train struct {
	sensor   sensor
	post     lumped.Chain // as the job has it
	contactS float64      // from the rib's thickness
	ribHz    float64
	// measured[m] is harmonic m+1, and weights[m] one over its error.
	measured []complex128
	weights  []float64

	fit solve.Result
	// twinDoubt is the relative doubt of the compliance that the twin leaves.
	twinDoubt float64
}

func newTrain(s sensor, post lumped.Chain, contactS float64, ribs int, speedRPM float64, c *model.Channel) *train {
	t := &train{sensor: s, post: post, contactS: contactS, ribHz: float64(ribs) * speedRPM / 60}
	largest := 0.0
	for k := ribs; k < len(c.Harmonics) && float64(k)*speedRPM/60 < usableBand*c.RateHz; k += ribs {
		t.measured, t.weights = append(t.measured, c.Harmonics[k]), append(t.weights, c.HarmonicErrors[k])
		largest = max(largest, cmplx.Abs(c.Harmonics[k]))
	}
	for m, h := range t.measured {
		// Interpolation and bridged gaps leave errors that no averaging removes.
		t.weights[m] = 1 / math.Hypot(t.weights[m], 0.01*cmplx.Abs(h)+0.002*largest)
	}
	return t
}

// postAt returns the tool post for a set of parameters.
func (t *train) postAt(p []float64) lumped.Chain {
	post := slices.Clone(t.post)
	for i := range post {
		post[i].StiffnessNM *= math.Exp(p[pCutterSpring+i])
		post[i].DampingKGS *= math.Exp(p[pCutterDamping+i] + p[pCutterSpring+i]/2)
	}
	return post
}

func (t *train) contactAt(p []float64) float64 { return t.contactS * math.Exp(p[pContact]) }

// harmonics writes the model's harmonics to out.
func (t *train) harmonics(p []float64, out []complex128) {
	post, contactS := t.postAt(p), t.contactAt(p)
	step := cmplx.Rect(1, -2*math.Pi*p[pMiddle])
	delay := complex(2*t.ribHz*p[pHeight], 0)
	for m := range out {
		hz := float64(m+1) * t.ribHz
		delay *= step
		blur := 2 * math.Pi * hz * 100e-6
		out[m] = dsp.Scale(delay*wave(1, contactS, hz)*response(t.sensor, post, hz), math.Exp(-p[pBlur]*blur*blur/2))
	}
}

// solve refines a start, and reports whether that gave numbers.
func (t *train) solve(start []float64) bool {
	n := len(t.measured)
	modelled := make([]complex128, n)
	fit, err := solve.LeastSquares(solve.Problem{
		Size: 2*n + parameters - pContact, Tolerance: 1e-4, MaxIterations: 20,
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
	// Five times the prior's doubt is no longer this model, and would make
	// contacts and ringing of any length.
	for i := pContact; err == nil && i < parameters; i++ {
		if i != pBlur && math.Abs(fit.Params[i]) > max(5*priorSD[i], 1) {
			return false
		}
	}
	return err == nil && fit.Params[pHeight] > 0
}

// refine fits from a start, and reports whether the result looks like ribs.
func (t *train) refine(start []float64) bool {
	if !t.standsOut() || !t.solve(start) {
		return false
	}
	t.chooseTwin()
	return t.explained() >= leastExplained
}

// withinErrors reports whether the fit misses the harmonics by less than twice their errors.
func (t *train) withinErrors() bool { return t.fit.SumSquares < 4*float64(t.fit.DOF) }

// explained returns the share of the harmonics' power that the fit accounts for.
func (t *train) explained() float64 {
	var missed, power float64
	for m, h := range t.measured {
		missed += dsp.Power(complex(t.fit.Residuals[2*m], t.fit.Residuals[2*m+1])) / (t.weights[m] * t.weights[m])
		power += dsp.Power(h)
	}
	return 1 - missed/power
}

// derive returns a function of the parameters with its standard error.
func (t *train) derive(f func(p []float64) float64) result.Parameter {
	const nudge = 1e-5
	p := slices.Clone(t.fit.Params)
	value := f(p)
	var slopes [parameters]float64
	for i := range p {
		p[i] += nudge
		slopes[i] = (f(p) - value) / nudge
		p[i] = t.fit.Params[i]
	}
	variance := 0.0
	for i, slope := range slopes {
		variance += slope * floats.Dot(slopes[:], t.fit.Covariance[i])
	}
	// The weights are known, so a fit that is better than they allow is luck.
	variance /= min(1, t.fit.SumSquares/float64(t.fit.DOF))
	return result.Parameter{Value: value, StdError: math.Sqrt(variance)}
}

// standsOut reports whether the harmonics are more than noise, which gives
// each of them a weighted power of two.
func (t *train) standsOut() bool {
	power := 0.0
	for m, h := range t.measured {
		power += dsp.Power(h) * t.weights[m] * t.weights[m]
	}
	return len(t.measured) > 1 && power > 10*float64(len(t.measured))+50 && !math.IsInf(power, 0)
}
