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

const (
	// revolutionScatter is the approximate relative variation of roundness between
	// revolutions.
	revolutionScatter = 0.25
	// A speed within speedMultipleTolerance of a multiple of the nominal one is that multiple.
	speedMultipleTolerance = 0.06
	// If sensor noise exceeds the fraction maxNoiseShare of the profile's variance, the
	// roundness mostly reflects the sensor and not the part.
	maxNoiseShare = 0.6
	// maxSpuriousShare caps the fraction of the roundness that is attributed to noise, which
	// keeps the lower end of its interval above 0.
	maxSpuriousShare = 0.7
	// overcutError is the relative error of the overcut, which is the extra depth that a
	// vibrating tool nose cuts. The overcut is estimated from only a few traces.
	overcutError = 0.1
)

// estimator computes the uncalibrated roundness, roughness and size that one cutter produces
// in one stretch of steady load.
type estimator struct {
	cut     *cut
	stretch *stretch
	cutter  *model.Cutter
	finish  *surface.Finish
}

func (c *cut) estimator(s *stretch, cutter int) estimator {
	return estimator{c, s, &s.analysis.Outcome.Cutters[cutter], &s.analysis.Finishes[cutter]}
}

// tachoProblem returns a message if the tacho seems to give several pulses per revolution, and
// otherwise "". Ovality would then be mistaken for runout.
func (x estimator) tachoProblem() string {
	ratio := x.cut.speedRPM() / x.cut.setup.SpeedRPM
	if marks := math.Round(ratio); x.stretch.analysis.Evidence.Tacho && marks >= 2 && math.Abs(ratio/marks-1) < speedMultipleTolerance {
		return fmt.Sprintf("the tacho shows %.0f times the expected speed: check that it gives one pulse a revolution, and the job's speed", marks)
	}
	return ""
}

// fromMotion returns an estimate of valueUM with the uncertainty of the cutter's estimated
// displacement.
func (x estimator) fromMotion(valueUM float64) *verdict.Estimate {
	e := &verdict.Estimate{ValueUM: valueUM, BiasSD: x.cutter.BiasSD, UndecidedReason: x.cutter.UndecidedReason}
	e.ScatterSD = math.Hypot(x.cutter.ScatterSD, revolutionScatter/math.Sqrt(float64(x.finish.Revolutions)))
	if x.finish.DamagedRevolutions > x.finish.Revolutions {
		e.UndecidedReason = cmp.Or(e.UndecidedReason, "gaps in the signal spoil most of the revolutions")
	}
	return e
}

