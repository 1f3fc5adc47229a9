package plan

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
)

// contourSetup is the job and the machine that cut a contour. The job's depth is the
// greatest depth of cut of any pass.
type contourSetup struct {
	job        *job.Job
	laws       cutting.Material
	contouring *model.Contouring
	// If only the tool deflects, its compliance is toolComplianceUMN everywhere.
	// If the part deflects, its compliance is partScale times that of its current
	// geometry, after the passes already cut.
	toolComplianceUMN, partScale float64
}

// Contour is the prediction for a whole profiled part, cut with a tool that starts fresh.
type Contour struct {
	TimeMin float64 `json:"time_min"`
	// LifeUsed is the share of the tool's life that one part uses, and ToolLifeMin how long
	// the tool lasts at this work.
	LifeUsed    float64 `json:"life_used"`
	ToolLifeMin float64 `json:"tool_life_min"`
	// WearMM is the flank wear that one part causes. Without a [WearLaw] it is the life used
	// times the job's wear limit.
	WearMM float64 `json:"wear_mm"`
	// The error of the finished diameter runs from SizeLowUM to SizeHighUM along
	// the part, and FormErrorUM is the difference.
	FormErrorUM float64       `json:"form_error_um"`
	SizeLowUM   float64       `json:"size_low_um"`
	SizeHighUM  float64       `json:"size_high_um"`
	Passes      []ContourPass `json:"passes"`
	Warnings    []string      `json:"warnings,omitempty"`
	// Constants are the values that this prediction depends on.
	Constants []Constant `json:"constants"`
}

// ContourPass is one run along the part. Its extremes include the sections' ends.
type ContourPass struct {
	MinDepthMM      float64          `json:"min_depth_mm"`
	MaxDepthMM      float64          `json:"max_depth_mm"`
	MaxForceN       cutting.Forces   `json:"max_force_n"`
	MaxPowerKW      float64          `json:"max_power_kw"`
	MaxDeflectionUM float64          `json:"max_deflection_um"`
	TimeMin         float64          `json:"time_min"`
	LifeUsed        float64          `json:"life_used"`
	WearMM          float64          `json:"wear_mm"`
	Sections        []ContourSection `json:"sections"`
}

// ContourSection is a stretch of a pass, with the state of the cut at its middle.
type ContourSection struct {
	FromMM float64 `json:"from_mm"`
	ToMM   float64 `json:"to_mm"`
	// RadiusMM and DepthMM are the programmed radius after the pass and its depth of cut.
	RadiusMM     float64        `json:"radius_mm"`
	DepthMM      float64        `json:"depth_mm"`
	SpeedMMin    float64        `json:"speed_m_min"`
	ForceN       cutting.Forces `json:"force_n"`
	DeflectionUM float64        `json:"deflection_um"`
	// SizeUM is the error of the diameter, positive when it is too large.
	SizeUM   float64 `json:"size_um"`
	TimeMin  float64 `json:"time_min"`
	LifeUsed float64 `json:"life_used"`
	WearMM   float64 `json:"wear_mm"`
}

// Contour follows the job's tool along a profiled part, pass by pass, and predicts depth,
// force, deflection, time and wear.
func (p *Planner) Contour(task ContourTask) (*Contour, error) {
	if p.mechanics.Contouring == nil {
		return nil, fmt.Errorf("job %q cannot follow a contour: that takes a shaft job, or a boring-bar job with one cutter", p.job.Name)
	}
	r, err := followContour(task, contourSetup{
		job: p.job, laws: p.laws, contouring: p.mechanics.Contouring,
		toolComplianceUMN: p.structure.complianceUMN[0][0], partScale: p.structure.scale,
	})
	if err != nil {
		return nil, err
	}
	r.Warnings = slices.Concat(p.warnings, r.Warnings, p.contourSettingWarnings(r))
	// The compliance is listed among the constants only if it does not vary along
	// the part or from pass to pass.
	if p.mechanics.Contouring.ComplianceAlong == nil {
		at := slices.IndexFunc(p.constants, func(c Constant) bool { return c.Name == model.ComplianceKey })
		r.Constants = append(r.Constants, p.constants[at])
	}
	r.Constants = append(r.Constants, p.ForceConstants()...)
	return r, nil
}

