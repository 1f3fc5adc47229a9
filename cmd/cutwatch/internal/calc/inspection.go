package calc

import (
	"fmt"

	"cutwatch/cmd/cutwatch/internal/chart"
	"cutwatch/cmd/cutwatch/internal/inspection"
)

// InspectionReport is how well a gauge sorts parts.
type InspectionReport struct {
	Input inspection.Case `json:"input"`
	Goal  inspection.Goal `json:"goal"`
	inspection.Outcomes
	MonteCarlo monteCarloResult `json:"monte_carlo"`
	// The guard band and the gauge are left out if none meets the goal, and a warning says so.
	GuardBandUM     *float64             `json:"guard_band_um,omitempty"`
	WithGuardBand   *inspection.Outcomes `json:"with_guard_band,omitempty"`
	CoarsestGaugeUM *float64             `json:"coarsest_gauge_um,omitempty"`
	CoarsestGaugeBy string               `json:"coarsest_gauge_bound,omitempty"`
	Warnings        []string             `json:"warnings,omitempty"`
}

type monteCarloResult struct {
	inspection.Outcomes
	StdError inspection.Outcomes `json:"std_error"`
	Samples  int                 `json:"samples"`
	Seed     uint64              `json:"seed"`
}

// maxSamples bounds the time that a Monte Carlo run takes.
const maxSamples = 100_000_000

// Inspection integrates the outcomes of a case, and checks them by a Monte Carlo run of the
// given number of parts.
func Inspection(c inspection.Case, goal inspection.Goal, samples int, seed uint64) (*InspectionReport, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	if err := goal.Check(); err != nil {
		return nil, err
	}
	if samples < 1 || samples > maxSamples {
		return nil, fmt.Errorf("--samples is out of range: give from 1 to %d parts", maxSamples)
	}
	exact := c.Quadrature()
	sampled := monteCarloResult{c.MonteCarlo(samples, seed), exact.StdErrors(samples), samples, seed}
	r := &InspectionReport{Input: c, Goal: goal, Outcomes: exact, MonteCarlo: sampled, Warnings: c.Warnings()}
	if bandUM, ok := c.NeededGuardBandUM(goal.Risk); ok {
		guarded := c
		guarded.GuardBandUM = bandUM
		r.GuardBandUM, r.WithGuardBand = &bandUM, new(guarded.Quadrature())
	} else {
		r.Warnings = append(r.Warnings, "No guard band holds the risk with this gauge, short of rejecting every part.")
	}
	if gaugeErrorUM, bound, ok := c.CoarsestGaugeUM(goal); ok {
		r.CoarsestGaugeUM, r.CoarsestGaugeBy = &gaugeErrorUM, bound
	} else {
		r.Warnings = append(r.Warnings, "Behind this guard band not even a perfect gauge reaches the wanted reliability.")
	}
	return r, nil
}

var inspectionOutcomeNames = [5]string{"Rightly accepted", "Wrongly accepted", "Rightly rejected", "Wrongly rejected", "Reliability"}

func (r *InspectionReport) print(out *page) {
	c := r.Input
	setup := fmt.Sprintf("Tolerance %g µm, sigma %g µm, gauge ±%g µm", c.ToleranceUM, c.SigmaUM, c.GaugeErrorUM)
	if c.OffsetUM != 0 {
		setup += fmt.Sprintf(", process %g µm off centre", c.OffsetUM)
	}
	if c.GuardBandUM != 0 {
		setup += fmt.Sprintf(", guard band %g µm", c.GuardBandUM)
	}
	out.paragraph("%s.", setup)

	rows := [][]string{{"Share of all parts", "Quadrature", fmt.Sprintf("Monte Carlo, %d parts", r.MonteCarlo.Samples)}}
	guarded := r.GuardBandUM != nil && *r.GuardBandUM > 0
	if guarded {
		rows[0] = append(rows[0], "With a guard band of "+withUnit(*r.GuardBandUM, "µm"))
	}
	for i, name := range inspectionOutcomeNames {
		row := []string{name, fmt.Sprintf("%.5f", r.List()[i]), fmt.Sprintf("%.5f ± %.5f", r.MonteCarlo.List()[i], r.MonteCarlo.StdError.List()[i])}
		if guarded {
			row = append(row, fmt.Sprintf("%.5f", r.WithGuardBand.List()[i]))
		}
		rows = append(rows, row)
	}
	out.table(rows)

	var advice []string
	if guarded {
		advice = append(advice, fmt.Sprintf("Guard band with this gauge: accept only readings at least %s inside each limit.", withUnit(*r.GuardBandUM, "µm")))
	} else if r.GuardBandUM != nil {
		advice = append(advice, "Guard band with this gauge: none is needed.")
	}
	if r.CoarsestGaugeUM != nil {
		bound := map[string]string{
			"risk":        "that risk",
			"reliability": fmt.Sprintf("the wanted reliability of %g", r.Goal.Reliability),
			"rule":        "the rule of 30% of the tolerance",
		}[r.CoarsestGaugeBy]
		advice = append(advice, fmt.Sprintf("Coarsest gauge at the present acceptance limits: ±%s, set by %s.", withUnit(*r.CoarsestGaugeUM, "µm"), bound))
	}
	out.list(fmt.Sprintf("To accept wrongly at most %g of the parts:", r.Goal.Risk), advice)
	out.list("Warnings:", r.Warnings)
}

func (r *InspectionReport) panels() []chart.Panel {
	c := r.Input
	panel := func(title, label string, presentUM, toUM float64, vary func(*inspection.Case, float64)) chart.Panel {
		at := func(x float64) inspection.Outcomes {
			varied := c
			vary(&varied, x)
			return varied.Quadrature()
		}
		return chart.Panel{
			Title: title, XLabel: label, YLabel: "Share of all parts", FromZero: true,
			Series: []chart.Series{
				curve("Wrongly rejected", 0, toUM, func(x float64) float64 { return at(x).WronglyRejected }),
				curve("Wrongly accepted", 0, toUM, func(x float64) float64 { return at(x).WronglyAccepted }),
			},
			Marks: []chart.Mark{{Name: "Allowed risk", Value: r.Goal.Risk}, {Name: "Now", Value: presentUM, Vertical: true}},
		}
	}
	// The gauge's axis runs a little past the present gauge, and past the rule of 30% of the
	// tolerance.
	const gaugeErrorFactor, toleranceShare = 1.2, 0.4
	// The guard band's axis covers at least a tenth of the tolerance, and at most half, where no
	// part is accepted.
	widestBandUM := min(max(c.GaugeErrorUM, c.GuardBandUM, c.ToleranceUM/10), c.ToleranceUM/2)
	return []chart.Panel{
		panel("Wrong decisions by gauge", "Gauge error, ±µm", c.GaugeErrorUM, max(gaugeErrorFactor*c.GaugeErrorUM, toleranceShare*c.ToleranceUM),
			func(c *inspection.Case, x float64) { c.GaugeErrorUM = x }),
		panel("Wrong decisions by guard band", "Guard band, µm", c.GuardBandUM, widestBandUM,
			func(c *inspection.Case, x float64) { c.GuardBandUM = x }),
	}
}
