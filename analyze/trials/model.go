package trials

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Factor is one input, with the values that the trials covered. A category
// has levels, and its value is the index of one.
type Factor struct {
	Name   string   `json:"name"`
	Levels []string `json:"levels,omitempty"`
	Min    float64  `json:"min"`
	Max    float64  `json:"max"`
	// Log says that the model uses the logarithm of a numeric factor, as in a
	// power law.
	Log bool `json:"log,omitempty"`
}

// IsCategory reports whether the factor's values are labels and not numbers.
func (f Factor) IsCategory() bool { return len(f.Levels) > 0 }

// Level returns the value that stands for a category's label, in any letter case.
func (f Factor) Level(label string) (float64, error) {
	i := slices.IndexFunc(f.Levels, func(level string) bool { return strings.EqualFold(level, label) })
	if i < 0 {
		return 0, fmt.Errorf("%q is not among the trials' values of %s: use one of %q", label, f.Name, f.Levels)
	}
	return float64(i), nil
}

// coding returns the centre and half-width that map the range of a numeric
// factor, or of its logarithm, to [-1, 1]. The result is the factor's coded
// value.
func (f Factor) coding() (centre, half float64) {
	low, high := f.Min, f.Max
	if f.Log {
		low, high = math.Log(low), math.Log(high)
	}
	if low == high {
		return low, 1
	}
	return (low + high) / 2, (high - low) / 2
}

// termFactor is one factor of a term: a coded number, or an indicator that is 1 at one
// level of a category and 0 at the others.
type termFactor struct {
	Factor int `json:"factor"`
	Level  int `json:"level,omitempty"`
}

// monomial is a term of the model, and a column of the design matrix: a product
// of coded factors. The empty one is the intercept.
type monomial []termFactor

// evaluateTerms writes the value of each term at a point, which has a value for each factor.
func evaluateTerms(factors []Factor, terms []monomial, point, out []float64) {
	coded := slices.Clone(point)
	for i, f := range factors {
		if f.IsCategory() {
			continue
		}
		if f.Log {
			coded[i] = math.Log(coded[i])
		}
		centre, half := f.coding()
		coded[i] = (coded[i] - centre) / half
	}
	for k, term := range terms {
		out[k] = 1
		for _, part := range term {
			if !factors[part.Factor].IsCategory() {
				out[k] *= coded[part.Factor]
			} else if coded[part.Factor] != float64(part.Level) {
				out[k] = 0
			}
		}
	}
}

// Model is a response surface, from [Fit] or [Decode]. Its standard deviations are
// on the scale of the response.
type Model struct {
	// Target names what the model predicts.
	Target string
	// Log says that the response is the logarithm of the target, and not the target itself.
	Log bool
	// Factors are in the order in which [Model.Predict] takes their values.
	Factors []Factor
	// RepeatSD is the standard deviation between repeats of a trial, or 0 if
	// there were none.
	RepeatSD float64
	// Coverage is the multiple of [Prediction.SD] that bounds a 90% interval.
	Coverage float64

	terms        []monomial
	coefficients []float64
	// errorSD is the cross-validated RMS error in predicting one row of a
	// condition (a group of rows with the same settings) that was left out of the
	// fit. It includes RepeatSD.
	errorSD float64
	// leverage is the matrix A for which xᵀ·A·x is the variance of the surface at a
	// point with the terms x, relative to the variance of one condition.
	leverage    [][]float64
	maxLeverage float64 // the largest such value in the trials
	// combinations lists the combinations of categories that the trials had, as the
	// level of each category in order. It is nil unless the trials missed some that
	// the model needs.
	combinations   [][]int
	collinearities []collinearity
}

// collinearity says that in the trials a numeric factor was a linear function of
// others. Its coded value was Offset plus the weighted sum of their coded values.
type collinearity struct {
	Factor  int       `json:"factor"`
	Offset  float64   `json:"offset"`
	Weights []float64 `json:"weights"`
}

// holds reports whether a point satisfies the linear relation.
func (c collinearity) holds(factors []Factor, point []float64) bool {
	const tolerance = 0.1 // in coded units, so a twentieth of the factor's range
	residual := c.Offset
	for i, f := range factors {
		f.Log = false
		centre, half := f.coding()
		coded := (point[i] - centre) / half
		residual += c.Weights[i] * coded
		if i == c.Factor {
			residual -= coded
		}
	}
	return math.Abs(residual) < tolerance
}

