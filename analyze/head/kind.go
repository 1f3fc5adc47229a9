package head

import (
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
)

func init() {
	model.Register(job.ModelAdaptiveHead, model.Kind{Traits: traits, NewFit: newFitter, Mechanics: mechanics})
}

// shaftModel is the model of the same shaft under a single tool. Package shaft,
// being imported, has registered it by the time that this is initialised.
var shaftModel, _ = model.Lookup(job.ModelShaft)

func traits(j *job.Job) model.Traits {
	t := shaftModel.Traits(j)
	t.Edges = len(roles)
	return t
}
