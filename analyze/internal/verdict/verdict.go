// Package verdict turns a model's estimate into a prediction: what a gauge
// would read, with a 90% interval, and whether the part is within the job's
// limits.
//
// The package keeps no state between cuts. The caller passes the effect of
// earlier gauge readings as a [Calibration].
package verdict

import (
	"math"

	"cutwatch/analyze/job"
	"cutwatch/result"
)

// A part passes if the probability of a violation is at most PassChance, and fails if it is at
// least FailChance. They are also the quantiles that bound a 90% interval.
const (
	PassChance = 0.05
	FailChance = 0.95
)

// Estimate is a model's value for one quantity, with its uncertainty.
type Estimate struct {
	ValueUM float64
	// ScatterSD is the random uncertainty of this cut. BiasSD is the systematic uncertainty of
	// the model, which is common to all cuts of the set-up and which gauge readings remove.
	// Both are on a log scale for roundness and Ra, and in µm for size. [Predict] adds the
	// uncertainty that every uncalibrated prediction has.
	ScatterSD, BiasSD float64
	// Measured says that the value comes from a model fitted to cutting trials
	// with measured results, whose error is already in ScatterSD and BiasSD.
	// [Predict] then adds only the uncertainty of applying those trials to this
	// cut.
	Measured bool
	// UndecidedReason, if not empty, keeps the verdict undecided and gives the reason.
	UndecidedReason string
	Cause, Advice   string
	Budget          []result.Term
}

// Calibration returns the distribution of a gauge's reading, on the quantity's
// [Scale], for an estimate.
type Calibration func(Estimate) Mixture

// Predict says what a gauge would read, and whether that is within the job's limits. The job
// may be nil. The calibration is nil until there is a gauge reading. Predict returns nil for
// an estimate that is not a finite number.
func Predict(j *job.Job, q result.Quantity, e Estimate, calibration Calibration) *result.Prediction {
	if !Finite(e.ValueUM) {
		return nil
	}
	if !Finite(e.ScatterSD) || !Finite(e.BiasSD) {
		e.ScatterSD, e.BiasSD = 0, 0
		if e.UndecidedReason == "" {
			e.UndecidedReason = "the signal does not show how far this value may be off"
		}
	}
	scale := ScaleOf(q)
	var reading Mixture
	if calibration != nil {
		reading = calibration(e)
	} else {
		mean, biasSD := scale.FromUM(e.ValueUM), scale.BiasSD(e)
		reading = Mixture{{1, mean, biasSD*biasSD + e.ScatterSD*e.ScatterSD + scale.GaugeVariance(GaugeErrorUM(j, q), mean)}}
	}
	p := &result.Prediction{
		Value:      e.ValueUM,
		Low:        scale.ToUM(reading.quantile(PassChance)),
		High:       scale.ToUM(reading.quantile(FailChance)),
		Reason:     e.UndecidedReason,
		Calibrated: calibration != nil,
		ModelValue: e.ValueUM,
		Cause:      e.Cause,
		Advice:     e.Advice,
		Budget:     e.Budget,
	}
	if p.Calibrated {
		p.Value = scale.ToUM(reading.quantile(0.5))
	}
	p.Low = min(p.Low, p.Value) // a value of zero lies below the log scale
	if !Finite(p.Low) || !Finite(p.Value) || !Finite(p.High) {
		return nil
	}

	p.LowerLimit, p.Limit = limits(j, q)
	if p.LowerLimit == nil && p.Limit == nil {
		return p
	}
	chance := 0.0
	if p.Limit != nil {
		chance += 1 - reading.CDF(scale.FromUM(*p.Limit))
	}
	if p.LowerLimit != nil {
		chance += reading.CDF(scale.FromUM(*p.LowerLimit))
	}
	chance = min(max(chance, 0), 1)
	p.PViolation = &chance
	switch {
	case e.UndecidedReason == "" && chance <= PassChance:
		p.Verdict = result.Pass
	case e.UndecidedReason == "" && chance >= FailChance:
		p.Verdict = result.Fail
	default:
		p.Verdict = result.Undecided
	}
	return p
}

// limits returns copies of the job's limits of a quantity, nil where it has none.
func limits(j *job.Job, q result.Quantity) (lower, upper *float64) {
	if j == nil {
		return nil, nil
	}
	switch t := j.Tolerance; {
	case q == result.Roundness && t.RoundnessUM > 0:
		upper = new(t.RoundnessUM)
	case q == result.Ra && t.RaUM > 0:
		upper = new(t.RaUM)
	case q == result.Size:
		if t.SizeLowUM != nil {
			lower = new(*t.SizeLowUM)
		}
		if t.SizeHighUM != nil {
			upper = new(*t.SizeHighUM)
		}
	}
	return lower, upper
}

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// GaugeErrorUM returns the limit of error of the job's gauge for a quantity, or 0 if none is given.
func GaugeErrorUM(j *job.Job, q result.Quantity) float64 {
	switch {
	case j == nil:
		return 0
	case q == result.Roundness:
		return j.Gauge.RoundnessErrorUM
	case q == result.Ra:
		return j.Gauge.RaErrorUM
	default:
		return j.Gauge.SizeErrorUM
	}
}
