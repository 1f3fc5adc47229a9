package trials

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Report says what was fitted and how far to trust it. Sums of squares and R²
// are on the scale of the response.
type Report struct {
	Target     string `json:"target"`
	Rows       int    `json:"rows"`
	Conditions int    `json:"conditions"`
	// Model lists the forms whose weighted mean is the model. The analysis of variance is that of the first.
	Model []Form `json:"model"`
	// LeftOut is the accuracy on conditions that had no part in choosing or fitting the model.
	LeftOut      Accuracy      `json:"left_out"`
	Coefficients []Coefficient `json:"coefficients"`
	Effects      []Effect      `json:"effects"`
	Variance     []Source      `json:"anova"`
	Range        []Factor      `json:"range"`
	// Compared lists the forms that were tried, the best predictor first.
	Compared []Form `json:"compared"`
	// Linear is the plain fit in every factor, given where the model hardly predicts.
	Linear   []Coefficient `json:"linear_coefficients,omitempty"`
	Warnings []string      `json:"warnings"`
}

// Accuracy is the error in predicting single rows.
type Accuracy struct {
	R2        float64 `json:"r2"`
	MeanError float64 `json:"mean_error"`
	// MeanErrorPercent is left out where the target is not always above zero.
	MeanErrorPercent float64 `json:"mean_error_percent,omitempty"`
}

// Form is one model that was tried.
type Form struct {
	Name     string  `json:"form"`
	Response string  `json:"response"`
	Terms    int     `json:"terms"`
	Rank     int     `json:"rank"`
	R2       float64 `json:"r2"`
	// LeftOutR2 holds the form fixed while conditions are left out.
	LeftOutR2 float64 `json:"left_out_r2"`
	Weight    float64 `json:"weight,omitempty"`
}

// weakR2 is the left-out R² below which a model's error is within about a tenth of the plain mean's.
const weakR2 = 0.2

func (f *fitted) report(tried []candidate) *Report {
	r := &Report{
		Target: f.model.Target, Rows: f.rows, Conditions: f.conditions, LeftOut: f.accuracy,
		Coefficients: f.blend.coefficients(), Effects: f.factorEffects(), Variance: f.anova(),
		Range: f.model.Factors, Warnings: []string{},
	}
	if f.accuracy.R2 < weakR2 {
		r.warn("the fit hardly predicts: on conditions left out its R² is %.2f, where the plain mean scores about 0. Do not rely on it: repeat trials, widen the ranges or look for a missing factor", f.accuracy.R2)
		r.Linear = blend{{tried[0], 1}}.coefficients()
	}
	f.warnOfPlan(r, tried)

	for _, m := range f.blend {
		form := m.form()
		form.Weight = m.weight
		r.Model = append(r.Model, form)
	}
	tried = rank(tried)
	for i, c := range tried {
		same := func(other candidate) bool {
			return other.basis.log == c.basis.log && other.usesLogs() == c.usesLogs() && slices.Equal(other.effects, c.effects)
		}
		if !slices.ContainsFunc(tried[:i], same) {
			r.Compared = append(r.Compared, c.form())
		}
	}
	return r
}

func (r *Report) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// warnOfPlan says what these trials cannot show, whatever their results.
func (f *fitted) warnOfPlan(r *Report, tried []candidate) {
	for i, factor := range f.model.Factors {
		if f.distinct[i] == 1 {
			r.warn("%s never changes in the trials, so its effect is unknown", factor.Name)
		}
		if lone := f.loneLevels(i); lone != nil {
			r.warn("%s is %s in one row only: correct the spelling, or add trials", factor.Name, list(lone))
		}
	}
	const cannot = "the plan cannot separate all %s: the %s has rank %d of %d, and %s cannot be told from the other terms"
	b := tried[0].basis
	linear, quadratic := b.columns(b.formEffects(shapes[0], roles[0])), b.columns(b.formEffects(shapes[len(shapes)-1], roles[0]))
	if lost := b.aliased(linear); lost != nil {
		r.warn(cannot, "factors", "linear fit", len(linear)-len(lost), len(linear), list(lost))
	} else if lost := b.aliased(quadratic); lost != nil {
		r.warn(cannot, "interactions", "full quadratic", len(quadratic)-len(lost), len(quadratic), list(lost))
	}
	if lost := f.basis.aliased(f.columns()); lost != nil && !slices.Equal(f.columns(), linear) && !slices.Equal(f.columns(), quadratic) {
		r.warn(cannot, "terms", "best form", len(f.columns())-len(lost), len(f.columns()), list(lost))
	}
	// With fewer, the error's own estimate is uncertain by more than a quarter.
	const fewConditions = 8
	if f.conditions < fewConditions {
		r.warn("with only %d conditions, the accuracy and the intervals are themselves rough", f.conditions)
	}
}

// loneLevels returns the words of a category that stand in a single row.
func (f *fitted) loneLevels(factor int) (words []string) {
	for level, word := range f.factors[factor].Levels {
		rows := 0
		for _, c := range f.cells {
			if int(c.point[factor]) == level {
				rows += len(c.values)
			}
		}
		if rows == 1 {
			words = append(words, strconv.Quote(word))
		}
	}
	return words
}

func (b *basis) aliased(columns []int) (names []string) {
	kept := solve(b.total, nil, columns).columns
	for _, column := range columns {
		if !slices.Contains(kept, column) {
			names = append(names, b.termName(b.terms[column]))
		}
	}
	return names
}

func list(names []string) string {
	const shown = 6
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}

func (c candidate) usesLogs() bool {
	return slices.ContainsFunc(c.effects, func(e int) bool { return c.basis.factors[c.basis.effects[e].factors[0]].Log })
}

func (c candidate) form() Form {
	b := c.basis
	s := solve(b.total, nil, c.columns())
	form := Form{
		Name: c.name, Response: ResponsePlain, Terms: len(c.columns()), Rank: len(s.columns),
		R2: 1 - s.squaredError(b.total)/b.totalSquares(), LeftOutR2: 1 - c.score/b.jacobian/b.totalSquares(),
	}
	if b.log {
		form.Response = ResponseLog
	}
	if len(c.effects) == 1 {
		form.Name = b.effectName(b.effects[c.effects[0]]) + " alone"
	}
	if rest, linear := strings.CutPrefix(form.Name, FormLinear); c.usesLogs() && linear {
		form.Name = "power law" + rest
	} else if c.usesLogs() {
		form.Name += " (in logarithms)"
	}
	return form
}

func (b *basis) effectName(e effect) string {
	var names []string
	for _, i := range e.factors {
		names = append(names, b.factors[i].Name)
	}
	return product(names)
}

func (b *basis) termName(term Term) string {
	var names []string
	for _, part := range term {
		switch f := b.factors[part.Factor]; {
		case f.IsCategory():
			names = append(names, f.Name+"="+f.Levels[part.Level])
		case f.Log:
			names = append(names, "ln("+f.Name+")")
		default:
			names = append(names, f.Name)
		}
	}
	return product(names)
}

func product(names []string) string {
	switch {
	case len(names) == 0:
		return "intercept"
	case len(names) == 2 && names[0] == names[1]:
		return names[0] + "²"
	}
	return strings.Join(names, " × ")
}
