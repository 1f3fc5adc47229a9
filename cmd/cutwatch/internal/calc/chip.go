package calc

import (
	"cmp"
	"fmt"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/plan"
	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/internal/format"
)

// ChipInput holds values that replace the job's. A zero field leaves the job's value.
type ChipInput struct {
	plan.Setting
	Thickening, ShearFriction float64
	Forces                    cutting.Forces
}

// HasForces reports whether measured forces replace the force law.
func (in ChipInput) HasForces() bool { return in.Forces != cutting.Forces{} }

// ChipReport is the stresses on the rake face.
type ChipReport struct {
	// ForceN is the force on a sharp tool, without the shares of nose radius and wear.
	ForceN cutting.Forces `json:"force_n"`
	cutting.Chip
	LimitMPa  float64         `json:"limit_mpa,omitempty"`
	Stresses  []chipStress    `json:"stresses"`
	Constants []plan.Constant `json:"constants,omitempty"`
	Warnings  []string        `json:"warnings,omitempty"`
}

type chipStress struct {
	DistanceMM    float64 `json:"distance_mm"`
	NormalMPa     float64 `json:"normal_mpa"`
	TangentialMPa float64 `json:"tangential_mpa"`
}

// The contact length is divided into chipSteps in the JSON, and into chipTableSteps in the
// table.
const chipSteps, chipTableSteps = 100, 10

// Chip works out the shear plane and the stresses.
func Chip(source *Job, given ChipInput) (*ChipReport, error) {
	planner, j, err := source.planner()
	if err != nil {
		return nil, err
	}
	jobSetting := planner.Setting()
	s := plan.Setting{DepthMM: cmp.Or(given.DepthMM, jobSetting.DepthMM), FeedMMRev: cmp.Or(given.FeedMMRev, jobSetting.FeedMMRev), SpeedMMin: cmp.Or(given.SpeedMMin, jobSetting.SpeedMMin)}
	conditions, forces := planner.EdgeLoad(s)
	r := &ChipReport{ForceN: given.Forces, LimitMPa: j.Chip.StressLimitMPa}
	if !given.HasForces() {
		r.ForceN, r.Constants, r.Warnings = j.Material.Laws().Sharp(forces, conditions), planner.ForceConstants(), planner.ForceWarnings(s)
	}
	form := j.ChipForm()
	if given.Thickening > 0 || given.ShearFriction > 0 {
		form.Thickening, form.ShearFriction = given.Thickening, given.ShearFriction
	}
	if r.Chip, err = cutting.NewChip(r.ForceN, conditions, form); err != nil {
		return nil, err
	}
	for i := range chipSteps + 1 {
		distanceMM := r.ContactLengthMM * (float64(i) / chipSteps)
		r.Stresses = append(r.Stresses, chipStress{distanceMM, r.NormalMPa(distanceMM), r.TangentialMPa(distanceMM)})
	}

	warnIf := func(condition bool, format string, args ...any) {
		if condition {
			r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
		}
	}
	warnIf(r.LimitMPa > 0 && r.PeakStressMPa > r.LimitMPa, "The peak stress exceeds the job's limit of %g MPa.", r.LimitMPa)
	warnIf(form.Thickening == 0 && form.ShearFriction == 0, "The chip is assumed to thicken twofold. Measure one and give --thickening: the stresses hang on it.")
	warnIf(r.Thickening < 1, "That shear friction makes the chip thinner than the layer cut, which is outside the model's range.")
	warnIf(r.StickingStressMPa > r.ShearStressMPa, "The chip would carry more stress on the rake face than shears it, which is outside the model's range.")
	warnIf(!source.materialOnly() && conditions.DepthMM < conditions.NoseRadiusMM, "The depth is less than the nose's radius. The model is that of a straight edge, so the stresses are rough.")
	return r, nil
}

func (r *ChipReport) print(out *page) {
	f := r.ForceN
	out.table([][]string{
		{"Force on a sharp edge", fmt.Sprintf("%s N tangential, %s radial, %s axial", format.Number(f.TangentialN), format.Number(f.RadialN), format.Number(f.AxialN))},
		{"Layer cut", fmt.Sprintf("%s thick, %s wide", withUnit(r.ThicknessMM, "mm"), withUnit(r.WidthMM, "mm"))},
		{"Chip thickening", format.Number(r.Thickening)},
		{"Shear angle", format.Number(r.ShearAngleDeg) + "°"},
		{"Shear plane", fmt.Sprintf("%s, friction %s", withUnit(r.ShearStressMPa, "MPa"), format.Number(r.ShearFriction))},
		{"Contact length", withUnit(r.ContactLengthMM, "mm")},
		{"Friction on the rake face", format.Number(r.Friction)},
		{"Normal stress", fmt.Sprintf("%s at the edge, %s on average", withUnit(r.PeakStressMPa, "MPa"), format.Number(r.MeanStressMPa))},
		{"Tangential stress", fmt.Sprintf("%s over the first %.0f%% of the contact", withUnit(r.StickingStressMPa, "MPa"), 100*r.PlasticShare)},
	})
	rows := [][]string{{"From the edge, mm", "Normal, MPa", "Tangential, MPa"}}
	for i := 0; i <= chipSteps; i += chipSteps / chipTableSteps {
		at := r.Stresses[i]
		rows = append(rows, []string{format.Number(at.DistanceMM), fmt.Sprintf("%.0f", at.NormalMPa), fmt.Sprintf("%.0f", at.TangentialMPa)})
	}
	out.table(rows)
	if len(r.Constants) > 0 {
		printConstants(out, r.Constants)
	}
	out.list("Warnings:", r.Warnings)
}

func (r *ChipReport) panels() []chart.Panel {
	panel := chart.Panel{
		Title: "Stresses on the rake face", XLabel: "Distance from the edge, mm", YLabel: "Stress, MPa", FromZero: true,
		Series: []chart.Series{curve("Normal", 0, r.ContactLengthMM, r.NormalMPa), curve("Tangential", 0, r.ContactLengthMM, r.TangentialMPa)},
		Marks:  []chart.Mark{{Name: "End of sticking", Value: r.PlasticShare * r.ContactLengthMM, Vertical: true}},
	}
	if r.LimitMPa > 0 {
		panel.Marks = append(panel.Marks, chart.Mark{Name: "Limit", Value: r.LimitMPa})
	}
	return []chart.Panel{panel}
}
