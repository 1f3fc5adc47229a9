package calc

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/plan"
	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/internal/format"
)

// CuttingDataReport is the best depth, feed and speed, and the factors that limit them.
type CuttingDataReport struct {
	plan.Setting
	Passes        int     `json:"passes,omitempty"`
	SpeedRPM      float64 `json:"speed_rpm,omitempty"`
	RemovalCM3Min float64 `json:"removal_cm3_min"`
	PowerKW       float64 `json:"power_kw"`
	ToolLifeMin   float64 `json:"tool_life_min"`
	// TimeMin is the cutting time of all passes, if the job gives its length.
	TimeMin float64 `json:"time_min,omitempty"`
	// Binding names the limits that are reached.
	Binding []string `json:"binding"`
	// FewerPassesBreak names the limits that one pass fewer would violate.
	FewerPassesBreak []string         `json:"fewer_passes_break,omitempty"`
	Limits           []plan.Limit     `json:"limits"`
	Prediction       *plan.Prediction `json:"prediction,omitempty"`
	Constants        []plan.Constant  `json:"constants"`
	Warnings         []string         `json:"warnings,omitempty"`

	planner *plan.Planner
	bounds  plan.Bounds
}

// CuttingData finds the depth, feed and speed that remove metal fastest within the bounds.
func CuttingData(source *Job, bounds plan.Bounds) (*CuttingDataReport, error) {
	planner, j, err := source.planner()
	if err != nil {
		return nil, err
	}
	best, err := planner.BestCuttingData(bounds)
	if err != nil {
		return nil, err
	}
	prediction := planner.Predict(best.Setting)
	r := &CuttingDataReport{
		Setting: best.Setting, Passes: best.Passes, RemovalCM3Min: prediction.RemovalCM3Min, PowerKW: prediction.PowerKW, ToolLifeMin: prediction.ToolLifeMin,
		Binding: []string{}, FewerPassesBreak: best.FewerPassesBreak,
		Limits: best.Limits, planner: planner, bounds: bounds,
	}
	for _, limit := range best.Limits {
		if limit.Binds {
			r.Binding = append(r.Binding, limit.Name)
		}
	}
	if source.materialOnly() {
		r.Constants, r.Warnings = planner.ForceConstants(), planner.RangeWarnings(best.Setting)
		return r, nil
	}
	r.SpeedRPM, r.TimeMin = prediction.SpeedRPM, prediction.TimeMin*float64(max(best.Passes, 1))
	r.Prediction, r.Constants, r.Warnings, prediction.Warnings = prediction, planner.Constants(), prediction.Warnings, nil
	if !bounds.Confident && slices.ContainsFunc(r.Binding, func(name string) bool { return name == "Ra" || name == "roundness" || name == "chatter" }) {
		r.Warnings = append(r.Warnings, "Where Ra, roundness or chatter binds, the odds of holding it are even. --confident leaves room for the doubt.")
	}
	if bounds.PowerKW == 0 && j.Machine.PowerKW == 0 {
		r.Warnings = append(r.Warnings, "Power is not limited: give --power-kw, or machine.power_kw in the job.")
	}
	return r, nil
}

func (r *CuttingDataReport) print(out *page) {
	rows := [][]string{{"", "Best"}, {"Depth", withUnit(r.DepthMM, "mm")}, {"Feed", withUnit(r.FeedMMRev, "mm/rev")},
		{"Speed", withUnit(r.SpeedMMin, "m/min")}, {"Removal", withUnit(r.RemovalCM3Min, "cm³/min")},
		{"Power", withUnit(r.PowerKW, "kW")}, {"Tool life", toolLifeText(r.ToolLifeMin) + " min"}}
	if r.Prediction != nil {
		rows[3][1] += fmt.Sprintf(", %.0f rpm", r.SpeedRPM)
		present := r.planner.Predict(r.planner.Setting())
		for i, cell := range []string{"The job now", format.Number(present.DepthMM), format.Number(present.FeedMMRev),
			fmt.Sprintf("%s, %.0f rpm", format.Number(present.SpeedMMin), present.SpeedRPM), format.Number(present.RemovalCM3Min), format.Number(present.PowerKW), toolLifeText(present.ToolLifeMin)} {
			rows[i] = append(rows[i], cell)
		}
	}
	if r.Passes > 0 {
		rows = append(rows, []string{"Passes", fmt.Sprint(r.Passes)})
	}
	if r.TimeMin > 0 {
		rows = append(rows, []string{"Cutting time", withUnit(r.TimeMin, "min")})
	}
	out.table(rows)
	summary := "Limits that bind: " + strings.Join(r.Binding, ", ") + "."
	if len(r.FewerPassesBreak) > 0 {
		summary += " One pass fewer would break: " + strings.Join(r.FewerPassesBreak, ", ") + "."
	}
	if r.Passes == 0 {
		summary += " Give --allowance-mm to split the stock into whole passes."
	}
	out.paragraph("%s", summary)

	rows = [][]string{{"Limit", "Value", "Allowed", "Used", ""}}
	for _, l := range r.Limits {
		allowed, used := "up to ", fmt.Sprintf("%.0f%%", 100*l.Usage())
		if l.AtLeast {
			allowed = "at least "
		}
		if l.Binds {
			used += ", binds"
		}
		rows = append(rows, []string{l.Name, format.Number(l.Value), allowed + withUnit(l.Limit, l.Unit), used, l.Source})
	}
	out.table(rows)
	if r.Prediction != nil {
		printSurface(out, r.Prediction)
	}
	printConstants(out, r.Constants)
	out.list("Warnings:", r.Warnings)
	printAssumptionNote(out, r.Constants)
}

// panels plots the share of each limit that is used, as the depth, the feed and the speed
// in turn move away from their best values.
func (r *CuttingDataReport) panels() (panels []chart.Panel) {
	// The setting runs 60% to either side. The plot ends at plotTopUsage. A usage may be
	// infinite, so it is capped at maxUsage, far above that.
	const firstFactor, lastFactor, plotTopUsage, maxUsage = 0.4, 1.6, 2, 10
	for _, axis := range []struct {
		label string
		value func(*plan.Setting) *float64
	}{
		{"Depth, mm", func(s *plan.Setting) *float64 { return &s.DepthMM }},
		{"Feed, mm/rev", func(s *plan.Setting) *float64 { return &s.FeedMMRev }},
		{"Speed, m/min", func(s *plan.Setting) *float64 { return &s.SpeedMMin }},
	} {
		best := *axis.value(&r.Setting)
		panel := chart.Panel{XLabel: axis.label, YLabel: "Share of the limit used", FromZero: true, MaxY: plotTopUsage,
			Marks: []chart.Mark{{Name: "Limit", Value: 1}, {Name: "Best", Value: best, Vertical: true}}}
		for i, limit := range r.planner.Limits(r.Setting, r.bounds) {
			panel.Series = append(panel.Series, curve(limit.Name, firstFactor*best, lastFactor*best, func(x float64) float64 {
				s := r.Setting
				*axis.value(&s) = x
				return math.Min(r.planner.Limits(s, r.bounds)[i].Usage(), maxUsage)
			}))
		}
		panels = append(panels, panel)
	}
	panels[0].Title = "The limits as one setting moves off the best regime"
	return panels
}
