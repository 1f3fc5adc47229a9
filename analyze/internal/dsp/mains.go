package dsp

import (
	"math"
	"math/cmplx"
)

// NominalMainsHz are the frequencies of the world's power grids.
var NominalMainsHz = [...]float64{50, 60}

const (
	// maxHumOrder is the highest harmonic that is removed. Rectifiers and drives
	// leave little above it.
	maxHumOrder = 13
	// maxMainsOffsetHz is how far from nominal the mains is looked for. The grid
	// stays within about 0.2 Hz, and a generator or a recorder's clock adds as
	// much again.
	maxMainsOffsetHz = 0.6
	// mainsDriftHz is how far the grid's frequency moves in a second or so. The
	// frequency is never taken to be known better than that.
	mainsDriftHz = 0.004
	// spindlePriorRatio is the prior variance of a spindle harmonic, relative to the power of
	// the hum beside it. It is large because nothing is known of the harmonic, so a sudden
	// change is attributed to the spindle and not to the hum.
	spindlePriorRatio = 1e4
)

// Mains tracks and removes hum. A notch filter would also take out a spindle
// harmonic at the same frequency. Here each harmonic of the mains shares a Kalman
// filter with the nearest spindle harmonic, and only the hum is subtracted. Where
// the two coincide, the hum is extrapolated from the idle signal.
type Mains struct {
	hz, stdErrorHz float64
	// The fundamental has the phase phaseCycles at the time phaseAtS.
	phaseAtS, phaseCycles float64
	harmonics             []humHarmonic
}

// humHarmonic is the Kalman filter for one harmonic of the mains.
type humHarmonic struct {
	order        float64
	spindleOrder float64 // of the nearest spindle harmonic
	// The state is the two complex amplitudes, with their variances and covariance.
	hum, spindle       complex128
	humVar, spindleVar float64
	covariance         complex128
	measurementVar     float64 // of the amplitude measured in one block
}

// FindMains looks for 50 or 60 Hz hum in x, whose first sample is at firstS,
// and returns nil if there is none. If x is from a cut, spindleHz keeps the
// spindle's harmonics from being taken for hum. Otherwise it is zero.
func FindMains(x []float64, firstS, rateHz, spindleHz float64) *Mains {
	const (
		// minLengthS is about four cycles of the mains.
		minLengthS = 0.075
		// zeroPadding halves the bins' spacing, so that a peak is not missed between two.
		zeroPadding = 2
		// searchStepHz trades the time of the search against the error that refine must correct.
		searchStepHz = 0.05
		// The noise floor is taken over at least this many Hz, and this many
		// resolved bins, to either side, so that the peak itself hardly affects it.
		floorHalfWidthHz, floorHalfWidthBins = 30, 12
		// Noise alone reaches minPeakToNoise times its floor in about one bin in a million.
		minPeakToNoise = 14
		// A peak closer than this many resolved bins to a spindle harmonic cannot be told from it.
		minSeparationBins = 1.5
		// Hum must show at one of its first harmonics. A peak far up may lie on a
		// multiple by chance.
		maxFirstOrder = 3
	)
	lengthS := float64(len(x)) / rateHz
	if lengthS < minLengthS {
		return nil
	}
	spectrum := Periodogram(x, rateHz, zeroPadding)
	var best *Mains
	bestScore := 0.0
	for _, nominalHz := range NominalMainsHz {
		var floors [maxHumOrder + 1]float64
		for k := 1; k <= maxHumOrder; k++ {
			floors[k] = spectrum.NoiseFloor(float64(k)*nominalHz, max(floorHalfWidthHz, floorHalfWidthBins/lengthS))
		}
		for offsetHz := -maxMainsOffsetHz; offsetHz <= maxMainsOffsetHz; offsetHz += searchStepHz {
			m := &Mains{hz: nominalHz + offsetHz, phaseAtS: firstS + lengthS/2}
			score := 0.0
			for k := 1.0; k <= maxHumOrder && k*m.hz < humShareOfRate*rateHz; k++ {
				ratio := spectrum.At(k*m.hz) / floors[int(k)]
				if ratio > minPeakToNoise && (spindleHz == 0 || math.Abs(math.Remainder(k*m.hz, spindleHz)) > minSeparationBins/lengthS) {
					score += ratio
					// A Hann window's noise bandwidth is 1.5 bins, and a squared amplitude is twice a power.
					m.harmonics = append(m.harmonics, humHarmonic{order: k, humVar: 3 * floors[int(k)] / lengthS})
				}
			}
			if score > bestScore && m.harmonics[0].order <= maxFirstOrder {
				best, bestScore = m, score
			}
		}
	}
	if best != nil && !best.refine(x, firstS, rateHz) {
		return nil
	}
	return best
}

