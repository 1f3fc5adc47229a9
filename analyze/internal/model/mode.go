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
	return newPeak(m.params).density(hz, math.Log(hz))
}

// DecayTimeS returns the time in which a mode's free vibration decays to 2%.
func DecayTimeS(frequencyHz, dampingRatio float64) float64 {
	const timeConstants = 4 // exp(−4) = 1.8%
	return timeConstants / (2 * math.Pi * frequencyHz * dampingRatio)
}

// peak models a power spectral density as a single resonance, driven by a force with a power-law
// spectrum, plus a constant noise floor: exp(logLevel)·(f/hz)^slope / ((1 − r²)² + (2ζr)²) +
// floor, where r = f/hz and ζ is damping. The same form fits an acceleration, whose slope is
// greater by 4.
type peak struct{ hz, logHz, damping, logLevel, slope, floor float64 }

// logLevelParam is the position of the excitation's level among the solver's parameters.
const logLevelParam = 2

// newPeak unpacks the solver's parameters: the frequency, the logarithms of the
// damping ratio and of the excitation's level, the excitation's slope, and the
// floor as a share of that level.
func newPeak(p []float64) peak {
	return peak{p[0], math.Log(p[0]), math.Exp(p[1]), p[logLevelParam], p[3], p[4] * math.Exp(p[logLevelParam])}
}

func (p peak) powerGain(hz float64) float64 {
	r := hz / p.hz
	return 1 / ((1-r*r)*(1-r*r) + 4*p.damping*p.damping*r*r)
}

func (p peak) excitation(logHz float64) float64 {
	return math.Exp(p.logLevel + p.slope*(logHz-p.logHz))
}

func (p peak) density(hz, logHz float64) float64 {
	return p.excitation(logHz)*p.powerGain(hz) + p.floor
}

// The fitted damping ratio is confined to this range. Below it a peak is a
// spectral line, and above it too broad to be told from the excitation.
const minDamping, maxDamping = 0.001, 0.2

// FitMode fits the most prominent resonance between two frequencies, and reports whether there is
// one. Spindle harmonics and mains hum are excluded from the fit. If the fitted peak is out of the
// band or not distinct, it is returned with false. The fit maximises the Whittle likelihood of the
// model spectrum, smoothed by the window's spectral leakage. A fit to the logarithm of the
// spectrum would overestimate a small damping ratio.
func FitMode(c *Channel, e *Evidence, lowHz, highHz float64) (Mode, bool) {
	const (
		// The fit is repeated after outliers have been masked, up to this many times in all.
		maxRounds = 3
		// It is also repeated once if the damping changed by more than a factor of
		// two, since the bins were grouped for the damping that it started from.
		maxLogDampingChange = 0.7
	)
	f := modeFit{Channel: c, evidence: e}
	start, ok := f.findPeak(lowHz, min(highHz, dsp.ModeShareOfRate*c.RateHz))
	if !ok {
		return Mode{}, false
	}
	var fit solve.Result
	for round := range maxRounds {
		var err error
		if fit, err = f.solve(start); err != nil {
			return Mode{}, false
		}
		moved := math.Abs(fit.Params[1]-start[1]) > maxLogDampingChange
		start = fit.Params
		if masked := f.maskOutliers(newPeak(start)); !masked && (!moved || round > 0) {
			break
		}
	}

	p := newPeak(fit.Params)
	// The solver's standard errors use the observed variance of the residuals. Rescale them to the
	// theoretical variance, unless the observed one is larger.
	misfit := fit.SumSquares / f.expectedSquares
	rescale := math.Sqrt(max(1, misfit) * float64(fit.DOF) / fit.SumSquares)
	m := Mode{
		Frequency: result.Parameter{Value: p.hz, StdError: rescale * fit.StdErrors[0]},
		Damping:   result.Parameter{Value: p.damping, StdError: rescale * fit.StdErrors[1] * p.damping},
		params:    fit.Params, lowHz: float64(f.from) * c.Spectrum.StepHz, highHz: float64(f.to) * c.Spectrum.StepHz,
	}
	// Each bin's contribution to the mode's variance is limited to this multiple of the measured
	// density, in case the fit overshoots.
	const maxOvershoot = 2
	for k := f.from; k < f.to; k++ {
		hz := float64(k) * c.Spectrum.StepHz
		m.Variance += min(p.density(hz, math.Log(hz))-p.floor, maxOvershoot*c.Spectrum.Density[k]) * c.Spectrum.StepHz
	}
	return m, p.hz > lowHz && p.hz < highHz && m.isDistinct()
}

