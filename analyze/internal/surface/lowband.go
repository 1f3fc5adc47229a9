package surface

import (
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/spindle"
)

// shapeOrders is the number of harmonics that are averaged, enough for the shape of a blank.
const shapeOrders = 24

// lowBand recovers the low orders (multiples of the spindle frequency) of the motion from an
// accelerometer. An accelerometer barely responds to slow motion: after double integration, its
// noise at the first few orders can be many times the part's roundness error. So the main path
// (the transfer function from acceleration to motion) attenuates those orders until their
// broadband density matches the level extrapolated from higher orders. The embedded path has the
// complementary gain, and its output is averaged synchronously with the spindle. Each averaged
// harmonic is added back to the motion once it is significantly above the noise.
type lowBand struct {
	path
	averagedToS float64   // the end of the last revolution that was processed
	profile     []float64 // of one revolution
	turns       float64   // how many revolutions are in the average
	// Each harmonic has a mean complex amplitude, the sum of the squared
	// deviations from it, and its standard error.
	means      [shapeOrders]complex128
	sumSquares [shapeOrders]float64
	stdErrors  [shapeOrders]float64
	// shape is the profile of the significant harmonics.
	shape []float64
	// maxAmplitudes holds the largest amplitude that each harmonic has had in the shape.
	maxAmplitudes [shapeOrders]float64
	// assumedVariances holds, for each order, the variance that the main path
	// passes because of the extrapolation and not because it was measured.
	assumedVariances []float64
	coefficients     []complex128
}

// splitOffLowBand attenuates the path's low orders, and gives what that removes to its low band.
func (p *path) splitOffLowBand(periodS, modeHz float64) {
	if p.lowBand == nil {
		p.lowBand = &lowBand{}
	}
	var weights []float64
	weights, p.lowBand.assumedVariances = p.lowOrderWeights(periodS, modeHz)
	removed := &p.lowBand.path
	removed.signal, removed.beforeS, removed.afterS, removed.settlingS = p.signal, p.beforeS, p.afterS, p.settlingS
	removed.gains = dsp.Resize(removed.gains, len(p.gains))
	clear(removed.gains)
	for bin, gain := range p.gains {
		order := float64(bin) * p.signal.RateHz / float64(p.transformLength()) * periodS
		k := int(order)
		if k+1 >= len(weights) {
			break
		}
		weight := weights[k] + (order-float64(k))*(weights[k+1]-weights[k])
		p.gains[bin], removed.gains[bin] = dsp.Scale(gain, weight), dsp.Scale(gain, 1-weight)
	}
}

// lowOrderWeights returns, for each low order, the main path's amplitude weight from 0 to 1, and
// the part of the passed variance that is extrapolated instead of measured. Higher orders have
// weight 1. It returns nil if the spectrum has too few orders below the mode, or no motion to
// extrapolate from.
func (p *path) lowOrderWeights(periodS, modeHz float64) (weights, assumedVariances []float64) {
	const (
		// The sensor's noise is the lowest density of the acceleration below this order.
		noiseOrders = 4
		// An order counts as measured if its density exceeds this multiple of the noise density.
		minSignalToNoise = 6
		// However close the reference order is to the noise, this share of its
		// density is taken to be real motion.
		minMotionShare = 0.25
		// Towards lower orders, the expected density of the motion may rise at most as 1/f², as a
		// cutting force's can. Doubly integrated noise rises faster.
		maxSlopeExponent = 2
	)
	accel, motion := p.broadbandDensities(periodS, modeHz)
	if len(accel) < noiseOrders {
		return nil, nil
	}
	noise := slices.Min(accel[1:noiseOrders])
	// The extrapolation starts from the order, from the second up, with the least motion.
	reference := 2 + slices.Index(motion[2:], slices.Min(motion[2:]))
	if reference < 2 || !(motion[reference] > 0) {
		return nil, nil
	}
	weights, assumedVariances = make([]float64, reference+1), make([]float64, reference+1)
	flat := motion[reference] * max(minMotionShare, 1-noise/accel[reference])
	expected := flat
	for k := reference; k >= 1; k-- {
		isMeasured := accel[k] > minSignalToNoise*noise
		if isMeasured && k < reference {
			expected = min(motion[k], expected*math.Pow(float64(k+1)/float64(k), maxSlopeExponent))
		}
		weights[k] = math.Sqrt(min(1, expected/motion[k]))
		// If the order is not measured, all of its expected variance is an assumption. If it is
		// measured, only the excess over the reference order's level (flat) is, since that excess
		// may come from interpolated gaps in the signal.
		assumedVariances[k] = expected / periodS
		if isMeasured {
			assumedVariances[k] = max(0, expected-flat) / periodS
		}
	}
	weights[0] = weights[1]
	return weights, assumedVariances
}

