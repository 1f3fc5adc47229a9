package plan

import (
	"fmt"
	"math"
)

// The handbook laws state no range of validity, so these bounds are the
// project's own. They cover ordinary turning of steel with carbide, with depth
// and feed above the cutting edge radius and speeds below high-speed cutting.
var (
	lowestValid  = Setting{DepthMM: 0.05, FeedMMRev: 0.02, SpeedMMin: 20}
	highestValid = Setting{DepthMM: 10, FeedMMRev: 1.5, SpeedMMin: 350}
)

// MaxToolLifeMin is the longest tool life that Taylor's law can predict. Tool-life tests
// seldom run past an hour or two, and at low speeds other kinds of wear take over.
const MaxToolLifeMin = 1000

// steelLifeConstant is the default of a job's tool.life_constant, which is for carbon steel.
const steelLifeConstant = 340

// The optimiser reaches a limit only to within rounding. These factors keep such a setting
// from counting as over or under the limit.
const justOver, justUnder = 1.001, 0.999

const (
	// blankHarmonics is how many harmonics of the spindle's frequency a blank's
	// shape mainly excites: eccentricity (1), ovality (2) and three-lobing (3).
	blankHarmonics = 3
	// resonanceMargin is how far above the highest of those harmonics the first mode must lie,
	// as a ratio. At that ratio an undamped mode already magnifies the deflection 2.8 times.
	resonanceMargin = 1.25
	// largeDeflectionShare is the deflection, as a share of the depth, from which the linear
	// model of roundness is reported as overstating it.
	largeDeflectionShare = 0.2
	// finestRaUM is about the best Ra that a carbide edge leaves on steel.
	finestRaUM = 0.2
)

// warningList collects warnings, each a whole sentence.
type warningList []string

func (w *warningList) addIf(condition bool, format string, args ...any) {
	if condition {
		*w = append(*w, fmt.Sprintf(format, args...))
	}
}

// ForceWarnings returns warnings if a setting lies outside the valid range of
// the force law, or far from the settings of the monitored cuts.
func (p *Planner) ForceWarnings(s Setting) []string {
	var r warningList
	for _, v := range []struct {
		name, unit       string
		value, low, high float64
	}{
		{"depth", "mm", s.DepthMM, lowestValid.DepthMM, highestValid.DepthMM},
		{"feed of an edge", "mm/rev", s.FeedMMRev / p.edges(), lowestValid.FeedMMRev, highestValid.FeedMMRev},
		{"speed", "m/min", s.SpeedMMin, lowestValid.SpeedMMin, highestValid.SpeedMMin},
	} {
		r.addIf(v.value < justUnder*v.low || v.value > justOver*v.high,
			"The %s, %.3g %s, is outside the range of the cutting laws, %g to %g.", v.name, v.value, v.unit, v.low, v.high)
	}
	r.addIf(p.extrapolationSD(s) > exponentSD*math.Ln2, "The settings differ more than twofold from those of the monitored cuts: confirm them with a trial cut.")
	return r
}

// RangeWarnings returns the warnings of [Planner.ForceWarnings] and those about
// the valid range of the tool-life law.
func (p *Planner) RangeWarnings(s Setting) []string {
	return append(p.ForceWarnings(s), p.lifeWarnings(p.toolLifeMin(s))...)
}

func (p *Planner) lifeWarnings(lifeMin float64) []string {
	var r warningList
	r.addIf(lifeMin > MaxToolLifeMin, "A tool life above %d min is outside the range of its law: read it as \"long\".", MaxToolLifeMin)
	r.addIf(p.job.Material.Name != "carbon-steel" && p.job.Tool.LifeConstant == steelLifeConstant,
		"The tool's life is that of carbide in carbon steel: give [tool] life_constant for %s.", p.job.Material.Name)
	return r
}

// chatters reports whether the depth exceeds the best estimate of the stable depth.
func (p *Prediction) chatters() bool {
	return p.StableDepthMM != nil && p.DepthMM > justOver*p.StableDepthMM.Value
}