// isDistinct reports whether a fit has found a real resonance. Laxer limits
// would accept chance bumps in noise, and stricter ones miss a well-damped mode.
func (m *Mode) isDistinct() bool {
	const (
		dampingLimit      = 0.19 // a fit above this has run into maxDamping
		maxFrequencyRelSD = 0.03
		// The peak's density must be minProminence times that on its flanks, which
		// are taken at these multiples of its frequency.
		minProminence          = 3
		lowerFlank, upperFlank = 0.8, 1.25
	)
	hz := m.Frequency.Value
	flanks := math.Sqrt(m.Density(max(lowerFlank*hz, m.lowHz)) * m.Density(min(upperFlank*hz, m.highHz)))
	return m.Damping.Value < dampingLimit && m.Frequency.StdError < maxFrequencyRelSD*hz && m.Density(hz) > minProminence*flanks
}

// modeFit is the working state of [FitMode].
type modeFit struct {
	*Channel
	evidence        *Evidence
	masked          []bool  // the bins that spectral lines occupy
	from, to        int     // the bins that are fitted
	expectedSquares float64 // the residuals' sum of squares if the model is right
}

// band is the average of a few neighbouring bins. spreadHz is the standard deviation of the
// frequencies that contribute to it, including the window's leakage.
type band struct{ hz, logHz, spreadHz, density, weight float64 }

// lineHalfWidthBins returns how many bins a line covers on each side.
func (f *modeFit) lineHalfWidthBins(hz float64) float64 {
	// A Hann window's main lobe reaches two bins, and the speed's variation is covered to two standard deviations.
	const mainLobeBins, speedSDs = 2, 2
	return mainLobeBins + speedSDs*f.evidence.SpeedRelSD*hz/f.Spectrum.StepHz
}

// mask excludes the bins of a spectral line from the fit.
func (f *modeFit) mask(hz float64) {
	at, reach := hz/f.Spectrum.StepHz, f.lineHalfWidthBins(hz)
	if spacing := f.evidence.SpeedRPM / 60 / f.Spectrum.StepHz; spacing > 0 {
		const maxShareOfSpacing = 0.35 // leaves 30% of the bins between two harmonics to fit
		reach = min(reach, maxShareOfSpacing*spacing)
	}
	for k := max(0, int(math.Ceil(at-reach))); k <= min(int(at+reach), len(f.masked)-1); k++ {
		f.masked[k] = true
	}
}

// medianDensity returns the median of the unmasked bins round a frequency, which
// narrow lines do not affect, or NaN if there are none. It appends to scratch.
func (f *modeFit) medianDensity(hz float64, scratch *[]float64) float64 {
	const (
		// The median's half-width is this fraction of the frequency, about half the width of a
		// typical mode.
		reachShare = 0.015
		// The half-width is at least minBins + noisyBins/√segments bins, since a spectrum averaged
		// over few segments is noisier.
		minBins, noisyBins = 2, 8
		// A wide range is subsampled to about this many bins per side, to save time.
		maxBinsPerSide = 16
		firstBin       = 2 // those below hold leakage from the mean
	)
	s := f.Spectrum
	reach := max(reachShare*hz/s.StepHz, minBins+noisyBins/math.Sqrt(s.Segments))
	bins := (*scratch)[:0]
	for k := max(firstBin, int(hz/s.StepHz-reach)); k <= min(int(hz/s.StepHz+reach), len(s.Density)-1); k += 1 + int(reach/maxBinsPerSide) {
		if !f.masked[k] {
			bins = append(bins, s.Density[k])
		}
	}
	if *scratch = bins; len(bins) == 0 {
		return math.NaN()
	}
	return dsp.NthSmallest(bins, len(bins)/2)
}

