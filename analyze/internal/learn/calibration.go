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

// maxReadings bounds the work. By then the bias is known to an eighth of the scatter.
const maxReadings = 60

// residual is how far one reading lay from the model, on the quantity's scale.
type residual struct {
	miss    float64
	gaugeSD float64
	at      occasion
}

// occasion is when, and under which version of the job, a cut was made.
type occasion struct {
	time    time.Time
	version string
}

// calibration corrects one quantity by the gauge readings of earlier cuts.
type calibration struct {
	scale       verdict.Scale
	residuals   []residual // in the order of their cuts
	now         occasion
	toolChanged time.Time
	// gaugeErrorUM is that of the gauge whose reading is predicted.
	gaugeErrorUM float64
	// The model's values for the gauged cuts ran from lowUM to highUM.
	lowUM, highUM float64
	// learned holds the belief for each step of prior doubt met so far. That
	// doubt comes with each estimate, but hardly moves during a cut.
	learned map[int]belief
}

func newCalibration(q result.Quantity, j *job.Job, history result.History) *calibration {
	c := &calibration{
		scale:        verdict.ScaleOf(q),
		toolChanged:  history.ToolChanged,
		gaugeErrorUM: verdict.GaugeErrorUM(j, q),
		lowUM:        math.Inf(1),
		highUM:       math.Inf(-1),
		learned:      map[int]belief{},
	}
	var statedUM []float64
	for _, g := range usableReadings(q, history.Gauged) {
		modelUM, errorUM := g.Cut.Prediction(q).ModelValue, c.gaugeErrorUM
		if g.Reading.ErrorUM > 0 && verdict.Finite(g.Reading.ErrorUM) {
			errorUM = g.Reading.ErrorUM
		}
		model, read := c.scale.FromUM(modelUM), c.scale.FromUM(g.Reading.ValueUM)
		c.now = occasion{g.Cut.Start, g.Cut.JobVersion}
		c.residuals = append(c.residuals, residual{
			miss:    read - model,
			gaugeSD: c.scale.GaugeSD(errorUM, c.scale.ToUM((model+read)/2)),
			at:      c.now,
		})
		c.lowUM, c.highUM = min(c.lowUM, modelUM), max(c.highUM, modelUM)
		statedUM = append(statedUM, errorUM)
	}
	// Where the job names no gauge, a few readings show which is the usual one.
	if c.gaugeErrorUM == 0 && len(statedUM) >= 3 {
		c.gaugeErrorUM = dsp.Median(statedUM)
	}
	// There is no clock here, so the latest cut stands for the present.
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

	const stepRatio = 1.2 // a prior 10% off moves nothing once there is a reading
	step := int(math.Round(math.Log(biasSD) / math.Log(stepRatio)))
	b, ok := c.learned[step]
	if !ok {
		b = c.learn(math.Pow(stepRatio, float64(step)))
		c.learned[step] = b
	}

	var reading verdict.Mixture
	for _, s := range b {
		// The learned scatter already holds a usual cut's own uncertainty.
		scatter := square(max(s.scatterSD, e.ScatterSD))
		for _, bias := range s.bias {
			const negligible = 1e-5
			if bias.Weight > negligible {
				mean := model + bias.Mean
				variance := bias.Variance + scatter + c.scale.GaugeVariance(c.gaugeErrorUM, mean) + square(c.reachSD(e.ValueUM, bias.Mean))
				reading = append(reading, verdict.Normal{Weight: bias.Weight, Mean: mean, Variance: variance})
			}
		}
	}
	reading.ScaleWeights(1 / reading.Weight())
	return reading
}

// reachSD is the doubt of carrying a correction beyond the values that were
// gauged. Readings of like parts cannot tell a factor from a constant error,
// such as the spindle's own, so the interval must hold both.
func (c *calibration) reachSD(valueUM, bias float64) float64 {
	nearestUM := min(max(valueUM, c.lowUM), c.highUM)
	if !c.scale.Log {
		return verdict.DeflectionSD * (valueUM - nearestUM)
	}
	unseen := square(nearestUM) * max(0, math.Expm1(2*bias))
	asConstant := c.scale.FromUM(math.Sqrt(square(valueUM) + unseen))
	return (c.scale.FromUM(valueUM) + max(0, bias) - asConstant) / verdict.Z90
}
