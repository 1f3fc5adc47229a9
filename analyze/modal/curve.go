package modal

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/solve"
)

// The parameters are three that all modes share, then three for each mode:
// its frequency, damping ratio and compliance.
const (
	above  = iota // the compliance of modes above the band, in µm/N
	below         // that of modes below it, which move as masses, at the band's low end
	lagMS         // of the accelerometer's channel behind the hammer's
	shared        // the count of those
)

// curve is the problem of fitting modes to bins.
type curve struct {
	bins    []bin
	s       []complex128 // the Laplace variable over 2π
	weights []float64
	highest float64 // the tallest resonance, in µm/N
}

func newCurve(bins []bin, decayPerS float64) *curve {
	c := &curve{bins: bins}
	for _, b := range bins {
		c.s = append(c.s, complex(decayPerS/(2*math.Pi), b.hz))
		// A resonance must stand twice as clear as a bin that is merely fitted.
		c.highest = max(c.highest, -imag(b.value)-2*clearRatio*b.noise)
	}
	for _, b := range bins {
		// No real structure follows the model to better than about 1% of its peak.
		c.weights = append(c.weights, 1/math.Hypot(b.noise, 0.01*c.highest))
	}
	return c
}

// at returns the weighted model in one bin, and writes its derivatives to slopes unless that is nil.
func (c *curve) at(i int, p []float64, slopes []complex128) complex128 {
	s := c.s[i]
	mass := complex(c.bins[0].hz*c.bins[0].hz, 0) * inverse(s*s)
	factor := cmplx.Rect(c.weights[i], -2*math.Pi*imag(s)*p[lagMS]/1000)
	sum := complex(p[above], 0) + dsp.Scale(mass, p[below])
	for j := shared; j < len(p); j += 3 {
		hz, damping, compliance := p[j], p[j+1], p[j+2]
		u := dsp.Scale(s, 1/hz)
		shape := inverse(1 + dsp.Scale(u, 2*damping) + u*u)
		sum += dsp.Scale(shape, compliance)
		if slopes != nil {
			common := dsp.Scale(factor*shape*shape*u, 2*compliance)
			slopes[j], slopes[j+1], slopes[j+2] = dsp.Scale(common*(u+complex(damping, 0)), 1/hz), -common, factor*shape
		}
	}
	if slopes != nil {
		slopes[above], slopes[below] = factor, factor*mass
		slopes[lagMS] = factor * sum * complex(0, -2*math.Pi*imag(s)/1000)
	}
	return factor * sum
}

// inverse is 1/z without the guards against overflow that make division slow.
func inverse(z complex128) complex128 { return dsp.Scale(cmplx.Conj(z), 1/dsp.Power(z)) }

func (c *curve) fit(start []float64) (solve.Result, error) {
	// Converters and amplifiers differ by a fraction of a millisecond at most.
	lower, upper := []float64{math.Inf(-1), 0, -0.3}, []float64{math.Inf(1), math.Inf(1), 0.3}
	if len(start) == shared {
		// Until a mode fixes the phase, a lag would only mimic one.
		lower[lagMS], upper[lagMS] = 0, 0
	}
	for len(lower) < len(start) {
		lower = append(lower, 0.7*c.bins[0].hz, minDamping, 0)
		upper = append(upper, 1.3*c.bins[len(c.bins)-1].hz, maxDamping, math.Inf(1))
	}
	slopes := make([]complex128, len(start))
	return solve.LeastSquares(solve.Problem{
		Size: 2 * len(c.bins), Lower: lower, Upper: upper, Tolerance: 1e-4, MaxIterations: 40,
		Residuals: func(p, out []float64) {
			for i, b := range c.bins {
				miss := c.at(i, p, nil) - dsp.Scale(b.value, c.weights[i])
				out[2*i], out[2*i+1] = real(miss), imag(miss)
			}
		},
		Jacobian: func(p []float64, columns [][]float64) {
			for i := range c.bins {
				c.at(i, p, slopes)
				for j, slope := range slopes {
					columns[j][2*i], columns[j][2*i+1] = real(slope), imag(slope)
				}
			}
		},
	}, start)
}

// propose returns the mode, on a grid, that would explain most of the residuals.
func (c *curve) propose(residuals []float64) (mode []float64) {
	most := -1.0
	for _, damping := range []float64{0.003, 0.01, 0.03, 0.1} {
		first := 0
		for hz := c.bins[0].hz; hz <= c.bins[len(c.bins)-1].hz; hz *= 1 + damping/2 {
			// Only the peak counts: the flanks belong to other modes as much.
			reach := 1 + 6*damping
			for c.bins[first].hz < hz/reach {
				first++
			}
			var match, size float64
			for i := first; i < len(c.bins) && c.bins[i].hz <= hz*reach; i++ {
				u := dsp.Scale(c.s[i], 1/hz)
				shape := dsp.Scale(inverse(1+dsp.Scale(u, 2*damping)+u*u), c.weights[i])
				match -= real(shape)*residuals[2*i] + imag(shape)*residuals[2*i+1]
				size += dsp.Power(shape)
			}
			if gain := max(match, 0) * match / size; gain > most {
				most, mode = gain, []float64{hz, damping, max(match, 0) / size}
			}
		}
	}
	return mode
}