// findPeak masks the spindle's harmonics, chooses the bins to fit, and returns
// the solver's starting point for the most prominent peak.
func (f *modeFit) findPeak(lowHz, highHz float64) ([]float64, bool) {
	const (
		// The spectrum is scanned in steps of 2%. A peak is compared with its flanks: the
		// densities 12 steps (a factor of 1.27 in frequency) below and above it.
		step, flankSteps = 1.02, 12
		// Below this bin a mode is narrower than the window's main lobe.
		lowestBin = 12
		// A peak must be minProminence times the flanks' geometric mean, and
		// minRise times the higher flank, which rules out a slope or a knee.
		// These are laxer than [Mode.isDistinct], which makes the final decision.
		minProminence, minRise = 2.5, 1.3
		// The fit covers these multiples of the peak's frequency. That is wide enough to determine
		// the excitation's slope, and seldom includes another mode.
		bandFrom, bandTo = 0.65, 1.4
		// A resonance has a prominence of about (0.22/ζ)² over those flanks. The
		// first guess at ζ is kept within the range of real machines.
		dampingFactor, minStartDamping, maxStartDamping = 0.22, 0.008, 0.15
		startFloor                                      = 0.05 // small, but off its bound at zero
	)
	s := f.Spectrum
	f.masked = make([]bool, len(s.Density))
	for k := 1; k < len(f.Harmonics) && f.evidence.Locked; k++ {
		if f.Significant(k) {
			f.mask(float64(k) * f.evidence.SpeedRPM / 60)
		}
	}
	var hzs, levels, scratch []float64
	for hz := max(lowHz, lowestBin*s.StepHz) / math.Pow(step, flankSteps); hz < min(highHz*math.Pow(step, flankSteps), f.RateHz/2); hz *= step {
		hzs, levels = append(hzs, hz), append(levels, f.medianDensity(hz, &scratch))
	}
	best, prominence := 0, minProminence
	for i := flankSteps; i < len(hzs) && hzs[i] < highHz; i++ {
		below, above := levels[i-flankSteps], levels[min(i+flankSteps, len(hzs)-1)]
		if p := levels[i] / math.Sqrt(below*above); p > prominence && levels[i] > minRise*max(below, above) {
			best, prominence = i, p
		}
	}
	if best == 0 || math.IsInf(prominence, 0) {
		return nil, false
	}
	hz, damping := hzs[best], min(max(dampingFactor/math.Sqrt(prominence), minStartDamping), maxStartDamping)
	f.from, f.to = int(bandFrom*hz/s.StepHz), min(int(bandTo*hz/s.StepHz), int(dsp.ModeFlankShareOfRate*f.RateHz/s.StepHz))
	return []float64{hz, math.Log(damping), math.Log(levels[best] * 4 * damping * damping), f.priorSlope(), startFloor}, true
}

// priorSlope returns the slope that a white force gives: the density of an
// acceleration is that of the displacement times ω⁴.
func (f *modeFit) priorSlope() float64 {
	if f.Role.Unit() == "m/s²" {
		return 4
	}
	return 0
}

