package plan

import (
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// The doubts of a force law, on a log scale. Handbooks differ from each other
// twofold on the radial force, and any of them from a real edge again, so the
// 90% interval of the first is a factor of 2.7 either way.
const (
	handbookForceSD = 0.6
	ownForceSD      = 0.2
	// exponentSD is the doubt of each exponent, which grows with the distance
	// from the monitored settings.
	exponentSD = 0.15
)

func settingOf(j *job.Job, cut *result.Cut) Setting {
	return Setting{DepthMM: cut.DepthMM, FeedMMRev: cut.FeedMMRev, SpeedMMin: cutting.SpeedMMin(j.Cutting.DiameterMM, cut.SpeedRPM)}
}

// learnForces fits the constant of each law that the cuts show, and keeps its exponents.
func (p *Planner) learnForces(cuts []result.Cut) {
	for i := range cuts {
		p.monitored = append(p.monitored, settingOf(p.job, &cuts[i]))
	}
	book, givenRadial := cutting.CarbonSteel(), p.laws.Radial.C
	if p.job.Material.Name == "stainless-steel" {
		book = cutting.StainlessSteel()
	}
	// The radial force comes first, since its deflection enters the others.
	for _, force := range []struct {
		name     string
		law      *cutting.Law
		book     cutting.Law
		measured func(result.Forces) *float64
		modelled func(cutting.Forces) float64
	}{
		{"radial", &p.laws.Radial, book.Radial,
			func(f result.Forces) *float64 { return f.Radial }, func(f cutting.Forces) float64 { return f.RadialN }},
		{"tangential", &p.laws.Tangential, book.Tangential,
			func(f result.Forces) *float64 { return f.Tangential }, func(f cutting.Forces) float64 { return f.TangentialN }},
		{"axial", &p.laws.Axial, book.Axial,
			func(f result.Forces) *float64 { return f.Axial }, func(f cutting.Forces) float64 { return f.AxialN }},
	} {
		var constants []float64
		for i, cut := range cuts {
			modelledN := func() float64 { return force.modelled(p.sensed(p.monitored[i])) }
			if measuredN := force.measured(cut.ForceN); measuredN != nil && seen(*measuredN, force.measured(cut.ForceStdErrorN)) {
				constants = append(constants, solveConstant(force.law, math.Abs(*measuredN), modelledN))
			}
		}
		fit, sd, source := newSample(constants), ownForceSD, "the job"
		if force.name == "radial" && fit.count == 0 {
			fit = fitted(cuts, model.ForceConstant, math.MaxFloat64)
		}
		if force.name == "tangential" && fit.count == 0 && math.Abs(math.Log(p.laws.Radial.C/givenRadial)) > math.Log(1.5) {
			p.warn("The radial force is %.2g times the law's, and no sensor saw the tangential one: power, edge stress and clamp force may be as far off.", p.laws.Radial.C/givenRadial)
		}
		switch {
		case fit.count > 0:
			force.law.C, sd, source = fit.value, math.Hypot(measuredSD, fit.sd), fit.source()
			p.warnOfChange(force.name+" force", fit)
		case *force.law == force.book:
			sd, source = handbookForceSD, "handbook, "+p.job.Material.Name
		}
		p.note(force.name+forceConstantSuffix, force.law.C, "%s", source)
		if force.name == "radial" {
			p.forceSD = sd
		}
	}
}

// seen reports whether a force stands clear of its own error.
func seen(forceN float64, stdErrorN *float64) bool {
	return stdErrorN == nil || math.Abs(forceN) > 3**stdErrorN
}

// sensed returns the mean forces that the monitor would report.
func (p *Planner) sensed(s Setting) cutting.Forces {
	f := p.total(p.loads(s))
	if p.traits.Interrupted() {
		share := p.mechanics.Impacts.MeanShare()
		return cutting.Forces{TangentialN: share * f.TangentialN, RadialN: share * f.RadialN, AxialN: share * f.AxialN}
	}
	return f
}

// solveConstant returns the C at which the model gives a measured force, or 0
// if none does, as when that force would push the tool out of the cut.
func solveConstant(law *cutting.Law, measuredN float64, modelledN func() float64) float64 {
	defer func(before float64) { law.C = before }(law.C)
	// Deflection makes the force rise more slowly than C, so this closes in from one side.
	for range 200 {
		ratio := measuredN / modelledN()
		if math.Abs(ratio-1) < 1e-6 {
			return law.C
		}
		law.C *= ratio
	}
	return 0
}

// reachSD is the doubt of carrying what was monitored over to another setting.
func (p *Planner) reachSD(s Setting) float64 {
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

// correction brings one quantity into line with the monitor and the gauge.
type correction struct {
	// monitor is the factor on what the model gives, with a count of 0 if no cut showed it.
	monitor sample
	// gauge is the factor of the monitor's calibration, or for size its offset in µm.
	gauge  float64
	gauged bool
}

func (c correction) factor() float64 {
	if c.monitor.count == 0 {
		return 1
	}
	return c.monitor.value
}

// reliable returns a cut's prediction unless it came with a doubt.
func reliable(cut *result.Cut, q result.Quantity) *result.Prediction {
	if p := cut.Prediction(q); p != nil && p.Reason == "" {
		return p
	}
	return nil
}

// motionUM returns the roundness that the monitor saw, without the machine's own.
func (p *Planner) motionUM(cut *result.Cut) float64 {
	seen, machineUM := reliable(cut, result.Roundness), p.job.Machine.RoundnessUM
	if seen == nil {
		return 0
	}
	return math.Sqrt(max(0, seen.ModelValue*seen.ModelValue-machineUM*machineUM))
}

// learnSurface takes up what is left between the plan and the monitor, and
// between the monitor and the gauge.
func (p *Planner) learnSurface(cuts []result.Cut) {
	var roundness, ra, size []float64
	for i := range cuts {
		s := p.monitored[i]
		loads := p.loads(s)
		m := p.motions(s, loads)[p.structure.last]
		rough := p.roughness(s, loads, m)
		roundness = append(roundness, p.motionUM(&cuts[i])/m.spanUM())
		if seen := reliable(&cuts[i], result.Ra); seen != nil {
			ra = append(ra, seen.ModelValue/rough.valueUM)
		}
		// A head's size is near zero, and that of several cutters may be any one's.
		if seen := reliable(&cuts[i], result.Size); seen != nil && p.edges() == 1 && len(loads) == 1 {
			size = append(size, seen.ModelValue/p.sizeEstimate(s, loads[0], rough).ValueUM)
		}
	}
	monitor := map[result.Quantity]sample{result.Roundness: newSample(roundness), result.Ra: newSample(ra), result.Size: newSample(size)}
	for _, q := range result.Quantities() {
		c := correction{monitor: monitor[q]}
		name := map[result.Quantity]string{result.Roundness: "roundness", result.Ra: "ra", result.Size: "size"}[q]
		if c.monitor.count > 0 {
			p.note(name+"_monitor_factor", c.monitor.value, "monitor over plan in %s", plural(c.monitor.count, "cut"))
			p.warnOfChange(q.Label(), c.monitor)
		}
		// The latest calibration already holds all the readings before it.
		for i := range cuts {
			switch seen := reliable(&cuts[i], q); {
			case seen == nil || !seen.Calibrated:
			case q == result.Size:
				c.gauge, c.gauged = seen.Value-seen.ModelValue, true
			case seen.Value > 0 && seen.ModelValue > 0:
				c.gauge, c.gauged = seen.Value/seen.ModelValue, true
			}
		}
		if c.gauged && q == result.Size {
			p.note("size_gauge_offset_um", c.gauge, "gauge readings")
		} else if c.gauged {
			p.note(name+"_gauge_factor", c.gauge, "gauge readings")
		}
		p.corrections[q] = c
	}
}
