package steady

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
)

// channel gathers the evidence of one fast signal.
type channel struct {
	*condition.Signal
	welch      *dsp.Welch
	nextWindow int       // the position at which the spectrum's next window starts
	lastWindow int       // the position at which its latest window started
	droop      []float64 // the gain of the converter's filter at each bin of the spectrum

	// sum, squares and cubes are the sums of (x − shift), (x − shift)² and (x − shift)³ over count
	// samples x. Subtracting shift keeps a large offset from causing rounding errors in the
	// variance.
	count, shift, sum, squares, cubes float64

	revolutions       int
	pointsPerRev      int          // to which a revolution is resampled, or zero if the speed is unknown
	harmonics         []complex128 // the mean of each over the revolutions
	squaredDeviations []float64    // of each harmonic from its mean, summed over the revolutions
}

func newChannel(signal *condition.Signal, periodS float64) *channel {
	const (
		// Rounded up to a power of two samples, a window lasts about half a second. That
		// resolves a lightly damped mode from the spindle's harmonics.
		minWindowS = 0.39
		// A shorter cut gets the longest window that fits, down to this many samples.
		minWindowSamples = 64
		// A revolution is resampled to at least this many times its own samples, so
		// that nothing aliases if the spindle slows a little.
		oversampling = 1.1
	)
	longest := signal.LongestUnskipped()
	length := dsp.CeilPow2(int(minWindowS * signal.RateHz))
	for length > max(longest.To-longest.From, minWindowSamples) {
		length /= 2
	}
	c := &channel{Signal: signal, welch: dsp.NewWelch(length, signal.RateHz)}
	signal.CutSpectrum = &c.welch.Spectrum
	c.droop = make([]float64, len(c.welch.Density))
	for k := range c.droop {
		c.droop[k] = signal.Droop(float64(k) * c.welch.StepHz)
	}
	if perTurn := signal.RateHz * periodS; perTurn > 0 {
		c.pointsPerRev = dsp.CeilPow2(int(oversampling * perTurn))
		c.harmonics, c.squaredDeviations = make([]complex128, int(perTurn/2)), make([]float64, int(perTurn/2))
	}
	return c
}

// addSamples adds the latest count samples from which hum has been removed to the moments and the
// spectrum.
func (c *channel) addSamples(count int) {
	for _, kept := range c.Unskipped(c.CleanEnd-count, c.CleanEnd) {
		c.addMoments(c.Values(kept.From, kept.To))
	}
	// A window is skipped if 1/8 or more of it lies in gaps that were too long to interpolate,
	// since the steps at their edges would leak into the spectrum.
	const maxGapDivisor = 8
	for length := c.welch.Length(); ; c.nextWindow += length / 2 {
		for _, s := range c.Skipped {
			if s.From < c.nextWindow+length {
				c.nextWindow = max(c.nextWindow, s.To)
			}
		}
		from, to := c.nextWindow, c.nextWindow+length
		if to > c.CleanEnd {
			return
		}
		if from >= c.Start() && c.UnbridgedSamples(from, to) < length/maxGapDivisor {
			c.welch.Add(c.Values(from, to))
			c.lastWindow = from
		}
	}
}

func (c *channel) addMoments(clean []float64) {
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
}

// span returns the range of sample positions of a revolution, with a margin.
func (c *channel) span(turn spindle.Revolution) (from, to int) {
	const marginS = 0.02 // as [model.Trace] promises
	margin := max(int(marginS*c.RateHz), dsp.ResampleMargin+1)
	return int(c.Position(turn.StartS)) - margin, int(c.Position(turn.EndS)) + margin
}

// addRevolution adds a revolution to the harmonics' means and deviations, by Welford's method.
func (c *channel) addRevolution(turn spindle.Revolution) {
	from, to := c.span(turn)
	work := dsp.Borrow(c.pointsPerRev, c.pointsPerRev/2+1)
	defer work.Return()
	clear(work.Values)
	dsp.Resample(work.Values, c.Values(from, to), c.Position(turn.StartS)-float64(from), c.Position(turn.EndS)-float64(from))
	sums := dsp.Forward(work.Coefficients, work.Values)
	c.revolutions++
	scale, share := 2/float64(c.pointsPerRev), 1/float64(c.revolutions)
	for k := 1; k < len(c.harmonics); k++ {
		deviation := dsp.Scale(sums[k], scale) - c.harmonics[k]
		c.harmonics[k] += dsp.Scale(deviation, share)
		c.squaredDeviations[k] += (1 - share) * dsp.Power(deviation)
	}
}

// fillTrace fills in a revolution's samples, less the zero.
func (c *channel) fillTrace(t *model.Trace, turn spindle.Revolution, zero float64) {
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

// mean returns the mean of the samples so far, without subtracting the sensor's zero.
func (c *channel) mean() float64 { return c.shift + c.sum/c.count }

// vibration returns the evidence so far, or nil if there is too little.
func (c *channel) vibration(periodS float64) *model.Vibration {
	if c.welch.Segments == 0 || c.pointsPerRev > 0 && c.revolutions < 2 {
		return nil
	}
	mean := c.sum / c.count
	v := &model.Vibration{
		Revolutions: c.revolutions, Variance: max(0, c.squares/c.count-mean*mean), Spectrum: c.welch.Spectrum,
		Harmonics: make([]complex128, len(c.harmonics)), HarmonicErrors: make([]float64, len(c.harmonics)),
	}
	if c.lastWindow >= c.Start() {
		v.Samples = slices.Clone(c.Values(c.lastWindow, c.lastWindow+c.welch.Length()))
	}
	if v.Variance > 0 {
		v.Skewness = (c.cubes/c.count - 3*mean*v.Variance - mean*mean*mean) / math.Pow(v.Variance, 1.5)
	}
	for _, density := range c.IdleSpectrum.Density {
		v.IdleVariance += density * c.IdleSpectrum.StepHz
	}
	v.Spectrum.Density = make([]float64, len(c.droop))
	for k, droop := range c.droop {
		v.Spectrum.Density[k] = c.welch.Density[k] / (droop * droop)
	}
	for k := 1; k < len(c.harmonics); k++ {
		droop := c.Droop(float64(k) / periodS)
		v.Harmonics[k] = dsp.Scale(c.harmonics[k], 1/droop)
		v.HarmonicErrors[k] = model.HarmonicError(c.squaredDeviations[k], float64(c.revolutions)) / droop
	}
	return v
}
