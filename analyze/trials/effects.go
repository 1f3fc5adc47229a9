package trials

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat/distuv"
)

// Coefficient is the coefficient of one term, in the units of the input data
// rather than coded units. The coefficient of a categorical level is relative
// to the factor's first level.
type Coefficient struct {
	Term  string  `json:"term"`
	Value float64 `json:"value"`
	// StdError is the larger of the least-squares standard error and the
	// jackknife standard error over the conditions (groups of rows with the same
	// settings). The jackknife is valid even if the errors within a condition are
	// correlated.
	StdError float64 `json:"std_error"`
}

func (forms ensemble) coefficients() []Coefficient {
	b, s := forms[0].basis, forms.solve(nil)
	weights := b.expandCoding(s.columns)
	inTableUnits := func(of polynomial, term int) (value float64) {
		for i, column := range of.columns {
			if k := slices.Index(s.columns, column); k >= 0 {
				value += weights[term][k] * of.coefficients[i]
			}
		}
		return value
	}
	var leaveOneOut []polynomial
	for _, fold := range b.folds {
		leaveOneOut = append(leaveOneOut, forms.solve(fold))
	}
	inverse, rank := forms.inverse(s.columns)
	folds := float64(len(leaveOneOut))
	variance := s.squaredError(b.total) / max(1, b.total[0][0]-rank)

	var result []Coefficient
	for term, w := range weights {
		if w == nil {
			continue
		}
		value := inTableUnits(s, term)
		var leastSquares, jackknife float64
		for i, row := range inverse {
			leastSquares += variance * w[i] * dot(row, w)
		}
		for _, p := range leaveOneOut {
			shift := inTableUnits(p, term) - value
			jackknife += shift * shift * (folds - 1) / folds
		}
		result = append(result, Coefficient{b.termName(b.terms[term]), value, math.Sqrt(max(leastSquares, jackknife))})
	}
	result[0].Value += b.offset
	return result
}

// expandCoding expands the coded columns, in which each numeric factor is
// scaled to [-1, 1], into terms in the units of the input data. For each term
// of the basis it returns the weight of each column in that term's coefficient,
// or nil if no column contributes.
func (b *basis) expandCoding(columns []int) [][]float64 {
	weights := make([][]float64, len(b.terms))
	var expand func(k int, kept, rest monomial, weight float64)
	expand = func(k int, kept, rest monomial, weight float64) {
		if len(rest) == 0 {
			term := slices.IndexFunc(b.terms, func(t monomial) bool { return slices.Equal(t, kept) })
			if weights[term] == nil {
				weights[term] = make([]float64, len(columns))
			}
			weights[term][k] += weight
			return
		}
		if f := b.factors[rest[0].Factor]; !f.IsCategory() {
			centre, half := f.coding()
			weight /= half
			expand(k, kept, rest[1:], -centre*weight)
		}
		expand(k, append(slices.Clone(kept), rest[0]), rest[1:], weight)
	}
	for k, column := range columns {
		expand(k, nil, b.terms[column], 1)
	}
	return weights
}

// MainEffect is the main effect of one factor: the predicted target as that factor goes
// through its range, averaged over the values that the others had in the trials.
type MainEffect struct {
	Factor string `json:"factor"`
	// Span is the largest value minus the smallest, and 0 for a factor that the model leaves out.
	Span float64 `json:"span"`
	// At names the settings of the factor, and Values holds the target at each.
	At     []string  `json:"at"`
	Values []float64 `json:"values"`
}

func (f *fitted) mainEffects() (effects []MainEffect) {
	// The leverage is not needed here, so a copy of the model without it saves
	// computing it.
	model := *f.model
	model.leverage = nil
	for i, factor := range model.Factors {
		e := MainEffect{Factor: factor.Name, At: factor.Levels}
		var settings []float64
		for level := range factor.Levels {
			settings = append(settings, float64(level))
		}
		if !factor.IsCategory() {
			settings = slices.Compact([]float64{factor.Min, (factor.Min + factor.Max) / 2, factor.Max})
			for _, setting := range settings {
				e.At = append(e.At, strconv.FormatFloat(setting, 'g', 5, 64))
			}
		}
		for _, setting := range settings {
			mean := 0.0
			for _, c := range f.cells {
				point := slices.Clone(c.point)
				point[i] = setting
				response, _ := model.responseAt(point)
				mean += response / float64(len(f.cells))
			}
			e.Values = append(e.Values, min(model.toTargetUnit(mean), maxMagnitude))
		}
		e.Span = slices.Max(e.Values) - slices.Min(e.Values)
		effects = append(effects, e)
	}
	return effects
}

// ANOVARow is a row of the analysis of variance. An effect's sum of squares is
// of type II: the reduction in the residual sum of squares when it is added to
// all the effects that do not contain it.
type ANOVARow struct {
	Name       string  `json:"source"`
	DOF        int     `json:"dof"`
	SumSquares float64 `json:"sum_squares"`
	// F and P are the F statistic and its p-value, or nil where there is no test.
	F *float64 `json:"f,omitempty"`
	P *float64 `json:"p,omitempty"`
}

// withFTest adds the F test against the error term e, unless either has no
// degrees of freedom or the error is zero.
func (r ANOVARow) withFTest(e ANOVARow) ANOVARow {
	if r.DOF > 0 && e.DOF > 0 && e.SumSquares > negligibleSquaresShare*r.SumSquares {
		ratio := r.SumSquares / float64(r.DOF) / (e.SumSquares / float64(e.DOF))
		p := distuv.F{D1: float64(r.DOF), D2: float64(e.DOF)}.Survival(ratio)
		r.F, r.P = &ratio, &p
	}
	return r
}

func (f *fitted) anova() (sources []ANOVARow) {
	b := f.basis
	residualOf := func(name string, effects []int) ANOVARow {
		s := solve(b.total, nil, b.columns(effects))
		return ANOVARow{Name: name, DOF: f.rows - len(s.columns), SumSquares: s.squaredError(b.total)}
	}
	difference := func(name string, a, b ANOVARow) ANOVARow {
		return ANOVARow{Name: name, DOF: max(0, a.DOF-b.DOF), SumSquares: max(0, a.SumSquares-b.SumSquares)}
	}
	residual := residualOf("residual", f.effects)
	for _, i := range f.effects {
		others := slices.DeleteFunc(slices.Clone(f.effects), func(j int) bool { return b.effects[i].isContainedIn(b.effects[j]) })
		gain := difference(b.effectName(b.effects[i]), residualOf("", others), residualOf("", append(others, i)))
		sources = append(sources, gain.withFTest(residual))
	}
	sources = append(sources, residual)
	if squares, dof := f.pureError(); dof > 0 {
		repeats := ANOVARow{Name: "repeats", DOF: dof, SumSquares: squares}
		sources = append(sources, difference("lack of fit", residual, repeats).withFTest(repeats), repeats)
	}
	return append(sources, residualOf("total", nil))
}
