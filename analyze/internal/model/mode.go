package model

import (
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/solve"
	"cutwatch/result"
)

// Mode is a resonance that shows in a spectrum.
type Mode struct {
	Frequency, Damping result.Parameter
	// Variance is the signal's variance that the resonance accounts for.
	Variance float64

	params        []float64
	lowHz, highHz float64
}

// Density returns the fitted spectrum, which is zero outside the band of the fit.
func (m *Mode) Density(hz float64) float64 {
	if hz < m.lowHz || hz > m.highHz {
		return 0
	}
	return newPeak(m.params).at(hz, math.Log(hz))
}

// MemoryS returns how long a mode rings, to 2% of its first swing.
func MemoryS(frequencyHz, dampingRatio float64) float64 {
	return 4 / (2 * math.Pi * frequencyHz * dampingRatio)
}

// peak is a resonance driven by a force whose spectrum is a power law, over a
// flat floor. An accelerometer only adds to the slope.
type peak struct{ hz, logHz, damping, logLevel, slope, floor float64 }

// newPeak reads the parameters of the fit.
func newPeak(p []float64) peak {
	return peak{p[0], math.Log(p[0]), math.Exp(p[1]), p[2], p[3], p[4] * math.Exp(p[2])}
}

func (p peak) resonance(hz float64) float64 {
	r := hz / p.hz
	return 1 / ((1-r*r)*(1-r*r) + 4*p.damping*p.damping*r*r)
}

func (p peak) drive(logHz float64) float64 { return math.Exp(p.logLevel + p.slope*(logHz-p.logHz)) }

func (p peak) at(hz, logHz float64) float64 { return p.drive(logHz)*p.resonance(hz) + p.floor }

// FitMode fits the most prominent resonance between two frequencies, and
// reports whether there is one. Spindle harmonics and hum are left out.
//
// The fit maximises Whittle's likelihood of the model as the window blurs it.
// A fit to the logarithm of the spectrum would overstate a light damping.
func FitMode(c *Channel, e *Evidence, lowHz, highHz float64) (Mode, bool) {
	f := modeFit{Channel: c, evidence: e}
	start, ok := f.findPeak(lowHz, min(highHz, 0.48*c.RateHz))
	if !ok {
		return Mode{}, false
	}
	var fit solve.Result
	for round := range 3 {
		var err error
		if fit, err = f.solve(start); err != nil {
			return Mode{}, false
		}
		moved := math.Abs(fit.Params[1]-start[1]) > 0.7
		start = fit.Params
		if masked := f.maskOutliers(newPeak(start)); !masked && (!moved || round > 0) {
			break
		}
	}

	p := newPeak(fit.Params)
	// The residuals' variance is known. It is taken from the fit only if that is worse.
	misfit := fit.SumSquares / f.expectedSquares
	rescale := math.Sqrt(max(1, misfit) * float64(fit.DOF) / fit.SumSquares)
	m := Mode{
		Frequency: result.Parameter{Value: p.hz, StdError: rescale * fit.StdErrors[0]},
		Damping:   result.Parameter{Value: p.damping, StdError: rescale * fit.StdErrors[1] * p.damping},
		params:    fit.Params, lowHz: float64(f.from) * c.Spectrum.StepHz, highHz: float64(f.to) * c.Spectrum.StepHz,
	}
	for k := f.from; k < f.to; k++ {
		hz := float64(k) * c.Spectrum.StepHz
		m.Variance += min(p.at(hz, math.Log(hz))-p.floor, 2*c.Spectrum.Density[k]) * c.Spectrum.StepHz
	}
	sides := math.Sqrt(m.Density(max(0.8*p.hz, m.lowHz)) * m.Density(min(1.25*p.hz, m.highHz)))
	return m, p.hz > lowHz && p.hz < highHz && p.damping < 0.19 && m.Frequency.StdError < 0.03*p.hz && m.Density(p.hz) > 3*sides
}

type modeFit struct {
	*Channel
	evidence        *Evidence
	masked          []bool
	from, to        int // the bins that are fitted
	expectedSquares float64
}

// band is a few neighbouring bins, averaged.
type band struct{ hz, logHz, spreadHz, density, weight float64 }

// lineReach returns how many bins a line covers on each side.
func (f *modeFit) lineReach(hz float64) float64 {
	return 2 + 2*f.evidence.Wobble*hz/f.Spectrum.StepHz
}

func (f *modeFit) mask(hz float64) {
	at, reach := hz/f.Spectrum.StepHz, f.lineReach(hz)
	if spacing := f.evidence.SpeedRPM / 60 / f.Spectrum.StepHz; spacing > 0 {
		reach = min(reach, 0.35*spacing) // something must be left between the harmonics
	}
	for k := max(0, int(math.Ceil(at-reach))); k <= min(int(at+reach), len(f.masked)-1); k++ {
		f.masked[k] = true
	}
}

