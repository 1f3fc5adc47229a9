package learn

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

// The keys of a fit's parameters that are read here.
const (
	frequencyKey  = "natural_frequency_hz"
	dampingKey    = "damping_ratio"
	complianceKey = "compliance_um_n"
)

// watched are the parameters that have a learned range.
var watched = []struct {
	key string
	// leastShare is the narrowest half-width of the range: what warming up and
	// loading another part may do to a sound set-up, by our assumption.
	leastShare float64
	// Compliance goes as the parameter to this power.
	power float64
}{
	{frequencyKey, 0.03, -2},
	{complianceKey, 0.1, 1},
}

// reviewDrift compares the fit with those of the baseline, and returns how much
// softer the set-up has become.
func (r *Reviewer) reviewDrift(cut *result.Cut) (softer change) {
	// Chatter runs above the mode, and pulls the fit with it.
	if chatters(cut) {
		return softer
	}
	for _, w := range watched {
		p, fitted := parameter(cut, w.key)
		good, learned := r.learned(cut, w.key)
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
				softer = r.softened(max(factor, softer.factor))
				d.Cause = softer.cause
			}
		}
		cut.Drift = append(cut.Drift, d)
	}
	return softer
}

func (r *Reviewer) softened(factor float64) change {
	switch {
	case r.job.Model == job.ModelBoringBar:
		return change{factor, "the clamp has loosened", "Tighten the bar's clamp, and check its overhang."}
	case r.job.Shaft == nil:
		return change{factor, "the tool or its holder has loosened", "Tighten the tool and its holder."}
	case r.job.Shaft.Support == job.SupportChuck:
		return change{factor, "the chuck has loosened", "Tighten the chuck, and check how far the part sticks out."}
	}
	return change{factor, "a support has loosened", "Check the tailstock's pressure, and the chuck or the steady rest."}
}

// parameter returns a value of a sound fit.
func parameter(cut *result.Cut, key string) (result.Parameter, bool) {
	if cut.Fit == nil || !cut.Fit.OK {
		return result.Parameter{}, false
	}
	p := cut.Fit.Parameters[key]
	return p, plausible(p.Value) && p.StdError >= 0 && p.StdError < p.Value
}

// learned returns a parameter's mean over the baseline, with how far one more
// good cut may lie from it.
func (r *Reviewer) learned(cut *result.Cut, key string) (result.Parameter, bool) {
	var values, errors []float64
	for i := range r.history.Baseline {
		good := &r.history.Baseline[i]
		if p, ok := parameter(good, key); ok && sameTool(good, cut) {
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
