package plan

import (
	"fmt"
	"math"
)

// The handbook laws come with no range. These bounds are ours: ordinary turning
// of steel with carbide, above the edge's own radius and below high-speed cutting.
var (
	leastUsual = Setting{DepthMM: 0.05, FeedMMRev: 0.02, SpeedMMin: 20}
	mostUsual  = Setting{DepthMM: 10, FeedMMRev: 1.5, SpeedMMin: 350}
)

// LongestLifeMin is as far as a Taylor law can be stretched. Tests seldom run
// past an hour or two, and at low speeds other wear takes over.
const LongestLifeMin = 1000

// steelLifeConstant is what a job gets if it gives none.
const steelLifeConstant = 340

// remarks collects sentences.
type remarks []string

func (r *remarks) addIf(condition bool, format string, args ...any) {
	if condition {
		*r = append(*r, fmt.Sprintf(format, args...))
	}
}

// ForceWarnings say where a setting lies outside the range of the force law.
func (p *Planner) ForceWarnings(s Setting) []string {
	var r remarks
	for _, v := range []struct {
		name, unit       string
		value, low, high float64
	}{
		{"depth", "mm", s.DepthMM, leastUsual.DepthMM, mostUsual.DepthMM},
		{"feed of an edge", "mm/rev", s.FeedMMRev / p.edges(), leastUsual.FeedMMRev, mostUsual.FeedMMRev},
		{"speed", "m/min", s.SpeedMMin, leastUsual.SpeedMMin, mostUsual.SpeedMMin},
	} {
		r.addIf(v.value < 0.999*v.low || v.value > 1.001*v.high,
			"The %s, %.3g %s, is outside the range of the cutting laws, %g to %g.", v.name, v.value, v.unit, v.low, v.high)
	}
	r.addIf(p.reachSD(s) > exponentSD*math.Ln2, "The settings differ more than twofold from those of the monitored cuts: confirm them with a trial cut.")
	return r
}

// RangeWarnings say where a setting lies outside the range of the laws of force and life.
func (p *Planner) RangeWarnings(s Setting) []string {
	return append(p.ForceWarnings(s), p.lifeWarnings(p.LifeMin(s))...)
}

func (p *Planner) lifeWarnings(lifeMin float64) []string {
	var r remarks
	r.addIf(lifeMin > LongestLifeMin, "A tool life above %d min is outside the range of its law: read it as \"long\".", LongestLifeMin)
	r.addIf(p.job.Material.Name != "carbon-steel" && p.job.Tool.LifeConstant == steelLifeConstant,
		"The tool's life is that of carbide in carbon steel: give [tool] life_constant for %s.", p.job.Material.Name)
	return r
}

// over keeps a regime that sits on a limit from being warned of.
const over = 1.001

func (r *Prediction) chatters() bool {
	return r.StableDepthMM != nil && r.DepthMM > over*r.StableDepthMM.Value
}

func (r *Prediction) mayChatter() bool {
	return r.StableDepthMM != nil && r.DepthMM > over*r.StableDepthMM.Low
}

// doubt says why no verdict can be given, if the models do not hold.
func (p *Planner) doubt(r *Prediction) string {
	switch {
	case r.chatters():
		return "chatter is likely"
	case p.stock.offsetMM+p.stock.spreadMM >= r.DepthMM:
		return "the tool may leave the cut"
	case p.resonates(r):
		return "the speed is near a resonance"
	}
	return ""
}

// resonates reports whether the blank's low harmonics reach the first mode.
func (p *Planner) resonates(r *Prediction) bool {
	const harmonics = 3
	return !p.traits.Interrupted() && r.NaturalFrequencyHz < 1.25*harmonics*r.SpeedRPM/60
}

// overloads lists the limits of machine, clamp and tool that a prediction breaks.
func (p *Planner) overloads(r *Prediction) []string {
	var w remarks
	w.addIf(r.chatters(), "The depth is above the stable one: chatter is likely, and with it a far worse surface than predicted.")
	w.addIf(r.mayChatter() && !r.chatters(), "The depth lies inside the interval of the stable depth. A tap test or a monitored cut narrows it.")
	w.addIf(p.guideUsage(r.Setting) > over*max(1, p.provenGuideShare), "With their true feed the edges chatter on their guides, which the published model hides. Damp or stiffen the guides.")
	w.addIf(r.mayChatter() && p.chatterCut(r.Setting, p.structure.last).Rough(), "The nose does most of the cutting, so the stable depth is rough.")
	if limit := p.job.Machine.PowerKW; limit > 0 {
		w.addIf(r.PowerKW > over*limit, "The cut takes %.3g kW, and the machine has %g.", r.PowerKW, limit)
	}
	if limit := p.job.Chip.StressLimitMPa; limit > 0 {
		w.addIf(r.PeakStressMPa > over*limit, "The peak stress on the rake face is %.0f MPa, and its limit %g.", r.PeakStressMPa, limit)
	}
	if clamp := r.Workholding; clamp != nil {
		w.addIf(clamp.Margin*over < 1, "The part may slip: the cut needs a clamp force of %.0f N, and has %g.", clamp.NeededN, p.job.Workholding.ClampForceN)
	}
	return w
}

// modelWarnings say where the models of motion and surface are stretched.
func (p *Planner) modelWarnings(r *Prediction) []string {
	var w remarks
	w.addIf(r.DeflectionUM/1000 > 0.2*r.DepthMM, "Deflection takes %.0f%% of the depth. Force and size allow for that; roundness is overstated.", r.DeflectionUM/10/r.DepthMM)
	w.addIf(p.stock.offsetMM+p.stock.spreadMM >= r.DepthMM, "The blank's offset and spread reach the depth: the tool may leave the cut, and the part not clean up.")
	w.addIf(p.resonates(r), "The first mode, %.3g Hz, is within reach of the spindle's first harmonics: roundness hangs on the blank's exact shape.", r.NaturalFrequencyHz)
	w.addIf(r.FeedMMRev/p.edges() > 1.001*p.job.Cutting.NoseRadiusMM, "The feed exceeds the nose's radius, so the straight edges cut too, and the nose's track does not give Ra.")
	// About the best that a carbide edge leaves on steel.
	const finestRaUM = 0.2
	w.addIf(r.RaUM != nil && r.RaUM.Value < finestRaUM, "An Ra under %g µm is seldom reached: there the edge and the material set it, not the nose.", finestRaUM)
	w.addIf(!p.traits.HasRoundness(), "Three ribs or fewer always lie on a circle, so they have no roundness.")
	w.addIf(p.traits.Interrupted(), "Between ribs the tool runs in air. Power and removal are those inside a rib, and stable depth and life those of an unbroken cut; impacts shorten the life.")
	return w
}
