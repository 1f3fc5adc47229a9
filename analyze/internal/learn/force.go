package learn

import (
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// direction names a component of the cutting force.
type direction string

const (
	radial     direction = "radial"
	axial      direction = "axial"
	tangential direction = "tangential"
)

func (d direction) of(f result.Forces) float64 {
	component := f.Radial
	switch d {
	case axial:
		component = f.Axial
	case tangential:
		component = f.Tangential
	}
	if component == nil || !verdict.Finite(*component) {
		return 0
	}
	// A dynamometer's axis may point either way.
	return math.Abs(*component)
}

func (d direction) law(m job.Material) cutting.Law {
	switch d {
	case axial:
		return m.Axial
	case tangential:
		return m.Tangential
	}
	return m.Radial
}

// measuredN returns a cut's mean force, or 0 where it does not stand clear of its error.
func (d direction) measuredN(cut *result.Cut) float64 {
	const deviations = 3
	if forceN := d.of(cut.ForceN); plausible(forceN) && forceN > deviations*d.of(cut.ForceStdErrorN) {
		return forceN
	}
	return 0
}

// telling returns the measured direction that wear raises most, beside what
// extra stock does.
func telling(cut *result.Cut) (direction, bool) {
	for _, d := range []direction{radial, axial, tangential} {
		if d.measuredN(cut) > 0 {
			return d, true
		}
	}
	return "", false
}
