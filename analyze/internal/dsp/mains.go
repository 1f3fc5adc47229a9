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
	// maxMainsOffsetHz is the largest deviation from the nominal mains frequency
	// that is searched. The grid stays within about 0.2 Hz, and a generator or an
	// error of the recorder's clock can add about another 0.2 Hz.
	maxMainsOffsetHz = 0.6
	// mainsDriftHz is the drift of the grid's frequency in about 1 s. It is the
	// lower bound of the frequency's standard error.
	mainsDriftHz = 0.004
	// spindlePriorRatio is the prior variance of a spindle harmonic, relative to
	// the power of the nearest mains harmonic. It is large because nothing is
	// known of the harmonic, so a sudden change is attributed to the spindle and
	// not to the hum.
	spindlePriorRatio = 1e4
)

// Mains tracks and removes mains hum. A notch filter would also take out a
// spindle harmonic at the same frequency. Here each harmonic of the mains
// shares a Kalman filter with the nearest spindle harmonic, and only the hum is
// subtracted. Where the two coincide, the hum is extrapolated from the signal
// recorded while the tool was not cutting.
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
	// The state is the complex amplitudes of the mains harmonic and of the
	// spindle harmonic, with their variances and covariance.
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
		// searchStepHz trades the time of the search against the frequency error
		// that refine must correct.
		searchStepHz = 0.05
		// The noise floor is estimated over floorHalfWidthHz or floorHalfWidthBins
		// to either side, whichever is wider, so that the peak itself hardly
		// affects it. A bin here is the frequency resolution, 1/lengthS.
		floorHalfWidthHz, floorHalfWidthBins = 30, 12
		// Noise alone reaches minPeakToNoise times its floor in about one bin in a million.
		minPeakToNoise = 14
		// A peak closer to a spindle harmonic than this many times the frequency
		// resolution cannot be distinguished from it.
		minSeparationBins = 1.5
		// At least one harmonic of order up to maxFirstOrder must be detected,
		// because a peak at a high frequency may coincide with a multiple of the
		// mains frequency by chance.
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
					// humVar is the noise variance of the amplitude, 3·density/lengthS: a
					// Hann window's noise bandwidth is 1.5/lengthS, and a squared
					// amplitude is 2 times the power.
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
		// The late window starts 1/lagDivisor of the signal's length after the
		// early one. A longer lag would make the phase difference more sensitive to
		// a frequency error, but would shorten the windows.
		lagDivisor = 3
		// The frequency's standard error is the sum of two terms. The noise term is
		// noiseErrorBins·(noise amplitude / hum amplitude) / (order·lengthS). The
		// other, shortErrorHz/lengthS³, gives a short signal a large error even if
		// it has no noise.
		noiseErrorBins, shortErrorHz = 0.6, 1e-4
		// The frequency may lie this many standard errors outside the grid's range.
		maxStdErrors = 3
		// priorSDHz is the usual standard deviation of a grid's frequency about its
		// nominal value. The prior matters when x is short.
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
	// A block of the cut is shorter and noisier than x. This ratio of the
	// measurement variance in a block to that in x is an initial value, which the
	// filter's innovations soon correct.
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

// Frequencies returns the frequencies of the mains harmonics that were
// detected. It returns nil for a nil Mains.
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
		// Each block is assumed to multiply the frequency's standard error by this
		// factor.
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
// has become the nearest, it resets the filter's spindle state.
func (m *Mains) spindleLeakage(h *humHarmonic, firstS, lengthS float64, turnsAt func(float64) float64) complex128 {
	const (
		// The tracked spindle harmonic changes once it is more than this many
		// spindle orders from the mains harmonic. A value above 0.5 gives the
		// choice hysteresis.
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
		// The noise is far higher during a cut than while idle, so the measurement
		// variance is estimated from the innovations, by exponential smoothing over
		// about 4 blocks.
		noiseSmoothing = 0.25
		// Even where the state's uncertainty could explain an innovation, up to
		// 1/noiseDivisor of its power is attributed to noise.
		noiseDivisor = 10
		// One update multiplies a variance by no less than these factors, so that
		// rounding cannot make it zero or negative.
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
