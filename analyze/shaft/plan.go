package shaft

import (
	"fmt"

	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
)

func mechanics(j *job.Job) model.Mechanics {
	p := contouredShaft{j.Shaft}
	return model.Mechanics{
		Structure: func(model.Clamp) model.Structure {
			part := New(j.Shaft)
			o := part.Oscillator(part.ToolPositionMM())
			return model.OneCutter(o.ComplianceUMN(), o.FrequencyHz(), o.DampingRatio)
		},
		StructureSource: model.FromRigidGeometry, DampingSource: model.FromJobOrDefault,

		Contouring: &model.Contouring{Interference: p.interference, CheckSpan: p.checkSpan, ComplianceAlong: p.complianceAlong},
	}
}

// contouredShaft is a job's shaft while a contour is turned on it.
type contouredShaft struct{ spec *job.Shaft }

func (c contouredShaft) checkSpan(fromMM, toMM float64) error {
	if fromMM < 0 || toMM > c.spec.LengthMM {
		return fmt.Errorf("the contour runs from %g to %g mm, and the job's shaft from 0 to %g: count positions from the headstock",
			fromMM, toMM, c.spec.LengthMM)
	}
	return nil
}

func (c contouredShaft) interference(s model.Stretch, _ float64) string {
	if s.DiameterMM <= c.boreMM(s) {
		return "The contour breaks through to the shaft's bore."
	}
	return ""
}

func (c contouredShaft) complianceAlong(fromMM, toMM float64, stretches []model.Stretch) func(positionMM float64) float64 {
	spec := *c.spec
	spec.Steps = c.steps(0, fromMM)
	for _, s := range stretches {
		// If the contour breaks through to the bore, interference warns of it. A thin wall is left here to keep the compliance finite.
		const maxBoreShare = 0.99
		boreMM := min(c.boreMM(s), maxBoreShare*s.DiameterMM)
		spec.Steps = append(spec.Steps, job.Step{LengthMM: s.ToMM - s.FromMM, DiameterMM: s.DiameterMM, BoreMM: boreMM})
	}
	spec.Steps = append(spec.Steps, c.steps(toMM, spec.LengthMM)...)
	return New(&spec).ComplianceUMN
}

// steps returns the job's steps, cut off at two positions.
func (c contouredShaft) steps(fromMM, toMM float64) (steps []job.Step) {
	startMM := 0.0
	for _, step := range c.spec.Steps {
		endMM := startMM + step.LengthMM
		if step.LengthMM = min(endMM, toMM) - max(startMM, fromMM); step.LengthMM > 0 {
			steps = append(steps, step)
		}
		startMM = endMM
	}
	return steps
}

// boreMM returns the widest bore of the shaft under a stretch.
func (c contouredShaft) boreMM(s model.Stretch) (boreMM float64) {
	for _, step := range c.steps(s.FromMM, s.ToMM) {
		boreMM = max(boreMM, step.BoreMM)
	}
	return boreMM
}
