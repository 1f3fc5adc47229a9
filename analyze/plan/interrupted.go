package plan

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// Ribs is what one rib's impact does.
type Ribs struct {
	ContactMS float64 `json:"contact_ms"`
	// The deflections are peaks. DynamicRatio is the rib's over its static one.
	RibDeflectionUM    float64 `json:"rib_deflection_um"`
	DynamicRatio       float64 `json:"dynamic_ratio"`
	CutterTangentialUM float64 `json:"cutter_tangential_um"`
	CutterRadialUM     float64 `json:"cutter_radial_um"`
}

func (p *Planner) ribs(s Setting, l load) *Ribs {
	impacts := p.mechanics.Impacts
	peaks := impacts.Peaks(s.SpeedMMin, l.forces)
	return &Ribs{1000 * impacts.ContactS(s.SpeedMMin), peaks.PartUM, peaks.DynamicRatio, peaks.CutterTangentialUM, p.structure.scale * peaks.CutterRadialUM}
}

// impactGains stands in for [structure.wander]: each impact gets one value of the
// random force, its mean over the contact.
func (p *Planner) impactGains(s Setting) (gain, rms, amplitude float64) {
	gain = p.mechanics.Impacts.LeftShare(s.SpeedMMin)
	spans := 2 * math.Pi * grainHz * p.mechanics.Impacts.ContactS(s.SpeedMMin)
	rms = gain / math.Sqrt(1+spans/2)
	// Within 3% of half the 95th percentile of the range among 4 to 100 normal values.
	return gain, rms, rms * distuv.UnitNormal.Quantile(1-0.125/float64(p.traits.ImpactsPerRev))
}
