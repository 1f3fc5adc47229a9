package inspection

import (
	"fmt"
	"math"
)

// maxGaugeShare is the customary limit on a gauge's error, as a share of the tolerance.
const maxGaugeShare = 0.3

// bisect returns the boundary between a value that meets a condition and one that does not, on
// the side that meets it.
func bisect(meets, fails float64, condition func(float64) bool) float64 {
	const halvings = 40 // to about 1e-12 of the span, as precise as the quadrature
	for range halvings {
		if middle := (meets + fails) / 2; condition(middle) {
			meets = middle
		} else {
			fails = middle
		}
	}
	return meets
}

// Goal is what an inspection should achieve.
type Goal struct {
	// Risk is the largest share of all parts that may be wrongly accepted.
	Risk float64 `json:"risk"`
	// Reliability, if not zero, is the least share of right decisions. It bounds
	// the gauge's error but not the guard band, since a guard band mostly lowers reliability.
	Reliability float64 `json:"reliability,omitempty"`
}

// Check returns an error naming an impossible value.
func (g Goal) Check() error {
	if !(g.Risk >= 0 && g.Risk < 1) {
		return fmt.Errorf("the risk is %g: give a share from 0 to under 1, such as 0.01 for 1%%", g.Risk)
	}
	if !(g.Reliability >= 0 && g.Reliability <= 1) {
		return fmt.Errorf("the wanted reliability is %g: give a share from 0 to 1, such as 0.95 for 95%%", g.Reliability)
	}
	return nil
}

// NeededGuardBandUM returns the narrowest guard band that keeps the share of wrongly accepted
// parts within the risk, with the case's gauge. ok is false if only rejecting every part
// would do so.
func (c Case) NeededGuardBandUM(risk float64) (bandUM float64, ok bool) {
	meetsRisk := func(bandUM float64) bool {
		c.GuardBandUM = bandUM
		return c.Quadrature().WronglyAccepted <= risk
	}
	if meetsRisk(0) {
		return 0, true
	}
	// A band as wide as the gauge's error lets no bad part through.
	bandUM = c.GaugeErrorUM
	if risk > 0 {
		bandUM = bisect(min(bandUM, c.ToleranceUM/2), 0, meetsRisk)
	}
	return bandUM, bandUM < c.ToleranceUM/2
}

// CoarsestGaugeUM returns the largest gauge error up to which every gauge meets
// the goal with the case's guard band, and names what bounds it: "risk",
// "reliability" or "rule", the last being the customary 30% of the tolerance.
// ok is false if even a perfect gauge misses the goal.
func (c Case) CoarsestGaugeUM(goal Goal) (errorUM float64, bound string, ok bool) {
	missedGoal := func(errorUM float64) string {
		c.GaugeErrorUM = errorUM
		switch o := c.Quadrature(); {
		case o.WronglyAccepted > goal.Risk:
			return "risk"
		case o.Reliability < goal.Reliability:
			return "reliability"
		}
		return ""
	}
	if bound := missedGoal(0); bound != "" {
		return 0, bound, false
	}
	// With a guard band, reliability is not monotonic in the gauge's error. So the errors are
	// scanned upwards for the first that misses the goal, and only that step is bisected.
	const steps = 30
	step := maxGaugeShare * c.ToleranceUM / steps
	for i := range steps {
		if from, to := float64(i)*step, float64(i+1)*step; missedGoal(to) != "" {
			errorUM = bisect(from, to, func(e float64) bool { return missedGoal(e) == "" })
			const justBeyond = 1e-6 // of a step
			return errorUM, missedGoal(errorUM + justBeyond*step), true
		}
	}
	return maxGaugeShare * c.ToleranceUM, "rule", true
}

// Warnings say where the case breaks a rule of inspection.
func (c Case) Warnings() (warnings []string) {
	const rounding = 1e-12 // so that exactly 30% is within the rule
	if share := c.GaugeErrorUM / c.ToleranceUM; share > maxGaugeShare*(1+rounding) {
		warnings = append(warnings, fmt.Sprintf("The gauge's error is %.0f%% of the tolerance, and should not exceed %.0f%%.", 100*share, 100*maxGaugeShare))
	}
	if math.Abs(c.OffsetUM) > c.ToleranceUM/2 {
		warnings = append(warnings, "The process mean lies outside the tolerance. The offset counts from the middle of the tolerance, not from the nominal size.")
	}
	return warnings
}
