package surface

import (
	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
)

// path turns one signal into motion, a batch of revolutions at a time.
type path struct {
	signal *condition.Signal
	// beforeS and afterS are the signal needed on each side of a revolution.
	beforeS, afterS float64
	// reachS is how far from a void the motion is still wrong.
	reachS float64
	droop  []float64
	gains  []complex128
	// static is the gain for the mean, which is taken relative to the first batch's.
	static, firstMean float64
	started           bool

	// slow is set for an accelerometer.
	slow          *slow
	noiseVariance float64

	window []float64
	from   int // the signal's position at window[0]
}

// tune sets the path's gain, less the factor scale.
func (p *path) tune(spec model.Path, scale, periodS float64) {
	const edgeS, longestRingS = 0.02, 0.5
	rateHz, level := p.signal.RateHz, detect.HasLevel(spec.Role)
	p.reachS = min(max(spec.MemoryS, 0), longestRingS)
	p.afterS = max(edgeS, 4*dsp.Reach/rateHz)
	if !level {
		// The fade below the spindle's speed rings for two revolutions either way.
		p.afterS += 2.5 * periodS
		p.reachS = max(p.reachS, 2*periodS)
	}
	p.beforeS = max(p.afterS, 1.25*p.reachS)

	length := dsp.CeilPow2(int((p.beforeS + p.afterS + max(batchS, 2*periodS)) * rateHz))
	stepHz := rateHz / float64(length)
	if len(p.droop) != length/2+1 {
		p.droop, p.gains = make([]float64, length/2+1), make([]complex128, length/2+1)
		for k := range p.droop {
			p.droop[k] = p.signal.Droop(float64(k) * stepHz)
		}
	}
	for k := 1; k < len(p.gains); k++ {
		hz, factor := float64(k)*stepHz, 1/(p.droop[k]*scale)
		if !level {
			// Integrating twice would blow up drift. Roundness starts at the second order.
			factor *= dsp.Rise(hz*periodS - 0.8)
		}
		if p.gains[k] = dsp.Scale(spec.Gain(hz), factor); !(dsp.Power(p.gains[k]) < 1e100) {
			p.gains[k] = 0
		}
	}
	if !level {
		p.split(periodS, spec.ModeHz)
		return
	}
	p.static = real(p.gains[1])
	p.gains[0] = complex(p.static, 0)
}

// span returns the samples that the motion from one time to another needs.
func (p *path) span(startS, endS float64) (from, to int) {
	return int(p.signal.Position(startS - p.beforeS)), int(p.signal.Position(endS+p.afterS)) + 1
}

func (p *path) length() int { return 2 * (len(p.gains) - 1) }

// void reports whether a hole in the signal spoils a revolution.
func (p *path) void(turn spindle.Turn) bool {
	afterS := p.afterS / 2
	return p.signal.Void(int(p.signal.Position(turn.StartS-max(p.reachS, afterS))), int(p.signal.Position(turn.EndS+afterS))) > 0
}

// move works out the motion from one time to another.
func (p *path) move(startS, endS float64) {
	from, to := p.span(startS, endS)
	x := p.signal.Values(from, to)
	mean := dsp.Mean(x)
	if !p.started {
		p.started, p.firstMean = true, mean
	}
	p.from, p.window = from, dsp.Resize(p.window, p.length())
	for i, v := range x {
		p.window[i] = v - mean
	}
	clear(p.window[len(x):])
	// The outer halves of the margins fade out, so that the ends do not ring.
	fade := int(p.afterS / 2 * p.signal.RateHz)
	for i := range fade {
		weight := dsp.Rise((float64(i) + 0.5) / float64(fade))
		p.window[i] *= weight
		p.window[len(x)-1-i] *= weight
	}
	work := dsp.Borrow(0, len(p.gains))
	defer work.Return()
	sums := dsp.Forward(work.Sums, p.window)
	for k, gain := range p.gains {
		sums[k] *= gain
	}
	sums[0] += complex(p.static*(mean-p.firstMean)*float64(len(p.window)), 0)
	p.window = dsp.Inverse(p.window, sums)
}

// addTo adds one revolution of the last motion to a profile.
func (p *path) addTo(profile []float64, turn spindle.Turn) {
	from := float64(p.from)
	dsp.Resample(profile, p.window, p.signal.Position(turn.StartS)-from, p.signal.Position(turn.EndS)-from)
	if p.slow != nil {
		for i, v := range p.slow.shape {
			profile[i] += v
		}
	}
}

// noise returns the variance that the idle sensor's noise leaves in a filtered profile.
func (p *path) noise(filter []float64, periodS float64) (variance float64) {
	idle, stepHz := p.signal.Idle, p.signal.RateHz/float64(p.length())
	for k, density := range idle.Density {
		hz := float64(k) * idle.StepHz
		if order, bin := int(hz*periodS+0.5), int(hz/stepHz+0.5); order < len(filter) && bin < len(p.gains) {
			variance += density * idle.StepHz * dsp.Power(p.gains[bin]) * filter[order] * filter[order]
		}
	}
	return variance
}
