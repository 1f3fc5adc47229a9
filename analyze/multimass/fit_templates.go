package multimass

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/sample"
)

const (
	// oversampling is the number of template steps per sample. It sets the resolution of an
	// impact's time.
	oversampling = 8
	// The prior standard deviation of each higher cosine term is fluctuationShare times the
	// average pulse's peak, and rolls off above fluctuationHz like the force noise from chip
	// formation. A smaller value would hide real scatter, and a larger one would fit sensor
	// noise as force.
	fluctuationShare, fluctuationHz = 0.1, 1500
	// heightRelSD is the relative standard deviation of the prior on an impact's height. It is
	// so large that the prior has almost no effect.
	heightRelSD = 10
	// The prior on an impact's timing error combines timingErrorS, its deviation from a smooth
	// curve through its neighbours' times, and roundingSteps, the error of rounding the time
	// to a whole template step.
	timingErrorS, roundingSteps = 4e-6, 0.3
	// A template includes the free vibration for ringTimeConstants time constants, by when it
	// has decayed to 0.3%, but for at most maxRingS, to limit the cost.
	ringTimeConstants, maxRingS = 5.8, 0.1
	// filterSamples is the number of samples by which the converter's filter spreads a pulse
	// before its start. It is doubled for a steep anti-alias filter.
	filterSamples = 2
	// templateErrorPower is the variance of the templates' own error, as a fraction of the
	// signal's variance. It corresponds to 1% in amplitude.
	templateErrorPower = 1e-4
	// steepTransition is half the width of a steep filter's transition band, as a share of the sampling rate.
	steepTransition = 0.08
)

// templates holds the basis functions with which individual impacts are fitted. The force
// during a contact is modelled as the average pulse times a cosine series, and a template
// is the response to one term of it. The series has as many terms as the sensor can
// resolve, because a real force fluctuates and that changes the vibration that follows.
// The force is constrained to zero between contacts, which makes it possible to recover
// low-frequency deflection from an accelerometer.
type templates struct {
	// signals[k] is the sensor's response to term k, and leftUM[k] is the cutter's deflection
	// averaged over the time that the nose takes to cross a rib. Both are tables for
	// [valueAt]. The last entry of signals is the time derivative of signals[0], which models
	// a small time shift.
	signals, leftUM [][]float64
	// impulses[k] is the impulse of term k, as a share of the first's.
	impulses []float64
	// lead and tail are the numbers of samples that an impact's response extends before and
	// after the contact's centre.
	lead, tail    float64
	centrePitches float64 // centre of the first rib's contact, in rib pitches after the tacho's pulse
	heightN       float64 // peak force of the average impact
	// noise is the standard deviation of one sample, and ridges the penalty of each unknown in the ridge regression.
	noise  float64
	ridges []float64

	// The remaining fields are the buffers of the normal equations.
	columns       [][]float64
	normal        *mat.SymDense
	cholesky      mat.Cholesky
	right, solved *mat.VecDense
}

