package trials

import (
	"cmp"
	"math"
	"slices"
)

// blend is a weighted mean of forms on one basis, the best first. It is
// itself one polynomial.
//
// With a dozen conditions, which of several close forms wins is mostly luck,
// and their mean predicts better than the winner does.
type blend []member

type member struct {
	candidate
	weight float64
}

// rank sorts candidates by their score, and equals by their size.
func rank(tried []candidate) []candidate {
	// Scores that differ only by rounding are equal.
	rounded := func(c candidate) float64 { return math.Round(1e6 * math.Log(c.score)) }
	return slices.SortedStableFunc(slices.Values(tried), func(a, b candidate) int {
		return cmp.Or(cmp.Compare(rounded(a), rounded(b)), cmp.Compare(len(a.columns()), len(b.columns())))
	})
}

// newBlend weights each form on the winner's basis by its predictive
// likelihood, counting a fold as one observation.
func newBlend(tried []candidate) blend {
	const negligible = 0.1 // of the winner's weight
	ranked := rank(tried)
	best := ranked[0]
	forms, total := blend{{best, 1}}, 1.0
	for _, c := range ranked[1:] {
		weight := math.Pow(c.score/best.score, -float64(len(c.errors))/2)
		repeats := func(m member) bool { return math.Abs(c.score-m.score) <= 1e-6*m.score }
		if c.basis == best.basis && weight > negligible && !slices.ContainsFunc(forms, repeats) {
			forms, total = append(forms, member{c, weight}), total+weight
		}
	}
	for i := range forms {
		forms[i].weight /= total
	}
	return forms
}

// solve fits every form without the rows in out, which may be nil.
func (forms blend) solve(out sums) polynomial {
	basis := forms[0].basis
	values, used := make([]float64, len(basis.terms)), make([]bool, len(basis.terms))
	for _, m := range forms {
		s := solve(basis.total, out, m.columns())
		for i, column := range s.columns {
			values[column] += m.weight * s.coefficients[i]
			used[column] = true
		}
	}
	var p polynomial
	for column, value := range values {
		if used[column] {
			p.columns, p.coefficients = append(p.columns, column), append(p.coefficients, value)
		}
	}
	return p
}

// inverse returns the mean of the forms' (XᵀX)⁻¹ over the given columns,
// which bounds the blend's own, and the mean of their ranks.
func (forms blend) inverse(columns []int) (inverse [][]float64, rank float64) {
	inverse = newSums(len(columns))
	for _, m := range forms {
		s := solve(m.basis.total, nil, m.columns())
		rank += m.weight * float64(len(s.columns))
		for i, row := range s.inverse() {
			to := inverse[slices.Index(columns, s.columns[i])]
			for j, entry := range row {
				to[slices.Index(columns, s.columns[j])] += m.weight * entry
			}
		}
	}
	return inverse, rank
}
