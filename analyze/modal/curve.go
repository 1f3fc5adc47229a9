package modal

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/solve"
)

// The first three parameters of a fit are shared by all modes.
const (
	upperResidual = iota // the residual flexibility of modes above the band, in µm/N
	lowerResidual        // the residual mass term of modes below the band, in µm/N at its low end
	delayMS              // the delay of the accelerometer's channel behind the hammer's
	sharedParams         // the number of shared parameters
)

// After the shared parameters, each mode has paramsPerMode of its own: its frequency,
// damping ratio and compliance.
const paramsPerMode = 3

// A fitted damping ratio lies between these limits. A term that reaches
// maxDamping describes a broad hump, not a resonance.
const minDamping, maxDamping = 2e-4, 0.25

// curveFit is the problem of fitting a sum of modes to the bins of a receptance.
type curveFit struct {
	bins       []bin
	s          []complex128 // the Laplace variable at each bin, divided by 2π
	weights    []float64
	maxPeakUMN float64 // the height of the tallest resonance
}

func newCurveFit(bins []bin, windowDecayPerS float64) *curveFit {
	const (
		// A resonance's height is reduced by this many standard deviations of the
		// noise before the tallest is chosen.
		peakNoiseMargin = 2 * minSignalToNoise
		// modelErrorShare is the least misfit between the model and a real
		// structure, as a fraction of the tallest peak.
		modelErrorShare = 0.01
	)
	c := &curveFit{bins: bins}
	for _, b := range bins {
		c.s = append(c.s, complex(windowDecayPerS/(2*math.Pi), b.hz))
		c.maxPeakUMN = max(c.maxPeakUMN, -imag(b.value)-peakNoiseMargin*b.noiseSD)
	}
	for _, b := range bins {
		c.weights = append(c.weights, 1/math.Hypot(b.noiseSD, modelErrorShare*c.maxPeakUMN))
	}
	return c
}

// evaluate returns the weighted model at bin i for the parameters p. Unless
// derivatives is nil, it writes there the derivative by each parameter.
func (c *curveFit) evaluate(i int, p []float64, derivatives []complex128) complex128 {
	s := c.s[i]
	massLine := complex(c.bins[0].hz*c.bins[0].hz, 0) * reciprocal(s*s)
	factor := cmplx.Rect(c.weights[i], -2*math.Pi*imag(s)*p[delayMS]/1000)
	sum := complex(p[upperResidual], 0) + dsp.Scale(massLine, p[lowerResidual])
	for j := sharedParams; j < len(p); j += paramsPerMode {
		hz, damping, compliance := p[j], p[j+1], p[j+2]
		u := dsp.Scale(s, 1/hz)
		response := reciprocal(1 + dsp.Scale(u, 2*damping) + u*u)
		sum += dsp.Scale(response, compliance)
		if derivatives != nil {
			common := dsp.Scale(factor*response*response*u, 2*compliance)
			derivatives[j], derivatives[j+1], derivatives[j+2] = dsp.Scale(common*(u+complex(damping, 0)), 1/hz), -common, factor*response
		}
	}
	if derivatives != nil {
		derivatives[upperResidual], derivatives[lowerResidual] = factor, factor*massLine
		derivatives[delayMS] = factor * sum * complex(0, -2*math.Pi*imag(s)/1000)
	}
	return factor * sum
}

// reciprocal returns 1/z without the guards against overflow that make complex division slow.
func reciprocal(z complex128) complex128 { return dsp.Scale(cmplx.Conj(z), 1/dsp.Power(z)) }

