package plan

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"cutwatch/analyze/modal"
	"cutwatch/result"
)

func (p *Planner) chatterCut(s Setting, cutter int) modal.Cut {
	return modal.Cut{Radial: p.laws.Radial, Conditions: p.conditions(s, cutter), EnteringAngleDeg: p.job.Cutting.EnteringAngleDeg}
}

// stableDepthMM returns the depth that is stable at every speed, so many
// deviations above its estimate. It is +Inf where no depth chatters.
func (p *Planner) stableDepthMM(s Setting, deviations float64) float64 {
	last := p.structure.last
	share := limitShare(deviations, math.Hypot(p.deflectionSD(s), p.structure.dampingSD), p.provenShare)
	depthMM := p.chatterCut(s, last).StableDepthMM(share*p.chatterLimitNUM(s)) / p.structure.depthShares[last]
	if p.mechanics.Guides != nil {
		share = limitShare(deviations, math.Hypot(p.forceSD, p.structure.dampingSD), p.provenGuideShare)
		depthMM = min(depthMM, s.DepthMM*math.Pow(share/p.guideUsage(s), 1/p.laws.Axial.DepthExponent))
	}
	return depthMM
}

// limitShare returns a quantile of the true limit over the predicted one. That
// is log-normal, less what lies below the share that cuts have borne. Cuts that
// bore more than the prediction take its place.
func limitShare(deviations, sd, proven float64) float64 {
	normal, centre := distuv.UnitNormal, max(1, proven)
	ruledOut := normal.CDF(math.Log(proven/centre) / sd)
	return centre * math.Exp(sd*normal.Quantile(ruledOut+(1-ruledOut)*normal.CDF(deviations)))
}

// guideUsage is the share of their own limit of chatter that the edges' guides
// bear, and 0 without guides.
func (p *Planner) guideUsage(s Setting) float64 {
	if p.mechanics.Guides == nil {
		return 0
	}
	return p.mechanics.Guides.ChatterUsage(p.laws.Axial, p.conditions(s, 0))
}

// chatterLimitNUM returns the cutting stiffness of one edge of the last cutter
// up to which the cut is stable at every speed.
func (p *Planner) chatterLimitNUM(s Setting) float64 {
	last, mode := p.structure.last, p.structure.mode
	// The mode feels each cutter by the square of its share of the motion.
	feltNUM := 0.0
	for i, complianceUMN := range p.structure.complianceUMN[last] {
		share := complianceUMN * mode.StiffnessNUM
		feltNUM += p.sideShare() * share * share * p.chatterCut(s, i).StiffnessNUM()
	}
	return mode.LimitNUM() * p.chatterCut(s, last).StiffnessNUM() / feltNUM
}

// learnChatter keeps the limit from falling below what was cut without chatter.
func (p *Planner) learnChatter(cuts []result.Cut) {
	for i, cut := range cuts {
		if s := p.monitored[i]; cut.Chatter != nil {
			p.provenShare = max(p.provenShare, p.chatterCut(s, p.structure.last).StiffnessNUM()/p.chatterLimitNUM(s))
			p.provenGuideShare = max(p.provenGuideShare, p.guideUsage(s))
		}
	}
	if share := max(p.provenShare, p.provenGuideShare); share > 1 {
		p.note("chatter_limit_factor", share, "the cuts did not chatter")
	}
}
