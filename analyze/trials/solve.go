package trials

import "math"

// polynomial holds the coefficients of a subset of the columns of the design
// matrix X.
type polynomial struct {
	columns      []int
	coefficients []float64
}

// solution is a least-squares fit of those columns that are linearly
// independent over the fitted rows.
type solution struct {
	polynomial
	cholesky [][]float64 // the lower Cholesky factor of XᵀX over those columns
}

// solve fits the rows that are in all and not in excluded, which may be nil. It
// solves the normal equations by Cholesky factorisation, and drops a column that is
// a linear combination of earlier ones.
func solve(all, excluded crossProducts, columns []int) solution {
	at := func(i, j int) float64 {
		if excluded == nil {
			return all[i][j]
		}
		return all[i][j] - excluded[i][j]
	}
	n, y := len(columns), len(all)-1 // the response is the last column
	s := solution{polynomial{make([]int, 0, n), make([]float64, 0, n)}, make([][]float64, 0, n)}
	storage := make([]float64, n*(n+1)/2)
	for _, column := range columns {
		rank := len(s.columns)
		row := storage[:rank+1]
		for k, earlier := range s.columns {
			row[k] = (at(column, earlier) - dot(row[:k], s.cholesky[k])) / s.cholesky[k][k]
		}
		// A column counts as linearly dependent if its pivot divided by the number
		// of rows is below this. Terms are coded to about ±1, so rounding error is
		// far smaller.
		const minPivot = 1e-9
		pivot := at(column, column) - dot(row[:rank], row)
		if pivot <= minPivot*all[0][0] {
			continue
		}
		row[rank] = math.Sqrt(pivot)
		s.coefficients = append(s.coefficients, (at(column, y)-dot(s.coefficients, row))/row[rank])
		s.columns, s.cholesky, storage = append(s.columns, column), append(s.cholesky, row), storage[rank+1:]
	}
	s.backSubstitute(s.coefficients)
	return s
}

func (s solution) backSubstitute(v []float64) {
	for i := len(v) - 1; i >= 0; i-- {
		v[i] /= s.cholesky[i][i]
		for k := range i {
			v[k] -= s.cholesky[i][k] * v[i]
		}
	}
}

// inverse returns (XᵀX)⁻¹.
func (s solution) inverse() [][]float64 {
	inverse := newCrossProducts(len(s.columns))
	for j, v := range inverse {
		v[j] = 1
		for i, row := range s.cholesky {
			v[i] = (v[i] - dot(v[:i], row)) / row[i]
		}
		s.backSubstitute(v)
	}
	return inverse
}

// squaredError is the sum of squared residuals over some rows.
func (p polynomial) squaredError(rows crossProducts) float64 {
	y := len(rows) - 1
	total := rows[y][y]
	for i, column := range p.columns {
		product := -2 * rows[column][y]
		for j, other := range p.columns {
			product += rows[column][other] * p.coefficients[j]
		}
		total += p.coefficients[i] * product
	}
	return max(total, 0)
}

// dot returns the dot product of a with the start of b.
func dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}
