package trials

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// This file holds a fitted response surface: its file and its
// predictions. It is apart from the fitting so that a job can carry a surface
// without linking the statistics.

// Factor is one input, with the values that the trials covered. A category
// has levels, and its value is the index of one.
type Factor struct {
	Name   string   `json:"name"`
	Levels []string `json:"levels,omitempty"`
	Min    float64  `json:"min"`
	Max    float64  `json:"max"`
	// Log says that a number enters by its logarithm, as in a power law.
	Log bool `json:"log,omitempty"`
}

// IsCategory reports whether the factor's values are words.
func (f Factor) IsCategory() bool { return len(f.Levels) > 0 }

// Level returns the value of a category's word, in any letter case.
func (f Factor) Level(word string) (float64, error) {
	i := slices.IndexFunc(f.Levels, func(level string) bool { return strings.EqualFold(level, word) })
	if i < 0 {
		return 0, fmt.Errorf("%q is not among the trials' values of %s: use one of %q", word, f.Name, f.Levels)
	}
	return float64(i), nil
}

// Coding returns the centre and half-width that map a number, or its
// logarithm, to between -1 and 1.
func (f Factor) Coding() (centre, half float64) {
	low, high := f.Min, f.Max
	if f.Log {
		low, high = math.Log(low), math.Log(high)
	}
	if low == high {
		return low, 1
	}
	return (low + high) / 2, (high - low) / 2
}

// Part is a coded number, or is 1 at one level of a category and 0 at the others.
type Part struct {
	Factor int `json:"factor"`
	Level  int `json:"level,omitempty"`
}

// Term is a product of parts. The empty one is the intercept.
type Term []Part

// Evaluate writes the value of each term at a point, which has a value for each factor.
func Evaluate(factors []Factor, terms []Term, point, out []float64) {
	coded := slices.Clone(point)
	for i, f := range factors {
		if f.IsCategory() {
			continue
		}
		if f.Log {
			coded[i] = math.Log(coded[i])
		}
		centre, half := f.Coding()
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

// Model is a response surface. Deviations are on the scale of the response,
// which is the logarithm of the target where Log is set.
type Model struct {
	Target       string    `json:"target"`
	Log          bool      `json:"log"`
	Factors      []Factor  `json:"factors"`
	Terms        []Term    `json:"terms"`
	Coefficients []float64 `json:"coefficients"`
	// ErrorSD is the error in predicting a row of a condition that was left out.
	ErrorSD float64 `json:"error_sd"`
	// RepeatSD is the part of that by which repeats differ, or 0 without repeats.
	RepeatSD float64 `json:"repeat_sd"`
	// Coverage is the multiple of ErrorSD that bounds a 90% interval.
	Coverage float64 `json:"coverage_factor"`
	// Leverage is the quadratic form, in the terms, of the variance of the
	// surface in units of one condition's. MaxLeverage is its largest in the trials.
	Leverage    [][]float64 `json:"leverage"`
	MaxLeverage float64     `json:"max_leverage"`
	// Combinations, where the trials missed some that the model needs, lists
	// those that they had: a level for each category, in order.
	Combinations [][]int `json:"combinations,omitempty"`
	Ties         []Tie   `json:"ties,omitempty"`
}

// Tie says that in the trials a number followed from others: coded, it was
// Offset plus the sum of their coded values, each by its weight.
type Tie struct {
	Factor  int       `json:"factor"`
	Offset  float64   `json:"offset"`
	Weights []float64 `json:"weights"`
}

// holds allows a twentieth of the factor's range.
func (t Tie) holds(factors []Factor, point []float64) bool {
	miss := t.Offset
	for i, f := range factors {
		f.Log = false
		centre, half := f.Coding()
		coded := (point[i] - centre) / half
		miss += t.Weights[i] * coded
		if i == t.Factor {
			miss -= coded
		}
	}
	return math.Abs(miss) < 0.1
}

// Prediction is a value with its 90% interval for one new trial.
type Prediction struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	// Warning says how the point lies outside the trials, where the interval is no promise.
	Warning string `json:"warning,omitempty"`
	// SD is on the scale of the response.
	SD float64 `json:"-"`
}

// Predict takes a value for each factor.
func (m *Model) Predict(point []float64) (Prediction, error) {
	for i, f := range m.Factors {
		if f.Log && !(point[i] > 0) {
			return Prediction{}, fmt.Errorf("%s is %g: the fitted power law needs a value above zero", f.Name, point[i])
		}
	}
	response, leverage := m.Response(point)
	widening := max(1, (1+leverage)/(1+m.MaxLeverage))
	sd := m.ErrorSD * math.Sqrt(widening)
	p := Prediction{
		Value: m.Untransform(response), SD: sd, Warning: m.outside(point),
		Low: m.Untransform(response - m.Coverage*sd), High: m.Untransform(response + m.Coverage*sd),
	}
	// Factors that moved together in the trials leave holes inside their ranges.
	const hole = 2
	if p.Warning == "" && widening > hole {
		p.Warning = "each factor is within its range, but no trial came near this combination"
	}
	if sum := p.Low + p.High; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return Prediction{}, fmt.Errorf("the fit gives no finite %s this far from the trials: %s", m.Target, p.Warning)
	}
	return p, nil
}

// Response returns the surface at a point, on its own scale, and the point's leverage.
func (m *Model) Response(point []float64) (response, leverage float64) {
	x := make([]float64, len(m.Terms))
	Evaluate(m.Factors, m.Terms, point, x)
	for i := range x {
		response += m.Coefficients[i] * x[i]
	}
	for i, row := range m.Leverage {
		for j, entry := range row {
			leverage += x[i] * entry * x[j]
		}
	}
	return response, leverage
}

// Untransform turns a response into the target's unit.
func (m *Model) Untransform(response float64) float64 {
	if m.Log {
		return math.Exp(response)
	}
	return response
}

func (m *Model) outside(point []float64) string {
	var faults []string
	for i, f := range m.Factors {
		// A measured speed wanders, so a setting at the edge must not flicker in and out.
		slack := 0.02 * (f.Max - f.Min)
		if f.Min == f.Max {
			slack = 0.02 * math.Abs(f.Max)
		}
		if !f.IsCategory() && !(point[i] >= f.Min-slack && point[i] <= f.Max+slack) {
			faults = append(faults, fmt.Sprintf("%s = %.5g is outside the trials' range, %.5g to %.5g", f.Name, point[i], f.Min, f.Max))
		}
	}
	for _, tie := range m.Ties {
		if !tie.holds(m.Factors, point) {
			faults = append(faults, m.Factors[tie.Factor].Name+" moved with other factors in the trials, and here it does not")
		}
	}
	if m.Combinations != nil {
		levels := Combination(m.Factors, point)
		if !slices.ContainsFunc(m.Combinations, func(seen []int) bool { return slices.Equal(seen, levels) }) {
			faults = append(faults, "no trial had this combination of categories")
		}
	}
	return strings.Join(faults, "; ")
}

// Combination returns the level of each category at a point.
func Combination(factors []Factor, point []float64) (levels []int) {
	for i, f := range factors {
		if f.IsCategory() {
			levels = append(levels, int(point[i]))
		}
	}
	return levels
}
