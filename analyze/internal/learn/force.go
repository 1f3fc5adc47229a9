package learn

import (
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// significantSDs is how many standard errors a force, or a rise in force, must exceed to count
// as more than noise. It is the customary three-sigma rule.
const significantSDs = 3

// direction names a component of the cutting force.
type direction string

const (
	radial     direction = "radial"
	axial      direction = "axial"
	tangential direction = "tangential"
)

// magnitudeN returns the magnitude of this component of the forces, or 0 if it was not measured.
func (d direction) magnitudeN(f result.Forces) float64 {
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

// measuredN returns a cut's mean force, or 0 if that is not significantly above zero.
func (d direction) measuredN(cut *result.Cut) float64 {
	if forceN := d.magnitudeN(cut.ForceN); isPlausible(forceN) && forceN > significantSDs*d.magnitudeN(cut.ForceStdErrorN) {
		return forceN
	}
	return 0
}

// showsWear reports whether a cut's mean force is usable for estimating wear. It is not during
// chatter, when the tool leaves the metal, nor if only the tool's entry was recorded.
func (d direction) showsWear(cut *result.Cut) bool {
	onlyEntry := (cut.Live || cut.Incomplete) && cut.DurationS < entryS
	return d.measuredN(cut) > 0 && !hasChatter(cut) && !onlyEntry
}

// wearSensitiveAxis returns the measured direction whose force responds most to wear, relative
// to its response to extra stock.
func wearSensitiveAxis(cut *result.Cut) (direction, bool) {
	for _, d := range []direction{radial, axial, tangential} {
		if d.measuredN(cut) > 0 {
			return d, true
		}
	}
	return "", false
}
