package lab

import (
	"fmt"
	"math"

	"cutwatch/analyze/modal"
)

// StabilityLimit is how much can be cut without chatter. Width and depth are
// left out where the process is not known, and depth where it has no limit.
type StabilityLimit struct {
	// SpeedRPM is left out of a limit that holds at every speed.
	SpeedRPM     float64 `json:"speed_rpm,omitempty"`
	StiffnessNUM float64 `json:"cutting_stiffness_n_um"`
	ChatterHz    float64 `json:"chatter_hz"`
	WidthMM      float64 `json:"width_mm,omitempty"`
	DepthMM      float64 `json:"depth_mm,omitempty"`
}

// process is the cutting process, as far as the job or the flags give it. It turns a limiting stiffness
// into a width of cut, a depth of cut, or both.
type process struct {
	// specificForceNMM2 is the radial force per unit of chip section, or 0.
	specificForceNMM2 float64
	// cut is the job's cut, at speedRPM. It is nil without a job.
	cut      *modal.Cut
	speedRPM float64
}

// cutAt returns the job's cut at another speed, which changes its force.
func (p process) cutAt(speedRPM float64) modal.Cut {
	cut := *p.cut
	cut.Conditions.SpeedMMin *= speedRPM / p.speedRPM
	return cut
}

// toStabilityLimit converts a limiting stiffness to a width and a depth of cut at one speed.
// A speed of 0 stands for the job's.
func (p process) toStabilityLimit(limit modal.Limit, speedRPM float64) StabilityLimit {
	s := StabilityLimit{SpeedRPM: speedRPM, StiffnessNUM: limit.StiffnessNUM, ChatterHz: limit.ChatterHz}
	if p.specificForceNMM2 > 0 {
		const umPerMM = 1000
		s.WidthMM = umPerMM * limit.StiffnessNUM / p.specificForceNMM2
	}
	if p.cut != nil {
		cut := *p.cut
		if speedRPM > 0 {
			cut = p.cutAt(speedRPM)
		}
		if depthMM := cut.StableDepthMM(limit.StiffnessNUM); !math.IsInf(depthMM, 1) {
			s.DepthMM = depthMM
		}
	}
	return s
}

// lobeDiagram returns the limit over a range of speeds. Lobes are evenly spaced
// in the time of a revolution, and so are the diagram's points.
func (p process) lobeDiagram(lobes modal.Lobes, fromRPM, toRPM float64) (points []StabilityLimit) {
	// These draw each lobe smoothly, but bound the output where the lobes are dense.
	const pointsPerLobe, minPoints, maxPoints = 16, 200, 4000
	longestPeriodS, shortestPeriodS := 60/fromRPM, 60/toRPM
	steps := math.Round(min(max(pointsPerLobe*lobes.Unconditional().ChatterHz*(longestPeriodS-shortestPeriodS), minPoints), maxPoints))
	for i := 0.0; i <= steps; i++ {
		rpm := 60 / (longestPeriodS + (shortestPeriodS-longestPeriodS)*i/steps)
		if limit := lobes.At(rpm); !math.IsInf(limit.StiffnessNUM, 1) {
			points = append(points, p.toStabilityLimit(limit, rpm))
		}
	}
	return points
}

// advice says whether the job's cut can chatter, and if so what to change.
// frequencyError is the relative standard error of the modes' frequencies.
func (p process) advice(lobes modal.Lobes, frequencyError float64) string {
	limit, stiffnessNUM := p.toStabilityLimit(lobes.Unconditional(), 0), p.cut.StiffnessNUM()
	depthMM := p.cut.Conditions.DepthMM
	advice := fmt.Sprintf("The job's depth of %.3g mm is stable at %.0f rpm, where the cut has %.0f%% of the stiffness at which it could chatter.", depthMM, p.speedRPM, 100*stiffnessNUM/limit.StiffnessNUM)
	if stiffnessNUM >= limit.StiffnessNUM {
		advice = fmt.Sprintf("The job's depth of %.3g mm can chatter near %.0f Hz. Cut at most %.2g mm deep, or shorten the overhang.", depthMM, limit.ChatterHz, limit.DepthMM)
		// The force is highest at the lowest speed that could be advised.
		slowestStiffnessNUM := p.cutAt((1 - modal.MaxSpeedChange) * p.speedRPM).StiffnessNUM()
		if rpm, ok := lobes.StableSpeedRPM(p.speedRPM, max(stiffnessNUM, slowestStiffnessNUM), frequencyError); ok {
			advice += fmt.Sprintf(" At %.0f rpm it lies between two lobes, and should be stable.", rpm)
		} else {
			advice += " No nearby speed is safe within the error of the modes."
		}
	}
	if p.cut.IsNoseDominated() {
		advice += " The nose does most of the cutting, so the limit is rough."
	}
	return advice
}
