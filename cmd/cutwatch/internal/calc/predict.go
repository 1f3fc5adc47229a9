package calc

import (
	"fmt"
	"strings"

	"cutwatch/analyze/plan"
	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/config/jobfile"
	"cutwatch/internal/format"
	"cutwatch/result"
)

// PredictReport is the prediction for a job, with the constants that it is based on.
type PredictReport struct {
	*plan.Prediction
	Comparison *plan.HeadComparison `json:"comparison,omitempty"`
	Constants  []plan.Constant      `json:"constants"`

	planner *plan.Planner
}

// Predict predicts a job at its own depth, feed and speed, after the user's edits and any further ones.
func Predict(source *Job, more ...jobfile.Edit) (*PredictReport, error) {
	planner, _, err := source.planner(more...)
	if err != nil {
		return nil, err
	}
	s := planner.Setting()
	return &PredictReport{planner.Predict(s), planner.CompareWithOneTool(s), planner.Constants(), planner}, nil
}

func (r *PredictReport) print(out *page) {
	out.paragraph("%s (%s): %.6g mm deep, %.6g mm/rev, %.6g rpm (%s).", r.Job, r.Model, r.DepthMM, r.FeedMMRev, r.SpeedRPM, withUnit(r.SpeedMMin, "m/min"))
	printSurface(out, r.Prediction)
	r.printBudget(out)
	r.printLoad(out)
	if r.Comparison != nil {
		r.printComparison(out)
	}
	printConstants(out, r.Constants)
	out.list("Warnings:", r.Warnings)
	printAssumptionNote(out, r.Constants)
}

// printAssumptionNote warns that the prediction rests on assumptions, unless the vibration was
// given or monitored.
func printAssumptionNote(out *page, constants []plan.Constant) {
	for _, c := range constants {
		if c.Name == "random_force_share" && c.Source == "assumed" {
			out.paragraph("Only a cut can show the true force, clamp, damping, blank and vibration, and the guesses tend to flatter. " +
				"Monitor a few parts and pass them with --cuts.")
		}
	}
}

func printSurface(out *page, p *plan.Prediction) {
	rows := [][]string{{"", "Value", "90% interval", "Limit", "Verdict"}}
	add := func(suffix string, predictions ...*result.Prediction) {
		for i, name := range []string{"Roundness", "Ra", "Size"} {
			if q := predictions[i]; q != nil {
				rows = append(rows, []string{name + suffix, withUnit(q.Value, "µm"), format.Number(q.Low) + " to " + format.Number(q.High), limitText(q), verdictText(q)})
			}
		}
	}
	if len(p.Steps) == 0 {
		add("", p.RoundnessUM, p.RaUM, p.SizeUM)
	}
	for _, step := range p.Steps {
		add(fmt.Sprintf(", cutter %d", step.Cutter), step.RoundnessUM, step.RaUM, step.SizeUM)
	}
	row := []string{"Stable depth", stableDepthText(p) + " mm"}
	if d := p.StableDepthMM; d != nil && d.High < plan.MaxStableDepthMM {
		row = append(row, format.Number(d.Low)+" to "+format.Number(d.High))
	} else if d != nil {
		row = append(row, "from "+format.Number(d.Low))
	}
	out.table(append(rows, row))
}

func stableDepthText(p *plan.Prediction) string {
	if p.StableDepthMM == nil {
		return fmt.Sprintf("over %d", plan.MaxStableDepthMM)
	}
	return format.Number(p.StableDepthMM.Value)
}

func toolLifeText(minutes float64) string {
	if minutes > plan.MaxToolLifeMin {
		return fmt.Sprintf("over %d", plan.MaxToolLifeMin)
	}
	return format.Number(minutes)
}

func limitText(q *result.Prediction) string {
	switch {
	case q.Limit != nil && q.LowerLimit != nil:
		return fmt.Sprintf("%g to %g", *q.LowerLimit, *q.Limit)
	case q.Limit != nil:
		return fmt.Sprintf("%g", *q.Limit)
	case q.LowerLimit != nil:
		return fmt.Sprintf("from %g", *q.LowerLimit)
	}
	return "none"
}

// verdictText gives the verdict with its risk. The risk is never printed as 0% or 100%, since
// a prediction is never certain.
func verdictText(q *result.Prediction) string {
	if q.PViolation == nil {
		return ""
	}
	chance := fmt.Sprintf("%.0f%% risk", min(100**q.PViolation, 99))
	if *q.PViolation < 0.01 {
		chance = "under 1% risk"
	}
	if q.Reason != "" {
		chance += ", but " + q.Reason
	}
	return fmt.Sprintf("%s (%s)", q.Verdict, chance)
}

