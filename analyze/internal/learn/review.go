package learn

import (
	"cmp"
	"fmt"
	"slices"

	"cutwatch/analyze/cutting"
	"cutwatch/result"
)

// Review is the last step on a live or finished cut. It fills in cut.Review,
// holds back the verdicts that the cut as a whole does not support, and names
// the cause where the earlier cuts show one.
func (r *Reviewer) Review(cut *result.Cut) {
	cut.Review = result.Review{}
	r.reviewChatter(cut)
	for _, p := range predictions(cut) {
		switch {
		case cut.Roughing:
			p.Limit, p.LowerLimit, p.PViolation, p.Verdict = nil, nil, nil, ""
		case cut.Incomplete:
			withhold(p.Prediction, "part of the cut's data was lost")
		case chatters(cut) && p.quantity != result.Size:
			withhold(p.Prediction, "the cut chatters")
		}
	}
	if r.job == nil {
		return
	}
	if !cut.Roughing {
		softer := r.reviewDrift(cut)
		trends := r.reviewForecasts(cut)
		worn := r.reviewWear(cut, trends, softer)
		nameCauses(cut, softer, worn)
	}
	r.reviewLoad(cut)
}

// withhold keeps a prediction from passing. What was seen to fail still fails.
func withhold(p *result.Prediction, reason string) {
	if p.Verdict == result.Pass {
		p.Verdict, p.Reason = result.Undecided, reason
	}
}

// change is something that has multiplied the deflection since the good cuts.
// Its zero value is no change.
type change struct {
	factor        float64
	cause, advice string
}

// noticeableFactor is the least change that is named as a cause. A smaller one
// is within the doubt of the prediction that it would explain.
const noticeableFactor = 1.2

// nameCauses puts what has changed before what the model's budget shows. An oval
// blank may be the largest term in every part, good or bad.
func nameCauses(cut *result.Cut, softer, worn change) {
	greatest := softer
	if worn.factor > softer.factor {
		greatest = worn
	}
	for _, p := range predictions(cut) {
		switch {
		case chatters(cut) && p.quantity != result.Size:
			p.Cause = fmt.Sprintf("the cut chatters at %.0f Hz", cut.Chatter.FrequencyHz)
			if softer.factor >= noticeableFactor {
				p.Cause += ", and " + softer.cause
			}
			p.Advice = cut.Chatter.Advice
		case greatest.factor < noticeableFactor || p.Verdict == result.Pass || p.PViolation == nil:
		case p.Cause == "" || holds(p.Prediction, p.Value/greatest.factor):
			p.Cause, p.Advice = greatest.cause, greatest.advice
		default:
			p.Cause = greatest.cause + ", and " + p.Cause
			p.Advice = cmp.Or(p.Advice, greatest.advice)
		}
	}
}

// holds reports whether a value lies within a prediction's limits.
func holds(p *result.Prediction, valueUM float64) bool {
	return (p.Limit == nil || valueUM <= *p.Limit) && (p.LowerLimit == nil || valueUM >= *p.LowerLimit)
}

type prediction struct {
	*result.Prediction
	quantity result.Quantity
}

// predictions returns those of the cut and of its steps, each once.
func predictions(cut *result.Cut) []prediction {
	var all []prediction
	add := func(of ...*result.Prediction) {
		for i, q := range result.Quantities() {
			if p := (prediction{of[i], q}); p.Prediction != nil && !slices.Contains(all, p) {
				all = append(all, p)
			}
		}
	}
	add(cut.RoundnessUM, cut.RaUM, cut.SizeUM)
	for _, step := range cut.Steps {
		add(step.RoundnessUM, step.RaUM, step.SizeUM)
	}
	return all
}

func chatters(cut *result.Cut) bool { return cut.Chatter != nil && cut.Chatter.Detected }

// sinceToolChange returns the earlier finishing cuts of the edge that makes this one.
func (r *Reviewer) sinceToolChange(cut *result.Cut) []*result.Cut {
	var cuts []*result.Cut
	for i := range r.history.Cuts {
		if c := &r.history.Cuts[i]; !c.Roughing && sameTool(c, cut) && !c.Start.Before(r.history.ToolChanged) {
			cuts = append(cuts, c)
		}
	}
	return cuts
}

// sameTool gives a cut whose tool is unknown the benefit of the doubt, so that
// a controller that drops out does not make a worn tool fresh.
func sameTool(a, b *result.Cut) bool { return a.Tool == b.Tool || a.Tool == "" || b.Tool == "" }

// conditions returns a cut's own settings, or the job's where it has none.
func (r *Reviewer) conditions(cut *result.Cut) cutting.Conditions {
	c := r.job.Conditions()
	if plausible(cut.DepthMM) {
		c.DepthMM = cut.DepthMM
	}
	if plausible(cut.FeedMMRev) {
		c.FeedMMRev = cut.FeedMMRev
	}
	if plausible(cut.SpeedRPM) {
		c.SpeedMMin = cutting.SpeedMMin(r.job.Cutting.DiameterMM, cut.SpeedRPM)
	}
	return c
}

// plausible reports whether a physical value is above zero, and of a size at
// which no arithmetic on it overflows.
func plausible(x float64) bool { return x > 1e-9 && x < 1e9 }
