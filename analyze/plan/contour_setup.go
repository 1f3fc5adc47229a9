package plan

import (
	"fmt"
	"math"

	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
)

// compliance returns the compliance by position while a pass is in a section.
func (f *follower) compliance(section, pass int) func(positionMM float64) float64 {
	if f.Job.Model != job.ModelShaft {
		return func(float64) float64 { return f.BarComplianceUMN }
	}
	spec := *f.Job.Shaft
	spec.Steps = f.jobSteps(0, f.FromMM)
	for i, s := range f.spans {
		// Towards the headstock the pass has yet to cut.
		done := pass
		if i <= section {
			done--
		}
		step := job.Step{LengthMM: s.toMM - s.fromMM, DiameterMM: 2 * f.radiusMM(s, 1, done)}
		// A wall that the contour would break is warned of, and kept finite here.
		step.BoreMM = min(f.boreMM(s), 0.99*step.DiameterMM)
		spec.Steps = append(spec.Steps, step)
	}
	spec.Steps = append(spec.Steps, f.jobSteps(f.ToMM, spec.LengthMM)...)
	part := shaft.New(&spec)
	return func(positionMM float64) float64 { return f.ShaftScale * part.ComplianceUMN(positionMM) }
}

// jobSteps returns the stretch of the job's shaft between two positions.
func (f *follower) jobSteps(fromMM, toMM float64) (steps []job.Step) {
	startMM := 0.0
	for _, step := range f.Job.Shaft.Steps {
		endMM := startMM + step.LengthMM
		if step.LengthMM = min(endMM, toMM) - max(startMM, fromMM); step.LengthMM > 0 {
			steps = append(steps, step)
		}
		startMM = endMM
	}
	return steps
}

func (f *follower) boreMM(s span) (boreMM float64) {
	for _, step := range f.jobSteps(s.fromMM, s.toMM) {
		boreMM = max(boreMM, step.BoreMM)
	}
	return boreMM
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
	thinnestMM, leastMM, mostMM := math.Inf(1), math.Inf(1), 0.0
	for _, s := range f.spans {
		leastMM, mostMM = min(leastMM, s.partMM[1], s.blankMM[1]), max(mostMM, s.partMM[1], s.blankMM[1])
		slope = max(slope, math.Abs(s.partMM[2]-s.partMM[0])/(s.toMM-s.fromMM))
		if f.Job.Model == job.ModelShaft {
			thinnestMM = min(thinnestMM, 2*s.partMM[1]-f.boreMM(s))
		} else {
			thinnestMM = min(thinnestMM, 2*s.blankMM[1]-f.Job.Bar.Steps[len(f.Job.Bar.Steps)-1].DiameterMM)
		}
	}
	j, slopeDeg := f.Job, math.Atan(slope)*180/math.Pi
	warnIf(thinnestMM <= 0 && j.Model == job.ModelShaft, "The contour breaks through to the shaft's bore.")
	warnIf(thinnestMM <= 0 && j.Model != job.ModelShaft, "The blank's bore is narrower than the bar.")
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
