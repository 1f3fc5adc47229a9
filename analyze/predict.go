package analyze

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/surface"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// predict fills in the fit and the predictions of a cut that has a job.
func (c *cut) predict(out *result.Cut) {
	a, why := c.analysis, "the cut has too few steady revolutions"
	if out.Live {
		why = "the cut has not run long enough yet"
	}
	var unknown map[result.Quantity]string
	if a != nil && a.Model != nil {
		out.Fit, unknown = c.reportFit(), a.Outcome.Unknown
		out.Notes = append(out.Notes, a.Outcome.Notes...)
		for i := range a.Outcome.Cutters {
			c.predictCutter(out, i)
		}
		if len(out.Steps) == 1 {
			out.Steps = nil
		}
	}
	for _, q := range result.Quantities() {
		if out.Prediction(q) == nil {
			if out.Unknown == nil {
				out.Unknown = map[result.Quantity]string{}
			}
			out.Unknown[q] = cmp.Or(unknown[q], why)
		}
	}
}

func (c *cut) predictCutter(out *result.Cut, i int) {
	cutter, finish := &c.analysis.Outcome.Cutters[i], &c.analysis.Finishes[i]
	var doubt string
	if !out.Fit.OK {
		doubt = cmp.Or(out.Fit.Reason, "the model does not describe the signal")
	}
	step := result.Step{Cutter: i + 1}
	judged := func(q result.Quantity, e *verdict.Estimate, prediction, worst **result.Prediction) bool {
		if e == nil {
			return false
		}
		e.Doubt = cmp.Or(doubt, e.Doubt)
		e.Budget = slices.DeleteFunc(slices.Clone(e.Budget), func(t result.Term) bool { return !verdict.Finite(t.ValueUM) })
		if *prediction = c.reviewer.Predict(q, *e); !worse(*prediction, *worst) {
			return false
		}
		*worst = new(**prediction)
		return true
	}
	if judged(result.Roundness, c.roundness(cutter, finish), &step.RoundnessUM, &out.RoundnessUM) {
		out.Detail.SectionUM = c.section(cutter, finish)
	}
	judged(result.Ra, c.ra(out, cutter, finish), &step.RaUM, &out.RaUM)
	judged(result.Size, c.size(cutter, finish), &step.SizeUM, &out.SizeUM)
	out.Steps = append(out.Steps, step)

	if cutoff := c.setup.Job.Tolerance.RoundnessFilterUPR; i == 0 && finish.Turns > 1 && finish.BandUPR < cutoff {
		out.Notes = append(out.Notes, fmt.Sprintf(
			"the sensor covers up to %.0f undulations a revolution, short of the filter's %.0f", finish.BandUPR, cutoff))
	}
}

// worse reports whether a prediction is likelier than another to break its limit, or else larger.
func worse(p, than *result.Prediction) bool {
	switch {
	case p == nil || than == nil:
		return p != nil
	case p.PViolation != nil && than.PViolation != nil && math.Abs(*p.PViolation-*than.PViolation) > 1e-6:
		return *p.PViolation > *than.PViolation
	}
	return math.Abs(p.Value) > math.Abs(than.Value)
}

// tachoDoubt is set if the tacho seems to have several marks. An oval would then pass for runout.
func (c *cut) tachoDoubt() string {
	ratio := c.speedRPM() / c.setup.SpeedRPM
	if marks := math.Round(ratio); c.analysis.Evidence.Tacho && marks >= 2 && math.Abs(ratio/marks-1) < 0.06 {
		return fmt.Sprintf("the tacho shows %.0f times the expected speed: check that it gives one pulse a revolution, and the job's speed", marks)
	}
	return ""
}

// fromMotion starts an estimate that follows from the cutter's motion.
func fromMotion(cutter *model.Cutter, finish *surface.Finish, valueUM float64) *verdict.Estimate {
	e := &verdict.Estimate{ValueUM: valueUM, BiasSD: cutter.BiasSD, Doubt: cutter.Doubt}
	// The revolutions not seen, or not yet cut, differ from these by about a quarter.
	e.ScatterSD = math.Hypot(cutter.ScatterSD, 0.25/math.Sqrt(float64(finish.Turns)))
	if finish.Voided > finish.Turns {
		e.Doubt = cmp.Or(e.Doubt, "gaps in the signal spoil most of the revolutions")
	}
	return e
}

