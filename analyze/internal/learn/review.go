package learn

import (
	"cmp"
	"fmt"
	"slices"

	"cutwatch/analyze/cutting"
	"cutwatch/result"
)

// Review is the last step in analysing a live or finished cut. It fills in cut.Review,
// withdraws the verdicts that the cut as a whole does not support, and names the cause where
// the earlier cuts show one.
func (r *Reviewer) Review(cut *result.Cut) {
	cut.Review = result.Review{}
	r.reviewChatter(cut)
	for _, p := range predictions(cut) {
		switch {
		case cut.Roughing:
			p.Limit, p.LowerLimit, p.PViolation, p.Verdict = nil, nil, nil, ""
		case cut.Incomplete:
			withholdPass(p.Prediction, "part of the cut's data was lost")
		case hasChatter(cut) && p.quantity != result.Size:
			withholdPass(p.Prediction, "the cut chatters")
		}
	}
	if r.job == nil {
		return
	}
	if !cut.Roughing {
		loosening := r.reviewDrift(cut)
		failureCurves := r.reviewForecasts(cut)
		wear := r.reviewWear(cut, failureCurves, loosening)
		nameCauses(cut, loosening, wear)
		if cut.Wear != nil && cut.Wear.Breakage != "" {
			// The model's tool geometry does not apply to a broken edge.
			for _, p := range predictions(cut) {
				withholdPass(p.Prediction, "the tool may have broken")
			}
		}
	}
	r.reviewLoad(cut)
}

// withholdPass changes a verdict of pass to undecided. It leaves other verdicts unchanged.
func withholdPass(p *result.Prediction, reason string) {
	if p.Verdict == result.Pass {
		p.Verdict, p.Reason = result.Undecided, reason
	}
}

// deflectionRise is a cause that has multiplied the deflection by a factor since the baseline
// cuts. Its zero value means that there is none.
type deflectionRise struct {
	factor        float64
	cause, advice string
}

// noticeableFactor is the least rise that is named as a cause. A smaller one is within the
// uncertainty of the prediction that it would explain.
const noticeableFactor = 1.2

// nameCauses gives each prediction its cause. Chatter, a loosened set-up and tool wear come
// before the largest term of the model's error budget, because that term, such as an oval
// blank, may be the same in good parts and bad.
func nameCauses(cut *result.Cut, loosening, wear deflectionRise) {
	greatest := loosening
	if wear.factor > loosening.factor {
		greatest = wear
	}
	for _, p := range predictions(cut) {
		switch {
		case hasChatter(cut) && p.quantity != result.Size:
			p.Cause = fmt.Sprintf("the cut chatters at %.0f Hz", cut.Chatter.FrequencyHz)
			if loosening.factor >= noticeableFactor {
				p.Cause += ", and " + loosening.cause
			}
			p.Advice = cut.Chatter.Advice
		case greatest.factor < noticeableFactor || p.Verdict == result.Pass || p.PViolation == nil:
		case p.Cause == "" || withinLimits(p.Prediction, p.Value/greatest.factor):
			p.Cause, p.Advice = greatest.cause, greatest.advice
		default:
			p.Cause = greatest.cause + ", and " + p.Cause
			p.Advice = cmp.Or(p.Advice, greatest.advice)
		}
	}
}

// withinLimits reports whether a value lies within a prediction's limits.
func withinLimits(p *result.Prediction, valueUM float64) bool {
	return (p.Limit == nil || valueUM <= *p.Limit) && (p.LowerLimit == nil || valueUM >= *p.LowerLimit)
}

// prediction is a prediction together with the quantity that it is of.
type prediction struct {
	*result.Prediction
	quantity result.Quantity
}

// predictions returns the predictions of the cut, its steps and its stretches, without duplicates.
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
	for _, stretch := range cut.Stretches {
		add(stretch.RoundnessUM, stretch.RaUM, stretch.SizeUM)
	}
	return all
}

func hasChatter(cut *result.Cut) bool { return cut.Chatter != nil && cut.Chatter.Detected }

// sinceToolChange returns the earlier finishing cuts that were made with the same cutting edge
// as this one.
func (r *Reviewer) sinceToolChange(cut *result.Cut) []*result.Cut {
	var cuts []*result.Cut
	for i := range r.history.Cuts {
		if c := &r.history.Cuts[i]; !c.Roughing && sameTool(c, cut) && !c.Start.Before(r.history.ToolChanged) {
			cuts = append(cuts, c)
		}
	}
	return cuts
}

// sameTool reports whether two cuts used the same tool. An unknown tool matches any, so that
// losing the connection to the controller does not reset the wear.
func sameTool(a, b *result.Cut) bool { return a.Tool == b.Tool || a.Tool == "" || b.Tool == "" }

// conditions returns a cut's own settings, or the job's where it has none.
func (r *Reviewer) conditions(cut *result.Cut) cutting.Conditions {
	c := r.job.Conditions()
	if isPlausible(cut.DepthMM) {
		c.DepthMM = cut.DepthMM
	}
	if isPlausible(cut.FeedMMRev) {
		c.FeedMMRev = cut.FeedMMRev
	}
	if isPlausible(cut.SpeedRPM) {
		c.SpeedMMin = cutting.SpeedMMin(r.job.Cutting.DiameterMM, cut.SpeedRPM)
	}
	return c
}

// isPlausible reports whether a physical value is above zero, and of a size at
// which no arithmetic on it overflows.
func isPlausible(x float64) bool {
	const smallest, largest = 1e-9, 1e9
	return x > smallest && x < largest
}
