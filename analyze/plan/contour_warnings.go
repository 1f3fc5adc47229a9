package plan

import (
	"cmp"
	"math"
	"slices"

	"cutwatch/analyze/internal/model"
)

const (
	// radiusMismatch is the factor by which the profiles' radii may differ from
	// the job's before a warning. It lies midway between 1 and 2. A factor of 2
	// results from entering diameters as radii, which would make a shaft 16 times
	// too stiff.
	radiusMismatch = 1.5
	// maxSlopeDeg is about the steepest contour for which the depth can be taken along the
	// radius and the feed along the axis.
	maxSlopeDeg = 30
)

// warnings returns a warning for each way in which the contour exceeds the
// limits of the model, the machine, the tool or the tolerance.
func (run *contourRun) warnings(r *Contour) (w warningList) {
	var powerKW, slope float64
	for _, pass := range r.Passes {
		powerKW = max(powerKW, pass.MaxPowerKW)
	}
	var interference string
	minRadiusMM, maxRadiusMM := math.Inf(1), 0.0
	for _, s := range run.spans {
		minRadiusMM, maxRadiusMM = min(minRadiusMM, s.partMM[1], s.blankMM[1]), max(maxRadiusMM, s.partMM[1], s.blankMM[1])
		slope = max(slope, math.Abs(s.partMM[2]-s.partMM[0])/(s.toMM-s.fromMM))
		finished := model.Stretch{FromMM: s.fromMM, ToMM: s.toMM, DiameterMM: 2 * s.partMM[1]}
		interference = cmp.Or(interference, run.contouring.Interference(finished, 2*s.blankMM[1]))
	}
	j, slopeDeg := run.job, math.Atan(slope)*180/math.Pi
	w.addIf(interference != "", "%s", interference)
	radiusMM := j.Cutting.DiameterMM / 2
	w.addIf(minRadiusMM > radiusMismatch*radiusMM || maxRadiusMM < radiusMM/radiusMismatch,
		"The radii run from %.4g to %.4g mm, and the job's is %.4g. Check that the profiles give radii in mm, not diameters.", minRadiusMM, maxRadiusMM, radiusMM)
	w.addIf(slopeDeg > maxSlopeDeg, "The contour slopes by up to %.0f°. The model takes depth along the radius and feed along the axis, and does not hold above about 30°.", slopeDeg)
	w.addIf(j.Machine.PowerKW > 0 && powerKW > j.Machine.PowerKW, "The cut takes up to %.3g kW, and the machine has %g.", powerKW, j.Machine.PowerKW)
	w.addIf(r.LifeUsed > 1 || r.WearMM > j.Tool.WearLimitMM, "The tool does not last one part.")
	if t := j.Tolerance; t.SizeLowUM != nil && t.SizeHighUM != nil {
		bandUM := *t.SizeHighUM - *t.SizeLowUM
		w.addIf(r.FormErrorUM > bandUM, "The form error exceeds the whole size tolerance of %g µm, so no tool offset can hold it. Leave a light finishing pass.", bandUM)
		w.addIf(r.FormErrorUM <= bandUM && (r.SizeLowUM < *t.SizeLowUM || r.SizeHighUM > *t.SizeHighUM),
			"The size leaves its tolerance. An offset of %+.3g µm on the diameter would centre it.", (*t.SizeLowUM+*t.SizeHighUM-r.SizeLowUM-r.SizeHighUM)/2)
	}
	return w
}

// contourSettingWarnings returns warnings if the contour's depths and speeds
// lie outside the valid range of the force and tool-life laws, or may cause
// chatter.
func (p *Planner) contourSettingWarnings(r *Contour) []string {
	var settings []Setting
	for _, pass := range r.Passes {
		for _, section := range pass.Sections {
			settings = append(settings, Setting{DepthMM: section.DepthMM, FeedMMRev: p.job.Cutting.FeedMMRev, SpeedMMin: section.SpeedMMin})
		}
	}
	deepest := slices.MaxFunc(settings, func(a, b Setting) int { return cmp.Compare(a.DepthMM, b.DepthMM) })
	var w warningList
	for _, s := range settings {
		// A depth that tapers to zero is normal on a contour, so only the speed is checked in
		// each section.
		s.DepthMM = deepest.DepthMM
		if warnings := p.ForceWarnings(s); len(warnings) > len(w) {
			w = warnings
		}
	}
	w = append(w, p.lifeWarnings(r.ToolLifeMin)...)
	stableMM := p.stableDepthMM(deepest, 0)
	w.addIf(deepest.DepthMM > stableMM, "The depth reaches %.3g mm, and the job's set-up is stable to about %.3g: chatter is likely.", deepest.DepthMM, stableMM)
	w.addIf(p.forceSD == handbookForceSD, "The force constant is a handbook's, so force and form error may well be twice as large.")
	return w
}
