package analyze

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

// predictions holds one prediction per quantity, in the order of [result.Quantities]. Any may
// be nil.
type predictions [3]*result.Prediction

// keepWorst replaces each prediction by other's where that is worse, and reports which it replaced.
func (worst *predictions) keepWorst(other predictions) (replaced [3]bool) {
	for i, p := range other {
		if replaced[i] = worse(p, worst[i]); replaced[i] {
			worst[i] = new(*p)
		}
	}
	return replaced
}

// worse reports whether p is more likely to violate its limit than the other prediction or, if
// the probabilities are equal or unknown, has the larger magnitude. A prediction that fails is
// worse than any that does not.
func worse(p, than *result.Prediction) bool {
	const sameChance = 1e-6
	switch {
	case p == nil || than == nil:
		return p != nil
	case (p.Verdict == result.Fail) != (than.Verdict == result.Fail):
		return p.Verdict == result.Fail
	case p.PViolation != nil && than.PViolation != nil && math.Abs(*p.PViolation-*than.PViolation) > sameChance:
		return *p.PViolation > *than.PViolation
	}
	return math.Abs(p.Value) > math.Abs(than.Value)
}

// maxUnjudgedRiseS is the longest rise in load that is ignored: 0.25 s at a shoulder, plus
// 0.25 s for the load to rise and fall. If a longer rise spans too few revolutions to be
// analysed as a stretch, it turns a verdict of pass into undecided.
const maxUnjudgedRiseS = 0.5

// predict fills in the fit and the predictions of a cut that has a job: for each
// stretch, for each cutter, and the worst of all for the cut.
func (c *cut) predict(out *result.Cut) {
	var worst predictions
	byCutter := make([]predictions, c.traits.Cutters)
	// unsure says, for each quantity, why some stretch keeps the cut from passing.
	var unsure [3]string
	for i, s := range c.judgedStretches() {
		var ofStretch predictions
		for cutter := 0; s.analysis != nil && cutter < min(len(byCutter), len(s.analysis.Outcome.Cutters)); cutter++ {
			e := c.estimator(s, cutter)
			p := c.predictCutter(out, e)
			ofStretch.keepWorst(p)
			byCutter[cutter].keepWorst(p)
			if replaced := worst.keepWorst(p); replaced[0] {
				out.Detail.SectionUM = e.section()
			}
		}
		listed := &out.Stretches[i]
		listed.RoundnessUM, listed.RaUM, listed.SizeUM = ofStretch[0], ofStretch[1], ofStretch[2]
		for q, p := range ofStretch {
			switch {
			case p == nil && !out.Live:
				unsure[q] = fmt.Sprintf("the stretch from %.1f s has too few steady revolutions", listed.StartS)
			case p != nil && p.Reason != "":
				unsure[q] = fmt.Sprintf("in the stretch from %.1f s, %s", listed.StartS, p.Reason)
			}
		}
	}
	for _, e := range out.Events {
		if e.Kind != result.LoadDrop && e.DurationS > maxUnjudgedRiseS {
			why := fmt.Sprintf("from %.1f s the load was higher, for too few revolutions to judge", e.StartS)
			unsure = [3]string{why, why, why}
		}
	}
	for q, p := range worst {
		if p != nil && p.Verdict == result.Pass && unsure[q] != "" {
			p.Verdict, p.Reason = result.Undecided, unsure[q]
		}
	}
	out.RoundnessUM, out.RaUM, out.SizeUM = worst[0], worst[1], worst[2]
	longest := c.longestStretch()
	for i := 0; len(byCutter) > 1 && longest != nil && i < len(byCutter); i++ {
		out.Steps = append(out.Steps, result.Step{Cutter: i + 1, RoundnessUM: byCutter[i][0], RaUM: byCutter[i][1], SizeUM: byCutter[i][2]})
	}
	c.explain(out, longest)
}

// explain fills in the fit and the notes from stretch s, which may be nil, and the reason for
// each quantity that has no prediction.
func (c *cut) explain(out *result.Cut, s *stretch) {
	why := "the cut has too few steady revolutions"
	if out.Live {
		why = "the cut has not run long enough yet"
	}
	var unknown map[result.Quantity]string
	if s != nil && s.analysis.Model != nil {
		out.Fit, unknown = c.fit(s), s.analysis.Outcome.Unknown
		out.Notes = append(out.Notes, s.analysis.Outcome.Notes...)
		finishes, cutoff := s.analysis.Finishes, c.setup.Job.Tolerance.RoundnessFilterUPR
		if len(finishes) > 0 && finishes[0].Revolutions > 1 && math.Round(finishes[0].BandUPR) < math.Round(cutoff) {
			out.Notes = append(out.Notes, fmt.Sprintf(
				"the sensor covers up to %.0f undulations a revolution, short of the filter's %.0f", finishes[0].BandUPR, cutoff))
		}
	}
	for _, q := range result.Quantities() {
		if out.Prediction(q) == nil {
			if out.Unknown == nil {
				out.Unknown = map[result.Quantity]string{}
			}
			out.Unknown[q] = cmp.Or(unknown[q], why)
		}
	}
}

// fit returns a stretch's fit. It marks the fit as not OK if a sensor is faulty, the force is
// implausible, or the load is not confirmed to be a cut.
func (c *cut) fit(s *stretch) *result.Fit {
	fit := s.analysis.Outcome.Fit
	problem := cmp.Or(c.sensorFault(s), c.implausibleForce(fit.Parameters.ForceConstant))
	if problem == "" && fit.OK && c.unconfirmed() {
		problem = unconfirmedReason
	}
	if problem != "" {
		fit.OK, fit.Reason = false, problem
	}
	return fit.Result(c.setup.Job.Model)
}

// predictCutter returns the predictions of one cutter in one stretch.
func (c *cut) predictCutter(out *result.Cut, e estimator) (p predictions) {
	var reason string
	if fit := c.fit(e.stretch); !fit.OK {
		reason = cmp.Or(fit.Reason, "the model does not describe the signal")
	}
	for i, estimate := range []*verdict.Estimate{e.roundness(), e.ra(out), e.size()} {
		if estimate != nil {
			estimate.UndecidedReason = cmp.Or(reason, estimate.UndecidedReason)
			estimate.Budget = slices.DeleteFunc(slices.Clone(estimate.Budget), func(t result.Term) bool { return !verdict.Finite(t.ValueUM) })
			p[i] = c.reviewer.Predict(result.Quantities()[i], *estimate)
		}
	}
	return p
}
