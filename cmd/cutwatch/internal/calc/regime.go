package calc

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/plan"
	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/internal/format"
)

// RegimeReport is the best regime, and the limits that bind it.
type RegimeReport struct {
	plan.Regime
	SpeedRPM      float64 `json:"speed_rpm,omitempty"`
	RemovalCM3Min float64 `json:"removal_cm3_min"`
	PowerKW       float64 `json:"power_kw"`
	ToolLifeMin   float64 `json:"tool_life_min"`
	// TimeMin is that of all passes, if the job gives its length.
	TimeMin float64  `json:"time_min,omitempty"`
	Binding []string `json:"binding"`
	// FewerPassesBreak names the limits that bound the depth from one pass away.
	FewerPassesBreak []string         `json:"fewer_passes_break,omitempty"`
	Limits           []plan.Limit     `json:"limits"`
	Prediction       *plan.Prediction `json:"prediction,omitempty"`
	Constants        []plan.Constant  `json:"constants"`
	Warnings         []string         `json:"warnings,omitempty"`

	planner *plan.Planner
	bounds  plan.Bounds
}

// Regime finds the most productive regime within bounds.
func Regime(source *Job, bounds plan.Bounds) (*RegimeReport, error) {
	planner, j, err := source.planner()
	if err != nil {
		return nil, err
	}
	best, limits, err := planner.Best(bounds)
	if _, conflict := errors.AsType[*plan.ConflictError](err); conflict {
		return nil, fmt.Errorf("%w: relax a limit or a bound, or change the set-up", err)
	} else if err != nil {
		return nil, err
	}
	at := planner.Predict(best.Setting)
	r := &RegimeReport{
		Regime: best, RemovalCM3Min: at.RemovalCM3Min, PowerKW: at.PowerKW, ToolLifeMin: at.ToolLifeMin,
		Binding: []string{}, FewerPassesBreak: planner.FewerPasses(best, bounds),
		Limits: limits, planner: planner, bounds: bounds,
	}
	for _, limit := range limits {
		if limit.Binds {
			r.Binding = append(r.Binding, limit.Name)
		}
	}
	if source.bare() {
		r.Constants, r.Warnings = planner.ForceConstants(), planner.RangeWarnings(best.Setting)
		return r, nil
	}
	r.SpeedRPM, r.TimeMin = at.SpeedRPM, at.TimeMin*float64(max(best.Passes, 1))
	r.Prediction, r.Constants, r.Warnings, at.Warnings = at, planner.Constants(), at.Warnings, nil
	if !bounds.Confident && slices.ContainsFunc(r.Binding, func(name string) bool { return name == "Ra" || name == "roundness" || name == "chatter" }) {
		r.Warnings = append(r.Warnings, "Where Ra, roundness or chatter binds, the odds of holding it are even. --confident leaves room for the doubt.")
	}
	if bounds.PowerKW == 0 && j.Machine.PowerKW == 0 {
		r.Warnings = append(r.Warnings, "Power is not limited: give --power-kw, or machine.power_kw in the job.")
	}
	return r, nil
}

func (r *RegimeReport) print(out *page) {
	rows := [][]string{{"", "Best"}, {"Depth", withUnit(r.DepthMM, "mm")}, {"Feed", withUnit(r.FeedMMRev, "mm/rev")},
		{"Speed", withUnit(r.SpeedMMin, "m/min")}, {"Removal", withUnit(r.RemovalCM3Min, "cm³/min")},
		{"Power", withUnit(r.PowerKW, "kW")}, {"Tool life", toolLife(r.ToolLifeMin) + " min"}}
	if r.Prediction != nil {
		rows[3][1] += fmt.Sprintf(", %.0f rpm", r.SpeedRPM)
		now := r.planner.Predict(r.planner.Setting())
		for i, cell := range []string{"The job now", format.Number(now.DepthMM), format.Number(now.FeedMMRev),
			fmt.Sprintf("%s, %.0f rpm", format.Number(now.SpeedMMin), now.SpeedRPM), format.Number(now.RemovalCM3Min), format.Number(now.PowerKW), toolLife(now.ToolLifeMin)} {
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
	out.say("%s", summary)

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
	printGuesses(out, r.Constants)
}

// panels shows how each limit is used up as one setting moves off the best.
func (r *RegimeReport) panels() (panels []chart.Panel) {
	for _, axis := range []struct {
		label string
		value func(*plan.Setting) *float64
	}{
		{"Depth, mm", func(s *plan.Setting) *float64 { return &s.DepthMM }},
		{"Feed, mm/rev", func(s *plan.Setting) *float64 { return &s.FeedMMRev }},
		{"Speed, m/min", func(s *plan.Setting) *float64 { return &s.SpeedMMin }},
	} {
		best := *axis.value(&r.Setting)
		panel := chart.Panel{XLabel: axis.label, YLabel: "Share of the limit used", FromZero: true, MaxY: 2,
			Marks: []chart.Mark{{Name: "Limit", Value: 1}, {Name: "Best", Value: best, Vertical: true}}}
		for i, limit := range r.planner.Limits(r.Setting, r.bounds) {
			panel.Series = append(panel.Series, curve(limit.Name, 0.4*best, 1.6*best, func(x float64) float64 {
				s := r.Setting
				*axis.value(&s) = x
				return math.Min(r.planner.Limits(s, r.bounds)[i].Usage(), 10)
			}))
		}
		panels = append(panels, panel)
	}
	panels[0].Title = "The limits as one setting moves off the best regime"
	return panels
}