// findPeak masks the known lines, and returns a first guess at the mode.
func (f *modeFit) findPeak(lowHz, highHz float64) ([]float64, bool) {
	s := f.Spectrum
	f.masked = make([]bool, len(s.Density))
	for k := 1; k < len(f.Harmonics) && f.evidence.Locked; k++ {
		if f.Significant(k) {
			f.mask(float64(k) * f.evidence.SpeedRPM / 60)
		}
	}
	// Medians over 2% of the frequency, and enough bins to be steady, ignore narrow lines.
	var bins []float64
	level := func(hz, share float64) float64 {
		reach := max(share*hz/s.StepHz, 2+8/math.Sqrt(s.Segments))
		bins = bins[:0]
		for k := max(2, int(hz/s.StepHz-reach)); k <= min(int(hz/s.StepHz+reach), len(s.Density)-1); k += 1 + int(reach/16) {
			if !f.masked[k] {
				bins = append(bins, s.Density[k])
			}
		}
		if len(bins) == 0 {
			return math.NaN()
		}
		return dsp.Ranked(bins, len(bins)/2)
	}
	const step, side = 1.02, 12 // the sides lie a quarter above and below
	var hzs, levels []float64
	for hz := max(lowHz, 12*s.StepHz) / math.Pow(step, side); hz < min(highHz*math.Pow(step, side), f.RateHz/2); hz *= step {
		hzs, levels = append(hzs, hz), append(levels, level(hz, 0.015))
	}
	best, prominence := 0, 2.5
	for i := side; i < len(hzs) && hzs[i] < highHz; i++ {
		below, above := levels[i-side], levels[min(i+side, len(hzs)-1)]
		// A slope or a knee is not a peak: both sides must lie lower.
		if p := levels[i] / math.Sqrt(below*above); p > prominence && levels[i] > 1.3*max(below, above) {
			best, prominence = i, p
		}
	}
	if best == 0 || math.IsInf(prominence, 0) {
		return nil, false
	}
	hz, damping := hzs[best], min(max(0.22/math.Sqrt(prominence), 0.008), 0.15)
	f.from, f.to = int(0.65*hz/s.StepHz), min(int(1.4*hz/s.StepHz), int(0.49*f.RateHz/s.StepHz))
	return []float64{hz, math.Log(damping), math.Log(levels[best] * 4 * damping * damping), f.usualSlope(), 0.05}, true
}

func (f *modeFit) usualSlope() float64 {
	if f.Role.Unit() == "m/s²" {
		return 4
	}
	return 0
}

// bands groups the bins, the more the farther they are from the peak.
func (f *modeFit) bands(p peak) (bands []band) {
	s := f.Spectrum
	f.expectedSquares = 0
	for k := f.from; k < f.to; {
		width := max(1, int(0.3*max(p.damping*p.hz, math.Abs(float64(k)*s.StepHz-p.hz)/1.3)/s.StepHz))
		var n, sum, squares, density float64
		for end := min(k+width, f.to); k < end; k++ {
			if !f.masked[k] {
				n, sum, squares, density = n+1, sum+float64(k), squares+float64(k*k), density+s.Density[k]
			}
		}
		if n == 0 || !(density > 0) {
			continue
		}
		// A Hann window blurs a line with a variance of a third of a bin squared,
		// and makes two bins worth one. Windows that overlap are worth 95% each.
		const blur, binsPerValue = 1.0 / 3, 1.94
		hz := sum / n * s.StepHz
		bands = append(bands, band{
			hz: hz, logHz: math.Log(hz), spreadHz: math.Sqrt(max(0, squares/n-sum*sum/(n*n))+blur) * s.StepHz,
			density: density / n, weight: math.Sqrt(2 * n * 0.95 * s.Segments / binsPerValue),
		})
		f.expectedSquares += (1 + (binsPerValue-1)*(n-1)/n) / binsPerValue
	}
	return bands
}

func (b *band) expected(p peak) float64 {
	// Gauss-Hermite quadrature over the blur.
	off := math.Sqrt(3) * b.spreadHz
	return p.drive(b.logHz)*(4*p.resonance(b.hz)+p.resonance(b.hz-off)+p.resonance(b.hz+off))/6 + p.floor
}

func (f *modeFit) solve(start []float64) (solve.Result, error) {
	bands := f.bands(newPeak(start))
	if len(bands) < 10 {
		return solve.Result{}, solve.ErrNotFinite
	}
	slope, stepHz := f.usualSlope(), f.Spectrum.StepHz
	return solve.LeastSquares(solve.Problem{
		Size: len(bands) + 2,
		Residuals: func(params, out []float64) {
			p := newPeak(params)
			for i := range bands {
				// The deviance of a gamma variable.
				ratio := bands[i].density / bands[i].expected(p)
				out[i] = math.Copysign(bands[i].weight*math.Sqrt(max(0, ratio-1-math.Log(ratio))), 1-ratio)
			}
			// Loose priors keep the slope and the floor defined.
			out[len(bands)], out[len(bands)+1] = (params[3]-slope)/3, params[4]/30
		},
		Lower:     []float64{float64(f.from) * stepHz, math.Log(0.001), math.Inf(-1), -12, 0},
		Upper:     []float64{float64(f.to) * stepHz, math.Log(0.2), math.Inf(1), 16, 1e4},
		Tolerance: 1e-4, MaxIterations: 40,
	}, start)
}

// maskOutliers masks the lines that stand improbably high over the fit, and reports whether there were any.
func (f *modeFit) maskOutliers(p peak) (found bool) {
	const sigmas = 4
	s := f.Spectrum
	for k := f.from; k < f.to; k++ {
		if f.masked[k] || s.Density[k] < max(s.Density[k-1], s.Density[k+1]) {
			continue
		}
		hz := float64(k) * s.StepHz
		b := band{hz: hz, logHz: math.Log(hz), spreadHz: s.StepHz / math.Sqrt(3)}
		ratio := s.Density[k] / b.expected(p)
		if ratio > 1.5 && 2*s.Segments*(ratio-1-math.Log(ratio)) > sigmas*sigmas {
			f.mask(hz)
			found = true
		}
	}
	return found
}
