package shaft

import (
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
)

func init() {
	model.Register(job.ModelShaft, model.Kind{Traits: traits, NewFit: newFitter, Mechanics: mechanics})
}

func traits(j *job.Job) model.Traits {
	t := model.PlainTurning()
	t.PartLengthMM = j.Shaft.LengthMM
	t.LooseningCause = model.Cause{Text: "a support has loosened", Advice: "Check the tailstock's pressure, and the chuck or the steady rest."}
	if j.Shaft.Support == job.SupportChuck {
		t.LooseningCause = model.Cause{Text: "the chuck has loosened", Advice: "Tighten the chuck, and check how far the part sticks out."}
	}
	return t
}
