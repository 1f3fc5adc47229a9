package plan

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/solve"
)

// RuleShare is the customary most that a gauge's error may be, as a share of the tolerance.
const RuleShare = 0.3

const halvings = 40 // of a search

// InspectionGoal is what an inspection should achieve.
type InspectionGoal struct {
	// Risk is the largest share of all parts that may be wrongly accepted.
	Risk float64 `json:"risk"`
	// Reliability, if not zero, is the least share of right decisions. Only the
	// gauge is chosen for it: a guard band mostly lowers it.
	Reliability float64 `json:"reliability,omitempty"`
}

// Check returns an error naming an impossible value.
func (g InspectionGoal) Check() error {
	if !(g.Risk >= 0 && g.Risk < 1) {
		return fmt.Errorf("the risk is %g: give a share from 0 to under 1, such as 0.01 for 1%%", g.Risk)
	}
	if !(g.Reliability >= 0 && g.Reliability <= 1) {
		return fmt.Errorf("the wanted reliability is %g: give a share from 0 to 1, such as 0.95 for 95%%", g.Reliability)
	}
	return nil
}

// NeededGuardBandUM returns the narrowest guard band that holds the risk with the
// case's gauge. It is not ok if only rejecting every part would do so.
func (c Inspection) NeededGuardBandUM(risk float64) (band float64, ok bool) {
	holds := func(band float64) bool {
		c.GuardBandUM = band
		return c.Quadrature().WronglyAccepted <= risk
	}
	if holds(0) {
		return 0, true
	}
	// A band as wide as the gauge's error lets no bad part through.
	band = c.GaugeErrorUM
	if risk > 0 {
		band = solve.Bisect(min(band, c.ToleranceUM/2), 0, halvings, holds)
	}
	return band, band < c.ToleranceUM/2
}

// CoarsestGaugeUM returns the largest gauge error up to which every gauge meets
// the goal with the case's guard band, and names what bounds it: "risk",
// "reliability" or "rule", the last being [RuleShare]. It is not ok if even a
// perfect gauge misses the goal.
func (c Inspection) CoarsestGaugeUM(goal InspectionGoal) (errorUM float64, bound string, ok bool) {
	missed := func(errorUM float64) string {
		c.GaugeErrorUM = errorUM
		switch o := c.Quadrature(); {
		case o.WronglyAccepted > goal.Risk:
			return "risk"
		case o.Reliability < goal.Reliability:
			return "reliability"
		}
		return ""
	}
	if bound := missed(0); bound != "" {
		return 0, bound, false
	}
	// Behind a guard band, reliability does not fall steadily with the error, so
	// walk up to the first miss before closing in on it.
	const steps = 30
	step := RuleShare * c.ToleranceUM / steps
	for i := range steps {
		if from, to := float64(i)*step, float64(i+1)*step; missed(to) != "" {
			errorUM = solve.Bisect(from, to, halvings, func(e float64) bool { return missed(e) == "" })
			return errorUM, missed(errorUM + 1e-6*step), true
		}
	}
	return RuleShare * c.ToleranceUM, "rule", true
}

// Warnings say where the case breaks a rule of inspection.
func (c Inspection) Warnings() (warnings []string) {
	if share := c.GaugeErrorUM / c.ToleranceUM; share > RuleShare*(1+1e-12) {
		warnings = append(warnings, fmt.Sprintf("The gauge's error is %.0f%% of the tolerance, and should not exceed %.0f%%.", 100*share, 100*RuleShare))
	}
	if math.Abs(c.OffsetUM) > c.ToleranceUM/2 {
		warnings = append(warnings, "The process mean lies outside the tolerance. The offset counts from the middle of the tolerance, not from the nominal size.")
	}
	return warnings
}
