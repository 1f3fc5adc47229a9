package learn

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

// watched are the parameters that have a learned range.
var watched = []struct {
	key   string
	field model.Field
	// leastShare is the narrowest half-width of the range: what warming up and
	// loading another part may do to a sound set-up, by our assumption.
	leastShare float64
	// Compliance goes as the parameter to this power.
	power float64
}{
	{model.FrequencyKey, model.FrequencyHz, 0.03, -2},
	{model.ComplianceKey, model.ComplianceUMN, 0.1, 1},
}

// reviewDrift compares the fit with those of the baseline, and returns how much
// softer the set-up has become.
func (r *Reviewer) reviewDrift(cut *result.Cut) (softer change) {
	// Chatter runs above the mode, and pulls the fit with it.
	if chatters(cut) {
		return softer
	}
	for _, w := range watched {
		p, fitted := parameter(cut, w.field)
		good, learned := r.learned(cut, w.field)
		if !fitted || !learned {
			continue
		}
		// A deviation from five cuts can be a third of the true one, hence so many of them.
		const deviations = 5
		reach := max(w.leastShare*good.Value, deviations*math.Hypot(good.StdError, p.StdError))
		d := result.Drift{Parameter: w.key, Value: p.Value, Low: max(0, good.Value-reach), High: good.Value + reach}
		if d.Value < d.Low || d.Value > d.High {
			factor := math.Pow(p.Value/good.Value, w.power)
			d.Cause = "the set-up is stiffer or lighter than the one that was taught"
			if factor > 1 {
				softer = change{max(factor, softer.factor), r.traits.Loosened.Text, r.traits.Loosened.Advice}
				d.Cause = softer.cause
			}
		}
		cut.Drift = append(cut.Drift, d)
	}
	return softer
}

// parameter returns a value of a sound fit.
func parameter(cut *result.Cut, field model.Field) (result.Parameter, bool) {
	p := field(model.ParametersOf(cut.Fit))
	if p == nil || !cut.Fit.OK {
		return result.Parameter{}, false
	}
	return *p, plausible(p.Value) && p.StdError >= 0 && p.StdError < p.Value
}

// learned returns a parameter's mean over the baseline, with how far one more
// good cut may lie from it.
func (r *Reviewer) learned(cut *result.Cut, field model.Field) (result.Parameter, bool) {
	var values, errors []float64
	for i := range r.history.Baseline {
		good := &r.history.Baseline[i]
		if p, ok := parameter(good, field); ok && sameTool(good, cut) {
			values, errors = append(values, p.Value), append(errors, p.StdError)
		}
	}
	if len(values) == 0 {
		return result.Parameter{}, false
	}
	n := float64(len(values))
	learned := result.Parameter{Value: stat.Mean(values, nil), StdError: dsp.Median(errors) / math.Sqrt(n)}
	if n > 1 {
		learned.StdError = max(learned.StdError, stat.StdDev(values, nil)*math.Sqrt(1+1/n))
	}
	return learned, true
}