// refine estimates the frequency and the amplitudes precisely, and reports
// whether the frequency is still that of the mains.
func (m *Mains) refine(x []float64, firstS, rateHz float64) bool {
	const (
		// The early and the late window lie a third of the signal apart. A longer
		// lag would show an error of frequency better, but shorten the windows.
		lagDivisor = 3
		// The frequency's standard error has two terms. One comes from noise, and
		// is noiseErrorBins resolved bins at an amplitude equal to the noise. The
		// other, shortErrorHz at a length of one second, falls with the cube of
		// the length, and so distrusts a short signal however clean it is.
		noiseErrorBins, shortErrorHz = 0.6, 1e-4
		// The frequency may lie this many standard errors outside the grid's range.
		maxStdErrors = 3
		// priorSDHz is the usual spread of a grid about its nominal frequency. It
		// matters after a short idle signal.
		priorSDHz = 0.1
	)
	// Rounding to tens gives 50 or 60 Hz.
	nominalHz, lengthS := 10*math.Round(m.hz/10), float64(len(x))/rateHz
	whole := Window(nil, x)
	h := m.initAmplitudes(whole, firstS, rateHz)
	// An error of frequency shows as a change of phase between an early and a late window.
	lag := len(x) / lagDivisor
	early := m.amplitude(h, Window(nil, x[:len(x)-lag]), firstS, rateHz)
	late := m.amplitude(h, Window(nil, x[lag:]), firstS+float64(lag)/rateHz, rateHz)
	m.hz += cmplx.Phase(late*cmplx.Conj(early)) / (2 * math.Pi * h.order * float64(lag) / rateHz)
	m.stdErrorHz = noiseErrorBins*math.Sqrt(h.humVar/Power(h.hum))/(h.order*lengthS) + shortErrorHz/(lengthS*lengthS*lengthS)
	if !(math.Abs(m.hz-nominalHz) < maxMainsOffsetHz+maxStdErrors*m.stdErrorHz) {
		return false
	}
	// Combine the measurement with the prior, each weighted by its precision.
	weight := priorSDHz * priorSDHz / (priorSDHz*priorSDHz + m.stdErrorHz*m.stdErrorHz)
	m.hz, m.stdErrorHz = nominalHz+weight*(m.hz-nominalHz), max(m.stdErrorHz*math.Sqrt(weight), mainsDriftHz)
	m.initAmplitudes(whole, firstS, rateHz)
	return true
}

// initAmplitudes starts each harmonic's filter from its amplitude in x, and
// returns the harmonic with the best signal-to-noise ratio.
func (m *Mains) initAmplitudes(x Windowed, firstS, rateHz float64) (clearest *humHarmonic) {
	// A block of the cut is shorter and noisier than x. This ratio of their variances is a
	// first guess, which the filter's innovations soon correct.
	const blockVarianceRatio = 10
	for i := range m.harmonics {
		h := &m.harmonics[i]
		h.hum = m.amplitude(h, x, firstS, rateHz)
		h.spindleVar, h.measurementVar = spindlePriorRatio*Power(h.hum), blockVarianceRatio*h.humVar
		if clearest == nil || Power(h.hum)/h.humVar > Power(clearest.hum)/clearest.humVar {
			clearest = h
		}
	}
	return clearest
}

// cyclesAt returns the phase of the fundamental at a time.
func (m *Mains) cyclesAt(timeS float64) float64 { return m.phaseCycles + m.hz*(timeS-m.phaseAtS) }

// amplitude measures the complex amplitude of x at a harmonic's frequency.
func (m *Mains) amplitude(h *humHarmonic, x Windowed, firstS, rateHz float64) complex128 {
	return x.Amplitude(h.order*m.hz/rateHz, h.order*m.cyclesAt(firstS))
}

// Frequencies returns those of the harmonics at which there is hum. A nil Mains has none.
func (m *Mains) Frequencies() (hz []float64) {
	if m != nil {
		for _, h := range m.harmonics {
			hz = append(hz, h.order*m.hz)
		}
	}
	return hz
}

// AmplitudeNear returns the amplitude of the hum within toleranceHz of a frequency, or zero.
func (m *Mains) AmplitudeNear(hz, toleranceHz float64) float64 {
	for i, humHz := range m.Frequencies() {
		if math.Abs(humHz-hz) < toleranceHz {
			return cmplx.Abs(m.harmonics[i].hum)
		}
	}
	return 0
}

