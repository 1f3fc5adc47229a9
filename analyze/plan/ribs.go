package plan

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// RibImpact describes the tool's impact on one rib of an interrupted cut.
type RibImpact struct {
	ContactMS float64 `json:"contact_ms"`
	// The deflections are peak values. DynamicRatio is the rib's peak deflection divided by
	// its static one.
	RibDeflectionUM    float64 `json:"rib_deflection_um"`
	DynamicRatio       float64 `json:"dynamic_ratio"`
	CutterTangentialUM float64 `json:"cutter_tangential_um"`
	CutterRadialUM     float64 `json:"cutter_radial_um"`
}

func (p *Planner) ribImpact(s Setting, l load) *RibImpact {
	impacts := p.mechanics.Impacts
	peaks := impacts.Peaks(s.SpeedMMin, l.forces)
	return &RibImpact{1000 * impacts.ContactS(s.SpeedMMin), peaks.PartUM, peaks.DynamicRatio, peaks.CutterTangentialUM, p.structure.scale * peaks.CutterRadialUM}
}

// impactGains returns the response to the cutting force in an interrupted cut.
// gain is the fraction of the static deflection that remains as an error of the
// surface. rms and amplitude describe the random displacement, as those of
// [structure.randomResponse] do for a continuous cut. Here the random force is
// averaged over the contact time of each impact.
func (p *Planner) impactGains(s Setting) (gain, rms, amplitude float64) {
	gain = p.mechanics.Impacts.LeftShare(s.SpeedMMin)
	// This is the contact time divided by the correlation time of the random force.
	correlationTimes := 2 * math.Pi * randomForceCornerHz * p.mechanics.Impacts.ContactS(s.SpeedMMin)
	rms = gain / math.Sqrt(1+correlationTimes/2)
	// The amplitude is half the 95th percentile of the range (maximum minus
	// minimum) of the displacements at the n impacts of one revolution. The
	// normal quantile at 1 − tailShare/n approximates it to within 3% for n from
	// 4 to 100.
	const tailShare = 0.125
	return gain, rms, rms * distuv.UnitNormal.Quantile(1-tailShare/float64(p.traits.ImpactsPerRev))
}
