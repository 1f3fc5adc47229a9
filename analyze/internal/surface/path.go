package surface

import (
	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
)

// path applies the transfer function from one signal to the relative motion of tool and part. It
// filters in the frequency domain, a batch of revolutions at a time.
type path struct {
	signal *condition.Signal
	// beforeS and afterS are the margins of signal needed on each side of a batch.
	beforeS, afterS float64
	// settlingS is how long after a gap in the signal the motion is still wrong.
	settlingS float64
	droop     []float64    // the gain of the converter's filter at each bin
	gains     []complex128 // the frequency response at each bin
	// staticGain is the gain at 0 Hz. It multiplies each batch's mean minus firstMean, the mean of
	// the first batch.
	staticGain, firstMean float64
	hasFirstMean          bool

	lowBand       *lowBand // set only for an accelerometer
	noiseVariance float64

	motion      []float64 // of the last batch, with its margins
	motionStart int       // the signal's position at motion[0]
}

// setResponse sets the path's frequency response to that of spec, divided by scale.
func (p *path) setResponse(spec model.Path, scale, periodS float64) {
	const (
		// A margin is at least this long, and at least this many samples, so that
		// its inner half holds what the interpolator needs.
		minMarginS, minMarginSamples = 0.02, 4 * dsp.ResampleMargin
		// maxSettlingS bounds the length of the transform for a lightly damped mode.
		maxSettlingS = 0.5
		// The margin before a batch is this much longer than the settling time.
		settlingMargin = 1.25
		// Integrating an acceleration twice would amplify drift without bound, and roundness
		// involves only orders (multiples of the spindle frequency) from 2 up. So a high-pass
		// filter's gain rises from 0 at highPassOrder to 1 at highPassOrder + 1.
		highPassOrder = 0.8
		// That filter's impulse response lasts 2 revolutions in each direction, so the margins
		// must be longer than that.
		highPassSettlingTurns, highPassMarginTurns = 2, 2.5
		// A batch has room for at least this many revolutions, however slow they are.
		minBatchTurns = 2
		// A larger squared gain comes from a singularity of the model, and is set to zero.
		maxSquaredGain = 1e100
	)
	rateHz, isAccelerometer := p.signal.RateHz, !detect.HasLevel(spec.Role)
	p.settlingS = min(max(spec.DecayTimeS, 0), maxSettlingS)
	p.afterS = max(minMarginS, minMarginSamples/rateHz)
	if isAccelerometer {
		p.afterS += highPassMarginTurns * periodS
		p.settlingS = max(p.settlingS, highPassSettlingTurns*periodS)
	}
	p.beforeS = max(p.afterS, settlingMargin*p.settlingS)

	length := dsp.CeilPow2(int((p.beforeS + p.afterS + max(batchS, minBatchTurns*periodS)) * rateHz))
	stepHz := rateHz / float64(length)
	if len(p.droop) != length/2+1 {
		p.droop, p.gains = make([]float64, length/2+1), make([]complex128, length/2+1)
		for k := range p.droop {
			p.droop[k] = p.signal.Droop(float64(k) * stepHz)
		}
	}
	for k := 1; k < len(p.gains); k++ {
		hz, factor := float64(k)*stepHz, 1/(p.droop[k]*scale)
		if isAccelerometer {
			factor *= dsp.RaisedCosine(hz*periodS - highPassOrder)
		}
		if p.gains[k] = dsp.Scale(spec.Gain(hz), factor); !(dsp.Power(p.gains[k]) < maxSquaredGain) {
			p.gains[k] = 0
		}
	}
	if isAccelerometer {
		p.splitOffLowBand(periodS, spec.ModeHz)
		return
	}
	p.staticGain = real(p.gains[1])
	p.gains[0] = complex(p.staticGain, 0)
}

// samplesNeeded returns the range of sample positions, including margins, that is needed to
// compute the motion from startS to endS.
func (p *path) samplesNeeded(startS, endS float64) (from, to int) {
	return int(p.signal.Position(startS - p.beforeS)), int(p.signal.Position(endS+p.afterS)) + 1
}

func (p *path) transformLength() int { return 2 * (len(p.gains) - 1) }

// isDamaged reports whether a gap too long to bridge spoils a revolution's motion.
func (p *path) isDamaged(turn spindle.Revolution) bool {
	marginS := p.afterS / 2
	return p.signal.UnbridgedSamples(int(p.signal.Position(turn.StartS-max(p.settlingS, marginS))), int(p.signal.Position(turn.EndS+marginS))) > 0
}

// computeMotion filters the signal from one time to another into p.motion.
func (p *path) computeMotion(startS, endS float64) {
	from, to := p.samplesNeeded(startS, endS)
	x := p.signal.Values(from, to)
	mean := dsp.Mean(x)
	if !p.hasFirstMean {
		p.hasFirstMean, p.firstMean = true, mean
	}
	p.motionStart, p.motion = from, dsp.Resize(p.motion, p.transformLength())
	for i, v := range x {
		p.motion[i] = v - mean
	}
	clear(p.motion[len(x):])
	// Taper both ends with a raised cosine over afterS/2, so that truncating the signal does not
	// cause ringing.
	fade := int(p.afterS / 2 * p.signal.RateHz)
	for i := range fade {
		weight := dsp.RaisedCosine((float64(i) + 0.5) / float64(fade))
		p.motion[i] *= weight
		p.motion[len(x)-1-i] *= weight
	}
	work := dsp.Borrow(0, len(p.gains))
	defer work.Return()
	coefficients := dsp.Forward(work.Coefficients, p.motion)
	for k, gain := range p.gains {
		coefficients[k] *= gain
	}
	coefficients[0] += complex(p.staticGain*(mean-p.firstMean)*float64(len(p.motion)), 0)
	p.motion = dsp.Inverse(p.motion, coefficients)
}

// addMotionTo adds one revolution of the last batch's motion to a profile.
func (p *path) addMotionTo(profile []float64, turn spindle.Revolution) {
	start := float64(p.motionStart)
	dsp.Resample(profile, p.motion, p.signal.Position(turn.StartS)-start, p.signal.Position(turn.EndS)-start)
	if p.lowBand != nil {
		for i, v := range p.lowBand.shape {
			profile[i] += v
		}
	}
}

// idleNoiseVariance returns the variance that the idle sensor's noise leaves in
// a profile, after a filter with the given gain at each order.
func (p *path) idleNoiseVariance(filter []float64, periodS float64) (variance float64) {
	idle, stepHz := p.signal.IdleSpectrum, p.signal.RateHz/float64(p.transformLength())
	for k, density := range idle.Density {
		hz := float64(k) * idle.StepHz
		if order, bin := int(hz*periodS+0.5), int(hz/stepHz+0.5); order < len(filter) && bin < len(p.gains) {
			variance += density * idle.StepHz * dsp.Power(p.gains[bin]) * filter[order] * filter[order]
		}
	}
	return variance
}
