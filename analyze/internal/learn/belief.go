package learn

import (
	"math"

	"cutwatch/analyze/internal/verdict"
)

// What may happen between and to readings. These are our assumptions.
const (
	// wildChance is the share of readings that are slips.
	wildChance = 0.05
	// shiftChance is the chance that the bias jumped since the last reading. It
	// is small enough that one odd reading changes no verdict, and large enough
	// that two which agree are believed.
	shiftChance = 0.001
	// firstShiftChance is the chance that the model is far outside its own
	// doubt. Being under wildChance, a lone odd reading leaves the value with
	// the model, and stretches the interval to hold both.
	firstShiftChance = 0.02
	// editChance is the chance that an edit of the job made the readings void.
	// Most edits move a limit or a note, and some describe another set-up.
	editChance = 0.25
	// memoryDays is the time in which a machine forgets its bias.
	memoryDays = 365
)

// belief is what is known of the model's bias and of the scatter of readings.
// It is a bank of Kalman filters, one for each scatter that is tried, and each
// follows a few rival accounts of which readings were slips.
type belief []scatterBelief

// scatterBelief is the belief in the bias if readings scatter by scatterSD. The
// weights of all its siblings together sum to one.
type scatterBelief struct {
	scatterSD float64
	bias      verdict.Mixture
}

// learn runs through the readings, from a bias of zero ± biasSD up to the present.
func (c *calibration) learn(biasSD float64) belief {
	// The scatter's prior is log-normal, a factor of two either way.
	const steps, stepRatio, priorLogSD = 10, 1.25, 0.7
	var b belief
	for step := -steps; step <= steps; step++ {
		logRatio := float64(step) * math.Log(stepRatio)
		b = append(b, scatterBelief{
			scatterSD: c.scale.ScatterSD * math.Exp(logRatio),
			bias:      verdict.Mixture{{Weight: normalDensity(logRatio, square(priorLogSD)), Variance: square(biasSD)}},
		})
	}
	last, shift := c.residuals[0].at, firstShiftChance
	for _, r := range c.residuals {
		c.age(b, last, r.at, biasSD)
		b.observe(r, shift, c.scale.OutlierSD)
		last, shift = r.at, shiftChance
	}
	c.age(b, last, c.now, biasSD)
	return b
}

// age lets the belief fade from one occasion to a later one.
func (c *calibration) age(b belief, from, to occasion, biasSD float64) {
	kept := math.Exp(-to.time.Sub(from.time).Hours() / 24 / memoryDays)
	wander := (1 - kept) * square(biasSD)
	if !c.scale.Log && c.toolChanged.After(from.time) && !c.toolChanged.After(to.time) {
		wander += 2 * square(verdict.SettingSDUM) // the old tool's setting goes, the new one's comes
	}
	if from.version != to.version {
		kept *= 1 - editChance
	}
	for i := range b {
		bias := b[i].bias
		void := verdict.Normal{Weight: (1 - kept) * bias.Weight(), Variance: square(biasSD)}
		bias.ScaleWeights(kept)
		for k := range bias {
			bias[k].Variance += wander
		}
		b[i].bias = append(bias, void)
	}
}

// observe takes in a reading, which is sound, a slip, or the first after a shift.
func (b belief) observe(r residual, shiftChance, wildSD float64) {
	const rivals = 4
	total := 0.0
	for i, s := range b {
		noise := square(s.scatterSD) + square(r.gaugeSD)
		next := make(verdict.Mixture, 0, 2*len(s.bias)+2)
		shifted := verdict.Normal{Mean: r.miss, Variance: noise}
		for _, n := range s.bias {
			surprise, spread := r.miss-n.Mean, n.Variance+noise
			gain := n.Variance / spread
			// The cap keeps the weights from vanishing after an absurd reading.
			wild := n.Weight * cauchyDensity(min(math.Abs(surprise), 1e6*wildSD), wildSD+r.gaugeSD)
			sound := n.Weight * normalDensity(surprise, spread)
			next = append(next,
				verdict.Normal{Weight: (1 - wildChance - shiftChance) * sound, Mean: n.Mean + gain*surprise, Variance: gain * noise},
				verdict.Normal{Weight: wildChance * wild, Mean: n.Mean, Variance: n.Variance})
			// No shift is that large, and its square could overflow.
			if math.Abs(surprise) < 1e3*wildSD {
				shifted.Weight += shiftChance * wild
			}
		}
		b[i].bias = append(next, shifted).Reduced(rivals)
		total += b[i].bias.Weight()
	}
	for _, s := range b {
		s.bias.ScaleWeights(1 / total)
	}
}
