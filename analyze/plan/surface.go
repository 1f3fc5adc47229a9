package plan

import (
	"cmp"
	"math"
	"slices"

	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

// z90 is the half-width of a normal 90% interval, in standard deviations. It is [verdict.Z90]
// rounded to four digits.
const z90 = 1.645

// deflectionSD is the standard deviation of the logarithm of the deflection,
// which is force times compliance.
func (p *Planner) deflectionSD(s Setting) float64 {
	return math.Hypot(math.Hypot(p.forceSD, p.structure.complianceSD), p.extrapolationSD(s))
}

// motionSD is the standard deviation of the logarithm of the cutter's radial
// motion during a revolution. Once the monitor has measured that motion, the
// uncertainties of the force and the stock no longer matter.
func (p *Planner) motionSD(s Setting) float64 {
	if monitored := p.corrections[result.Roundness].monitor; monitored.count > 0 {
		return math.Hypot(math.Hypot(monitored.sd, p.structure.complianceSD), p.extrapolationSD(s))
	}
	return math.Hypot(p.deflectionSD(s), p.stock.sd)
}

func (p *Planner) roundnessEstimate(s Setting, m motion) verdict.Estimate {
	factor, machineUM := p.corrections[result.Roundness].factor(), p.job.Machine.RoundnessUM
	roundnessUM := factor * m.roundnessUM()
	e := verdict.Estimate{ValueUM: math.Hypot(roundnessUM, machineUM)}
	// Only the motion is uncertain, not the machine's own error. The SD is matched at the
	// upper end of the interval, which decides the verdict.
	if e.ValueUM > 0 {
		e.BiasSD = math.Log(math.Hypot(roundnessUM*math.Exp(z90*p.motionSD(s)), machineUM)/e.ValueUM) / z90
	}
	for _, term := range []result.Term{
		{Name: "vibration", ValueUM: factor * 2 * m.amplitudeUM},
		{Name: "oval blank", ValueUM: factor * m.budget.OvalUM / 2},
		{Name: "offset blank", ValueUM: factor * math.Abs(m.budget.OffsetUM) / 2},
		{Name: "uneven stiffness", ValueUM: factor * m.budget.AnisotropyUM / 2},
		{Name: "machine", ValueUM: machineUM},
	} {
		if term.ValueUM > 0 {
			e.Budget = append(e.Budget, term)
		}
	}
	return withCause(e)
}

func (p *Planner) raEstimate(s Setting, r roughness) verdict.Estimate {
	factor := p.corrections[result.Ra].factor()
	e := verdict.Estimate{ValueUM: factor * r.valueUM, ScatterSD: r.scatterSD, BiasSD: r.biasSD}
	if r.fromTrials() || r.valueUM == 0 {
		return e
	}
	noseUM := min(r.noseUM, r.valueUM)
	vibrationUM := model.VibrationRaUM(r.valueUM, noseUM)
	e.BiasSD = p.motionSD(s) * vibrationUM * vibrationUM / (r.valueUM * r.valueUM)
	e.Budget = model.RaBudget(factor*noseUM, factor*vibrationUM)
	return withCause(e)
}

// withCause sorts the error budget, and names its largest term as the cause.
func withCause(e verdict.Estimate) verdict.Estimate {
	slices.SortStableFunc(e.Budget, func(a, b result.Term) int { return cmp.Compare(b.ValueUM, a.ValueUM) })
	if len(e.Budget) > 0 {
		e.Cause = e.Budget[0].Name
	}
	return e
}

func (p *Planner) sizeEstimate(s Setting, l load, r roughness) verdict.Estimate {
	sizeUM := 2 * l.deflectionUM
	if p.traits.Interrupted() {
		sizeUM *= p.mechanics.Impacts.LeftShare(s.SpeedMMin)
	}
	factor := p.corrections[result.Size].factor()
	// The deflection's interval is log-normal, but that of the diameter's error
	// is symmetric. Both halves of the symmetric interval get the width of the
	// log-normal interval's upper half, which is the wider one.
	return verdict.Estimate{ValueUM: p.traits.Outward() * factor * (sizeUM - 2*r.overcutUM), BiasSD: factor * sizeUM * math.Expm1(z90*p.deflectionSD(s)) / z90}
}

// judge applies the correction from gauge readings, and returns the interval
// and verdict that the monitor would give to an equally uncertain estimate.
// Gauge readings move the value but do not narrow the interval, since they were
// taken at other settings.
func (p *Planner) judge(q result.Quantity, e verdict.Estimate) *result.Prediction {
	modelUM, c := e.ValueUM, p.corrections[q]
	if c.gauged && q == result.Size {
		e.ValueUM += c.gauge
	} else if c.gauged {
		e.ValueUM *= c.gauge
	}
	prediction := verdict.Predict(p.job, q, e, nil)
	if prediction != nil {
		prediction.Calibrated, prediction.ModelValue = c.gauged, modelUM
	}
	return prediction
}
