package calc

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/plan"
	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/config/jobfile"
	"cutwatch/internal/format"
	"cutwatch/result"
)

// SweepReport is a prediction for each step of a sweep.
type SweepReport struct {
	Sweep []sweepPoint `json:"sweep"`
}

type sweepPoint struct {
	Set []jobfile.Edit `json:"set"`
	*PredictReport
}

// Sweep predicts a job at each value of a --sweep. Several sweeps advance together, and so
// must have the same number of values.
func Sweep(source *Job, sweeps []string) (*SweepReport, error) {
	var r SweepReport
	for _, text := range sweeps {
		edits, err := jobfile.ParseSweep(text)
		if err != nil {
			return nil, fmt.Errorf("--sweep %w", err)
		}
		if r.Sweep == nil {
			r.Sweep = make([]sweepPoint, len(edits))
		}
		if len(edits) != len(r.Sweep) {
			return nil, fmt.Errorf("--sweep %s has %d values, and the first %d: sweeps move in step, so give each as many", text, len(edits), len(r.Sweep))
		}
		for i, edit := range edits {
			r.Sweep[i].Set = append(r.Sweep[i].Set, edit)
		}
	}
	for i, point := range r.Sweep {
		predicted, err := Predict(source, point.Set...)
		if err != nil {
			return nil, err
		}
		r.Sweep[i].PredictReport = predicted
	}
	return &r, nil
}

// column is one result in a table of several predictions.
type column struct {
	name, unit string
	text       func(*plan.Prediction) string
}

func (c column) title() string { return c.name + ", " + c.unit }

var resultColumns = []column{
	{"Radial force", "N", func(p *plan.Prediction) string { return format.Number(p.ForceN.RadialN) }},
	{"Deflection", "µm", func(p *plan.Prediction) string { return format.Number(p.DeflectionUM) }},
	{"Mode", "Hz", func(p *plan.Prediction) string { return format.Number(p.NaturalFrequencyHz) }},
	{"Roundness", "µm", func(p *plan.Prediction) string { return valueAndVerdict(p.RoundnessUM) }},
	{"Ra", "µm", func(p *plan.Prediction) string { return valueAndVerdict(p.RaUM) }},
	{"Size", "µm", func(p *plan.Prediction) string { return valueAndVerdict(p.SizeUM) }},
	{"Stable depth", "mm", stableDepthText},
}

func valueAndVerdict(q *result.Prediction) string {
	if q == nil {
		return "unknown"
	}
	return strings.TrimSpace(format.Number(q.Value) + " " + string(q.Verdict))
}

func (r *SweepReport) print(out *page) {
	first := r.Sweep[0]
	out.paragraph("%s (%s)", first.Job, first.Model)
	var names, units []string
	for _, edit := range first.Set {
		names, units = append(names, edit.Key), append(units, "")
	}
	for _, col := range resultColumns {
		names, units = append(names, col.name), append(units, col.unit)
	}
	if first.Comparison != nil {
		names, units = append(names, "Gain", "Gain"), append(units, "true feed", "published model")
	}
	rows := [][]string{names, units}
	var warnings []string
	warnedAt := map[string][]string{}
	for _, point := range r.Sweep {
		var row []string
		for _, edit := range point.Set {
			row = append(row, fmt.Sprintf("%.6g", edit.Value))
		}
		for _, col := range resultColumns {
			row = append(row, col.text(point.Prediction))
		}
		if c := point.Comparison; c != nil {
			row = append(row, format.Number(c.TrueFeedGain), format.Number(c.PublishedModelGain))
		}
		rows = append(rows, row)
		for _, warning := range point.Warnings {
			if warnedAt[warning] == nil {
				warnings = append(warnings, warning)
			}
			warnedAt[warning] = append(warnedAt[warning], row[0])
		}
	}
	out.table(rows)
	for i, warning := range warnings {
		if at := warnedAt[warning]; len(at) < len(r.Sweep) {
			warnings[i] = "At " + strings.Join(at, ", ") + ": " + warning
		}
	}
	out.list("Warnings:", warnings)
	printAssumptionNote(out, first.Constants)
}

func (r *SweepReport) panels() []chart.Panel {
	points := slices.SortedFunc(slices.Values(r.Sweep), func(a, b sweepPoint) int { return cmp.Compare(a.Set[0].Value, b.Set[0].Value) })
	key := points[0].Set[0].Key
	var values []float64
	var predictions []*plan.Prediction
	stable, depth := chart.Series{Name: "Stable depth"}, chart.Series{Name: "Depth of cut", Style: chart.Dashed}
	for _, point := range points {
		values, predictions = append(values, point.Set[0].Value), append(predictions, point.Prediction)
		d := cmp.Or(point.StableDepthMM, &result.Interval{Value: math.NaN()})
		stable.Y, stable.Low, stable.High = append(stable.Y, d.Value), append(stable.Low, d.Low), append(stable.High, d.High)
		depth.Y = append(depth.Y, point.DepthMM)
	}
	stable.X, depth.X = values, values
	var panels []chart.Panel
	for _, q := range result.Quantities() {
		panels = append(panels, surfacePanel(q, key, values, predictions))
	}
	panels[0].Title = points[0].Job + ": predictions with their 90% intervals"
	return append(panels, chart.Panel{XLabel: key, YLabel: "Depth, mm", LogY: true, Series: []chart.Series{stable, depth}})
}

// surfacePanel plots one quantity of some predictions, with its interval and limits.
func surfacePanel(q result.Quantity, xLabel string, x []float64, predictions []*plan.Prediction) chart.Panel {
	name := strings.ToUpper(q.Label()[:1]) + q.Label()[1:]
	value, upper, lower := chart.Series{Name: name}, chart.Series{Name: "Limit", Style: chart.Dashed}, chart.Series{Name: "Lower limit", Style: chart.Dashed}
	for i, p := range predictions {
		cut := result.Cut{RoundnessUM: p.RoundnessUM, RaUM: p.RaUM, SizeUM: p.SizeUM}
		at := cut.Prediction(q)
		if at == nil {
			continue
		}
		value.X, value.Y, value.Low, value.High = append(value.X, x[i]), append(value.Y, at.Value), append(value.Low, at.Low), append(value.High, at.High)
		if at.Limit != nil {
			upper.X, upper.Y = append(upper.X, x[i]), append(upper.Y, *at.Limit)
		}
		if at.LowerLimit != nil {
			lower.X, lower.Y = append(lower.X, x[i]), append(lower.Y, *at.LowerLimit)
		}
	}
	return chart.Panel{XLabel: xLabel, YLabel: name + ", µm", FromZero: true, Series: []chart.Series{value, upper, lower}}
}
