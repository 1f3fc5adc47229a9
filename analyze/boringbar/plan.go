package boringbar

import (
	"cmp"

	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
)

// assumedDampingRatio is typical of a plain steel bar. It is used until a tap test or a cut gives the bar's own.
const assumedDampingRatio = 0.03

func mechanics(j *job.Job) model.Mechanics {
	m := model.Mechanics{
		Structure:       func(clamp model.Clamp) model.Structure { return structure(j, Clamp(clamp)) },
		StructureSource: model.FromRigidGeometry, DampingSource: "assumed",

		MeasuredComplianceUMN: j.Bar.ComplianceUMN,
		FindClamp: func(frequencyHz, complianceUMN float64) model.Clamp {
			return model.Clamp(tiltingClamp(j.Bar, frequencyHz, complianceUMN))
		},
	}
	if len(j.Bar.Cutters) == 1 {
		m.Contouring = &model.Contouring{Interference: func(_ model.Stretch, blankDiameterMM float64) string {
			if blankDiameterMM <= j.Bar.Steps[len(j.Bar.Steps)-1].DiameterMM {
				return "The blank's bore is narrower than the bar."
			}
			return ""
		}}
	}
	return m
}

func structure(j *job.Job, clamp Clamp) model.Structure {
	bar := New(j.Bar, clamp)
	s := model.Structure{ComplianceUMN: bar.ComplianceMatrixUMN(), FrequencyHz: bar.Modes(1)[0].FrequencyHz, DampingRatio: assumedDampingRatio}
	for i, cutter := range j.Bar.Cutters {
		s.DepthShares = append(s.DepthShares, cmp.Or(cutter.DepthMM, j.Cutting.DepthMM)/j.Cutting.DepthMM)
		if cutter.PositionMM > j.Bar.Cutters[s.Outermost].PositionMM {
			s.Outermost = i
		}
	}
	return s
}

// tiltingClamp returns the clamp, with angular compliance only, that gives the bar the compliance
// complianceUMN at its outermost cutter. If complianceUMN is 0, it returns the one that puts the
// first mode at frequencyHz.
func tiltingClamp(spec *job.Bar, frequencyHz, complianceUMN float64) Clamp {
	if complianceUMN == 0 {
		return ClampFor(spec, frequencyHz, 0)
	}
	atMM := outermostMM(spec)
	rigidNUM, leverM := 1/New(spec, Clamp{}).ComplianceUMN(atMM, atMM), atMM/1000
	return Clamp{AngularRadNM: max(0, complianceUMN-1/rigidNUM) / 1e6 / (leverM * leverM)}
}