// contourRun holds the state of the part between passes.
type contourRun struct {
	ContourTask
	contourSetup
	spans []span
	// outward is +1 where stock lies outside the part, and −1 in a bore.
	outward                float64
	passes, roughingPasses int
	// leftUM is the stock that deflection has left at the three points of each span, which the
	// next pass must remove as well.
	leftUM [][3]float64
}

// followContour cuts the part. Each roughing pass takes the same share of the stock
// everywhere, and the tool feeds towards the headstock.
func followContour(task ContourTask, setup contourSetup) (*Contour, error) {
	if err := task.check(setup.contouring); err != nil {
		return nil, err
	}
	f := contourRun{ContourTask: task, contourSetup: setup, outward: model.TraitsOf(setup.job).Outward()}
	var err error
	if f.spans, err = task.spans(f.outward < 0); err != nil {
		return nil, err
	}
	if err := f.countPasses(); err != nil {
		return nil, err
	}
	f.leftUM = make([][3]float64, len(f.spans))
	r := &Contour{SizeLowUM: math.Inf(1), SizeHighUM: math.Inf(-1)}
	for number := range f.passes {
		pass := f.cutPass(number + 1)
		r.Passes = append(r.Passes, pass)
		r.TimeMin, r.LifeUsed, r.WearMM = r.TimeMin+pass.TimeMin, r.LifeUsed+pass.LifeUsed, r.WearMM+pass.WearMM
	}
	for _, points := range f.leftUM {
		for _, leftUM := range points {
			r.SizeLowUM, r.SizeHighUM = min(r.SizeLowUM, f.sizeUM(leftUM)), max(r.SizeHighUM, f.sizeUM(leftUM))
		}
	}
	r.FormErrorUM, r.ToolLifeMin = r.SizeHighUM-r.SizeLowUM, r.TimeMin/r.LifeUsed
	r.Warnings = f.warnings(r)
	return r, nil
}

// sizeUM returns the error of the diameter. Adding 0 turns −0 into 0.
func (run *contourRun) sizeUM(leftUM float64) float64 { return 2*run.outward*leftUM + 0 }

func (run *contourRun) countPasses() error {
	// An allowance under minAllowanceMM, or a share of a pass under passTolerance, is a
	// rounding error.
	const minAllowanceMM, passTolerance = 1e-6, 1e-6
	maxAllowanceMM := 0.0
	for _, s := range run.spans {
		maxAllowanceMM = max(maxAllowanceMM, s.allowanceMM(0), s.allowanceMM(1), s.allowanceMM(2))
	}
	if maxAllowanceMM < minAllowanceMM {
		return errors.New("the blank and the part are the same: there is nothing to cut")
	}
	roughing := math.Ceil(max(0, maxAllowanceMM-run.FinishDepthMM)/run.job.Cutting.DepthMM - passTolerance)
	if roughing > maxPasses {
		return fmt.Errorf("an allowance of %.4g mm takes %.0f passes of %g mm: check that the profiles give radii in mm, or raise cutting.depth_mm",
			maxAllowanceMM, roughing, run.job.Cutting.DepthMM)
	}
	run.roughingPasses, run.passes = int(roughing), int(roughing)
	if run.FinishDepthMM > 0 || run.roughingPasses == 0 {
		run.passes++
	}
	return nil
}

// radiusMM returns the programmed radius at a point of a span after a number of passes.
func (run *contourRun) radiusMM(s span, point, passes int) float64 {
	stockMM := s.allowanceMM(point)
	if passes == run.passes {
		stockMM = 0
	} else if passes > 0 {
		stockMM -= max(0, stockMM-run.FinishDepthMM) * float64(passes) / float64(run.roughingPasses)
	}
	return s.partMM[point] + run.outward*stockMM
}

