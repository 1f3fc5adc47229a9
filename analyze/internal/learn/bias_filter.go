package learn

import (
	"math"

	"cutwatch/analyze/internal/verdict"
)

// The prior probabilities of the bias filter. They are our assumptions.
const (
	// outlierChance is the share of readings that are outliers, such as typing mistakes.
	outlierChance = 0.05
	// shiftChance is the probability that the bias has jumped since the last reading. It is
	// small enough that one unexpected reading changes no verdict, and large enough that two
	// which agree are accepted.
	shiftChance = 0.001
	// firstShiftChance replaces shiftChance for the first reading. It is the probability that
	// the model's bias lies far outside its stated uncertainty. Because it is below
	// outlierChance, a single unexpected reading leaves the predicted value near the model's,
	// and widens the interval to cover both.
	firstShiftChance = 0.02
	// editChance is the probability that an edit of the job invalidates the earlier readings.
	// Most edits change a limit or a note, but some describe another set-up.
	editChance = 0.25
	// memoryDays is the time constant with which old readings lose their weight.
	memoryDays = 365
)

// The scatter of readings is estimated on a geometric grid about its prior value. A finer or
// wider grid costs time in proportion.
const (
	scatterGridSteps = 10 // to either side
	scatterGridRatio = 1.25
	// scatterPriorLogSD makes the prior log-normal, with one standard deviation at a factor of two.
	scatterPriorLogSD = 0.7
)

// maxHypotheses is how many components each filter's mixture keeps. Every reading would
// otherwise double their number.
const maxHypotheses = 4

// These limits on an innovation, in outlier SDs, keep the arithmetic finite after an absurd
// reading.
const (
	// maxOutlierSDs caps the innovation, so that the weights cannot all underflow to zero.
	maxOutlierSDs = 1e6
	// maxShiftSDs is beyond any real shift of the bias. The square of a larger one could overflow.
	maxShiftSDs = 1e3
)

// biasFilterBank estimates the model's bias and the scatter of gauge readings. It has one
// Kalman filter for each candidate scatter. The state of each is a Gaussian mixture over which
// of the readings were outliers.
type biasFilterBank []biasFilter

// biasFilter is the posterior of the bias, given that readings scatter by scatterSD. The
// weights sum to one over the whole bank.
type biasFilter struct {
	scatterSD float64
	bias      verdict.Mixture
}

// filterReadings starts from a prior bias of zero ± biasSD, and returns the posterior at the
// present time, after all readings.
func (c *calibration) filterReadings(biasSD float64) biasFilterBank {
	var b biasFilterBank
	for step := -scatterGridSteps; step <= scatterGridSteps; step++ {
		logRatio := float64(step) * math.Log(scatterGridRatio)
		b = append(b, biasFilter{
			scatterSD: c.scale.ScatterSD * math.Exp(logRatio),
			bias:      verdict.Mixture{{Weight: normalDensity(logRatio, square(scatterPriorLogSD)), Variance: square(biasSD)}},
		})
	}
	last, shift := c.residuals[0].at, firstShiftChance
	for _, r := range c.residuals {
		c.propagate(b, last, r.at, biasSD)
		b.observe(r, shift, c.scale.OutlierSD)
		last, shift = r.at, shiftChance
	}
	c.propagate(b, last, c.now, biasSD)
	return b
}

// propagate is the filters' time update from one cut to a later one. The bias follows a random
// walk, and some of the weight returns to the prior.
func (c *calibration) propagate(b biasFilterBank, from, to cutStamp, biasSD float64) {
	retained := math.Exp(-to.time.Sub(from.time).Hours() / 24 / memoryDays)
	addedVariance := (1 - retained) * square(biasSD)
	if !c.scale.Log && c.toolChanged.After(from.time) && !c.toolChanged.After(to.time) {
		addedVariance += 2 * square(verdict.ToolSettingSDUM) // the setting errors of the old tool and of the new
	}
	if from.version != to.version {
		retained *= 1 - editChance
	}
	for i := range b {
		bias := b[i].bias
		prior := verdict.Normal{Weight: (1 - retained) * bias.Weight(), Variance: square(biasSD)}
		bias.ScaleWeights(retained)
		for k := range bias {
			bias[k].Variance += addedVariance
		}
		b[i].bias = append(bias, prior)
	}
}

// observe is the measurement update. It compares three hypotheses: the reading is valid, it is
// an outlier, or it is the first after a shift of the bias.
func (b biasFilterBank) observe(r residual, shiftChance, outlierSD float64) {
	total := 0.0
	for i, s := range b {
		noiseVariance := square(s.scatterSD) + square(r.gaugeSD)
		next := make(verdict.Mixture, 0, 2*len(s.bias)+2)
		shifted := verdict.Normal{Mean: r.value, Variance: noiseVariance}
		for _, n := range s.bias {
			innovation, innovationVariance := r.value-n.Mean, n.Variance+noiseVariance
			gain := n.Variance / innovationVariance
			outlierWeight := n.Weight * cauchyDensity(min(math.Abs(innovation), maxOutlierSDs*outlierSD), outlierSD+r.gaugeSD)
			validWeight := n.Weight * normalDensity(innovation, innovationVariance)
			next = append(next,
				verdict.Normal{Weight: (1 - outlierChance - shiftChance) * validWeight, Mean: n.Mean + gain*innovation, Variance: gain * noiseVariance},
				verdict.Normal{Weight: outlierChance * outlierWeight, Mean: n.Mean, Variance: n.Variance})
			if math.Abs(innovation) < maxShiftSDs*outlierSD {
				shifted.Weight += shiftChance * outlierWeight
			}
		}
		b[i].bias = append(next, shifted).Reduced(maxHypotheses)
		total += b[i].bias.Weight()
	}
	for _, s := range b {
		s.bias.ScaleWeights(1 / total)
	}
}