func (r *PredictReport) printBudget(out *page) {
	terms := func(q *result.Prediction) string {
		var parts []string
		for _, term := range q.Budget {
			parts = append(parts, term.Name+" "+format.Number(term.ValueUM))
		}
		return strings.Join(parts, ", ")
	}
	var lines []string
	if r.RoundnessUM != nil && len(r.RoundnessUM.Budget) > 0 {
		lines = append(lines, "Roundness: "+terms(r.RoundnessUM)+".")
	}
	if r.RaUM != nil && len(r.RaUM.Budget) > 0 {
		lines = append(lines, "Ra: "+terms(r.RaUM)+".")
	} else {
		lines = append(lines, "Ra: from "+r.RaSource+".")
	}
	out.list("What each cause alone would leave, in µm:", lines)
}

func (r *PredictReport) printLoad(out *page) {
	f, forceLabel := r.ForceN, "Force"
	switch {
	case r.Ribs != nil:
		forceLabel = "Peak force"
	case r.Comparison != nil || len(r.Steps) > 0:
		forceLabel = "Force, all edges"
	}
	rows := [][]string{
		{forceLabel, fmt.Sprintf("%s N tangential, %s radial, %s axial", format.Number(f.TangentialN), format.Number(f.RadialN), format.Number(f.AxialN))},
		{"Static deflection", withUnit(r.DeflectionUM, "µm")},
	}
	if ribs := r.Ribs; ribs != nil {
		rows = append(rows,
			[]string{"Contact with a rib", withUnit(ribs.ContactMS, "ms")},
			[]string{"Rib's peak deflection", fmt.Sprintf("%s, %s times the static one", withUnit(ribs.RibDeflectionUM, "µm"), format.Number(ribs.DynamicRatio))},
			[]string{"Cutter's peak deflection", fmt.Sprintf("%s tangential, %s radial", withUnit(ribs.CutterTangentialUM, "µm"), format.Number(ribs.CutterRadialUM))})
	}
	rows = append(rows,
		[]string{"Power", withUnit(r.PowerKW, "kW")},
		[]string{"Removal", withUnit(r.RemovalCM3Min, "cm³/min")},
		[]string{"Tool life", toolLifeText(r.ToolLifeMin) + " min"})
	if r.TimeMin > 0 {
		rows = append(rows, []string{"Time of a pass", withUnit(r.TimeMin, "min")})
	}
	if r.PeakStressMPa > 0 {
		rows = append(rows, []string{"Peak edge stress", withUnit(r.PeakStressMPa, "MPa")})
	}
	if w := r.Workholding; w != nil {
		rows = append(rows, []string{"Clamp force needed", fmt.Sprintf("%s, a margin of %s", withUnit(w.NeededN, "N"), format.Number(w.Margin))})
	}
	out.table(rows)
}

func (r *PredictReport) printComparison(out *page) {
	c := r.Comparison
	rows := [][]string{{"At the same feed", "One tool", "Head"}}
	for _, col := range resultColumns {
		rows = append(rows, []string{col.title(), col.text(c.OneTool), col.text(r.Prediction)})
	}
	out.table(rows)
	out.list("The head's gain, as one tool's motion on an offset blank over the head's:", []string{
		fmt.Sprintf("%s with the true feed of each edge. The prediction rests on this.", format.Number(c.TrueFeedGain)),
		fmt.Sprintf("%s in the published model (%s against %s in the first second). Its feed law is an approximation: do not expect this of a real head.",
			format.Number(c.PublishedModelGain), withUnit(c.PublishedOneToolUM, "µm"), format.Number(c.PublishedHeadUM)),
	})
}

// panels plots each quantity against the setting that affects it most.
func (r *PredictReport) panels() []chart.Panel {
	// The setting runs from 0.4 times the job's to twice it.
	const steps, firstFactor, factorSpan = 40, 0.4, 1.6
	var feeds, depths []float64
	var byFeed, byDepth []*plan.Prediction
	for i := range steps + 1 {
		factor := firstFactor + factorSpan*float64(i)/steps
		faster, deeper := r.Setting, r.Setting
		faster.FeedMMRev *= factor
		deeper.DepthMM *= factor
		feeds, byFeed = append(feeds, faster.FeedMMRev), append(byFeed, r.planner.Predict(faster))
		depths, byDepth = append(depths, deeper.DepthMM), append(byDepth, r.planner.Predict(deeper))
	}
	panels := []chart.Panel{
		surfacePanel(result.Roundness, "Depth, mm", depths, byDepth),
		surfacePanel(result.Ra, "Feed, mm/rev", feeds, byFeed),
		surfacePanel(result.Size, "Depth, mm", depths, byDepth),
	}
	for i, jobValue := range []float64{r.DepthMM, r.FeedMMRev, r.DepthMM} {
		panels[i].Marks = append(panels[i].Marks, chart.Mark{Name: "The job", Value: jobValue, Vertical: true})
	}
	if d := r.StableDepthMM; d != nil && d.Value < depths[steps] {
		panels[0].Marks = append(panels[0].Marks, chart.Mark{Name: "Stable depth", Value: d.Value, Vertical: true})
	}
	panels[0].Title = r.Job + ": predictions with their 90% intervals"
	return panels
}