// broadbandDensities returns the mean spectral densities of the acceleration and
// of the motion around each order below the mode. They leave out the spindle's
// harmonics where the spectrum resolves those.
func (p *path) broadbandDensities(periodS, modeHz float64) (accel, motion []float64) {
	const (
		// Without a known mode, the highest peak may be the second mode, which lies
		// some six times above the first.
		secondModeRatio = 6
		// Orders are used up to this share of the mode's frequency, below its resonance.
		maxShareOfMode = 0.8
		// The mean around order k has a half-width of max(0.5 orders, k/8 orders, 2 bins). A wider
		// band would reduce the scatter, but also the frequency resolution.
		minHalfWidthOrders, halfWidthParts, minHalfWidthBins = 0.5, 8, 2
		// Harmonics are resolved if they lie this many bins apart.
		minResolvedBins = 3
		// A harmonic covers the Hann window's main lobe, but at most this share of
		// an order to either side.
		mainLobeBins, maxHarmonicOrders = 2, 0.3
	)
	s := p.signal.CutSpectrum
	if s == nil || s.Segments == 0 {
		return nil, nil
	}
	binsPerOrder, gainStepHz := 1/(periodS*s.StepHz), p.signal.RateHz/float64(p.transformLength())
	modeBin := min(int(modeHz/s.StepHz), len(s.Density)-1)
	if modeBin <= 0 {
		modeBin = slices.Index(s.Density, slices.Max(s.Density)) / secondModeRatio
	}
	orders := max(int(maxShareOfMode*float64(modeBin)/binsPerOrder), 0)
	accel, motion = make([]float64, orders), make([]float64, orders)
	for k := 1; k < orders; k++ {
		halfWidth, count := max(minHalfWidthOrders, float64(k)/halfWidthParts, minHalfWidthBins/binsPerOrder), 0.0
		first, last := max(1, int((float64(k)-halfWidth)*binsPerOrder)+1), min(int((float64(k)+halfWidth)*binsPerOrder), modeBin)
		for bin := first; bin <= last; bin++ {
			binsFromHarmonic := math.Abs(math.Remainder(float64(bin), binsPerOrder))
			if binsPerOrder < minResolvedBins || binsFromHarmonic > min(mainLobeBins, maxHarmonicOrders*binsPerOrder) {
				accel[k] += s.Density[bin]
				motion[k] += s.Density[bin] * dsp.Power(p.gains[min(int(float64(bin)*s.StepHz/gainStepHz+0.5), len(p.gains)-1)])
				count++
			}
		}
		accel[k], motion[k] = accel[k]/max(count, 1), motion[k]/max(count, 1)
	}
	return accel, motion
}

// average includes in the average those revolutions that are new and for which
// there is enough signal, and then updates the shape.
func (b *lowBand) average(turns []spindle.Revolution, points int, periodS float64) {
	before := b.turns
	b.profile = dsp.Resize(b.profile, points)
	for len(turns) > 0 {
		count, isFull := nextBatch([]*path{&b.path}, turns)
		if turns[0].EndS <= b.averagedToS || count == 0 && isFull {
			turns = turns[1:]
			continue
		} else if count == 0 {
			break
		}
		b.computeMotion(turns[0].StartS, turns[count-1].EndS)
		for _, turn := range turns[:count] {
			// A standard error needs two revolutions, so the first two are always used.
			if turn.Measured && !b.isDamaged(turn) || b.turns < 2 {
				b.addRevolution(turn)
			}
		}
		b.averagedToS = turns[count-1].EndS
	}
	if b.turns > max(before, 1) {
		b.updateShape(periodS)
	}
}