// solve fits as many modes as start has parameters for. The residuals are the
// real and the imaginary part of each bin in turn.
func (c *curveFit) solve(start []float64) (solve.Result, error) {
	const (
		// The delays of converters and amplifiers differ by a fraction of a millisecond at most.
		maxDelayMS = 0.3
		// A natural frequency may lie from 0.7 times the band's lowest frequency to
		// 1.3 times its highest, because the flank of such a mode still affects the
		// band.
		minFrequencyShare, maxFrequencyShare = 0.7, 1.3
		// The fit is repeated for each new mode, so it trades precision for time.
		tolerance, maxIterations = 1e-4, 40
	)
	lower, upper := []float64{math.Inf(-1), 0, -maxDelayMS}, []float64{math.Inf(1), math.Inf(1), maxDelayMS}
	if len(start) == sharedParams {
		// With no mode in the model, the delay would fit a mode's phase lag, so it
		// is fixed at 0.
		lower[delayMS], upper[delayMS] = 0, 0
	}
	for len(lower) < len(start) {
		lower = append(lower, minFrequencyShare*c.bins[0].hz, minDamping, 0)
		upper = append(upper, maxFrequencyShare*c.bins[len(c.bins)-1].hz, maxDamping, math.Inf(1))
	}
	derivatives := make([]complex128, len(start))
	return solve.LeastSquares(solve.Problem{
		Size: 2 * len(c.bins), Lower: lower, Upper: upper, Tolerance: tolerance, MaxIterations: maxIterations,
		Residuals: func(p, out []float64) {
			for i, b := range c.bins {
				residual := c.evaluate(i, p, nil) - dsp.Scale(b.value, c.weights[i])
				out[2*i], out[2*i+1] = real(residual), imag(residual)
			}
		},
		Jacobian: func(p []float64, columns [][]float64) {
			for i := range c.bins {
				c.evaluate(i, p, derivatives)
				for j, derivative := range derivatives {
					columns[j][2*i], columns[j][2*i+1] = real(derivative), imag(derivative)
				}
			}
		},
	}, start)
}

// trialDampings span the usual damping ratios in steps of a factor of about 3.
var trialDampings = []float64{0.003, 0.01, 0.03, 0.1}

// guessNextMode searches a grid of frequencies and damping ratios, and returns
// the parameters of the mode that would explain most of the residuals.
func (c *curveFit) guessNextMode(residuals []float64) (params []float64) {
	// Only bins within a factor of 1 + peakHalfWidth·damping of the trial
	// frequency are used, because further out other modes contribute as much.
	const peakHalfWidth = 6
	maxGain := -1.0
	for _, damping := range trialDampings {
		first := 0
		// The step is a quarter of the half-power bandwidth.
		for hz := c.bins[0].hz; hz <= c.bins[len(c.bins)-1].hz; hz *= 1 + damping/2 {
			edgeRatio := 1 + peakHalfWidth*damping
			for c.bins[first].hz < hz/edgeRatio {
				first++
			}
			var correlation, energy float64
			for i := first; i < len(c.bins) && c.bins[i].hz <= hz*edgeRatio; i++ {
				u := dsp.Scale(c.s[i], 1/hz)
				response := dsp.Scale(reciprocal(1+dsp.Scale(u, 2*damping)+u*u), c.weights[i])
				correlation -= real(response)*residuals[2*i] + imag(response)*residuals[2*i+1]
				energy += dsp.Power(response)
			}
			if gain := max(correlation, 0) * correlation / energy; gain > maxGain {
				maxGain, params = gain, []float64{hz, damping, max(correlation, 0) / energy}
			}
		}
	}
	return params
}

// isSignificantGain reports whether one more mode explains more than noise could, and enough to matter.
func isSignificantGain(before, after solve.Result) bool {
	// In 1000 bins of pure noise, the best new mode lowers the sum of squares by
	// about 15 times the noise variance, and by more where the bins are
	// correlated. The weights make the noise's variance 1.
	const minVariances = 70
	variance := max(1, after.SumSquares/float64(max(after.DOF, 1)))
	return before.SumSquares-after.SumSquares > minVariances*variance
}

// errorInflation returns the factor by which standard errors must grow because the
// residuals of neighbouring bins are correlated. It models the residuals as a first-order
// autoregressive process.
func errorInflation(fit solve.Result) float64 {
	correlation := 0.0
	for k := 2; k < len(fit.Residuals); k++ {
		correlation += fit.Residuals[k] * fit.Residuals[k-2] / fit.SumSquares
	}
	if !(correlation > 0) {
		return 1
	}
	return math.Sqrt((1 + correlation) / (1 - correlation))
}

