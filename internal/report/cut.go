package report

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"cutwatch/internal/format"
	"cutwatch/internal/report/figure"
	"cutwatch/result"
)

// Cut is a cut as the templates show it.
type Cut struct{ *result.Cut }

// Outcome sums up the cut.
func (c Cut) Outcome() Badge { return outcomeBadge(c.Cut) }

// Quantity is what is known of one quantity: a Prediction, or why there is none.
type Quantity struct {
	Key result.Quantity
	*result.Prediction
	Unknown string
}

// Quantities returns every quantity, predicted or not, so that each has a fixed
// position on the page.
func (c Cut) Quantities() []Quantity {
	var all []Quantity
	for _, q := range result.Quantities() {
		all = append(all, Quantity{q, c.Prediction(q), c.Unknown[q]})
	}
	return all
}

// Name returns the quantity's heading.
func (q Quantity) Name() string { return capitalize(q.Key.Label()) }

// Amount writes the predicted value.
func (q Quantity) Amount() string { return amount(q.Key, q.Value) }

// Range writes the 90% interval, with the decimals of the value.
func (q Quantity) Range() string {
	_, decimals, _ := strings.Cut(q.Amount(), ".")
	return fixed(q.Key, q.Low, len(decimals)) + " to " + fixed(q.Key, q.High, len(decimals))
}

// Limits writes the tolerance, or returns "" if there is none.
func (q Quantity) Limits() string { return limits(q.Key, q.Prediction) }

// Badge returns the verdict.
func (q Quantity) Badge() Badge { return verdictBadge(q.Prediction) }

// Gauge draws the prediction against its limits, or returns nil without any.
func (q Quantity) Gauge() *figure.Figure { return figure.Gauge(q.Prediction) }

// Term is a row of an error budget.
type Term struct {
	Name, Amount string
	Bar          *figure.Figure
}

// Terms returns the error budget, with bars on the scale of the largest term.
func (q Quantity) Terms() []Term {
	if q.Prediction == nil {
		return nil
	}
	largest := 0.0
	for _, t := range q.Budget {
		largest = max(largest, math.Abs(t.ValueUM))
	}
	var terms []Term
	for _, t := range q.Budget {
		terms = append(terms, Term{capitalize(strings.ReplaceAll(t.Name, "_", " ")), amount(q.Key, t.ValueUM), figure.Share(t.ValueUM, largest)})
	}
	return terms
}

// Caveat says in a few words which predictions are in doubt or uncalibrated.
func (c Cut) Caveat() string {
	var unreliable, uncalibrated []string
	predicted := 0
	for _, q := range c.Quantities() {
		if q.Prediction == nil {
			continue
		}
		predicted++
		if q.Reason != "" {
			unreliable = append(unreliable, q.Key.Label())
		}
		if !q.Calibrated {
			uncalibrated = append(uncalibrated, q.Key.Label())
		}
	}
	phrase := func(word string, names []string) string {
		switch len(names) {
		case 0:
			return ""
		case predicted:
			return word + "."
		}
		return word + ": " + strings.Join(names, ", ") + "."
	}
	return strings.TrimSpace(phrase("In doubt", unreliable) + " " + phrase("Uncalibrated", uncalibrated))
}

// HasBudget reports whether any prediction has an error budget.
func (c Cut) HasBudget() bool {
	return slices.ContainsFunc(c.Quantities(), func(q Quantity) bool { return q.Prediction != nil && len(q.Budget) > 0 })
}

// Cutters returns each step of a bar with several cutters as a cut of its own.
func (c Cut) Cutters() map[int]Cut {
	cutters := map[int]Cut{}
	for _, s := range c.Steps {
		cutters[s.Cutter] = Cut{&result.Cut{RoundnessUM: s.RoundnessUM, RaUM: s.RaUM, SizeUM: s.SizeUM}}
	}
	return cutters
}

// Stretch is a period of steady load within a pass, shown as a cut of its own.
type Stretch struct {
	Cut
	Time string
}

// SteadyStretches returns the stretches of a pass whose load changed.
func (c Cut) SteadyStretches() (stretches []Stretch) {
	for _, s := range c.Stretches {
		part := &result.Cut{ForceN: s.ForceN, RoundnessUM: s.RoundnessUM, RaUM: s.RaUM, SizeUM: s.SizeUM, Roughing: c.Roughing}
		stretches = append(stretches, Stretch{Cut{part}, format.Interval(s.StartS, s.DurationS)})
	}
	return stretches
}

// Section draws the predicted section, or returns nil.
func (c Cut) Section() *figure.Figure { return figure.Section(c.Curves().SectionUM, c.RoundnessUM) }

// Signal draws the signal, or returns nil.
func (c Cut) Signal() *figure.Figure { return figure.Signal(c.Curves().Signal) }

// Spectrum draws the spectrum, or returns nil.
func (c Cut) Spectrum() *figure.Figure { return figure.Spectrum(c.Curves().Spectrum) }

// Curves returns the cut's Detail, or an empty one.
func (c Cut) Curves() *result.Detail { return cmp.Or(c.Detail, &result.Detail{}) }

// Parameter is a fitted value, with its range in good cuts if that is known.
type Parameter struct {
	Name, Unit string
	result.Parameter
	Drift *result.Drift
}

// Amount writes the value, to the digits that its standard error supports.
func (p Parameter) Amount() string {
	if !(p.StdError > 0) {
		const digits = 4 // without a standard error, nothing says where to round
		return significant(digits, p.Value) + p.Unit
	}
	const maxDecimals = 6
	decimals := min(max(1-int(math.Floor(math.Log10(p.StdError))), 0), maxDecimals)
	return fixed("", p.Value, decimals) + " ± " + fixed("", p.StdError, decimals) + p.Unit
}

// Parameters returns the fitted values, sorted by name.
func (c Cut) Parameters() []Parameter {
	if c.Fit == nil {
		return nil
	}
	var all []Parameter
	for _, key := range slices.Sorted(maps.Keys(c.Fit.Parameters)) {
		p := Parameter{Parameter: c.Fit.Parameters[key]}
		p.Name, p.Unit = format.Parameter(key)
		if i := slices.IndexFunc(c.Drift, func(d result.Drift) bool { return d.Parameter == key }); i >= 0 {
			p.Drift = &c.Drift[i]
		}
		all = append(all, p)
	}
	return all
}
