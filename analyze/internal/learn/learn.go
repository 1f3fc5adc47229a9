// Package learn holds what is learned over many cuts: the calibration by gauge readings, the
// baseline of good cuts, drift of the fitted parameters, forecasts of when a tolerance will be
// exceeded, and tool wear. A [Reviewer] checks each cut against those, and works out its
// power, clamping margin and edge stress.
//
// All of it is a pure function of the job, the history and the cut, so a cut that is analysed
// twice is judged the same.
package learn

import (
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// Reviewer applies the history to the live estimates and the end of one cut. It
// is not safe for concurrent use.
type Reviewer struct {
	job          *job.Job
	traits       model.Traits
	history      result.History
	calibrations map[result.Quantity]*calibration
	// These are worked out when first needed, and kept for the rest of the cut.
	tool      *toolRecord
	stableRPM *float64
}

// New returns a reviewer for the cut that follows the history. The job may be nil, and there
// are then no tolerances to judge by.
func New(j *job.Job, history result.History) *Reviewer {
	r := &Reviewer{job: j, traits: model.TraitsOf(j), history: history, calibrations: map[result.Quantity]*calibration{}}
	for _, q := range result.Quantities() {
		r.calibrations[q] = newCalibration(q, j, history)
	}
	return r
}

// Predict is [verdict.Predict], calibrated by the history's gauge readings.
func (r *Reviewer) Predict(q result.Quantity, e verdict.Estimate) *result.Prediction {
	if c := r.calibrations[q]; len(c.residuals) > 0 {
		return verdict.Predict(r.job, q, e, c.predict)
	}
	return verdict.Predict(r.job, q, e, nil)
}
