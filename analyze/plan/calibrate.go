package plan

import (
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// These are standard deviations of the natural logarithm of a predicted cutting
// force.
const (
	// handbookForceSD applies to a force law from a handbook. Handbooks differ by
	// a factor of 2 on the radial force, and a real edge differs again from any
	// of them. The 90% interval is therefore from 1/2.7 to 2.7 times the
	// predicted force.
	handbookForceSD = 0.6
	// ownForceSD is the value assumed for a force law that the job file
	// specifies.
	ownForceSD = 0.2
	// exponentSD is the uncertainty of each exponent. Its effect grows with the distance from
	// the monitored settings.
	exponentSD = 0.15
)

const (
	// significantSDs is how many standard errors a measured force must exceed to count as more
	// than noise. It is the customary three-sigma rule.
	significantSDs = 3
	// suspectForceRatio is the factor by which the measured radial force must differ from its
	// law to warn that the unmeasured tangential force may differ too. A smaller one would
	// warn more often, and of smaller errors.
	suspectForceRatio = 1.5
)

func settingOf(j *job.Job, cut *result.Cut) Setting {
	return Setting{DepthMM: cut.DepthMM, FeedMMRev: cut.FeedMMRev, SpeedMMin: cutting.SpeedMMin(j.Cutting.DiameterMM, cut.SpeedRPM)}
}

// learnForces fits the constant of each force law whose force the cuts measured. The exponents
// stay as they are.
func (p *Planner) learnForces(cuts []result.Cut) {
	for i := range cuts {
		p.monitored = append(p.monitored, settingOf(p.job, &cuts[i]))
	}
	handbook, givenRadial := cutting.CarbonSteel(), p.laws.Radial.C
	if p.job.Material.Name == "stainless-steel" {
		handbook = cutting.StainlessSteel()
	}
	// The radial force is fitted first, because the deflection that it causes
	// reduces the depth of cut in the other two laws.
	for _, force := range []struct {
		name     string
		law      *cutting.Law
		handbook cutting.Law
		measured func(result.Forces) *float64
		modelled func(cutting.Forces) float64
	}{
		{"radial", &p.laws.Radial, handbook.Radial,
			func(f result.Forces) *float64 { return f.Radial }, func(f cutting.Forces) float64 { return f.RadialN }},
		{"tangential", &p.laws.Tangential, handbook.Tangential,
			func(f result.Forces) *float64 { return f.Tangential }, func(f cutting.Forces) float64 { return f.TangentialN }},
		{"axial", &p.laws.Axial, handbook.Axial,
			func(f result.Forces) *float64 { return f.Axial }, func(f cutting.Forces) float64 { return f.AxialN }},
	} {
		var constants []float64
		for i, cut := range cuts {
			modelledN := func() float64 { return force.modelled(p.meanForces(p.monitored[i])) }
			if measuredN := force.measured(cut.ForceN); measuredN != nil && isSignificant(*measuredN, force.measured(cut.ForceStdErrorN)) {
				constants = append(constants, solveConstant(force.law, math.Abs(*measuredN), modelledN))
			}
		}
		fit, sd, source := summarise(constants), ownForceSD, "the job"
		if force.name == "radial" && fit.count == 0 {
			fit = fittedParameter(cuts, model.ForceConstant, math.MaxFloat64)
		}
		if force.name == "tangential" && fit.count == 0 && math.Abs(math.Log(p.laws.Radial.C/givenRadial)) > math.Log(suspectForceRatio) {
			p.warn("The radial force is %.2g times the law's, and no sensor saw the tangential one: power, edge stress and clamp force may be as far off.", p.laws.Radial.C/givenRadial)
		}
		switch {
		case fit.count > 0:
			force.law.C, sd, source = fit.value, math.Hypot(measuredSD, fit.sd), fit.source()
			p.warnOfChange(force.name+" force", fit)
		case *force.law == force.handbook:
			sd, source = handbookForceSD, "handbook, "+p.job.Material.Name
		}
		p.addConstant(force.name+forceConstantSuffix, force.law.C, "%s", source)
		if force.name == "radial" {
			p.forceSD = sd
		}
	}
}

// isSignificant reports whether a force is significantly different from zero.
func isSignificant(forceN float64, stdErrorN *float64) bool {
	return stdErrorN == nil || math.Abs(forceN) > significantSDs**stdErrorN
}

// meanForces returns the mean forces that the monitor would report.
func (p *Planner) meanForces(s Setting) cutting.Forces {
	f := p.totalForces(p.loads(s))
	if p.traits.Interrupted() {
		share := p.mechanics.Impacts.MeanShare()
		return cutting.Forces{TangentialN: share * f.TangentialN, RadialN: share * f.RadialN, AxialN: share * f.AxialN}
	}
	return f
}

// solveConstant returns the force law's constant C at which the model gives a
// measured force, or 0 if there is no such C, as when that force would push the
// tool out of the cut.
func solveConstant(law *cutting.Law, measuredN float64, modelledN func() float64) float64 {
	defer func(before float64) { law.C = before }(law.C)
	// This is a fixed-point iteration. Deflection makes the force rise more slowly than C, so
	// it converges from one side.
	const maxIterations, tolerance = 200, 1e-6
	for range maxIterations {
		ratio := measuredN / modelledN()
		if math.Abs(ratio-1) < tolerance {
			return law.C
		}
		law.C *= ratio
	}
	return 0
}

// extrapolationSD is the uncertainty, on a log scale, of predicting at a setting that was
// not monitored. It grows with the logarithmic distance to the nearest monitored setting.
func (p *Planner) extrapolationSD(s Setting) float64 {
	if len(p.monitored) == 0 {
		return 0
	}
	nearest := math.Inf(1)
	for _, m := range p.monitored {
		depth, feed, speed := math.Log(s.DepthMM/m.DepthMM), math.Log(s.FeedMMRev/m.FeedMMRev), math.Log(s.SpeedMMin/m.SpeedMMin)
		nearest = min(nearest, math.Sqrt(depth*depth+feed*feed+speed*speed))
	}
	return exponentSD * nearest
}

// correction holds the adjustments that make the planner's value of one
// quantity agree with the monitor's (the analysis of sensor signals from real
// cuts) and with gauge readings of the parts.
type correction struct {
	// monitor is the ratio of the monitor's value to the plan's. Its count is 0 if no cut gave
	// such a ratio.
	monitor summary
	// If gauged is set, gauge is the monitor's calibration by gauge readings: a factor, or for
	// size an offset in µm.
	gauge  float64
	gauged bool
}

// factor returns the ratio of the monitor's value to the plan's, or 1 if it is unknown.
func (c correction) factor() float64 {
	if c.monitor.count == 0 {
		return 1
	}
	return c.monitor.value
}

// reliablePrediction returns a cut's prediction, or nil if the monitor gave a reason to
// distrust it.
func reliablePrediction(cut *result.Cut, q result.Quantity) *result.Prediction {
	if p := cut.Prediction(q); p != nil && p.Reason == "" {
		return p
	}
	return nil
}

// monitoredMotionUM returns the roundness error that the monitor found for a
// cut, with the machine's own error removed in quadrature. It returns 0 if that
// is unknown.
func (p *Planner) monitoredMotionUM(cut *result.Cut) float64 {
	monitored, machineUM := reliablePrediction(cut, result.Roundness), p.job.Machine.RoundnessUM
	if monitored == nil {
		return 0
	}
	return math.Sqrt(max(0, monitored.ModelValue*monitored.ModelValue-machineUM*machineUM))
}

// learnSurface fits the corrections of roundness, Ra and size. They cover the
// differences that remain between the plan and the monitor, and between the
// monitor and the gauge readings.
func (p *Planner) learnSurface(cuts []result.Cut) {
	var roundness, ra, size []float64
	for i := range cuts {
		s := p.monitored[i]
		loads := p.loads(s)
		m := p.motions(s, loads)[p.structure.softest]
		finish := p.roughness(s, loads, m)
		roundness = append(roundness, p.monitoredMotionUM(&cuts[i])/m.roundnessUM())
		if monitored := reliablePrediction(&cuts[i], result.Ra); monitored != nil {
			ra = append(ra, monitored.ModelValue/finish.valueUM)
		}
		// The size error of a multi-edge head is near zero, so a ratio to it is
		// meaningless. With several cutters, the reported size may belong to any
		// one of them. Both cases are skipped.
		if monitored := reliablePrediction(&cuts[i], result.Size); monitored != nil && p.edges() == 1 && len(loads) == 1 {
			size = append(size, monitored.ModelValue/p.sizeEstimate(s, loads[0], finish).ValueUM)
		}
	}
	monitor := map[result.Quantity]summary{result.Roundness: summarise(roundness), result.Ra: summarise(ra), result.Size: summarise(size)}
	for _, q := range result.Quantities() {
		c := correction{monitor: monitor[q]}
		name := map[result.Quantity]string{result.Roundness: "roundness", result.Ra: "ra", result.Size: "size"}[q]
		if c.monitor.count > 0 {
			p.addConstant(name+"_monitor_factor", c.monitor.value, "monitor over plan in %s", plural(c.monitor.count, "cut"))
			p.warnOfChange(q.Label(), c.monitor)
		}
		// The latest calibration already includes all earlier readings, so it replaces the
		// ones before.
		for i := range cuts {
			switch monitored := reliablePrediction(&cuts[i], q); {
			case monitored == nil || !monitored.Calibrated:
			case q == result.Size:
				c.gauge, c.gauged = monitored.Value-monitored.ModelValue, true
			case monitored.Value > 0 && monitored.ModelValue > 0:
				c.gauge, c.gauged = monitored.Value/monitored.ModelValue, true
			}
		}
		if c.gauged && q == result.Size {
			p.addConstant("size_gauge_offset_um", c.gauge, "gauge readings")
		} else if c.gauged {
			p.addConstant(name+"_gauge_factor", c.gauge, "gauge readings")
		}
		p.corrections[q] = c
	}
}
