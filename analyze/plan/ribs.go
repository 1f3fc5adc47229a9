package plan

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"cutwatch/analyze/job"
	"cutwatch/analyze/modal"
	"cutwatch/analyze/multimass"
	"cutwatch/internal/lumped"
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
	contactS := multimass.ContactS(p.job.Ribs.ThicknessMM, s.SpeedMMin)
	r := multimass.New(p.job.Ribs, p.job.Cutting.DiameterMM).Pulse(l.forces.TangentialN, l.forces.RadialN, contactS)
	return &Ribs{1000 * contactS, r.RibUM, r.DynamicRatio, r.TangentialUM, p.structure.scale * r.RadialUM}
}

// toolPostMode returns the lowest radial mode of cutter and holder.
func toolPostMode(j *job.Job) modal.Mode {
	post := lumped.ToolChain(j.Ribs.Tool, j.Ribs.Tool.Radial)
	first := post.Modes()[0]
	return modal.Mode{FrequencyHz: first.FrequencyHz, DampingRatio: first.DampingRatio, StiffnessNUM: 1 / (1e6 * post.ComplianceMN())}
}

func (p *Planner) hasRoundness() bool {
	return p.job.Model != job.ModelMultiMass || p.job.Ribs.Count > 3
}

// meanShare is the mean of the pulses over a revolution, as a share of their peak.
func (p *Planner) meanShare() float64 {
	r := p.job.Ribs
	return 2 / math.Pi * float64(r.Count) * r.ThicknessMM / (math.Pi * p.job.Cutting.DiameterMM)
}

// leftShare is the metal left on a rib, as a share of the static deflection under the peak force.
func (p *Planner) leftShare(s Setting) float64 {
	system := multimass.New(p.job.Ribs, p.job.Cutting.DiameterMM)
	return system.Pulse(1, 1, multimass.ContactS(p.job.Ribs.ThicknessMM, s.SpeedMMin)).LeftUM / system.ComplianceUMN()
}

// ribGains stands in for [structure.wander]: each rib gets one value of the
// random force, its mean over the contact.
func (p *Planner) ribGains(s Setting) (gain, rms, amplitude float64) {
	gain = p.leftShare(s)
	spans := 2 * math.Pi * grainHz * multimass.ContactS(p.job.Ribs.ThicknessMM, s.SpeedMMin)
	rms = gain / math.Sqrt(1+spans/2)
	// Within 3% of half the 95th percentile of the range among 4 to 100 normal values.
	return gain, rms, rms * distuv.UnitNormal.Quantile(1-0.125/float64(p.job.Ribs.Count))
}

// ribRoughness returns the published trials' Ra, or only a caution outside their range.
func (p *Planner) ribRoughness(s Setting) roughness {
	raUM, ok := multimass.RaUM(s.FeedMMRev, s.DepthMM, p.job.Ribs.ThicknessMM)
	if !ok {
		return roughness{caution: "the published trials on ribs cover only 0.1 to 0.2 mm/rev, depths of 0.5 to 1 mm and ribs of 1 to 1.4 mm"}
	}
	return roughness{valueUM: raUM, source: "Elsherbiny's trials on ribs, with high-speed steel"}
}