// resonances returns those of the fitted terms that are real, well-determined
// modes, in order of frequency.
func (c *curveFit) resonances(fit solve.Result) (modes []FittedMode) {
	// A mode whose peak is under this share of the tallest does not matter for chatter.
	const minPeakShare = 0.02
	inflation := errorInflation(fit)
	for j := sharedParams; j < len(fit.Params); j += paramsPerMode {
		hz, damping, compliance := fit.Params[j], fit.Params[j+1], fit.Params[j+2]
		stdErrors := fit.StdErrors[j : j+paramsPerMode]
		isInBand := hz > c.bins[0].hz && hz < c.bins[len(c.bins)-1].hz
		isDetermined := slices.Max(stdErrors) < math.Inf(1) && stdErrors[2] < compliance
		if isInBand && isDetermined && damping < maxDamping && compliance/(2*damping) > minPeakShare*c.maxPeakUMN {
			modes = append(modes, FittedMode{
				Mode{hz, damping, 1 / compliance},
				Mode{inflation * stdErrors[0], inflation * stdErrors[1], inflation * stdErrors[2] / (compliance * compliance)},
			})
		}
	}
	slices.SortFunc(modes, func(a, b FittedMode) int { return cmp.Compare(a.FrequencyHz, b.FrequencyHz) })
	return modes
}

// mergeUnresolved refits with one mode in place of each overlapping pair that
// the data do not resolve. Such a pair only describes the shape of one peak.
func (c *curveFit) mergeUnresolved(fit solve.Result) solve.Result {
	// A mode is unresolved if the standard error of its compliance is above this
	// share. A lower limit would merge more pairs, real ones among them.
	const maxRelativeError = 0.2
	p := fit.Params
	isUnresolved := func(j int) bool { return errorInflation(fit)*fit.StdErrors[j+2] > maxRelativeError*p[j+2] }
	for j := sharedParams; j < len(p); j += paramsPerMode {
		for k := sharedParams; k < j; k += paramsPerMode {
			a, b := Mode{p[j], p[j+1], 1 / p[j+2]}, Mode{p[k], p[k+1], 1 / p[k+2]}
			if !a.overlaps(b) || max(a.DampingRatio, b.DampingRatio) == maxDamping || !isUnresolved(j) && !isUnresolved(k) {
				continue
			}
			merged, start := a.merge(b), slices.Delete(slices.Clone(p), j, j+paramsPerMode)
			copy(start[k:], []float64{merged.FrequencyHz, merged.DampingRatio, 1 / merged.StiffnessNUM})
			if refit, err := c.solve(start); err == nil {
				return c.mergeUnresolved(refit)
			}
		}
	}
	return fit
}

// correctedReceptance returns the finely sampled receptance of the modes.
// Around each, it is corrected to the measurement wherever that is nearly free
// of noise. The correction matters, since the minimum of a measured real part
// can be about 17% deeper than that of its fitted mode.
func (c *curveFit) correctedReceptance(fitted []FittedMode, params []float64) Receptance {
	const (
		// The correction applies where |f/fn − 1| < halfWidth·ζ, for a mode of
		// frequency fn and damping ratio ζ. That band includes the minimum of the
		// mode's real part.
		halfWidth = 4
		// It applies only to bins whose noise is below this fraction of the tallest
		// peak, or the noise would itself set the stability limit.
		maxNoiseShare = 0.005
	)
	var modes []Mode
	modeParams := make([]float64, sharedParams)
	for _, m := range fitted {
		modes = append(modes, m.Mode)
		modeParams = append(modeParams, m.FrequencyHz, m.DampingRatio, 1/m.StiffnessNUM)
	}
	correction := func(i int) complex128 {
		b := c.bins[i]
		isNear := func(m Mode) bool { return math.Abs(b.hz/m.FrequencyHz-1) < halfWidth*m.DampingRatio }
		if b.noiseSD > maxNoiseShare*c.maxPeakUMN || !slices.ContainsFunc(modes, isNear) {
			return 0
		}
		undelayed := b.value * cmplx.Rect(1, 2*math.Pi*b.hz*params[delayMS]/1000)
		return undelayed - dsp.Scale(c.evaluate(i, modeParams, nil), 1/c.weights[i])
	}
	g := ReceptanceOf(modes...)
	for k, hz := range g.Hz {
		i, _ := slices.BinarySearchFunc(c.bins, hz, func(b bin, hz float64) int { return cmp.Compare(b.hz, hz) })
		if i > 0 && i < len(c.bins) {
			share := (hz - c.bins[i-1].hz) / (c.bins[i].hz - c.bins[i-1].hz)
			g.UMN[k] += dsp.Scale(correction(i-1), 1-share) + dsp.Scale(correction(i), share)
		}
	}
	return g
}
