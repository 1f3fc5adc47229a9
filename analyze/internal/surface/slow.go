package surface

import (
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/spindle"
)

// An accelerometer hardly feels slow motion. Integrated twice, its noise at the
// first few orders can be many times the part's roundness. So that band is
// split in two. What is random in it is scaled down to the level that the band
// above leads one to expect. What repeats each revolution is averaged until it
// stands clear of the noise, and only then added back.

// weights returns, for each order, the share of the signal that may pass as
// motion, which is 1 for the orders beyond. It notes how much of that is a guess.
func (p *path) weights(periodS, modeHz float64) []float64 {
	p.slow.guessed = p.slow.guessed[:0]
	s := p.signal.Cutting
	if s == nil || s.Segments == 0 {
		return nil
	}
	binsPerOrder, gainStepHz := 1/(periodS*s.StepHz), p.signal.RateHz/float64(p.length())
	peak := min(int(modeHz/s.StepHz), len(s.Density)-1)
	if peak <= 0 {
		// The loudest peak may be the second mode, which lies some six times above the first.
		peak = slices.Index(s.Density, slices.Max(s.Density)) / 6
	}
	orders := int(0.8 * float64(peak) / binsPerOrder)
	if orders < 4 {
		return nil
	}
	// The densities of the acceleration and of the motion round each order, between the harmonics.
	felt, moved := make([]float64, orders), make([]float64, orders)
	for k := 1; k < orders; k++ {
		reach, count := max(0.5, float64(k)/8, 2/binsPerOrder), 0.0
		for bin := max(1, int((float64(k)-reach)*binsPerOrder)+1); bin <= min(int((float64(k)+reach)*binsPerOrder), peak); bin++ {
			if binsPerOrder < 3 || math.Abs(math.Remainder(float64(bin), binsPerOrder)) > min(2, 0.3*binsPerOrder) {
				felt[k] += s.Density[bin]
				moved[k] += s.Density[bin] * dsp.Power(p.gains[min(int(float64(bin)*s.StepHz/gainStepHz+0.5), len(p.gains)-1)])
				count++
			}
		}
		felt[k], moved[k] = felt[k]/max(count, 1), moved[k]/max(count, 1)
	}
	noise := slices.Min(felt[1:4])
	quietest := 2 + slices.Index(moved[2:], slices.Min(moved[2:]))
	if quietest < 2 || !(moved[quietest] > 0) {
		return nil
	}
	weights := make([]float64, quietest+1)
	flat := moved[quietest] * max(0.25, 1-noise/felt[quietest])
	expected := flat
	p.slow.guessed = append(p.slow.guessed, make([]float64, quietest+1)...)
	for k := quietest; k >= 1; k-- {
		if felt[k] > 6*noise && k < quietest {
			// A cutting force may fall with the square of the frequency. Noise falls faster.
			expected = min(moved[k], expected*math.Pow(float64(k+1)/float64(k), 2))
		}
		weights[k] = math.Sqrt(min(1, expected/moved[k]))
		// A level above the flat one may come from bridged gaps, and one in the noise is not measured at all.
		if p.slow.guessed[k] = expected / periodS; felt[k] > 6*noise {
			p.slow.guessed[k] = max(0, expected-flat) / periodS
		}
	}
	weights[0] = weights[1]
	return weights
}

// split moves what the weights hold back into a path of its own.
func (p *path) split(periodS, modeHz float64) {
	if p.slow == nil {
		p.slow = &slow{}
	}
	weights := p.weights(periodS, modeHz)
	rest := &p.slow.path
	rest.signal, rest.beforeS, rest.afterS, rest.reachS = p.signal, p.beforeS, p.afterS, p.reachS
	rest.gains = dsp.Resize(rest.gains, len(p.gains))
	clear(rest.gains)
	for bin, gain := range p.gains {
		order := float64(bin) * p.signal.RateHz / float64(p.length()) * periodS
		k := int(order)
		if k+1 >= len(weights) {
			break
		}
		weight := weights[k] + (order-float64(k))*(weights[k+1]-weights[k])
		p.gains[bin], rest.gains[bin] = dsp.Scale(gain, weight), dsp.Scale(gain, 1-weight)
	}
}

// slowOrders are as many as a blank's shape has.
const slowOrders = 24

