package calc

import (
	"errors"
	"fmt"
	"math"

	"cutwatch/analyze/plan"
	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/internal/format"
)

// Contour predicts the passes of a task. If fromMM or toMM is nil, that end comes from the
// profiles or the job.
func Contour(source *Job, task plan.ContourTask, fromMM, toMM *float64) (*ContourReport, error) {
	planner, _, err := source.planner()
	if err != nil {
		return nil, err
	}
	if err := setContourRange(&task, fromMM, toMM, planner.LengthMM()); err != nil {
		return nil, err
	}
	result, err := planner.Contour(task)
	if err != nil {
		return nil, err
	}
	return &ContourReport{result, task}, nil
}

// setContourRange takes each end of the task from the user, or else from the points of the
// part or the blank, or else from the job's length.
func setContourRange(task *plan.ContourTask, fromMM, toMM *float64, lengthMM float64) error {
	var ok bool
	if task.FromMM, task.ToMM, ok = task.Part.Span(); !ok {
		task.FromMM, task.ToMM, ok = task.Blank.Span()
	}
	if !ok {
		task.FromMM, task.ToMM = 0, lengthMM
	}
	if !ok && lengthMM == 0 && toMM == nil {
		return errors.New("--to-mm is missing: say where the contour ends, or give cutting.length_mm in the job")
	}
	if fromMM != nil {
		task.FromMM = *fromMM
	}
	if toMM != nil {
		task.ToMM = *toMM
	}
	return nil
}

// ContourReport is the passes along a profiled part.
type ContourReport struct {
	*plan.Contour

	task plan.ContourTask
}

func (r *ContourReport) print(out *page) {
	parts := format.Number(1 / r.LifeUsed)
	if r.ToolLifeMin > plan.MaxToolLifeMin {
		parts = "over " + format.Number(plan.MaxToolLifeMin/r.TimeMin)
	}
	wearSource := "life used times the wear limit"
	if r.task.Wear != nil {
		wearSource = "by the given law"
	}
	out.table([][]string{
		{"Passes", fmt.Sprint(len(r.Passes))},
		{"Cutting time", withUnit(r.TimeMin, "min")},
		{"Form error", fmt.Sprintf("%s: the diameter is off by %s to %s", withUnit(r.FormErrorUM, "µm"), signedUM(r.SizeLowUM), signedUM(r.SizeHighUM))},
		{"Tool life", fmt.Sprintf("%s min, or %s parts", toolLifeText(r.ToolLifeMin), parts)},
		{"Wear a part", fmt.Sprintf("%s (%s)", withUnit(r.WearMM, "mm"), wearSource)},
	})
	rows := [][]string{
		{"Pass", "Depth", "Tangential", "Radial", "Power", "Deflection", "Time", "Life used"},
		{"", "mm", "most, N", "most, N", "most, kW", "most, µm", "min", "%"},
	}
	for i, p := range r.Passes {
		rows = append(rows, []string{fmt.Sprint(i + 1), fmt.Sprintf("%.3f to %.3f", p.MinDepthMM, p.MaxDepthMM), format.Number(p.MaxForceN.TangentialN),
			format.Number(p.MaxForceN.RadialN), format.Number(p.MaxPowerKW), format.Number(p.MaxDeflectionUM), format.Number(p.TimeMin), format.Number(100 * p.LifeUsed)})
	}
	out.table(rows)

	const maxRows = 14 // keeps the table short, as the JSON has every section
	sections := r.Passes[len(r.Passes)-1].Sections
	shown := min(maxRows, len(sections))
	out.paragraph("The last pass, at the middle of %d of its %d sections:", shown, len(sections))
	rows = [][]string{{"z", "Radius", "Depth", "Speed", "Tangential", "Radial", "Size error"}, {"mm", "mm", "mm", "m/min", "N", "N", "µm"}}
	for i := range shown {
		s := sections[i*(len(sections)-1)/max(shown-1, 1)]
		rows = append(rows, []string{fmt.Sprintf("%.1f", (s.FromMM+s.ToMM)/2), fmt.Sprintf("%.3f", s.RadiusMM), fmt.Sprintf("%.3f", s.DepthMM),
			format.Number(s.SpeedMMin), format.Number(s.ForceN.TangentialN), format.Number(s.ForceN.RadialN), signedUM(s.SizeUM)})
	}
	out.table(rows)
	printConstants(out, r.Constants)
	out.list("Warnings:", r.Warnings)
}

// signedUM prints a value with its sign. Rounding first, and adding 0, avoids "-0.00".
func signedUM(um float64) string { return fmt.Sprintf("%+.2f", math.Round(100*um)/100+0) }

func (r *ContourReport) panels() []chart.Panel {
	passSeries := func(passIndex int, value func(plan.ContourSection) float64) chart.Series {
		series := chart.Series{Name: fmt.Sprintf("Pass %d", passIndex+1)}
		for _, s := range r.Passes[passIndex].Sections {
			series.X, series.Y = append(series.X, (s.FromMM+s.ToMM)/2), append(series.Y, value(s))
		}
		return series
	}
	const axis = "Position along the axis, mm"
	panels := []chart.Panel{
		{Title: "The contour, pass by pass", XLabel: axis, YLabel: "Radius, mm"},
		{XLabel: axis, YLabel: "Radial force, N", FromZero: true},
		{XLabel: axis, YLabel: "Error of the diameter, µm", FromZero: true},
	}
	const maxPlottedPasses = 5 // more lines could not be told apart
	shown := min(maxPlottedPasses, len(r.Passes))
	for i := range shown {
		passIndex := i * (len(r.Passes) - 1) / max(shown-1, 1)
		panels[0].Series = append(panels[0].Series, passSeries(passIndex, func(s plan.ContourSection) float64 { return s.RadiusMM }))
		panels[1].Series = append(panels[1].Series, passSeries(passIndex, func(s plan.ContourSection) float64 { return s.ForceN.RadialN }))
		panels[2].Series = append(panels[2].Series, passSeries(passIndex, func(s plan.ContourSection) float64 { return s.SizeUM }))
	}
	blank := curve("Blank", r.task.FromMM, r.task.ToMM, r.task.Blank.RadiusMM)
	blank.Style = chart.Dashed
	panels[0].Series = append(panels[0].Series, blank)
	return panels
}
