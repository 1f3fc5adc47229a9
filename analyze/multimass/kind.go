package multimass

import (
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
)

func init() {
	model.Register(job.ModelMultiMass, model.Kind{Traits: traits, NewFit: newFitter, Mechanics: mechanics})
}

func traits(j *job.Job) model.Traits {
	t := model.PlainTurning()
	t.ImpactsPerRev = j.Ribs.Count
	return t
}