// cutPass cuts the pass of a given number, counted from 1.
func (run *contourRun) cutPass(number int) ContourPass {
	pass := ContourPass{MinDepthMM: math.Inf(1)}
	for i, s := range run.spans {
		complianceUMN := run.compliance(i, number)
		var section ContourSection
		var timeMin, lifeUsed, wearMM float64
		for point, weight := range [3]float64{1.0 / 6, 4.0 / 6, 1.0 / 6} { // Simpson's rule
			at := run.cutAt(i, point, number, complianceUMN(s.positionsMM[point]))
			timeMin, lifeUsed, wearMM = timeMin+weight*at.TimeMin, lifeUsed+weight*at.LifeUsed, wearMM+weight*at.WearMM
			pass.updateExtremes(at)
			if point == 1 {
				section = at
			}
		}
		section.TimeMin, section.LifeUsed, section.WearMM = timeMin, lifeUsed, wearMM
		pass.TimeMin, pass.LifeUsed, pass.WearMM = pass.TimeMin+timeMin, pass.LifeUsed+lifeUsed, pass.WearMM+wearMM
		pass.Sections = append(pass.Sections, section)
	}
	return pass
}

// cutAt evaluates the cut at one of a section's three points, and returns the section as if it
// were the same throughout.
func (run *contourRun) cutAt(section, point, pass int, complianceUMN float64) ContourSection {
	s, c := run.spans[section], run.job.Conditions()
	at := ContourSection{FromMM: s.fromMM, ToMM: s.toMM, RadiusMM: run.radiusMM(s, point, pass), SpeedMMin: run.SpeedMMin}
	at.DepthMM = math.Abs(run.radiusMM(s, point, pass-1) - at.RadiusMM)
	if at.SpeedMMin == 0 {
		at.SpeedMMin = cutting.SpeedMMin(2*at.RadiusMM, run.job.Cutting.SpeedRPM)
	}
	c.DepthMM, c.SpeedMMin = at.DepthMM, at.SpeedMMin
	at.TimeMin = (s.toMM - s.fromMM) / c.FeedMMRev * cutting.SpeedMMin(2*at.RadiusMM, 1) / c.SpeedMMin
	if c.DepthMM > 0 {
		at.LifeUsed = at.TimeMin / run.job.Tool.Life().Minutes(c)
		at.WearMM = at.LifeUsed * run.job.Tool.WearLimitMM
		if w := run.Wear; w != nil {
			at.WearMM = w.C * math.Pow(c.FeedMMRev, w.FeedExponent) * math.Pow(c.SpeedMMin, w.SpeedExponent) * math.Pow(c.DepthMM, w.DepthExponent) * at.TimeMin
		}
	}

	c.DepthMM += run.leftUM[section][point] / 1000
	at.DeflectionUM = shaft.DeflectionUM(run.laws.Radial, c, complianceUMN)
	c.DepthMM -= at.DeflectionUM / 1000
	at.ForceN, at.SizeUM, run.leftUM[section][point] = run.laws.Forces(c), run.sizeUM(at.DeflectionUM), at.DeflectionUM
	return at
}

// updateExtremes widens the pass's least and greatest values to cover a point.
func (p *ContourPass) updateExtremes(at ContourSection) {
	p.MinDepthMM, p.MaxDepthMM = min(p.MinDepthMM, at.DepthMM), max(p.MaxDepthMM, at.DepthMM)
	p.MaxForceN.TangentialN = max(p.MaxForceN.TangentialN, at.ForceN.TangentialN)
	p.MaxForceN.RadialN = max(p.MaxForceN.RadialN, at.ForceN.RadialN)
	p.MaxForceN.AxialN = max(p.MaxForceN.AxialN, at.ForceN.AxialN)
	p.MaxPowerKW = max(p.MaxPowerKW, cutting.PowerKW(at.ForceN.TangentialN, at.SpeedMMin))
	p.MaxDeflectionUM = max(p.MaxDeflectionUM, at.DeflectionUM)
}

// compliance returns the compliance by position while a pass is in a section.
func (run *contourRun) compliance(section, pass int) func(positionMM float64) float64 {
	if run.contouring.ComplianceAlong == nil {
		return func(float64) float64 { return run.toolComplianceUMN }
	}
	stretches := make([]model.Stretch, len(run.spans))
	for i, s := range run.spans {
		// This pass has not yet cut the sections between the tool and the headstock.
		done := pass
		if i <= section {
			done--
		}
		stretches[i] = model.Stretch{FromMM: s.fromMM, ToMM: s.toMM, DiameterMM: 2 * run.radiusMM(s, 1, done)}
	}
	geometryUMN := run.contouring.ComplianceAlong(run.FromMM, run.ToMM, stretches)
	return func(positionMM float64) float64 { return run.partScale * geometryUMN(positionMM) }
}
