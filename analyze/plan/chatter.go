package plan

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"cutwatch/analyze/modal"
	"cutwatch/result"
)

// chatterCut describes one cutter's cut to the stability analysis.
func (p *Planner) chatterCut(s Setting, cutter int) modal.Cut {
	return modal.Cut{Radial: p.laws.Radial, Conditions: p.conditions(s, cutter), EnteringAngleDeg: p.job.Cutting.EnteringAngleDeg}
}

// stableDepthMM returns the greatest depth of cut that is free of chatter at
// every speed. That depth is uncertain, and zScore chooses its quantile: 0
// gives the median. It is +Inf if the cut is stable at every depth.
func (p *Planner) stableDepthMM(s Setting, zScore float64) float64 {
	softest := p.structure.softest
	share := limitShare(zScore, math.Hypot(p.deflectionSD(s), p.structure.dampingSD), p.stableShare)
	depthMM := p.chatterCut(s, softest).StableDepthMM(share*p.chatterLimitNUM(s)) / p.structure.depthShares[softest]
	if p.mechanics.Guides != nil {
		share = limitShare(zScore, math.Hypot(p.forceSD, p.structure.dampingSD), p.stableGuideShare)
		depthMM = min(depthMM, s.DepthMM*math.Pow(share/p.guideUsage(s), 1/p.laws.Axial.DepthExponent))
	}
	return depthMM
}

// limitShare returns the quantile, at the probability Φ(zScore), of the ratio
// of the true stability limit to the predicted one. The ratio is log-normal,
// truncated below stableShare, the largest share of the predicted limit at
// which a cut ran without chatter. If stableShare exceeds 1, it also replaces 1
// as the median of the untruncated distribution.
func limitShare(zScore, sd, stableShare float64) float64 {
	normal, centre := distuv.UnitNormal, max(1, stableShare)
	ruledOut := normal.CDF(math.Log(stableShare/centre) / sd)
	return centre * math.Exp(sd*normal.Quantile(ruledOut+(1-ruledOut)*normal.CDF(zScore)))
}

// guideUsage returns the fraction of their chatter limit at which the elastic
// guides of an adaptive head's edges operate, or 0 if the tool has no guides.
func (p *Planner) guideUsage(s Setting) float64 {
	if p.mechanics.Guides == nil {
		return 0
	}
	return p.mechanics.Guides.ChatterUsage(p.laws.Axial, p.conditions(s, 0))
}

// chatterLimitNUM returns the cutting stiffness, in N/µm, up to which the cut is stable at
// every speed. It refers to one edge of the most compliant cutter.
func (p *Planner) chatterLimitNUM(s Setting) float64 {
	softest, mode := p.structure.softest, p.structure.mode
	// Each cutter's cutting stiffness acts on the mode in proportion to the square of the mode
	// shape at that cutter.
	modalNUM := 0.0
	for i, complianceUMN := range p.structure.complianceUMN[softest] {
		share := complianceUMN * mode.StiffnessNUM
		modalNUM += p.effectiveEdges() * share * share * p.chatterCut(s, i).StiffnessNUM()
	}
	return mode.LimitNUM() * p.chatterCut(s, softest).StiffnessNUM() / modalNUM
}

// learnChatter records the largest fraction of the predicted stability limit at
// which a monitored cut ran without chatter, so that the predicted limit never
// falls below such a cut.
func (p *Planner) learnChatter(cuts []result.Cut) {
	for i, cut := range cuts {
		if s := p.monitored[i]; cut.Chatter != nil {
			p.stableShare = max(p.stableShare, p.chatterCut(s, p.structure.softest).StiffnessNUM()/p.chatterLimitNUM(s))
			p.stableGuideShare = max(p.stableGuideShare, p.guideUsage(s))
		}
	}
	if share := max(p.stableShare, p.stableGuideShare); share > 1 {
		p.addConstant("chatter_limit_factor", share, "the cuts did not chatter")
	}
}
