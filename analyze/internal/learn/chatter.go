package learn

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/chatter"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/modal"
	"cutwatch/result"
)

// reviewChatter withdraws a finding that rests on an unfair baseline, and adds
// advice to one that stands.
func (r *Reviewer) reviewChatter(cut *result.Cut) {
	if !chatters(cut) {
		return
	}
	if cut.Chatter.Evidence == result.Loud && !r.loudForItsLoad(cut) {
		cut.Chatter = &result.Chatter{}
		return
	}
	cut.Chatter.Advice = r.chatterAdvice(cut)
}

// loudForItsLoad allows for a heavier cut shaking more, in proportion to its force.
func (r *Reviewer) loudForItsLoad(cut *result.Cut) bool {
	d, _ := telling(cut)
	var goodN []float64
	alike := false
	for i := range r.history.Baseline {
		if good := &r.history.Baseline[i]; sameTool(good, cut) {
			alike = true
			if forceN := d.measuredN(good); forceN > 0 {
				goodN = append(goodN, forceN)
			}
		}
	}
	if forceN := d.measuredN(cut); forceN > 0 && len(goodN) > 0 {
		// The threshold already allows for a factor of two between good cuts.
		return cut.Chatter.Ratio >= chatter.LoudRatio*forceN/dsp.Median(goodN)/2
	}
	return alike && !cut.Roughing
}

const lighterCut = "Take a lighter cut or a higher feed, or shorten the overhang."

func (r *Reviewer) chatterAdvice(cut *result.Cut) string {
	// The depth of a roughing cut is not known.
	if r.job == nil || cut.Roughing {
		return lighterCut
	}
	mode, frequencyError, known := r.knownMode(cut)
	if !known {
		var fitted bool
		if mode, fitted = modeOf(func(field model.Field) (result.Parameter, bool) { return parameter(cut, field) }); !fitted {
			return lighterCut
		}
	}
	process := modal.Cut{Radial: r.job.Material.Radial, Conditions: r.conditions(cut), EnteringAngleDeg: r.job.Cutting.EnteringAngleDeg}
	if forceN := radial.measuredN(cut); forceN > 0 {
		process.Radial.C *= forceN / process.Radial.ForceN(process.Conditions)
	}

	// The cut does chatter. A limit that says otherwise is wrong, and one that
	// leaves a fiftieth of the depth is of no use.
	const margin, leastShare = 0.9, 0.02
	advice := lighterCut
	stableMM := process.StableDepthMM(mode.LimitNUM())
	if share := stableMM / process.Conditions.DepthMM; share > leastShare && share < 1 {
		advice = fmt.Sprintf("Cut no deeper than %.2g mm, or shorten the overhang.", margin*stableMM)
		if r.job.Mode == nil {
			advice += " That depth is approximate: a tap test would fix it."
		} else if process.Rough() {
			advice += " That depth is approximate, as the nose does most of the cutting."
		}
	}
	const sameSpeed = 0.05
	if known && math.Abs(cut.SpeedRPM/r.job.Cutting.SpeedRPM-1) < sameSpeed {
		if rpm := r.stableSpeedRPM(mode, frequencyError); rpm > 0 && math.Abs(rpm/cut.SpeedRPM-1) > 0.01 {
			advice += fmt.Sprintf(" Or try %.0f rpm.", rpm)
		}
	}
	return advice
}

// knownMode returns the mode from the job's tap test or else from the baseline,
// with the relative error of its frequency.
func (r *Reviewer) knownMode(cut *result.Cut) (mode modal.Mode, frequencyError float64, ok bool) {
	if r.job.Mode != nil {
		return modal.Mode(*r.job.Mode), 0, true
	}
	if mode, ok = modeOf(func(field model.Field) (result.Parameter, bool) { return r.learned(cut, field) }); !ok {
		return mode, 0, false
	}
	frequency, _ := r.learned(cut, model.FrequencyHz)
	// The stiffness of the cut shifts the mode by up to its damping ratio or so.
	return mode, math.Hypot(frequency.StdError/frequency.Value, mode.DampingRatio/2), true
}

func modeOf(find func(field model.Field) (result.Parameter, bool)) (modal.Mode, bool) {
	frequency, a := find(model.FrequencyHz)
	damping, b := find(model.DampingRatio)
	compliance, c := find(model.ComplianceUMN)
	// Under this, the fit shows the chatter and not the structure.
	const leastDamping = 0.005
	mode := modal.Mode{FrequencyHz: frequency.Value, DampingRatio: damping.Value, StiffnessNUM: 1 / compliance.Value}
	return mode, a && b && c && damping.Value >= leastDamping
}

// stableSpeedRPM returns a speed near the job's that lies safely between two lobes, or 0.
func (r *Reviewer) stableSpeedRPM(mode modal.Mode, frequencyError float64) float64 {
	if r.stableRPM == nil {
		lobes, speedRPM := modal.Sample(mode).Lobes(), r.job.Cutting.SpeedRPM
		process := modal.Cut{Radial: r.job.Material.Radial, Conditions: r.job.Conditions(), EnteringAngleDeg: r.job.Cutting.EnteringAngleDeg}
		// Whatever the force law says, the cut is past the limit at this speed.
		const past = 1.2
		rpm, _ := lobes.StableSpeedRPM(speedRPM, max(process.StiffnessNUM(), past*lobes.At(speedRPM).StiffnessNUM), frequencyError)
		r.stableRPM = &rpm
	}
	return *r.stableRPM
}