// improves reports whether one more mode explains more than noise could, and enough to matter.
func improves(before, after solve.Result) bool {
	// In a thousand bins, noise alone offers a new mode about 15 times its
	// variance, and more where bins share it. The weights make that variance 1.
	const significant = 70
	variance := max(1, after.SumSquares/float64(max(after.DOF, 1)))
	return before.SumSquares-after.SumSquares > significant*variance
}

// inflation is the factor on standard errors for neighbouring bins that share
// what the model misses, and so count as fewer.
func inflation(fit solve.Result) float64 {
	together := 0.0
	for k := 2; k < len(fit.Residuals); k++ {
		together += fit.Residuals[k] * fit.Residuals[k-2] / fit.SumSquares
	}
	if !(together > 0) {
		return 1
	}
	return math.Sqrt((1 + together) / (1 - together))
}

// modes returns the resonances among the fitted terms.
func (c *curve) modes(fit solve.Result) (modes []Found) {
	widening := inflation(fit)
	for j := shared; j < len(fit.Params); j += 3 {
		hz, damping, compliance := fit.Params[j], fit.Params[j+1], fit.Params[j+2]
		inBand := hz > c.bins[0].hz && hz < c.bins[len(c.bins)-1].hz
		errs := fit.StdErrors[j : j+3]
		if inBand && damping < maxDamping && compliance/(2*damping) > smallest*c.highest && slices.Max(errs) < math.Inf(1) && errs[2] < compliance {
			modes = append(modes, Found{
				Mode{hz, damping, 1 / compliance},
				Mode{widening * errs[0], widening * errs[1], widening * errs[2] / (compliance * compliance)},
			})
		}
	}
	slices.SortFunc(modes, func(a, b Found) int { return cmp.Compare(a.FrequencyHz, b.FrequencyHz) })
	return modes
}

// mergeBlurred refits with one mode in place of each overlapping pair that the
// data do not part: such a pair only describes one peak's shape.
func (c *curve) mergeBlurred(fit solve.Result) solve.Result {
	p := fit.Params
	blurred := func(j int) bool { return inflation(fit)*fit.StdErrors[j+2] > 0.2*p[j+2] }
	for j := shared; j < len(p); j += 3 {
		for k := shared; k < j; k += 3 {
			a, b := Mode{p[j], p[j+1], 1 / p[j+2]}, Mode{p[k], p[k+1], 1 / p[k+2]}
			if !a.overlaps(b) || max(a.DampingRatio, b.DampingRatio) == maxDamping || !blurred(j) && !blurred(k) {
				continue
			}
			one, start := a.merge(b), slices.Delete(slices.Clone(p), j, j+3)
			copy(start[k:], []float64{one.FrequencyHz, one.DampingRatio, 1 / one.StiffnessNUM})
			if fewer, err := c.fit(start); err == nil {
				return c.mergeBlurred(fewer)
			}
		}
	}
	return fit
}

// receptance returns that of the modes, corrected around each to what was
// measured wherever that is nearly free of noise. The correction matters: a
// real peak's trough can be a sixth deeper than its fitted mode's.
func (c *curve) receptance(found []Found, params []float64) Receptance {
	var modes []Mode
	reported := make([]float64, shared)
	for _, m := range found {
		modes = append(modes, m.Mode)
		reported = append(reported, m.FrequencyHz, m.DampingRatio, 1/m.StiffnessNUM)
	}
	missed := func(i int) complex128 {
		b := c.bins[i]
		nearby := func(m Mode) bool { return math.Abs(b.hz/m.FrequencyHz-1) < 4*m.DampingRatio }
		if b.noise > 0.005*c.highest || !slices.ContainsFunc(modes, nearby) {
			return 0
		}
		prompt := b.value * cmplx.Rect(1, 2*math.Pi*b.hz*params[lagMS]/1000)
		return prompt - dsp.Scale(c.at(i, reported, nil), 1/c.weights[i])
	}
	g := Sample(modes...)
	for k, hz := range g.Hz {
		i, _ := slices.BinarySearchFunc(c.bins, hz, func(b bin, hz float64) int { return cmp.Compare(b.hz, hz) })
		if i > 0 && i < len(c.bins) {
			share := (hz - c.bins[i-1].hz) / (c.bins[i].hz - c.bins[i-1].hz)
			g.UMN[k] += dsp.Scale(missed(i-1), 1-share) + dsp.Scale(missed(i), share)
		}
	}
	return g
}
