package learn

import (
	"math"
	"slices"
	"time"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

const (
	// maxReadings bounds the computation. With 60 readings, the standard error of the bias is
	// about 1/8 of their scatter.
	maxReadings = 60
	// minReadingsForGauge is how many readings must state their gauge's error before the
	// median is used as the error of the shop's usual gauge. 3 is the smallest number whose
	// median ignores 1 outlier.
	minReadingsForGauge = 3
	// priorGridRatio is the spacing of the grid to which the prior bias SD is rounded, so that
	// the posterior can be cached. Once there is a reading, a prior that is 10% off makes no
	// difference.
	priorGridRatio = 1.2
	// negligibleWeight is the weight under which a mixture's component is dropped to save
	// time. It is far below the 5% in the tail of an interval.
	negligibleWeight = 1e-5
)

// residual is a gauge reading minus the model's value, on the quantity's scale.
type residual struct {
	value   float64
	gaugeSD float64
	at      cutStamp
}

// cutStamp is when, and under which version of the job, a cut was made.
type cutStamp struct {
	time    time.Time
	version string
}

// calibration corrects one quantity by the gauge readings of earlier cuts.
type calibration struct {
	scale       verdict.Scale
	residuals   []residual // in the order of their cuts
	now         cutStamp
	toolChanged time.Time
	// gaugeErrorUM is the limit of error of the gauge whose reading is predicted.
	gaugeErrorUM float64
	// lowUM and highUM are the lowest and highest model values of the gauged cuts.
	lowUM, highUM float64
	// posteriors caches the result of filterReadings, keyed by the grid step of the prior bias
	// SD. Each estimate has its own prior, which hardly changes during a cut.
	posteriors map[int]biasFilterBank
}

func newCalibration(q result.Quantity, j *job.Job, history result.History) *calibration {
	c := &calibration{
		scale:        verdict.ScaleOf(q),
		toolChanged:  history.ToolChanged,
		gaugeErrorUM: verdict.GaugeErrorUM(j, q),
		lowUM:        math.Inf(1),
		highUM:       math.Inf(-1),
		posteriors:   map[int]biasFilterBank{},
	}
	var statedUM []float64
	for _, g := range usableReadings(q, history.Gauged) {
		modelUM, errorUM := g.Cut.Prediction(q).ModelValue, c.gaugeErrorUM
		if g.Reading.ErrorUM > 0 && verdict.Finite(g.Reading.ErrorUM) {
			errorUM = g.Reading.ErrorUM
		}
		model, measured := c.scale.FromUM(modelUM), c.scale.FromUM(g.Reading.ValueUM)
		c.now = cutStamp{g.Cut.Start, g.Cut.JobVersion}
		c.residuals = append(c.residuals, residual{
			value:   measured - model,
			gaugeSD: c.scale.GaugeSD(errorUM, c.scale.ToUM((model+measured)/2)),
			at:      c.now,
		})
		c.lowUM, c.highUM = min(c.lowUM, modelUM), max(c.highUM, modelUM)
		statedUM = append(statedUM, errorUM)
	}
	if c.gaugeErrorUM == 0 && len(statedUM) >= minReadingsForGauge {
		c.gaugeErrorUM = dsp.Median(statedUM)
	}
	// The package reads no clock, so the time of the latest cut or tool change stands for the
	// present.
	if n := len(history.Cuts); n > 0 && history.Cuts[n-1].Start.After(c.now.time) {
		c.now.time = history.Cuts[n-1].Start
	}
	if history.ToolChanged.After(c.now.time) {
		c.now.time = history.ToolChanged
	}
	if j != nil {
		c.now.version = j.Version
	}
	return c
}

// usableReadings returns the latest readings of a quantity whose cuts had a
// prediction that could be relied on, in the order of the cuts.
func usableReadings(q result.Quantity, all []result.Gauged) []*result.Gauged {
	var usable []*result.Gauged
	for i := range all {
		g := &all[i]
		p := g.Cut.Prediction(q)
		if g.Reading.Quantity != q || p == nil || p.Reason != "" || g.Cut.Incomplete {
			continue
		}
		if verdict.Finite(g.Reading.ValueUM) && verdict.Finite(p.ModelValue) && (q == result.Size || g.Reading.ValueUM >= 0) {
			usable = append(usable, g)
		}
	}
	slices.SortStableFunc(usable, func(a, b *result.Gauged) int { return a.Cut.Start.Compare(b.Cut.Start) })
	return usable[max(0, len(usable)-maxReadings):]
}

// predict returns the distribution of a gauge's reading, on the quantity's scale.
// There must be at least one residual.
func (c *calibration) predict(e verdict.Estimate) verdict.Mixture {
	model, biasSD := c.scale.FromUM(e.ValueUM), c.scale.BiasSD(e)

	step := int(math.Round(math.Log(biasSD) / math.Log(priorGridRatio)))
	b, ok := c.posteriors[step]
	if !ok {
		b = c.filterReadings(math.Pow(priorGridRatio, float64(step)))
		c.posteriors[step] = b
	}

	var reading verdict.Mixture
	for _, s := range b {
		// The learned scatter already includes a typical cut's random uncertainty, so the two
		// are not added.
		scatter := square(max(s.scatterSD, e.ScatterSD))
		for _, bias := range s.bias {
			if bias.Weight > negligibleWeight {
				mean := model + bias.Mean
				variance := bias.Variance + scatter + c.scale.GaugeVariance(c.gaugeErrorUM, mean) + square(c.extrapolationSD(e.ValueUM, bias.Mean))
				reading = append(reading, verdict.Normal{Weight: bias.Weight, Mean: mean, Variance: variance})
			}
		}
	}
	reading.ScaleWeights(1 / reading.Weight())
	return reading
}

// extrapolationSD is the uncertainty of applying a correction outside the range of values that
// were gauged. Readings of similar parts cannot distinguish a proportional error from a
// constant one, such as the spindle's own, so the interval must cover both.
func (c *calibration) extrapolationSD(valueUM, bias float64) float64 {
	nearestUM := min(max(valueUM, c.lowUM), c.highUM)
	if !c.scale.Log {
		return verdict.DeflectionSD * (valueUM - nearestUM)
	}
	constantErrorSquared := square(nearestUM) * max(0, math.Expm1(2*bias))
	asConstant := c.scale.FromUM(math.Sqrt(square(valueUM) + constantErrorSquared))
	return (c.scale.FromUM(valueUM) + max(0, bias) - asConstant) / verdict.Z90
}
