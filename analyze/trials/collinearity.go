package trials

import "math"

// findCollinearities finds the numeric factors that the trials never varied
// independently of the others, such as a speed given both in rpm and in m/min.
// A prediction holds only where those factors satisfy the same linear relation
// as in the trials.
func (d *dataset) findCollinearities() (relations []collinearity) {
	var numbers []int
	terms := []monomial{{}}
	for i, f := range d.factors {
		if !f.IsCategory() && d.distinctCounts[i] > 1 {
			numbers, terms = append(numbers, i), append(terms, monomial{{Factor: i}})
		}
	}
	products, x := newCrossProducts(len(terms)), make([]float64, len(terms))
	for _, c := range d.cells {
		evaluateTerms(d.factors, terms, c.point, x)
		for i, row := range products {
			for j := range row {
				row[j] += x[i] * x[j]
			}
		}
	}
	independent := []int{0}
	for last := 1; last < len(terms); last++ {
		// solve takes the last row of the matrix as the response. Truncating the
		// matrix after this factor therefore regresses it on the independent
		// factors before it.
		upTo := products[:last+1]
		fit := solve(upTo, nil, independent)
		// The factor is collinear if the RMS residual is within this share of its half-range,
		// which allows for the rounding in a table.
		const maxResidual = 0.01
		if math.Sqrt(fit.squaredError(upTo)/products[0][0]) > maxResidual {
			independent = append(independent, last)
			continue
		}
		relation := collinearity{Factor: numbers[last-1], Weights: make([]float64, len(d.factors)), Offset: fit.coefficients[0]}
		for k, column := range fit.columns[1:] {
			relation.Weights[numbers[column-1]] = fit.coefficients[k+1]
		}
		relations = append(relations, relation)
	}
	return relations
}