// Prediction is a value with its 90% interval for one new trial.
type Prediction struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	// Warning says how the point lies outside the trials. The interval may then be too narrow.
	Warning string `json:"warning,omitempty"`
	// SD is the prediction's standard deviation, on the scale of the response.
	SD float64 `json:"-"`
}

// Predict returns the prediction at a point, which must have one value for each
// of the model's factors. The value of a categorical factor comes from
// [Factor.Level].
func (m *Model) Predict(point []float64) (Prediction, error) {
	if len(point) != len(m.Factors) {
		return Prediction{}, fmt.Errorf("the model of %s has %d factors, and the point %d values", m.Target, len(m.Factors), len(point))
	}
	for i, f := range m.Factors {
		if f.Log && !(point[i] > 0) {
			return Prediction{}, fmt.Errorf("%s is %g: the fitted power law needs a value above zero", f.Name, point[i])
		}
	}
	response, leverage := m.responseAt(point)
	inflation := max(1, (1+leverage)/(1+m.maxLeverage))
	sd := m.errorSD * math.Sqrt(inflation)
	p := Prediction{
		Value: m.toTargetUnit(response), SD: sd, Warning: m.extrapolationWarning(point),
		Low: m.toTargetUnit(response - m.Coverage*sd), High: m.toTargetUnit(response + m.Coverage*sd),
	}
	// Factors that were correlated in the trials leave untested regions inside their
	// ranges. A point lies in one if its variance is inflated by more than this.
	const maxInflation = 2
	if p.Warning == "" && inflation > maxInflation {
		p.Warning = "each factor is within its range, but no trial came near this combination"
	}
	if sum := p.Low + p.High; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return Prediction{}, fmt.Errorf("the fit gives no finite %s this far from the trials: %s", m.Target, p.Warning)
	}
	return p, nil
}

// responseAt returns the model's value at a point, on the scale of the
// response, and the point's leverage.
func (m *Model) responseAt(point []float64) (response, leverage float64) {
	x := make([]float64, len(m.terms))
	evaluateTerms(m.Factors, m.terms, point, x)
	for i := range x {
		response += m.coefficients[i] * x[i]
	}
	for i, row := range m.leverage {
		for j, entry := range row {
			leverage += x[i] * entry * x[j]
		}
	}
	return response, leverage
}

// toTargetUnit turns a response into the target's unit.
func (m *Model) toTargetUnit(response float64) float64 {
	if m.Log {
		return math.Exp(response)
	}
	return response
}

// extrapolationWarning says how a point lies outside the trials, or is empty.
func (m *Model) extrapolationWarning(point []float64) string {
	// A measured speed fluctuates, so each range is widened at both ends by this
	// fraction of its width. A setting at the end of the range then still counts
	// as inside.
	const slackShare = 0.02
	var reasons []string
	for i, f := range m.Factors {
		slack := slackShare * (f.Max - f.Min)
		if f.Min == f.Max {
			slack = slackShare * math.Abs(f.Max)
		}
		if !f.IsCategory() && !(point[i] >= f.Min-slack && point[i] <= f.Max+slack) {
			reasons = append(reasons, fmt.Sprintf("%s = %.5g is outside the trials' range, %.5g to %.5g", f.Name, point[i], f.Min, f.Max))
		}
	}
	for _, relation := range m.collinearities {
		if !relation.holds(m.Factors, point) {
			reasons = append(reasons, m.Factors[relation.Factor].Name+" moved with other factors in the trials, and here it does not")
		}
	}
	if m.combinations != nil {
		levels := categoryLevels(m.Factors, point)
		if !slices.ContainsFunc(m.combinations, func(seen []int) bool { return slices.Equal(seen, levels) }) {
			reasons = append(reasons, "no trial had this combination of categories")
		}
	}
	return strings.Join(reasons, "; ")
}

// categoryLevels returns the level of each category at a point.
func categoryLevels(factors []Factor, point []float64) (levels []int) {
	for i, f := range factors {
		if f.IsCategory() {
			levels = append(levels, int(point[i]))
		}
	}
	return levels
}