func newTemplates(t *pulseTrain, centre float64, c *model.Channel) *templates {
	p := t.fit.Params
	post, contactS := t.structureAt(p), t.contactAt(p)
	ringS := 0.0
	for _, mode := range post.Modes() {
		ringS = max(ringS, min(ringTimeConstants/(2*math.Pi*mode.FrequencyHz*mode.DampingRatio), maxRingS))
	}
	_, _, peak := t.shape.levels()
	s := &templates{lead: contactS/2*c.RateHz + filterSamples, centrePitches: centre, heightN: peak * p[pHeight]}
	if len(c.Filter) == 0 {
		s.lead += filterSamples
	}
	s.tail = s.lead + ringS*c.RateHz
	s.noise = math.Sqrt(c.IdleVariance + templateErrorPower*c.Variance)
	ridge := func(share float64) float64 {
		ratio := s.noise / (share * s.heightN)
		return ratio * ratio
	}

	length := dsp.CeilPow2(oversampling * int(s.lead+s.tail+2*maxShiftSamples+4))
	stepHz := oversampling * c.RateHz / float64(length)
	// The spectrum is negligible above twice the sampling rate.
	toSignal, toLeft := make([]complex128, 2*length/oversampling+1), make([]complex128, 2*length/oversampling+1)
	for i := range toSignal {
		hz := float64(i) * stepHz
		droop := math.Pow(sinc(float64(i)/float64(length)), 2) // the attenuation that [termSampler]'s interpolation causes
		toSignal[i] = dsp.Scale(response(t.sensor, post, hz), converterGain(c.Filter, hz/c.RateHz, hz)/droop)
		toLeft[i] = dsp.Scale(response(displacement, post, hz), sinc(hz*t.passageS())/droop)
	}
	signal, left := make([]complex128, length/2+1), make([]complex128, length/2+1)
	force, spectrum := make([]float64, length), []complex128(nil)
	sampler := newTermSampler(t.shape, contactS*oversampling*c.RateHz)
	for k := range termsUpTo(c.RateHz/2, contactS) {
		sampler.write(force, k)
		spectrum = dsp.Forward(spectrum, force)
		clear(signal) // dsp.Inverse overwrote signal and left in the previous iteration
		clear(left)
		for i := range toSignal {
			signal[i], left[i] = spectrum[i]*toSignal[i], spectrum[i]*toLeft[i]
		}
		s.signals, s.leftUM = append(s.signals, dsp.Inverse(nil, signal)), append(s.leftUM, dsp.Inverse(nil, left))
		s.impulses = append(s.impulses, real(spectrum[0]))
		termHz := float64(k+1) / (2 * contactS) // the pulse itself adds half a cycle
		s.ridges = append(s.ridges, ridge(fluctuationShare/math.Hypot(1, termHz/fluctuationHz)))
	}
	floats.Scale(1/s.impulses[0], s.impulses)
	s.ridges[0] = ridge(heightRelSD)
	// A remaining error in timing would be fitted as a skewed pulse, which changes
	// the deflection. So a shift in time gets a template of its own, with no deflection.
	shift := make([]float64, length)
	for i := range shift {
		shift[i] = (valueAt(s.signals[0], i+1) - valueAt(s.signals[0], i-1)) / 2
	}
	s.signals = append(s.signals, shift)
	// The prior standard deviation of the sensor's offset equals the noise of one sample, so
	// its penalty is 1.
	s.ridges = append(s.ridges, ridge(math.Hypot(timingErrorS*oversampling*c.RateHz, roundingSteps)), 1)
	unknowns := len(s.signals) + 1 // the last is the sensor's zero
	s.columns = make([][]float64, unknowns)
	s.normal, s.right, s.solved = mat.NewSymDense(unknowns, nil), mat.NewVecDense(unknowns, nil), mat.NewVecDense(unknowns, nil)
	return s
}

// termSampler samples the force of each cosine term at the template steps. It divides the
// contact into slices much shorter than a step, and distributes each slice's impulse
// linearly between the two nearest steps. That preserves the timing of a steep rise or
// fall that lies between two steps.
type termSampler struct {
	contactSteps float64
	impulses     []float64 // of each slice, in steps, for a peak force of 1
}

func newTermSampler(shape impactShape, contactSteps float64) termSampler {
	const slicesPerStep = 4
	_, _, peak := shape.levels()
	impulses := make([]float64, max(shapePoints, int(slicesPerStep*contactSteps)))
	count := float64(len(impulses))
	for i := range impulses {
		impulses[i] = shape.at((float64(i)+0.5)/count) / peak * contactSteps / count
	}
	return termSampler{contactSteps, impulses}
}

// write fills a table for [valueAt] with the force of term k.
func (s termSampler) write(table []float64, k int) {
	clear(table)
	for i, impulse := range s.impulses {
		phase := (float64(i) + 0.5) / float64(len(s.impulses))
		impulse *= math.Cos(float64(k) * math.Pi * phase)
		step, beyond := math.Modf(float64(len(table)) + (phase-0.5)*s.contactSteps)
		table[int(step)%len(table)] += (1 - beyond) * impulse
		table[int(step+1)%len(table)] += beyond * impulse
	}
}

// converterGain returns the signed gain of the converter's filter at hz, which is
// shareOfRate times the sampling rate. If no filter is declared, it assumes a steep
// low-pass filter with its cut-off at half the sampling rate.
func converterGain(filter sample.Filter, shareOfRate, hz float64) float64 {
	if len(filter) == 0 {
		return (1 - math.Sin(math.Pi/2*max(-1, min(1, (shareOfRate-0.5)/steepTransition)))) / 2
	}
	// Filter.Gain returns only the magnitude, but aliased components must be added with their
	// sign.
	gain := 1.0
	for _, stage := range filter {
		gain *= math.Pow(sinc(hz/stage.NullHz), float64(stage.Order))
	}
	return gain
}

// valueAt reads a table at a number of template steps from the contact's centre. A table's
// length is a power of two, and negative steps wrap round to its end.
func valueAt(table []float64, steps int) float64 { return table[steps&(len(table)-1)] }