func (x estimator) roundness() *verdict.Estimate {
	var e *verdict.Estimate
	switch {
	case x.cutter.Roundness != nil:
		e = new(*x.cutter.Roundness)
		e.UndecidedReason = cmp.Or(e.UndecidedReason, x.cutter.UndecidedReason)
	case x.finish.Revolutions > 1:
		e = x.fromMotion(x.finish.RoundnessUM)
		e.BiasSD = math.Hypot(e.BiasSD, min(x.finish.NoiseShare, 1)/2)
		// Noise may mask lobing of up to 2 standard errors, so widen the interval to include
		// that.
		e.ScatterSD = math.Hypot(e.ScatterSD, math.Log1p(2*x.finish.ShapeStdErrorUM/e.ValueUM)/2)
		// Also widen it to include the roundness without the lobing that later proved to be
		// noise.
		const z95 = 1.645 // the 95th percentile of the normal distribution
		e.ScatterSD = math.Hypot(e.ScatterSD, math.Log1p(-min(x.finish.SpuriousShapeUM/e.ValueUM, maxSpuriousShare))/z95)
		// Noise can only raise the value, so a part that is well within its limit still passes.
		if limit := x.cut.setup.Job.Tolerance.RoundnessUM; x.finish.NoiseShare > maxNoiseShare && (limit == 0 || e.ValueUM > limit/2) {
			e.UndecidedReason = cmp.Or(e.UndecidedReason, "the sensor shows little more than its own noise")
		}
		e.UndecidedReason = cmp.Or(e.UndecidedReason, x.tachoProblem())
		cause := x.cutter.Vibration
		if x.finish.ShapeUM > x.finish.VibrationUM {
			cause = x.cutter.Shape
		}
		e.Cause, e.Advice = cause.Text, cause.Advice
		e.Budget = append([]result.Term{
			{Name: "vibration", ValueUM: x.finish.VibrationUM},
			{Name: "shape of the blank", ValueUM: x.finish.ShapeUM},
		}, x.cutter.Terms...)
	default:
		return nil
	}
	if machineUM := x.cut.setup.Job.Machine.RoundnessUM; machineUM > 0 {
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

func (x estimator) section() []float64 {
	if x.cutter.Roundness != nil {
		section := slices.Clone(x.cutter.SectionUM)
		dsp.RoundForPlot(section)
		return section
	}
	section, outward := make([]float64, len(x.finish.MotionProfileUM)), x.cut.traits.Outward()
	for i, motionUM := range x.finish.MotionProfileUM {
		section[i] = outward * motionUM
	}
	return section
}

func (x estimator) ra(out *result.Cut) *verdict.Estimate {
	if e := x.surfaceRa(out); e != nil {
		return e
	}
	if x.cutter.Ra != nil {
		return new(*x.cutter.Ra)
	}
	if x.finish.Revolutions < 2 || x.finish.RaUM == 0 {
		return nil
	}
	e := x.fromMotion(x.finish.RaUM)
	vibrationUM := model.VibrationRaUM(x.finish.RaUM, x.finish.SmoothRaUM)
	// Only the vibration's part of Ra shares the motion's uncertainty.
	share := vibrationUM * vibrationUM / (x.finish.RaUM * x.finish.RaUM)
	e.ScatterSD, e.BiasSD = share*e.ScatterSD, share*e.BiasSD
	e.Budget = model.RaBudget(x.finish.SmoothRaUM, vibrationUM)
	e.Cause, e.Advice = "the feed marks of the tool's nose", "lower the feed, or use a larger nose radius"
	if vibrationUM > x.finish.SmoothRaUM {
		slices.Reverse(e.Budget)
		e.Cause, e.Advice = x.cutter.Vibration.Text, x.cutter.Vibration.Advice
	}
	return e
}

// surfaceRa returns the Ra from the job's response surface (an empirical model), or nil if the
// job has none or it is not valid for this cut.
func (x estimator) surfaceRa(out *result.Cut) *verdict.Estimate {
	signals := map[string]float64{}
	for _, ch := range x.cut.channels {
		level := x.stretch.level(ch.role)
		if mean, _, ok := ch.mean(level); ok {
			signals[string(ch.role)] = mean
		}
		signals[string(ch.role)+".rms"] = math.Sqrt(level.Variance)
	}
	for role, force := range x.stretch.analysis.Outcome.Forces {
		if _, measured := signals[string(role)]; !measured {
			signals[string(role)] = force.Value
		}
	}
	ra, ok := x.cut.setup.Job.SurfaceRa(job.SurfaceInput{SpeedRPM: out.SpeedRPM, FeedMMRev: out.FeedMMRev, Signals: signals})
	if ok && ra.Problem == "" {
		return &verdict.Estimate{ValueUM: ra.RaUM, ScatterSD: ra.ScatterSD, BiasSD: ra.BiasSD, Measured: true}
	}
	if ok && !slices.Contains(out.Notes, ra.Problem) {
		out.Notes = append(out.Notes, ra.Problem)
	}
	return nil
}

func (x estimator) size() *verdict.Estimate {
	if x.cutter.Size == nil {
		return nil
	}
	e := new(*x.cutter.Size)
	if overcutUM := -2 * x.cut.traits.Outward() * x.finish.OvercutUM; overcutUM != 0 && x.cutter.Ra == nil {
		e.Budget = []result.Term{{Name: "deflection", ValueUM: e.ValueUM}, {Name: "vibration", ValueUM: overcutUM}}
		e.ValueUM += overcutUM
		e.ScatterSD = math.Hypot(e.ScatterSD, overcutError*overcutUM)
	}
	if x.cut.unzeroed() {
		e.UndecidedReason = cmp.Or(e.UndecidedReason, "without an idle signal the sensor's zero is unknown")
	}
	return e
}
