package steady

import (
	"math"

	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
)

// channel gathers the evidence of one fast signal.
type channel struct {
	*condition.Signal
	welch  *dsp.Welch
	window int // where the next one starts
	droop  []float64

	// Sums of the first three powers of the samples, about shift.
	count, shift, sum, squares, cubes float64

	turns     int
	points    int          // of a revolution's profile, or zero
	harmonics []complex128 // the mean of each over the turns
	scatter   []float64    // and its summed squared deviation
}

func newChannel(signal *condition.Signal, periodS float64) *channel {
	// Windows of about half a second resolve a lightly damped mode from the
	// spindle's harmonics. A shorter cut gets what fits.
	length := dsp.CeilPow2(int(0.39 * signal.RateHz))
	for length > max(signal.Bridged, 64) {
		length /= 2
	}
	c := &channel{Signal: signal, welch: dsp.NewWelch(length, signal.RateHz)}
	signal.Cutting = &c.welch.Spectrum
	c.droop = make([]float64, len(c.welch.Density))
	for k := range c.droop {
		c.droop[k] = signal.Droop(float64(k) * c.welch.StepHz)
	}
	if perTurn := signal.RateHz * periodS; perTurn > 0 {
		c.points = dsp.CeilPow2(int(1.1 * perTurn))
		c.harmonics, c.scatter = make([]complex128, int(perTurn/2)), make([]float64, int(perTurn/2))
	}
	return c
}

// take adds newly clean samples to the moments and the spectrum.
func (c *channel) take(clean []float64) {
	if c.count == 0 {
		c.shift = dsp.Mean(clean)
	}
	var sum, squares, cubes float64
	for _, v := range clean {
		v -= c.shift
		sum += v
		squares += v * v
		cubes += v * v * v
	}
	c.count, c.sum, c.squares, c.cubes = c.count+float64(len(clean)), c.sum+sum, c.squares+squares, c.cubes+cubes

	for length := c.welch.Length(); c.window+length <= c.Clean; c.window += length / 2 {
		if c.window >= c.Start() && c.Void(c.window, c.window+length) < length/8 {
			c.welch.Add(c.Values(c.window, c.window+length))
		}
	}
}

// span returns the samples of a revolution, with a margin.
func (c *channel) span(turn spindle.Turn) (from, to int) {
	margin := max(int(0.02*c.RateHz), dsp.Reach+1)
	return int(c.Position(turn.StartS)) - margin, int(c.Position(turn.EndS)) + margin
}

// revolve adds a revolution to the harmonics.
func (c *channel) revolve(turn spindle.Turn) {
	from, to := c.span(turn)
	work := dsp.Borrow(c.points, c.points/2+1)
	defer work.Return()
	clear(work.Values)
	dsp.Resample(work.Values, c.Values(from, to), c.Position(turn.StartS)-float64(from), c.Position(turn.EndS)-float64(from))
	sums := dsp.Forward(work.Sums, work.Values)
	c.turns++
	scale, share := 2/float64(c.points), 1/float64(c.turns)
	for k := 1; k < len(c.harmonics); k++ {
		step := dsp.Scale(sums[k], scale) - c.harmonics[k]
		c.harmonics[k] += dsp.Scale(step, share)
		c.scatter[k] += (1 - share) * dsp.Power(step)
	}
}

// trace fills in a revolution's samples, less the zero.
func (c *channel) trace(t *model.Trace, turn spindle.Turn, zero float64) {
	from, to := c.span(turn)
	t.Role, t.RateHz, t.FirstS = c.Role, c.RateHz, c.TimeS(from)
	t.Values, t.Bridged = dsp.Resize(t.Values, to-from), t.Bridged[:0]
	for i, v := range c.Values(from, to) {
		t.Values[i] = v - zero
	}
	for _, at := range c.Filled(from, to) {
		t.Bridged = append(t.Bridged, at-from)
	}
}

// vibration returns the evidence so far, or nil if there is too little.
func (c *channel) vibration(periodS float64) *model.Vibration {
	if c.welch.Segments == 0 || c.points > 0 && c.turns < 2 {
		return nil
	}
	mean := c.sum / c.count
	v := &model.Vibration{
		Turns: c.turns, Variance: max(0, c.squares/c.count-mean*mean), Spectrum: c.welch.Spectrum,
		Harmonics: make([]complex128, len(c.harmonics)), HarmonicErrors: make([]float64, len(c.harmonics)),
	}
	if v.Variance > 0 {
		v.Skewness = (c.cubes/c.count - 3*mean*v.Variance - mean*mean*mean) / math.Pow(v.Variance, 1.5)
	}
	for _, density := range c.Idle.Density {
		v.IdleVariance += density * c.Idle.StepHz
	}
	v.Spectrum.Density = make([]float64, len(c.droop))
	for k, droop := range c.droop {
		v.Spectrum.Density[k] = c.welch.Density[k] / (droop * droop)
	}
	n := float64(c.turns)
	for k := 1; k < len(c.harmonics); k++ {
		droop := c.Droop(float64(k) / periodS)
		v.Harmonics[k] = dsp.Scale(c.harmonics[k], 1/droop)
		// The last factor allows for a scatter that is itself judged from few turns.
		v.HarmonicErrors[k] = math.Sqrt(c.scatter[k]/(2*n*(n-1))) / droop * (1 + 2/n)
	}
	return v
}
