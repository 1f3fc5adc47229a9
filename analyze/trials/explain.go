package trials

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat/distuv"
)

// Coefficient is in the table's own units, and measures a category from its first level.
type Coefficient struct {
	Term  string  `json:"term"`
	Value float64 `json:"value"`
	// StdError is the larger of the usual one and the jackknife's over the
	// conditions, which holds where a condition's rows err together.
	StdError float64 `json:"std_error"`
}

func (forms blend) coefficients() []Coefficient {
	b, s := forms[0].basis, forms.solve(nil)
	weights := b.uncode(s.columns)
	natural := func(of polynomial, term int) (value float64) {
		for i, column := range of.columns {
			if k := slices.Index(s.columns, column); k >= 0 {
				value += weights[term][k] * of.coefficients[i]
			}
		}
		return value
	}
	var partial []polynomial
	for _, fold := range b.folds {
		partial = append(partial, forms.solve(fold))
	}
	inverse, rank := forms.inverse(s.columns)
	folds := float64(len(partial))
	variance := s.squaredError(b.total) / max(1, b.total[0][0]-rank)

	var result []Coefficient
	for term, w := range weights {
		if w == nil {
			continue
		}
		value := natural(s, term)
		var usual, jackknife float64
		for i, row := range inverse {
			usual += variance * w[i] * dot(row, w)
		}
		for _, p := range partial {
			shift := natural(p, term) - value
			jackknife += shift * shift * (folds - 1) / folds
		}
		result = append(result, Coefficient{b.termName(b.terms[term]), value, math.Sqrt(max(usual, jackknife))})
	}
	result[0].Value += b.offset
	return result
}

// uncode multiplies out the coded columns. For each term of the basis it
// returns the share of each column in that term, or nil where none has any.
func (b *basis) uncode(columns []int) [][]float64 {
	weights := make([][]float64, len(b.terms))
	var expand func(k int, kept, rest Term, weight float64)
	expand = func(k int, kept, rest Term, weight float64) {
		if len(rest) == 0 {
			term := slices.IndexFunc(b.terms, func(t Term) bool { return slices.Equal(t, kept) })
			if weights[term] == nil {
				weights[term] = make([]float64, len(columns))
			}
			weights[term][k] += weight
			return
		}
		if f := b.factors[rest[0].Factor]; !f.IsCategory() {
			centre, half := f.Coding()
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

// Effect shows the target as one factor goes through its range and the others stay as they were in the trials.
type Effect struct {
	Factor string `json:"factor"`
	// Span is the largest value less the smallest, and 0 for a factor that the model leaves out.
	Span   float64   `json:"span"`
	At     []string  `json:"at"`
	Values []float64 `json:"values"`
}

func (f *fitted) factorEffects() (effects []Effect) {
	bare := *f.model
	bare.Leverage = nil
	for i, factor := range bare.Factors {
		e := Effect{Factor: factor.Name, At: factor.Levels}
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
				response, _ := bare.Response(point)
				mean += response / float64(len(f.cells))
			}
			e.Values = append(e.Values, min(bare.Untransform(mean), maxMagnitude))
		}
		e.Span = slices.Max(e.Values) - slices.Min(e.Values)
		effects = append(effects, e)
	}
	return effects
}

// Source is a line of the analysis of variance. An effect's sum of squares is
// of type II: what it adds to all the effects that do not contain it.
type Source struct {
	Name       string   `json:"source"`
	DOF        int      `json:"dof"`
	SumSquares float64  `json:"sum_squares"`
	F          *float64 `json:"f,omitempty"`
	P          *float64 `json:"p,omitempty"`
}

// against adds the F test, where the error has anything to test with.
func (s Source) against(e Source) Source {
	if s.DOF > 0 && e.DOF > 0 && e.SumSquares > 1e-12*s.SumSquares {
		ratio := s.SumSquares / float64(s.DOF) / (e.SumSquares / float64(e.DOF))
		p := distuv.F{D1: float64(s.DOF), D2: float64(e.DOF)}.Survival(ratio)
		s.F, s.P = &ratio, &p
	}
	return s
}

func (f *fitted) anova() (sources []Source) {
	b := f.basis
	left := func(name string, effects []int) Source {
		s := solve(b.total, nil, b.columns(effects))
		return Source{Name: name, DOF: f.rows - len(s.columns), SumSquares: s.squaredError(b.total)}
	}
	less := func(name string, a, b Source) Source {
		return Source{Name: name, DOF: max(0, a.DOF-b.DOF), SumSquares: max(0, a.SumSquares-b.SumSquares)}
	}
	residual := left("residual", f.effects)
	for _, i := range f.effects {
		others := slices.DeleteFunc(slices.Clone(f.effects), func(j int) bool { return b.effects[i].within(b.effects[j]) })
		gain := less(b.effectName(b.effects[i]), left("", others), left("", append(others, i)))
		sources = append(sources, gain.against(residual))
	}
	sources = append(sources, residual)
	if squares, dof := f.pureError(); dof > 0 {
		repeats := Source{Name: "repeats", DOF: dof, SumSquares: squares}
		sources = append(sources, less("lack of fit", residual, repeats).against(repeats), repeats)
	}
	return append(sources, left("total", nil))
}
