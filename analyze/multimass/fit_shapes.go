package multimass

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/sample"
)

const (
	// fine is the number of places between two samples at which an impact may start.
	fine     = 8
	maxWaves = 16
	// The expected size of a higher wave beside the half-sine is raggedness,
	// falling off above raggedHz as the noise of chip formation does.
	raggedness, raggedHz = 0.05, 1500
	// timingS is how far an impact may lie from a smooth curve through its neighbours.
	timingS = 4e-6
)

// shapes measures single impacts. The force during a contact is a half-sine
// plus as many higher waves as the sensor can resolve, since a real pulse is
// ragged and its ringing with it. Between contacts there is no force, and that
// is what lets an accelerometer show a slow deflection.
type shapes struct {
	// signals[k] is the sensor's answer to wave k+1, and leftUM[k] the
	// cutter's deflection averaged over a contact. Both are at fine steps from
	// the contact's middle, with earlier times at the table's end. The last
	// signal is that of a shift in time.
	signals, leftUM [][]float64
	// lead and tail are the samples that an impact reaches before and after its middle.
	lead, tail float64
	middle     float64 // of the first rib, in rib pitches
	heightN    float64 // of the average rib
	// noise is the sensor's, and ridges the weight that holds each unknown towards zero.
	noise  float64
	ridges []float64

	columns       [][]float64
	normal        *mat.SymDense
	cholesky      mat.Cholesky
	right, solved *mat.VecDense
}

func newShapes(t *train, middle float64, c *model.Channel) *shapes {
	p := t.fit.Params
	post, contactS := t.postAt(p), t.contactAt(p)
	// Ringing has fallen to 0.3% after 5.8 time constants.
	const longestS = 0.1
	ringS := 0.0
	for _, mode := range post.Modes() {
		ringS = max(ringS, min(5.8/(2*math.Pi*mode.FrequencyHz*mode.DampingRatio), longestS))
	}
	s := &shapes{lead: contactS/2*c.RateHz + 2, middle: middle, heightN: p[pHeight]}
	if len(c.Filter) == 0 {
		s.lead += 2 // a steep filter rings ahead of a pulse
	}
	s.tail = s.lead + ringS*c.RateHz
	// No template is truer than about 1% of the signal.
	s.noise = math.Sqrt(c.IdleVariance + 1e-4*c.Variance)
	ridge := func(share float64) float64 {
		ratio := s.noise / (share * p[pHeight])
		return ratio * ratio
	}

	size := dsp.CeilPow2(fine * int(s.lead+s.tail+2*reachSamples+4))
	stepHz := fine * c.RateHz / float64(size)
	// Nothing that matters lies beyond twice the sampling rate.
	toSignal, toLeft := make([]complex128, 2*size/fine+1), make([]complex128, 2*size/fine+1)
	for i := range toSignal {
		hz := float64(i) * stepHz
		toSignal[i] = dsp.Scale(response(t.sensor, post, hz), converterGain(c.Filter, hz/c.RateHz, hz))
		toLeft[i] = dsp.Scale(response(displacement, post, hz), sinc(hz*contactS))
	}
	signal, left := make([]complex128, size/2+1), make([]complex128, size/2+1)
	waves := min(int(contactS*c.RateHz)+2, maxWaves)
	for k := 1; k <= waves; k++ {
		clear(signal)
		clear(left)
		for i := range toSignal {
			force := dsp.Scale(wave(k, contactS, float64(i)*stepHz), fine*c.RateHz)
			signal[i], left[i] = force*toSignal[i], force*toLeft[i]
		}
		s.signals, s.leftUM = append(s.signals, dsp.Inverse(nil, signal)), append(s.leftUM, dsp.Inverse(nil, left))
		s.ridges = append(s.ridges, ridge(raggedness/math.Hypot(1, float64(k)/(2*contactS)/raggedHz)))
	}
	s.ridges[0] = ridge(10) // next to none
	// What is left of the timing's error would pass for a lopsided pulse, and
	// change the deflection. So a shift gets a wave of its own, which does not.
	shift := make([]float64, size)
	for i := range shift {
		shift[i] = (at(s.signals[0], i+1) - at(s.signals[0], i-1)) / 2
	}
	s.signals = append(s.signals, shift)
	// The sensor's zero is known to about the noise of one sample.
	s.ridges = append(s.ridges, ridge(math.Hypot(timingS*fine*c.RateHz, 0.3)), 1)
	unknowns := len(s.signals) + 1 // the last is the sensor's zero
	s.columns = make([][]float64, unknowns)
	s.normal, s.right, s.solved = mat.NewSymDense(unknowns, nil), mat.NewVecDense(unknowns, nil), mat.NewVecDense(unknowns, nil)
	return s
}

// converterGain takes a converter that declares no filter to have a steep one at half its rate.
func converterGain(filter sample.Filter, shareOfRate, hz float64) float64 {
	if len(filter) == 0 {
		return (1 - math.Sin(math.Pi/2*max(-1, min(1, (shareOfRate-0.5)/0.08)))) / 2
	}
	// Filter.Gain drops the sign, which the aliases need.
	gain := 1.0
	for _, stage := range filter {
		gain *= math.Pow(sinc(hz/stage.NullHz), float64(stage.Order))
	}
	return gain
}

// at reads a table at fine steps from the contact's middle.
func at(table []float64, steps int) float64 { return table[steps&(len(table)-1)] }
