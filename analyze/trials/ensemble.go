package trials

import (
	"cmp"
	"math"
	"slices"
)

// scoreResolution is the inverse of the relative difference under which two
// scores count as equal, since they differ only by rounding.
const scoreResolution = 1e6

// ensemble is a weighted mean of forms (regression models with different
// subsets of the terms of one basis), the best first. It is itself one
// polynomial.
//
// With about 12 distinct trial conditions, it is mostly chance which of several
// close forms scores best, and their mean predicts better than the best one
// does.
type ensemble []weightedForm

type weightedForm struct {
	candidate
	weight float64
}

// sortByScore returns the candidates in ascending order of their score, the
// cross-validated squared error. Of two with equal scores, the one with fewer
// terms comes first.
func sortByScore(tried []candidate) []candidate {
	rounded := func(c candidate) float64 { return math.Round(scoreResolution * math.Log(c.score)) }
	return slices.SortedStableFunc(slices.Values(tried), func(a, b candidate) int {
		return cmp.Or(cmp.Compare(rounded(a), rounded(b)), cmp.Compare(len(a.columns()), len(b.columns())))
	})
}

// newEnsemble combines the forms that have the same basis as the best one. Each
// is weighted by its predictive likelihood, (score / best score)^(−n/2), where
// each of the n folds counts as one observation.
func newEnsemble(tried []candidate) ensemble {
	// A form whose weight is below this fraction of the best form's is dropped,
	// since it would add terms but hardly change the predictions.
	const minWeight = 0.1
	ranked := sortByScore(tried)
	best := ranked[0]
	forms, total := ensemble{{best, 1}}, 1.0
	for _, c := range ranked[1:] {
		weight := math.Pow(c.score/best.score, -float64(len(c.errors))/2)
		isDuplicate := func(m weightedForm) bool { return math.Abs(c.score-m.score) <= 1/scoreResolution*m.score }
		if c.basis == best.basis && weight > minWeight && !slices.ContainsFunc(forms, isDuplicate) {
			forms, total = append(forms, weightedForm{c, weight}), total+weight
		}
	}
	for i := range forms {
		forms[i].weight /= total
	}
	return forms
}

// solve fits every form without the rows in excluded, which may be nil, and
// returns their weighted mean.
func (forms ensemble) solve(excluded crossProducts) polynomial {
	basis := forms[0].basis
	values, used := make([]float64, len(basis.terms)), make([]bool, len(basis.terms))
	for _, m := range forms {
		s := solve(basis.total, excluded, m.columns())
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
// which is an upper bound on the ensemble's own, and the mean of their ranks.
func (forms ensemble) inverse(columns []int) (inverse [][]float64, rank float64) {
	inverse = newCrossProducts(len(columns))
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