// addRevolution updates each harmonic's mean and sum of squares by Welford's method.
func (b *lowBand) addRevolution(turn spindle.Revolution) {
	clear(b.profile)
	b.addMotionTo(b.profile, turn)
	b.coefficients = dsp.Forward(b.coefficients, b.profile)
	b.turns++
	for k := range b.means {
		deviation := dsp.Scale(b.coefficients[k], 2/float64(len(b.profile))) - b.means[k]
		b.means[k] += dsp.Scale(deviation, 1/b.turns)
		b.sumSquares[k] += (1 - 1/b.turns) * dsp.Power(deviation)
	}
}

// updateShape rebuilds the shape from the significant harmonics.
func (b *lowBand) updateShape(periodS float64) {
	const (
		// Hum at a harmonic's frequency does not average out, and is never quite
		// removed. This share of it is added to the harmonic's standard error.
		residualHumShare = 0.05
		// Hum coincides with a harmonic if it lies within humToleranceBins/T + humDriftHz of it,
		// where T is the averaging time. humDriftHz allows for drift of the mains or the spindle.
		humToleranceBins, humDriftHz = 1.5, 0.2
		// The scatter of n revolutions is itself uncertain, so the standard error is multiplied by
		// 1 + smallSampleTurns/n.
		smallSampleTurns = 2
		// A harmonic is significant if |mean|²/stdError² exceeds this ratio. Noise alone does so
		// with a probability of about 1/150.
		minPowerRatio = 5
	)
	b.coefficients = dsp.Resize(b.coefficients, len(b.profile)/2+1)
	clear(b.coefficients)
	for k := 2; k < shapeOrders; k++ {
		hz := float64(k) / periodS
		gain := b.gains[min(int(hz*float64(b.transformLength())/b.signal.RateHz+0.5), len(b.gains)-1)]
		humError := residualHumShare * b.signal.HumAmplitudeNear(hz, humToleranceBins/(b.turns*periodS)+humDriftHz) * cmplx.Abs(gain)
		b.stdErrors[k] = math.Hypot(math.Sqrt(b.sumSquares[k]/(b.turns*(b.turns-1)))*(1+smallSampleTurns/b.turns), humError)
		if power := dsp.Power(b.means[k]); power > minPowerRatio*b.stdErrors[k]*b.stdErrors[k] {
			wienerGain := 1 - b.stdErrors[k]*b.stdErrors[k]/power
			b.coefficients[k] = dsp.Scale(b.means[k], wienerGain*float64(len(b.profile))/2)
			b.maxAmplitudes[k] = max(b.maxAmplitudes[k], wienerGain*math.Sqrt(power))
		}
	}
	b.shape = dsp.Inverse(b.shape, b.coefficients)
}

// assumedVariance returns the part of the filtered profile's variance that is
// extrapolated and not measured.
func (b *lowBand) assumedVariance(filter []float64) (variance float64) {
	for k := range min(len(filter), len(b.assumedVariances)) {
		variance += filter[k] * filter[k] * b.assumedVariances[k]
	}
	return variance
}

// shapeStdError returns the standard error of the filtered shape, from peak to
// valley. A shape of that height could go unnoticed in the noise.
func (b *lowBand) shapeStdError(filter []float64) float64 {
	amplitude := 0.0
	for k := range min(len(filter), shapeOrders) {
		amplitude = math.Hypot(amplitude, filter[k]*b.stdErrors[k])
	}
	return 2 * amplitude
}

// spuriousShape returns the peak-to-valley height of the filtered harmonics that
// were added to earlier revolutions, but that further averaging has shown to be noise.
func (b *lowBand) spuriousShape(filter []float64) float64 {
	// A harmonic under this many standard errors is consistent with noise.
	const maxStdErrors = 2
	amplitude := 0.0
	for k := range min(len(filter), shapeOrders) {
		if now := cmplx.Abs(b.means[k]); now < b.maxAmplitudes[k] && now < maxStdErrors*b.stdErrors[k] {
			amplitude = math.Hypot(amplitude, filter[k]*(b.maxAmplitudes[k]-max(0, now-b.stdErrors[k])))
		}
	}
	return 2 * amplitude
}