// Update corrects the estimate of the hum from the next block, of about 0.2 s.
// turnsAt gives the spindle's angle in revolutions, and is nil if that is unknown.
func (m *Mains) Update(x []float64, firstS, rateHz float64, turnsAt func(timeS float64) float64) {
	const (
		// The process noise lets each amplitude drift by about 1% in a second. More
		// would follow changes faster, but separate hum and spindle less well.
		relativeVariancePerS = 1e-4
		// An error of frequency is taken to persist for at least this long.
		minErrorDurationS = 1
		// Each block is taken to shrink the frequency's standard error by this factor.
		errorDecay = 0.9
	)
	lengthS := float64(len(x)) / rateHz
	middleS := firstS + lengthS/2
	elapsedS := math.Abs(middleS - m.phaseAtS)
	_, m.phaseCycles = math.Modf(m.cyclesAt(middleS))
	m.phaseAtS = middleS

	work := Borrow(len(x), 0)
	defer work.Return()
	block := Window(work.Values, x)
	var weightedStepHz, totalWeight float64
	for i := range m.harmonics {
		h := &m.harmonics[i]
		phaseErrorRadS := 2 * math.Pi * h.order * m.stdErrorHz
		h.humVar += Power(h.hum) * (phaseErrorRadS*phaseErrorRadS*max(elapsedS, minErrorDurationS) + relativeVariancePerS) * elapsedS
		h.spindleVar += Power(h.spindle) * relativeVariancePerS * elapsedS
		var leakage complex128
		if turnsAt != nil {
			leakage = m.spindleLeakage(h, firstS, lengthS, turnsAt)
		}
		priorHum, priorVar := h.hum, h.humVar
		h.correct(m.amplitude(h, block, firstS, rateHz), leakage)
		// A steady drift of phase is an error of frequency. It is corrected as in the
		// second stage of an alpha-beta filter, averaged over the harmonics.
		alpha, weight := 1-h.humVar/priorVar, h.order*h.order*Power(h.hum)/h.humVar
		weightedStepHz += weight * cmplx.Phase(h.hum*cmplx.Conj(priorHum)) * alpha / (4 * math.Pi * h.order * max(elapsedS, lengthS))
		totalWeight += weight
	}
	if stepHz := weightedStepHz / totalWeight; math.Abs(stepHz) < maxMainsOffsetHz {
		m.hz += stepHz
	}
	m.stdErrorHz = max(errorDecay*m.stdErrorHz, mainsDriftHz)
}

// spindleLeakage returns the factor with which the nearest spindle harmonic
// enters the amplitude measured for h in a block. If another spindle harmonic
// has become the nearest, it restarts that half of the filter.
func (m *Mains) spindleLeakage(h *humHarmonic, firstS, lengthS float64, turnsAt func(float64) float64) complex128 {
	const (
		// This is a little over half an order, so that the choice has hysteresis.
		maxDistanceOrders = 0.6
		// The two frequencies are close, so a few points integrate their beat over the block.
		points = 16
	)
	spindleHz := (turnsAt(firstS+lengthS) - turnsAt(firstS)) / lengthS
	if order := h.order * m.hz / spindleHz; !(spindleHz > 0) {
		return 0
	} else if math.Abs(order-h.spindleOrder) > maxDistanceOrders {
		h.spindleOrder, h.spindle, h.covariance, h.spindleVar = math.Round(order), 0, 0, spindlePriorRatio*Power(h.hum)
	}
	var sum complex128
	window := newHann(points)
	for i := range points {
		timeS := firstS + lengthS*(float64(i)+0.5)/points
		sum += cmplx.Rect(window.weight(), 2*math.Pi*(h.spindleOrder*turnsAt(timeS)-h.order*m.cyclesAt(timeS)))
		window = window.next()
	}
	return Scale(sum, 2.0/points)
}

// correct is the Kalman filter's update for a measurement of hum + leakage·spindle.
func (h *humHarmonic) correct(measured, leakage complex128) {
	const (
		// The cut's noise is far above the idle signal's, so the measurement's
		// variance is learned from the innovations, over about four blocks.
		noiseSmoothing = 0.25
		// Even where the state's uncertainty could explain an innovation, up to a tenth of its
		// power is attributed to noise.
		noiseDivisor = 10
		// One update shrinks a variance by these factors at most, so that rounding
		// cannot make it zero or negative.
		minHumVarFactor, minSpindleVarFactor = 1e-9, 1e-12
	)
	innovation := measured - h.hum - leakage*h.spindle
	// These are the covariances of each state with the measurement.
	humCov := complex(h.humVar, 0) + h.covariance*cmplx.Conj(leakage)
	spindleCov := cmplx.Conj(h.covariance) + Scale(cmplx.Conj(leakage), h.spindleVar)
	predictedVar := max(0, real(humCov+leakage*spindleCov))
	noisePower := max(Power(innovation)-predictedVar, Power(innovation)/noiseDivisor*min(1, h.measurementVar/predictedVar))
	h.measurementVar += noiseSmoothing * (noisePower - h.measurementVar)
	innovationVar := predictedVar + h.measurementVar
	if !(innovationVar > 0) {
		return
	}
	h.hum += Scale(humCov*innovation, 1/innovationVar)
	h.spindle += Scale(spindleCov*innovation, 1/innovationVar)
	h.humVar = max(h.humVar-Power(humCov)/innovationVar, minHumVarFactor*h.humVar)
	h.spindleVar = max(h.spindleVar-Power(spindleCov)/innovationVar, minSpindleVarFactor*h.spindleVar)
	h.covariance -= Scale(humCov*cmplx.Conj(spindleCov), 1/innovationVar)
}

// Subtract takes the current estimate of the hum out of x. A nil Mains does nothing.
func (m *Mains) Subtract(x []float64, firstS, rateHz float64) {
	if m == nil {
		return
	}
	for _, h := range m.harmonics {
		subtractTone(x, h.hum, h.order*m.hz/rateHz, h.order*m.cyclesAt(firstS))
	}
}