// mayChatter reports whether the depth exceeds the lower end of the stable depth's interval.
func (p *Prediction) mayChatter() bool {
	return p.StableDepthMM != nil && p.DepthMM > justOver*p.StableDepthMM.Low
}

// undecidedReason says why the models do not apply, so that no verdict can be given. It
// returns "" if they do.
func (p *Planner) undecidedReason(r *Prediction) string {
	switch {
	case r.chatters():
		return "chatter is likely"
	case p.stock.offsetMM+p.stock.spreadMM >= r.DepthMM:
		return "the tool may leave the cut"
	case p.nearResonance(r):
		return "the speed is near a resonance"
	}
	return ""
}

// nearResonance reports whether, in a continuous cut, the first natural
// frequency is below resonanceMargin times the highest spindle harmonic that
// the blank's shape mainly excites.
func (p *Planner) nearResonance(r *Prediction) bool {
	return !p.traits.Interrupted() && r.NaturalFrequencyHz < resonanceMargin*blankHarmonics*r.SpeedRPM/60
}

// overloads lists the limits of machine, clamp and tool that a prediction breaks.
func (p *Planner) overloads(r *Prediction) []string {
	var w warningList
	w.addIf(r.chatters(), "The depth is above the stable one: chatter is likely, and with it a far worse surface than predicted.")
	w.addIf(r.mayChatter() && !r.chatters(), "The depth lies inside the interval of the stable depth. A tap test or a monitored cut narrows it.")
	w.addIf(p.guideUsage(r.Setting) > justOver*max(1, p.stableGuideShare), "With their true feed the edges chatter on their guides, which the published model hides. Damp or stiffen the guides.")
	w.addIf(r.mayChatter() && p.chatterCut(r.Setting, p.structure.softest).IsNoseDominated(), "The nose does most of the cutting, so the stable depth is rough.")
	if limit := p.job.Machine.PowerKW; limit > 0 {
		w.addIf(r.PowerKW > justOver*limit, "The cut takes %.3g kW, and the machine has %g.", r.PowerKW, limit)
	}
	if limit := p.job.Chip.StressLimitMPa; limit > 0 {
		w.addIf(r.PeakStressMPa > justOver*limit, "The peak stress on the rake face is %.0f MPa, and its limit %g.", r.PeakStressMPa, limit)
	}
	if clamp := r.Workholding; clamp != nil {
		w.addIf(clamp.Margin*justOver < 1, "The part may slip: the cut needs a clamp force of %.0f N, and has %g.", clamp.NeededN, p.job.Workholding.ClampForceN)
	}
	return w
}

// modelWarnings returns warnings if the setting is at or beyond the limits of
// the models of the cutter's motion and of the surface.
func (p *Planner) modelWarnings(r *Prediction) []string {
	var w warningList
	w.addIf(r.DeflectionUM/1000 > largeDeflectionShare*r.DepthMM, "Deflection takes %.0f%% of the depth. Force and size allow for that; roundness is overstated.", r.DeflectionUM/10/r.DepthMM)
	w.addIf(p.stock.offsetMM+p.stock.spreadMM >= r.DepthMM, "The blank's offset and spread reach the depth: the tool may leave the cut, and the part not clean up.")
	w.addIf(p.nearResonance(r), "The first mode, %.3g Hz, is within reach of the spindle's first harmonics: roundness hangs on the blank's exact shape.", r.NaturalFrequencyHz)
	w.addIf(r.FeedMMRev/p.edges() > justOver*p.job.Cutting.NoseRadiusMM, "The feed exceeds the nose's radius, so the straight edges cut too, and the nose's track does not give Ra.")
	w.addIf(r.RaUM != nil && r.RaUM.Value < finestRaUM, "An Ra under %g µm is seldom reached: there the edge and the material set it, not the nose.", finestRaUM)
	w.addIf(!p.traits.HasRoundness(), "Three ribs or fewer always lie on a circle, so they have no roundness.")
	w.addIf(p.traits.Interrupted(), "Between ribs the tool runs in air. Power and removal are those inside a rib, and stable depth and life those of an unbroken cut; impacts shorten the life.")
	return w
}
