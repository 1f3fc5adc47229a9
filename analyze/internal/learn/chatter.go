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

const (
	// goodCutForceRatio is the ratio of forces between good cuts that [chatter.LoudRatio]
	// already allows for.
	goodCutForceRatio = 2
	// advisedDepthShare keeps the advised depth a little below the stability limit.
	advisedDepthShare = 0.9
	// minUsefulDepthShare is the share of the present depth under which a stable depth is of
	// no practical use.
	minUsefulDepthShare = 0.02
	// jobSpeedTolerance is how far, as a share, a cut's speed may be from the job's for advice
	// that was worked out at the job's speed to apply.
	jobSpeedTolerance = 0.05
	// minSpeedChange is the smallest change of speed, as a share, that is worth advising.
	minSpeedChange = 0.01
	// minStructuralDamping is the damping ratio under which a fit describes the chatter itself
	// and not the structure.
	minStructuralDamping = 0.005
	// assumedOverload is the least factor by which a chattering cut is assumed to exceed the
	// stability limit, whatever the force law predicts. A larger factor makes an advised speed
	// more likely to be stable, but finds one less often.
	assumedOverload = 1.2
)

// reviewChatter withdraws a chatter finding that rests only on a comparison with lighter
// baseline cuts, and adds advice to any other.
func (r *Reviewer) reviewChatter(cut *result.Cut) {
	if !hasChatter(cut) {
		return
	}
	if cut.Chatter.Evidence == result.Loud && !r.isLoudForItsForce(cut) {
		cut.Chatter = &result.Chatter{}
		return
	}
	cut.Chatter.Advice = r.chatterAdvice(cut)
}

// isLoudForItsForce reports whether the vibration still exceeds the baseline's after allowing
// for a heavier cut, which vibrates more in proportion to its force. If the forces are
// unknown, a finishing cut with a baseline of the same tool counts as comparable.
func (r *Reviewer) isLoudForItsForce(cut *result.Cut) bool {
	d, _ := wearSensitiveAxis(cut)
	var baselineForcesN []float64
	hasBaseline := false
	for i := range r.history.Baseline {
		if good := &r.history.Baseline[i]; sameTool(good, cut) {
			hasBaseline = true
			if forceN := d.measuredN(good); forceN > 0 {
				baselineForcesN = append(baselineForcesN, forceN)
			}
		}
	}
	if forceN := d.measuredN(cut); forceN > 0 && len(baselineForcesN) > 0 {
		return cut.Chatter.Ratio >= chatter.LoudRatio*forceN/dsp.Median(baselineForcesN)/goodCutForceRatio
	}
	return hasBaseline && !cut.Roughing
}

const generalChatterAdvice = "Take a lighter cut or a higher feed, or shorten the overhang."

func (r *Reviewer) chatterAdvice(cut *result.Cut) string {
	// The depth of a roughing cut is not known.
	if r.job == nil || cut.Roughing {
		return generalChatterAdvice
	}
	mode, frequencyError, known := r.knownMode(cut)
	if !known {
		var fitted bool
		if mode, fitted = modeOf(func(field model.Field) (result.Parameter, bool) { return fittedParameter(cut, field) }); !fitted {
			return generalChatterAdvice
		}
	}
	process := modal.Cut{Radial: r.job.Material.Radial, Conditions: r.conditions(cut), EnteringAngleDeg: r.job.Cutting.EnteringAngleDeg}
	if forceN := radial.measuredN(cut); forceN > 0 {
		process.Radial.C *= forceN / process.Radial.ForceN(process.Conditions)
	}

	// The cut is known to chatter, so a computed stable depth above the cut's actual depth
	// must be wrong, and is not advised.
	advice := generalChatterAdvice
	stableMM := process.StableDepthMM(mode.LimitNUM())
	if share := stableMM / process.Conditions.DepthMM; share > minUsefulDepthShare && share < 1 {
		advice = fmt.Sprintf("Cut no deeper than %.2g mm, or shorten the overhang.", advisedDepthShare*stableMM)
		if r.job.Mode == nil {
			advice += " That depth is approximate: a tap test would fix it."
		} else if process.IsNoseDominated() {
			advice += " That depth is approximate, as the nose does most of the cutting."
		}
	}
	if known && math.Abs(cut.SpeedRPM/r.job.Cutting.SpeedRPM-1) < jobSpeedTolerance {
		if rpm := r.stableSpeedRPM(mode, frequencyError); rpm > 0 && math.Abs(rpm/cut.SpeedRPM-1) > minSpeedChange {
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
	if mode, ok = modeOf(func(field model.Field) (result.Parameter, bool) { return r.baselineParameter(cut, field) }); !ok {
		return mode, 0, false
	}
	frequency, _ := r.baselineParameter(cut, model.FrequencyHz)
	// The cutting stiffness shifts the natural frequency by a fraction of up to about the
	// damping ratio.
	return mode, math.Hypot(frequency.StdError/frequency.Value, mode.DampingRatio/2), true
}

// modeOf builds a mode from the parameters that find returns, and reports whether they are all
// known and describe the structure.
func modeOf(find func(field model.Field) (result.Parameter, bool)) (modal.Mode, bool) {
	frequency, hasFrequency := find(model.FrequencyHz)
	damping, hasDamping := find(model.DampingRatio)
	compliance, hasCompliance := find(model.ComplianceUMN)
	mode := modal.Mode{FrequencyHz: frequency.Value, DampingRatio: damping.Value, StiffnessNUM: 1 / compliance.Value}
	return mode, hasFrequency && hasDamping && hasCompliance && damping.Value >= minStructuralDamping
}

// stableSpeedRPM returns a speed near the job's that lies safely between two stability lobes,
// or 0 if there is none.
func (r *Reviewer) stableSpeedRPM(mode modal.Mode, frequencyError float64) float64 {
	if r.stableRPM == nil {
		lobes, speedRPM := modal.ReceptanceOf(mode).Lobes(), r.job.Cutting.SpeedRPM
		process := modal.Cut{Radial: r.job.Material.Radial, Conditions: r.job.Conditions(), EnteringAngleDeg: r.job.Cutting.EnteringAngleDeg}
		rpm, _ := lobes.StableSpeedRPM(speedRPM, max(process.StiffnessNUM(), assumedOverload*lobes.At(speedRPM).StiffnessNUM), frequencyError)
		r.stableRPM = &rpm
	}
	return *r.stableRPM
}
