package trials

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Report says what was fitted and how far to trust it. Sums of squares and R²
// are on the scale of the response, which is the target or its logarithm. A
// condition is a group of rows with the same settings.
type Report struct {
	Target     string `json:"target"`
	Rows       int    `json:"rows"`
	Conditions int    `json:"conditions"`
	// Model lists the forms (regression models with different sets of terms)
	// whose weighted mean is the model. The analysis of variance is that of the
	// first.
	Model []Form `json:"model"`
	// LeftOut is the accuracy by nested cross-validation, on conditions that were
	// used neither to choose nor to fit the model.
	LeftOut      Accuracy      `json:"left_out"`
	Coefficients []Coefficient `json:"coefficients"`
	Effects      []MainEffect  `json:"effects"`
	ANOVA        []ANOVARow    `json:"anova"`
	// Range gives the values of each factor within which the model holds.
	Range []Factor `json:"range"`
	// Compared lists the forms that were tried, the best predictor first.
	Compared []Form `json:"compared"`
	// Linear holds the coefficients of the linear fit in all factors. It is set
	// only if the model's cross-validated R² is very low.
	Linear   []Coefficient `json:"linear_coefficients,omitempty"`
	Warnings []string      `json:"warnings"`
}

// Accuracy describes the error in predicting single rows. The mean errors are
// absolute, in the target's unit and as a percentage of it.
type Accuracy struct {
	R2        float64 `json:"r2"`
	MeanError float64 `json:"mean_error"`
	// MeanErrorPercent is left out where the target is not always above zero.
	MeanErrorPercent float64 `json:"mean_error_percent,omitempty"`
}

// Form is one model that was tried.
type Form struct {
	Name string `json:"form"`
	// Response is "plain" or "log".
	Response string `json:"response"`
	// Terms is the number of coefficients, and Rank the rank of their design
	// matrix.
	Terms int     `json:"terms"`
	Rank  int     `json:"rank"`
	R2    float64 `json:"r2"`
	// LeftOutR2 is the cross-validated R² of this form, without any selection.
	LeftOutR2 float64 `json:"left_out_r2"`
	// Weight is the form's share in the model, in [Report.Model] only.
	Weight float64 `json:"weight,omitempty"`
}

// weakR2 is the cross-validated R² below which a model's RMS error is within
// about 10% of that of predicting the mean.
const weakR2 = 0.2

func (f *fitted) report(tried []candidate) *Report {
	r := &Report{
		Target: f.model.Target, Rows: f.rows, Conditions: f.conditions, LeftOut: f.accuracy,
		Coefficients: f.ensemble.coefficients(), Effects: f.mainEffects(), ANOVA: f.anova(),
		Range: f.model.Factors, Warnings: []string{},
	}
	if f.accuracy.R2 < weakR2 {
		r.warn("the fit hardly predicts: on conditions left out its R² is %.2f, where the plain mean scores about 0. Do not rely on it: repeat trials, widen the ranges or look for a missing factor", f.accuracy.R2)
		r.Linear = ensemble{{tried[0], 1}}.coefficients()
	}
	f.warnOfDesign(r, tried)

	for _, m := range f.ensemble {
		form := m.form()
		form.Weight = m.weight
		r.Model = append(r.Model, form)
	}
	tried = sortByScore(tried)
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

// warnOfDesign warns of effects that the design of the trials cannot determine,
// whatever the measured values.
func (f *fitted) warnOfDesign(r *Report, tried []candidate) {
	for i, factor := range f.model.Factors {
		if f.distinctCounts[i] == 1 {
			r.warn("%s never changes in the trials, so its effect is unknown", factor.Name)
		}
		if rare := f.singleRowLabels(i); rare != nil {
			r.warn("%s is %s in one row only: correct the spelling, or add trials", factor.Name, joinNames(rare))
		}
	}
	const rankWarning = "the plan cannot separate all %s: the %s has rank %d of %d, and %s cannot be told from the other terms"
	b := tried[0].basis
	linear, quadratic := b.columns(b.formEffects(numericForms[0], categoryForms[0])), b.columns(b.formEffects(numericForms[len(numericForms)-1], categoryForms[0]))
	if aliased := b.aliasedTerms(linear); aliased != nil {
		r.warn(rankWarning, "factors", "linear fit", len(linear)-len(aliased), len(linear), joinNames(aliased))
	} else if aliased := b.aliasedTerms(quadratic); aliased != nil {
		r.warn(rankWarning, "interactions", "full quadratic", len(quadratic)-len(aliased), len(quadratic), joinNames(aliased))
	}
	if aliased := f.basis.aliasedTerms(f.columns()); aliased != nil && !slices.Equal(f.columns(), linear) && !slices.Equal(f.columns(), quadratic) {
		r.warn(rankWarning, "terms", "best form", len(f.columns())-len(aliased), len(f.columns()), joinNames(aliased))
	}
	// With fewer conditions, the estimate of the prediction error is itself
	// uncertain by more than 25%.
	const fewConditions = 8
	if f.conditions < fewConditions {
		r.warn("with only %d conditions, the accuracy and the intervals are themselves rough", f.conditions)
	}
}

// singleRowLabels returns the labels of a category that occur in only one row.
func (f *fitted) singleRowLabels(factor int) (labels []string) {
	for level, label := range f.factors[factor].Levels {
		rows := 0
		for _, c := range f.cells {
			if int(c.point[factor]) == level {
				rows += len(c.values)
			}
		}
		if rows == 1 {
			labels = append(labels, strconv.Quote(label))
		}
	}
	return labels
}

// aliasedTerms names the columns that are linear combinations of earlier ones.
func (b *basis) aliasedTerms(columns []int) (names []string) {
	kept := solve(b.total, nil, columns).columns
	for _, column := range columns {
		if !slices.Contains(kept, column) {
			names = append(names, b.termName(b.terms[column]))
		}
	}
	return names
}

// joinNames lists the first few names, and counts the rest.
func joinNames(names []string) string {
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
		Name: c.name, Response: responsePlain, Terms: len(c.columns()), Rank: len(s.columns),
		R2: 1 - s.squaredError(b.total)/b.totalSquares(), LeftOutR2: 1 - c.score/b.jacobian/b.totalSquares(),
	}
	if b.log {
		form.Response = responseLog
	}
	if len(c.effects) == 1 {
		form.Name = b.effectName(b.effects[c.effects[0]]) + " alone"
	}
	if rest, linear := strings.CutPrefix(form.Name, formLinear); c.usesLogs() && linear {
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
	return productName(names)
}

func (b *basis) termName(term monomial) string {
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
	return productName(names)
}

// productName names the product of the given factors.
func productName(names []string) string {
	switch {
	case len(names) == 0:
		return "intercept"
	case len(names) == 2 && names[0] == names[1]:
		return names[0] + "²"
	}
	return strings.Join(names, " × ")
}
