package trials

import (
	"math"
)

// ties finds the numeric factors that the trials never varied on their own,
// such as a speed given both in rpm and in m/min. A prediction holds only
// where they move as they did.
func (s *study) ties() (ties []Tie) {
	var numbers []int
	terms := []Term{{}}
	for i, f := range s.factors {
		if !f.IsCategory() && s.distinct[i] > 1 {
			numbers, terms = append(numbers, i), append(terms, Term{{Factor: i}})
		}
	}
	products, x := newSums(len(terms)), make([]float64, len(terms))
	for _, c := range s.cells {
		Evaluate(s.factors, terms, c.point, x)
		for i, row := range products {
			for j := range row {
				row[j] += x[i] * x[j]
			}
		}
	}
	free := []int{0}
	for last := 1; last < len(terms); last++ {
		// The sums up to a factor make it the response to those before it.
		upTo := products[:last+1]
		fit := solve(upTo, nil, free)
		// Within 1% of its half-range, as rounding in a table leaves it.
		if math.Sqrt(fit.squaredError(upTo)/products[0][0]) > 0.01 {
			free = append(free, last)
			continue
		}
		tie := Tie{Factor: numbers[last-1], Weights: make([]float64, len(s.factors)), Offset: fit.coefficients[0]}
		for k, column := range fit.columns[1:] {
			tie.Weights[numbers[column-1]] = fit.coefficients[k+1]
		}
		ties = append(ties, tie)
	}
	return ties
}
