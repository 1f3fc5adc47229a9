package trials

import "math"

// polynomial gives some columns of a basis their coefficients.
type polynomial struct {
	columns      []int
	coefficients []float64
}

// solution is a least-squares fit of the columns that the rows can tell apart.
type solution struct {
	polynomial
	cholesky [][]float64 // lower triangle, of the sums over those columns
}

// solve fits the rows that are in all and not in out, which may be nil. A
// column that the earlier ones already make up is dropped.
func solve(all, out sums, columns []int) solution {
	at := func(i, j int) float64 {
		if out == nil {
			return all[i][j]
		}
		return all[i][j] - out[i][j]
	}
	n, y := len(columns), len(all)-1
	s := solution{polynomial{make([]int, 0, n), make([]float64, 0, n)}, make([][]float64, 0, n)}
	cells := make([]float64, n*(n+1)/2)
	for _, column := range columns {
		rank := len(s.columns)
		row := cells[:rank+1]
		for k, earlier := range s.columns {
			row[k] = (at(column, earlier) - dot(row[:k], s.cholesky[k])) / s.cholesky[k][k]
		}
		// Terms are coded to about ±1, so the sums' rounding is far below this.
		const aliased = 1e-9
		own := at(column, column) - dot(row[:rank], row)
		if own <= aliased*all[0][0] {
			continue
		}
		row[rank] = math.Sqrt(own)
		s.coefficients = append(s.coefficients, (at(column, y)-dot(s.coefficients, row))/row[rank])
		s.columns, s.cholesky, cells = append(s.columns, column), append(s.cholesky, row), cells[rank+1:]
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
	inverse := newSums(len(s.columns))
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
func (p polynomial) squaredError(rows sums) float64 {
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

// dot runs over the length of a.
func dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}
