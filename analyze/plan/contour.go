package plan

import (
	"errors"
	"fmt"
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
)

// This file follows one tool along a profiled part, pass by pass: depth,
// force, deflection, time and the wear of a changing load.

// contourSetup is the job that cuts, whose depth is the most that a pass may take.
type contourSetup struct {
	job        *job.Job
	laws       cutting.Material
	contouring *model.Contouring
	// Where only the tool gives, it gives by toolComplianceUMN everywhere. A part
	// gives by partScale times what its geometry says, as the passes have left it.
	toolComplianceUMN, partScale float64
}

// Contour is a whole part, cut with a tool that starts fresh.
type Contour struct {
	TimeMin float64 `json:"time_min"`
	// LifeUsed is the share of the tool's life that one part takes, and
	// ToolLifeMin how long the tool lasts at this work.
	LifeUsed    float64 `json:"life_used"`
	ToolLifeMin float64 `json:"tool_life_min"`
	// WearMM is by the wear law, or else the life used times the job's wear limit.
	WearMM float64 `json:"wear_mm"`
	// The error of the finished diameter runs from SizeLowUM to SizeHighUM along
	// the part, and FormErrorUM is the difference.
	FormErrorUM float64       `json:"form_error_um"`
	SizeLowUM   float64       `json:"size_low_um"`
	SizeHighUM  float64       `json:"size_high_um"`
	Passes      []ContourPass `json:"passes"`
	Warnings    []string      `json:"warnings,omitempty"`
	// Constants are those of the plan on which the contour rests.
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
	// RadiusMM and DepthMM are what the pass is programmed to leave and to take.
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

// follower is the state between passes.
type follower struct {
	ContourTask
	contourSetup
	spans []span
	// outward is +1 where stock lies outside the part, and −1 in a bore.
	outward          float64
	passes, roughing int
	// leftUM is what deflection left at each point for the next pass to take.
	leftUM [][3]float64
}

// followContour cuts the part. Each roughing pass takes the same share of the stock
// everywhere, and the tool feeds towards the headstock.
func followContour(task ContourTask, setup contourSetup) (*Contour, error) {
	if err := task.check(setup.contouring); err != nil {
		return nil, err
	}
	f := follower{ContourTask: task, contourSetup: setup, outward: model.TraitsOf(setup.job).Outward()}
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
		pass := f.cut(number + 1)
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

func (f *follower) sizeUM(leftUM float64) float64 { return 2*f.outward*leftUM + 0 } // never −0

func (f *follower) countPasses() error {
	mostMM := 0.0
	for _, s := range f.spans {
		mostMM = max(mostMM, s.allowanceMM(0), s.allowanceMM(1), s.allowanceMM(2))
	}
	if mostMM < 1e-6 {
		return errors.New("the blank and the part are the same: there is nothing to cut")
	}
	// A millionth over a whole number of depths is rounding, and no reason for another pass.
	roughing := math.Ceil(max(0, mostMM-f.FinishDepthMM)/f.job.Cutting.DepthMM - 1e-6)
	if roughing > mostPasses {
		return fmt.Errorf("an allowance of %.4g mm takes %.0f passes of %g mm: check that the profiles give radii in mm, or raise cutting.depth_mm",
			mostMM, roughing, f.job.Cutting.DepthMM)
	}
	f.roughing, f.passes = int(roughing), int(roughing)
	if f.FinishDepthMM > 0 || f.roughing == 0 {
		f.passes++
	}
	return nil
}

// radiusMM returns what is programmed to be left at a point after so many passes.
func (f *follower) radiusMM(s span, point, passes int) float64 {
	stockMM := s.allowanceMM(point)
	if passes == f.passes {
		stockMM = 0
	} else if passes > 0 {
		stockMM -= max(0, stockMM-f.FinishDepthMM) * float64(passes) / float64(f.roughing)
	}
	return s.partMM[point] + f.outward*stockMM
}

func (f *follower) cut(number int) ContourPass {
	pass := ContourPass{MinDepthMM: math.Inf(1)}
	for i, s := range f.spans {
		complianceUMN := f.compliance(i, number)
		var section ContourSection
		var timeMin, lifeUsed, wearMM float64
		for point, weight := range [3]float64{1.0 / 6, 4.0 / 6, 1.0 / 6} { // Simpson's rule
			at := f.cutAt(i, point, number, complianceUMN(s.positionsMM[point]))
			timeMin, lifeUsed, wearMM = timeMin+weight*at.TimeMin, lifeUsed+weight*at.LifeUsed, wearMM+weight*at.WearMM
			pass.include(at)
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

// cutAt returns a section as if all of it were like one of its points.
func (f *follower) cutAt(section, point, pass int, complianceUMN float64) ContourSection {
	s, c := f.spans[section], f.job.Conditions()
	at := ContourSection{FromMM: s.fromMM, ToMM: s.toMM, RadiusMM: f.radiusMM(s, point, pass), SpeedMMin: f.SpeedMMin}
	at.DepthMM = math.Abs(f.radiusMM(s, point, pass-1) - at.RadiusMM)
	if at.SpeedMMin == 0 {
		at.SpeedMMin = cutting.SpeedMMin(2*at.RadiusMM, f.job.Cutting.SpeedRPM)
	}
	c.DepthMM, c.SpeedMMin = at.DepthMM, at.SpeedMMin
	at.TimeMin = (s.toMM - s.fromMM) / c.FeedMMRev * cutting.SpeedMMin(2*at.RadiusMM, 1) / c.SpeedMMin
	if c.DepthMM > 0 {
		at.LifeUsed = at.TimeMin / f.job.Tool.Life().Minutes(c)
		at.WearMM = at.LifeUsed * f.job.Tool.WearLimitMM
		if w := f.Wear; w != nil {
			at.WearMM = w.C * math.Pow(c.FeedMMRev, w.Feed) * math.Pow(c.SpeedMMin, w.Speed) * math.Pow(c.DepthMM, w.Depth) * at.TimeMin
		}
	}

	c.DepthMM += f.leftUM[section][point] / 1000
	at.DeflectionUM = shaft.DeflectionUM(f.laws.Radial, c, complianceUMN)
	c.DepthMM -= at.DeflectionUM / 1000
	at.ForceN, at.SizeUM, f.leftUM[section][point] = f.laws.Forces(c), f.sizeUM(at.DeflectionUM), at.DeflectionUM
	return at
}

func (p *ContourPass) include(at ContourSection) {
	p.MinDepthMM, p.MaxDepthMM = min(p.MinDepthMM, at.DepthMM), max(p.MaxDepthMM, at.DepthMM)
	p.MaxForceN.TangentialN = max(p.MaxForceN.TangentialN, at.ForceN.TangentialN)
	p.MaxForceN.RadialN = max(p.MaxForceN.RadialN, at.ForceN.RadialN)
	p.MaxForceN.AxialN = max(p.MaxForceN.AxialN, at.ForceN.AxialN)
	p.MaxPowerKW = max(p.MaxPowerKW, cutting.PowerKW(at.ForceN.TangentialN, at.SpeedMMin))
	p.MaxDeflectionUM = max(p.MaxDeflectionUM, at.DeflectionUM)
}
