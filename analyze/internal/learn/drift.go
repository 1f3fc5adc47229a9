package learn

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

// driftSDs is the half-width of a parameter's normal range, in standard deviations. It is
// large because an SD estimated from 5 cuts can be 1/3 of the true one.
const driftSDs = 5

// driftParameters are the fitted parameters whose normal range is learned from the baseline.
var driftParameters = []struct {
	key   string
	field model.Field
	// minHalfWidth is the least half-width of the range, as a share of the value. It is our
	// assumption of what warming up and loading another part may do to a sound set-up.
	minHalfWidth float64
	// The compliance is proportional to the parameter raised to complianceExponent.
	complianceExponent float64
}{
	{model.FrequencyKey, model.FrequencyHz, 0.03, -2},
	{model.ComplianceKey, model.ComplianceUMN, 0.1, 1},
}

// reviewDrift compares the cut's fitted parameters with the baseline's, and returns the factor
// by which the compliance has risen.
func (r *Reviewer) reviewDrift(cut *result.Cut) (loosening deflectionRise) {
	// The chatter frequency is above the natural frequency, which biases the fit.
	if hasChatter(cut) {
		return loosening
	}
	for _, w := range driftParameters {
		p, fitted := fittedParameter(cut, w.field)
		good, hasBaseline := r.baselineParameter(cut, w.field)
		if !fitted || !hasBaseline {
			continue
		}
		halfWidth := max(w.minHalfWidth*good.Value, driftSDs*math.Hypot(good.StdError, p.StdError))
		d := result.Drift{Parameter: w.key, Value: p.Value, Low: max(0, good.Value-halfWidth), High: good.Value + halfWidth}
		if d.Value < d.Low || d.Value > d.High {
			factor := math.Pow(p.Value/good.Value, w.complianceExponent)
			d.Cause = "the set-up is stiffer or lighter than the one that was taught"
			if factor > 1 {
				loosening = deflectionRise{max(factor, loosening.factor), r.traits.LooseningCause.Text, r.traits.LooseningCause.Advice}
				d.Cause = loosening.cause
			}
		}
		cut.Drift = append(cut.Drift, d)
	}
	return loosening
}

// fittedParameter returns a parameter of the cut's fit, and reports whether the fit is good
// and the value larger than its standard error.
func fittedParameter(cut *result.Cut, field model.Field) (result.Parameter, bool) {
	p := field(model.ParametersOf(cut.Fit))
	if p == nil || !cut.Fit.OK {
		return result.Parameter{}, false
	}
	return *p, isPlausible(p.Value) && p.StdError >= 0 && p.StdError < p.Value
}

// baselineParameter returns a parameter's mean over the baseline cuts of the same tool. Its
// StdError is that of a prediction for one more good cut.
func (r *Reviewer) baselineParameter(cut *result.Cut, field model.Field) (result.Parameter, bool) {
	var values, stdErrors []float64
	for i := range r.history.Baseline {
		good := &r.history.Baseline[i]
		if p, ok := fittedParameter(good, field); ok && sameTool(good, cut) {
			values, stdErrors = append(values, p.Value), append(stdErrors, p.StdError)
		}
	}
	if len(values) == 0 {
		return result.Parameter{}, false
	}
	n := float64(len(values))
	mean := result.Parameter{Value: stat.Mean(values, nil), StdError: dsp.Median(stdErrors) / math.Sqrt(n)}
	if n > 1 {
		mean.StdError = max(mean.StdError, stat.StdDev(values, nil)*math.Sqrt(1+1/n))
	}
	return mean, true
}
