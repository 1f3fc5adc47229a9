package boringbar

import (
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
)

func init() {
	model.Register(job.ModelBoringBar, model.Kind{Traits: traits, NewFit: newFitter, Mechanics: mechanics})
}

func traits(j *job.Job) model.Traits {
	t := model.PlainTurning()
	t.CutsBore, t.Cutters = true, len(j.Bar.Cutters)
	t.LooseningCause = model.Cause{Text: "the clamp has loosened", Advice: "Tighten the bar's clamp, and check its overhang."}
	t.StrainPerN = New(j.Bar, Clamp{}).StrainPerN(j.Bar.GaugePositionMM, outermostMM(j.Bar))
	return t
}
