package plan

import (
	"cmp"
	"fmt"
	"math"

	"cutwatch/analyze/internal/model"
)

// compliance returns the compliance by position while a pass is in a section.
func (f *follower) compliance(section, pass int) func(positionMM float64) float64 {
	if f.contouring.ComplianceAlong == nil {
		return func(float64) float64 { return f.toolComplianceUMN }
	}
	stretches := make([]model.Stretch, len(f.spans))
	for i, s := range f.spans {
		// Towards the headstock the pass has yet to cut.
		done := pass
		if i <= section {
			done--
		}
		stretches[i] = model.Stretch{FromMM: s.fromMM, ToMM: s.toMM, DiameterMM: 2 * f.radiusMM(s, 1, done)}
	}
	geometryUMN := f.contouring.ComplianceAlong(f.FromMM, f.ToMM, stretches)
	return func(positionMM float64) float64 { return f.partScale * geometryUMN(positionMM) }
}

func (f *follower) warnings(r *Contour) (warnings []string) {
	warnIf := func(condition bool, format string, args ...any) {
		if condition {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	var powerKW, slope float64
	for _, pass := range r.Passes {
		powerKW = max(powerKW, pass.MaxPowerKW)
	}
	var interference string
	leastMM, mostMM := math.Inf(1), 0.0
	for _, s := range f.spans {
		leastMM, mostMM = min(leastMM, s.partMM[1], s.blankMM[1]), max(mostMM, s.partMM[1], s.blankMM[1])
		slope = max(slope, math.Abs(s.partMM[2]-s.partMM[0])/(s.toMM-s.fromMM))
		finished := model.Stretch{FromMM: s.fromMM, ToMM: s.toMM, DiameterMM: 2 * s.partMM[1]}
		interference = cmp.Or(interference, f.contouring.Interference(finished, 2*s.blankMM[1]))
	}
	j, slopeDeg := f.job, math.Atan(slope)*180/math.Pi
	warnIf(interference != "", "%s", interference)
	// Diameters given for radii make a shaft 16 times too stiff.
	radiusMM := j.Cutting.DiameterMM / 2
	warnIf(leastMM > 1.5*radiusMM || mostMM < radiusMM/1.5,
		"The radii run from %.4g to %.4g mm, and the job's is %.4g. Check that the profiles give radii in mm, not diameters.", leastMM, mostMM, radiusMM)
	warnIf(slopeDeg > 30, "The contour slopes by up to %.0f°. The model takes depth along the radius and feed along the axis, and does not hold above about 30°.", slopeDeg)
	warnIf(j.Machine.PowerKW > 0 && powerKW > j.Machine.PowerKW, "The cut takes up to %.3g kW, and the machine has %g.", powerKW, j.Machine.PowerKW)
	warnIf(r.LifeUsed > 1 || r.WearMM > j.Tool.WearLimitMM, "The tool does not last one part.")
	if t := j.Tolerance; t.SizeLowUM != nil && t.SizeHighUM != nil {
		bandUM := *t.SizeHighUM - *t.SizeLowUM
		warnIf(r.FormErrorUM > bandUM, "The form error exceeds the whole size tolerance of %g µm, so no tool offset can hold it. Leave a light finishing pass.", bandUM)
		warnIf(r.FormErrorUM <= bandUM && (r.SizeLowUM < *t.SizeLowUM || r.SizeHighUM > *t.SizeHighUM),
			"The size leaves its tolerance. An offset of %+.3g µm on the diameter would centre it.", (*t.SizeLowUM+*t.SizeHighUM-r.SizeLowUM-r.SizeHighUM)/2)
	}
	return warnings
}