func (c *cut) roundness(cutter *model.Cutter, finish *surface.Finish) *verdict.Estimate {
	var e *verdict.Estimate
	switch {
	case cutter.Roundness != nil:
		e = new(*cutter.Roundness)
		e.Doubt = cmp.Or(e.Doubt, cutter.Doubt)
	case finish.Turns > 1:
		e = fromMotion(cutter, finish, finish.RoundnessUM)
		e.BiasSD = math.Hypot(e.BiasSD, min(finish.NoiseShare, 1)/2)
		// The interval reaches up to a shape twice the standard error that the noise may hide.
		e.ScatterSD = math.Hypot(e.ScatterSD, math.Log1p(2*finish.HiddenUM/e.ValueUM)/2)
		// And it reaches down to the part without a shape that proved to be noise.
		const endOfInterval = 1.645 // standard deviations
		e.ScatterSD = math.Hypot(e.ScatterSD, math.Log1p(-min(finish.WithdrawnUM/e.ValueUM, 0.7))/endOfInterval)
		// Noise only adds to a part, so one that is well within its limit still is without.
		if limit := c.setup.Job.Tolerance.RoundnessUM; finish.NoiseShare > 0.6 && (limit == 0 || e.ValueUM > limit/2) {
			e.Doubt = cmp.Or(e.Doubt, "the sensor shows little more than its own noise")
		}
		e.Doubt = cmp.Or(e.Doubt, c.tachoDoubt())
		cause := cutter.Vibration
		if finish.ShapeUM > finish.VibrationUM {
			cause = cutter.Shape
		}
		e.Cause, e.Advice = cause.Text, cause.Advice
		e.Budget = append([]result.Term{
			{Name: "vibration", ValueUM: finish.VibrationUM},
			{Name: "shape of the blank", ValueUM: finish.ShapeUM},
		}, cutter.Terms...)
	default:
		return nil
	}
	if machineUM := c.setup.Job.Machine.RoundnessUM; machineUM > 0 {
		if machineUM > e.ValueUM {
			e.Cause, e.Advice = "the spindle's own error", "have the spindle's bearings checked, or move the job to a better machine"
		}
		total := math.Hypot(e.ValueUM, machineUM)
		share := e.ValueUM * e.ValueUM / (total * total)
		e.ValueUM, e.ScatterSD, e.BiasSD = total, share*e.ScatterSD, share*e.BiasSD
		e.Budget = append(slices.Clone(e.Budget), result.Term{Name: "machine", ValueUM: machineUM})
	}
	slices.SortStableFunc(e.Budget, func(a, b result.Term) int { return cmp.Compare(b.ValueUM, a.ValueUM) })
	return e
}

func (c *cut) section(cutter *model.Cutter, finish *surface.Finish) []float64 {
	if cutter.Roundness != nil {
		section := slices.Clone(cutter.SectionUM)
		dsp.Round(section)
		return section
	}
	section, outward := make([]float64, len(finish.MotionProfileUM)), c.traits.Outward()
	for i, motionUM := range finish.MotionProfileUM {
		section[i] = outward * motionUM
	}
	return section
}

func (c *cut) ra(out *result.Cut, cutter *model.Cutter, finish *surface.Finish) *verdict.Estimate {
	if e := c.surfaceRa(out); e != nil {
		return e
	}
	if cutter.Ra != nil {
		return new(*cutter.Ra)
	}
	if finish.Turns < 2 || finish.RaUM == 0 {
		return nil
	}
	e := fromMotion(cutter, finish, finish.RaUM)
	vibrationUM := model.VibrationRaUM(finish.RaUM, finish.SmoothRaUM)
	// Only the vibration's part of Ra shares the motion's uncertainty.
	share := vibrationUM * vibrationUM / (finish.RaUM * finish.RaUM)
	e.ScatterSD, e.BiasSD = share*e.ScatterSD, share*e.BiasSD
	e.Budget = model.RaBudget(finish.SmoothRaUM, vibrationUM)
	e.Cause, e.Advice = "the feed marks of the tool's nose", "lower the feed, or use a larger nose radius"
	if vibrationUM > finish.SmoothRaUM {
		slices.Reverse(e.Budget)
		e.Cause, e.Advice = cutter.Vibration.Text, cutter.Vibration.Advice
	}
	return e
}

// surfaceRa returns the Ra of the job's response surface, or nil if it has
// none or that does not hold here.
func (c *cut) surfaceRa(out *result.Cut) *verdict.Estimate {
	signals := map[string]float64{}
	for _, ch := range c.channels {
		if mean, _, ok := ch.mean(); ok {
			signals[string(ch.role)] = mean
		}
		signals[string(ch.role)+".rms"] = math.Sqrt(ch.level.Variance)
	}
	for role, force := range c.analysis.Outcome.Forces {
		if _, measured := signals[string(role)]; !measured {
			signals[string(role)] = force.Value
		}
	}
	ra, ok := c.setup.Job.SurfaceRa(job.SurfaceInput{SpeedRPM: out.SpeedRPM, FeedMMRev: out.FeedMMRev, Signals: signals})
	if ok && ra.Problem == "" {
		return &verdict.Estimate{ValueUM: ra.RaUM, ScatterSD: ra.ScatterSD, BiasSD: ra.BiasSD, Measured: true}
	}
	if ok && !slices.Contains(out.Notes, ra.Problem) {
		out.Notes = append(out.Notes, ra.Problem)
	}
	return nil
}

func (c *cut) size(cutter *model.Cutter, finish *surface.Finish) *verdict.Estimate {
	if cutter.Size == nil {
		return nil
	}
	e := new(*cutter.Size)
	if biteUM := -2 * c.traits.Outward() * finish.BiteUM; biteUM != 0 && cutter.Ra == nil {
		e.Budget = []result.Term{{Name: "deflection", ValueUM: e.ValueUM}, {Name: "vibration", ValueUM: biteUM}}
		e.ValueUM += biteUM
		e.ScatterSD = math.Hypot(e.ScatterSD, 0.1*biteUM)
	}
	if c.unzeroed() {
		e.Doubt = cmp.Or(e.Doubt, "without an idle signal the sensor's zero is unknown")
	}
	return e
}