// bands averages the bins in groups, to save time in the solver. The groups
// widen with their distance from the peak, where the spectrum is smoother.
func (f *modeFit) bands(p peak) (bands []band) {
	const (
		// A band spans widthShare of the peak's half-width ζ·f. Beyond coreHalfWidths
		// from the peak it grows in proportion to the distance.
		widthShare, coreHalfWidths = 0.3, 1.3
		// A Hann window spreads a spectral line with a variance of 1/3 bin². It also correlates
		// neighbouring bins, so that 1.94 bins count as one independent value.
		blur, binsPerValue = 1.0 / 3, 1.94
		// A window that overlaps its neighbours by half counts as this share of an independent one.
		overlapEfficiency = 0.95
	)
	s := f.Spectrum
	f.expectedSquares = 0
	for k := f.from; k < f.to; {
		width := max(1, int(widthShare*max(p.damping*p.hz, math.Abs(float64(k)*s.StepHz-p.hz)/coreHalfWidths)/s.StepHz))
		var n, sum, squares, density float64
		for end := min(k+width, f.to); k < end; k++ {
			if !f.masked[k] {
				n, sum, squares, density = n+1, sum+float64(k), squares+float64(k*k), density+s.Density[k]
			}
		}
		if n == 0 || !(density > 0) {
			continue
		}
		hz := sum / n * s.StepHz
		bands = append(bands, band{
			hz: hz, logHz: math.Log(hz), spreadHz: math.Sqrt(max(0, squares/n-sum*sum/(n*n))+blur) * s.StepHz,
			density: density / n, weight: math.Sqrt(2 * n * overlapEfficiency * s.Segments / binsPerValue),
		})
		f.expectedSquares += (1 + (binsPerValue-1)*(n-1)/n) / binsPerValue
	}
	return bands
}

// expectedDensity returns the density that the model p predicts for the band. It averages over the
// band's frequency spread by three-point Gauss-Hermite quadrature.
func (b *band) expectedDensity(p peak) float64 {
	off := math.Sqrt(3) * b.spreadHz
	return p.excitation(b.logHz)*(4*p.powerGain(b.hz)+p.powerGain(b.hz-off)+p.powerGain(b.hz+off))/6 + p.floor
}

// solve maximises the likelihood from a starting point.
func (f *modeFit) solve(start []float64) (solve.Result, error) {
	const (
		minBands = 10 // twice the number of parameters
		// Weak Gaussian priors keep the slope and the floor defined where the data do not.
		slopePriorSD, floorPriorSD = 3, 30
		// These bounds lie four prior deviations or more out, and only stop a fit that diverges.
		minSlope, maxSlope, maxFloor = -12, 16, 1e4
		// The estimates' own errors are far above this tolerance.
		tolerance, maxIterations = 1e-4, 40
	)
	bands := f.bands(newPeak(start))
	if len(bands) < minBands {
		return solve.Result{}, solve.ErrNotFinite
	}
	slope, stepHz := f.priorSlope(), f.Spectrum.StepHz
	return solve.LeastSquares(solve.Problem{
		Size: len(bands) + 2,
		Residuals: func(params, out []float64) {
			p := newPeak(params)
			for i := range bands {
				// The deviance of a gamma variable.
				ratio := bands[i].density / bands[i].expectedDensity(p)
				out[i] = math.Copysign(bands[i].weight*math.Sqrt(max(0, ratio-1-math.Log(ratio))), 1-ratio)
			}
			out[len(bands)], out[len(bands)+1] = (params[3]-slope)/slopePriorSD, params[4]/floorPriorSD
		},
		Lower:     []float64{float64(f.from) * stepHz, math.Log(minDamping), math.Inf(-1), minSlope, 0},
		Upper:     []float64{float64(f.to) * stepHz, math.Log(maxDamping), math.Inf(1), maxSlope, maxFloor},
		Tolerance: tolerance, MaxIterations: maxIterations,
	}, start)
}

// maskOutliers masks the spectral lines that are significantly above the fitted spectrum, and
// reports whether there were any.
func (f *modeFit) maskOutliers(p peak) (found bool) {
	// A line must be sigmas standard deviations above the fit. In a long cut even a slight model
	// error reaches that, so the line must also be minRatio times the fitted density.
	const sigmas, minRatio = 4, 1.5
	s := f.Spectrum
	for k := f.from; k < f.to; k++ {
		if f.masked[k] || s.Density[k] < max(s.Density[k-1], s.Density[k+1]) {
			continue
		}
		hz := float64(k) * s.StepHz
		b := band{hz: hz, logHz: math.Log(hz), spreadHz: s.StepHz / math.Sqrt(3)}
		ratio := s.Density[k] / b.expectedDensity(p)
		if ratio > minRatio && 2*s.Segments*(ratio-1-math.Log(ratio)) > sigmas*sigmas {
			f.mask(hz)
			found = true
		}
	}
	return found
}