// slow averages the harmonics of the motion that was held back.
type slow struct {
	path
	doneS   float64
	profile []float64
	turns   float64
	means   [slowOrders]complex128
	scatter [slowOrders]float64
	// shape is the profile of the harmonics that stand clear, and errors are their standard errors.
	shape  []float64
	errors [slowOrders]float64
	// admitted is the largest amplitude that each harmonic has had in the shape.
	admitted [slowOrders]float64
	// guessed is the variance at each order that the weights let pass on trust.
	guessed []float64
	sums    []complex128
}

// gather averages in those of the revolutions that it has not seen and for which the signal suffices.
func (s *slow) gather(turns []spindle.Turn, points int, periodS float64) {
	before := s.turns
	s.profile = dsp.Resize(s.profile, points)
	for len(turns) > 0 {
		count, full := batch([]*path{&s.path}, turns)
		if turns[0].EndS <= s.doneS || count == 0 && full {
			turns = turns[1:]
			continue
		} else if count == 0 {
			break
		}
		s.move(turns[0].StartS, turns[count-1].EndS)
		for _, turn := range turns[:count] {
			if turn.Sure && !s.void(turn) || s.turns < 2 {
				s.revolve(turn)
			}
		}
		s.doneS = turns[count-1].EndS
	}
	if s.turns > max(before, 1) {
		s.settle(periodS)
	}
}

func (s *slow) revolve(turn spindle.Turn) {
	clear(s.profile)
	s.addTo(s.profile, turn)
	s.sums = dsp.Forward(s.sums, s.profile)
	s.turns++
	for k := range s.means {
		step := dsp.Scale(s.sums[k], 2/float64(len(s.profile))) - s.means[k]
		s.means[k] += dsp.Scale(step, 1/s.turns)
		s.scatter[k] += (1 - 1/s.turns) * dsp.Power(step)
	}
}

// settle builds the shape from the harmonics that stand clear.
func (s *slow) settle(periodS float64) {
	s.sums = dsp.Resize(s.sums, len(s.profile)/2+1)
	clear(s.sums)
	for k := 2; k < slowOrders; k++ {
		hz := float64(k) / periodS
		// Hum that keeps step with a harmonic does not average out, and is never quite removed.
		const humLeft = 0.05
		hum := humLeft * s.signal.HumNear(hz, 1.5/(s.turns*periodS)+0.2) *
			cmplx.Abs(s.gains[min(int(hz*float64(s.length())/s.signal.RateHz+0.5), len(s.gains)-1)])
		s.errors[k] = math.Hypot(math.Sqrt(s.scatter[k]/(s.turns*(s.turns-1)))*(1+2/s.turns), hum)
		if power := dsp.Power(s.means[k]); power > 5*s.errors[k]*s.errors[k] {
			genuine := 1 - s.errors[k]*s.errors[k]/power
			s.sums[k] = dsp.Scale(s.means[k], genuine*float64(len(s.profile))/2)
			s.admitted[k] = max(s.admitted[k], genuine*math.Sqrt(power))
		}
	}
	s.shape = dsp.Inverse(s.shape, s.sums)
}

// guess returns the variance of the filtered profile that rests on trust.
func (s *slow) guess(filter []float64) (variance float64) {
	for k := range min(len(filter), len(s.guessed)) {
		variance += filter[k] * filter[k] * s.guessed[k]
	}
	return variance
}

// hidden returns the peak-to-valley of the filtered shape that may lie unseen in the noise.
func (s *slow) hidden(filter []float64) float64 {
	sum := 0.0
	for k := range min(len(filter), slowOrders) {
		sum = math.Hypot(sum, filter[k]*s.errors[k])
	}
	return 2 * sum
}

// withdrawn returns the peak-to-valley of the filtered shape that earlier
// revolutions were cut with, and that has since sunk back into the noise.
func (s *slow) withdrawn(filter []float64) float64 {
	sum := 0.0
	for k := range min(len(filter), slowOrders) {
		if now := cmplx.Abs(s.means[k]); now < s.admitted[k] && now < 2*s.errors[k] {
			sum = math.Hypot(sum, filter[k]*(s.admitted[k]-max(0, now-s.errors[k])))
		}
	}
	return 2 * sum
}
