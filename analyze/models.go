package analyze

import (
	"cutwatch/analyze/internal/beamfit"
	"cutwatch/analyze/internal/headfit"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/ribfit"
	"cutwatch/analyze/job"
)

// newModel returns a fresh fit of the job's model, or nil without a job.
func newModel(j *job.Job) model.Model {
	if j == nil {
		return nil
	}
	switch j.Model {
	case job.ModelBoringBar:
		return beamfit.NewBar(j)
	case job.ModelShaft:
		return beamfit.NewShaft(j)
	case job.ModelMultiMass:
		return ribfit.New(j)
	case job.ModelAdaptiveHead:
		return headfit.New(j)
	}
	return nil
}
