// Package judge turns a model's estimate into a prediction with an interval
// and a verdict, and reviews a cut against the cuts before it: forecast, drift,
// tool wear and load.
//
// All of it is a pure function of the job, the history and the cut, so a cut
// that is analysed twice is judged the same.
package judge

import (
	"math"

	"cutwatch/analyze/job"
	"cutwatch/result"
)

// A part passes up to the first chance of a violation, and fails from the second.
// The same two bound a 90% interval.
const (
	passChance = 0.05
	failChance = 0.95
)

// Estimate is what a model makes of one quantity.
type Estimate struct {
	ValueUM float64
	// ScatterSD is this cut's own uncertainty. BiasSD is the model's doubt that
	// is common to all cuts of the set-up, which gauge readings remove. Both are
	// on a log scale for roundness and Ra, and in µm for size. The judge adds
	// the doubt that every uncalibrated prediction has.
	ScatterSD, BiasSD float64
	// Measured says that the value comes from a fit to gauged trials, whose own
	// error is in the two above. Only the doubt of applying it here is then added.
	Measured bool
	// Doubt, if not empty, keeps the verdict undecided and gives the reason.
	Doubt         string
	Cause, Advice string
	Budget        []result.Term
}

// Judge judges the live estimates and the end of one cut. It is not safe for
// concurrent use.
type Judge struct {
	job          *job.Job
	history      result.History
	calibrations map[result.Quantity]*calibration
	// These are worked out when first needed, and kept for the rest of the cut.
	tool      *toolRecord
	stableRPM *float64
}

// New learns what it can from the history. Without a job there are no limits.
func New(j *job.Job, history result.History) *Judge {
	judge := &Judge{job: j, history: history, calibrations: map[result.Quantity]*calibration{}}
	for _, q := range result.Quantities() {
		judge.calibrations[q] = newCalibration(q, j, history)
	}
	return judge
}

// Predict says what a gauge would read, and whether that holds the job's
// limits. It returns nil for an estimate that is not a number.
func (j *Judge) Predict(q result.Quantity, e Estimate) *result.Prediction {
	c := j.calibrations[q]
	if c == nil || !finite(e.ValueUM) {
		return nil
	}
	if !finite(e.ScatterSD) || !finite(e.BiasSD) {
		e.ScatterSD, e.BiasSD = 0, 0
		if e.Doubt == "" {
			e.Doubt = "the signal does not show how far this value may be off"
		}
	}
	reading := c.predict(e)
	p := &result.Prediction{
		Value:      e.ValueUM,
		Low:        c.scale.toUM(reading.quantile(passChance)),
		High:       c.scale.toUM(reading.quantile(failChance)),
		Reason:     e.Doubt,
		Calibrated: len(c.residuals) > 0,
		ModelValue: e.ValueUM,
		Cause:      e.Cause,
		Advice:     e.Advice,
		Budget:     e.Budget,
	}
	if p.Calibrated {
		p.Value = c.scale.toUM(reading.quantile(0.5))
	}
	p.Low = min(p.Low, p.Value) // a value of zero lies below the log scale
	if !finite(p.Low) || !finite(p.Value) || !finite(p.High) {
		return nil
	}

	p.LowerLimit, p.Limit = limits(j.job, q)
	if p.LowerLimit == nil && p.Limit == nil {
		return p
	}
	chance := 0.0
	if p.Limit != nil {
		chance += 1 - reading.below(c.scale.fromUM(*p.Limit))
	}
	if p.LowerLimit != nil {
		chance += reading.below(c.scale.fromUM(*p.LowerLimit))
	}
	chance = min(max(chance, 0), 1)
	p.PViolation = &chance
	switch {
	case e.Doubt == "" && chance <= passChance:
		p.Verdict = result.Pass
	case e.Doubt == "" && chance >= failChance:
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

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
