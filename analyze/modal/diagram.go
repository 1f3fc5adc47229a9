package modal

import (
	"fmt"
	"math"
)

// Stable is how much can be cut without chatter. Width and depth are left out
// where the process is not known, and depth where it has no limit.
type Stable struct {
	// SpeedRPM is left out of a limit that holds at every speed.
	SpeedRPM     float64 `json:"speed_rpm,omitempty"`
	StiffnessNUM float64 `json:"cutting_stiffness_n_um"`
	ChatterHz    float64 `json:"chatter_hz"`
	WidthMM      float64 `json:"width_mm,omitempty"`
	DepthMM      float64 `json:"depth_mm,omitempty"`
}

// Process turns a limiting stiffness into a width, a depth or both.
type Process struct {
	// SpecificNMM2 is the radial force per unit of chip section, or 0.
	SpecificNMM2 float64
	// Cut may be nil. It runs at SpeedRPM.
	Cut      *Cut
	SpeedRPM float64
}

// at returns the process's cut at another speed, where its force is another.
func (p Process) at(speedRPM float64) Cut {
	cut := *p.Cut
	cut.Conditions.SpeedMMin *= speedRPM / p.SpeedRPM
	return cut
}

// Stable expresses a limit at one speed, or with 0 at the process's own.
func (p Process) Stable(limit Limit, speedRPM float64) Stable {
	s := Stable{SpeedRPM: speedRPM, StiffnessNUM: limit.StiffnessNUM, ChatterHz: limit.ChatterHz}
	if p.SpecificNMM2 > 0 {
		s.WidthMM = limit.WidthMM(p.SpecificNMM2)
	}
	if p.Cut != nil {
		cut := *p.Cut
		if speedRPM > 0 {
			cut = p.at(speedRPM)
		}
		if depth := cut.StableDepthMM(limit.StiffnessNUM); !math.IsInf(depth, 1) {
			s.DepthMM = depth
		}
	}
	return s
}

// Diagram returns the limit over a range of speeds. Lobes are evenly spaced in
// the time of a revolution, and so are its points.
func (l Lobes) Diagram(p Process, fromRPM, toRPM float64) (points []Stable) {
	const perLobe, fewest, most = 16, 200, 4000
	longest, shortest := 60/fromRPM, 60/toRPM
	steps := math.Round(min(max(perLobe*l.g.Limit().ChatterHz*(longest-shortest), fewest), most))
	for i := 0.0; i <= steps; i++ {
		rpm := 60 / (longest + (shortest-longest)*i/steps)
		if limit := l.At(rpm); !math.IsInf(limit.StiffnessNUM, 1) {
			points = append(points, p.Stable(limit, rpm))
		}
	}
	return points
}

// Advise says whether the process's cut chatters, and what to change if it may.
// The error is that of the modes' frequencies, relative to them.
func (l Lobes) Advise(p Process, frequencyError float64) string {
	floor, stiffness := p.Stable(l.g.Limit(), 0), p.Cut.StiffnessNUM()
	depth := p.Cut.Conditions.DepthMM
	advice := fmt.Sprintf("The job's depth of %.3g mm is stable at %.0f rpm, where the cut has %.0f%% of the stiffness at which it could chatter.", depth, p.SpeedRPM, 100*stiffness/floor.StiffnessNUM)
	if stiffness >= floor.StiffnessNUM {
		advice = fmt.Sprintf("The job's depth of %.3g mm can chatter near %.0f Hz. Cut at most %.2g mm deep, or shorten the overhang.", depth, floor.ChatterHz, floor.DepthMM)
		// The force is highest at the lowest speed that could be advised.
		worst := p.at((1 - speedReach) * p.SpeedRPM).StiffnessNUM()
		if rpm, ok := l.StableSpeedRPM(p.SpeedRPM, max(stiffness, worst), frequencyError); ok {
			advice += fmt.Sprintf(" At %.0f rpm it lies between two lobes, and should be stable.", rpm)
		} else {
			advice += " No nearby speed is safe within the error of the modes."
		}
	}
	if p.Cut.Rough() {
		advice += " The nose does most of the cutting, so the limit is rough."
	}
	return advice
}
