package solve

import "math"

// svd is the singular value decomposition J = U·S·Vᵀ of a tall matrix with few
// columns. At these sizes it is several times faster than a general routine,
// and allocates nothing.
type svd struct {
	values    []float64   // S
	right     [][]float64 // the columns of V
	projected []float64   // Uᵀ·r
	triangle  [][]float64 // work space: the columns of R, then of U·S
	rotated   []float64   // work space: Qᵀ·r
}

func newSVD(n int, work []float64) svd {
	rows := newMatrix(2*n+2, n)
	return svd{values: rows[0], projected: rows[1], right: rows[2 : n+2], triangle: rows[n+2:], rotated: work}
}

// factor decomposes the columns, which it destroys, and projects r.
func (d *svd) factor(columns [][]float64, r []float64) {
	copy(d.rotated, r)
	d.triangulate(columns)
	d.orthogonalise()
	for k, column := range d.triangle {
		d.values[k], d.projected[k] = norm(column), 0
		if d.values[k] > 0 {
			d.projected[k] = dot(column, d.rotated) / d.values[k]
		}
	}
}

// triangulate computes the QR decomposition by Householder reflections.
func (d *svd) triangulate(columns [][]float64) {
	for j, column := range columns {
		clear(d.triangle[j])
		copy(d.triangle[j], column[:j])
		v := column[j:]
		diagonal := -math.Copysign(norm(v), v[0])
		d.triangle[j][j] = diagonal
		v[0] -= diagonal
		divisor := diagonal * v[0]
		if divisor == 0 {
			continue
		}
		for _, later := range columns[j+1:] {
			addScaled(later[j:], dot(v, later[j:])/divisor, v)
		}
		addScaled(d.rotated[j:], dot(v, d.rotated[j:])/divisor, v)
	}
}

// orthogonalise makes the columns of R orthogonal, by the one-sided Jacobi method.
func (d *svd) orthogonalise() {
	for k, vector := range d.right {
		clear(vector)
		vector[k] = 1
	}
	const (
		// The method converges quadratically, in five to ten sweeps.
		maxSweeps = 30
		// Two columns whose cosine is smaller are orthogonal but for rounding.
		maxCosine = 4 * epsilon
	)
	for sweep, changed := 0, true; changed && sweep < maxSweeps; sweep++ {
		changed = false
		for i, a := range d.triangle {
			for j, b := range d.triangle[:i] {
				aa, bb, ab := dot(a, a), dot(b, b), dot(a, b)
				if math.Abs(ab) <= maxCosine*math.Sqrt(aa*bb) || min(aa, bb) < epsilon*epsilon {
					continue
				}
				zeta := (bb - aa) / (2 * ab)
				tan := math.Copysign(1, zeta) / (math.Abs(zeta) + math.Sqrt(1+zeta*zeta))
				cos := 1 / math.Sqrt(1+tan*tan)
				rotate(a, b, cos, cos*tan)
				rotate(d.right[i], d.right[j], cos, cos*tan)
				changed = true
			}
		}
	}
}

// step writes the step that minimises |r + J·step| within the radius. It
// returns the predicted decrease of the sum of squares, and whether the
// radius limited it.
func (d *svd) step(radius float64, step []float64) (decrease float64, damped bool) {
	const (
		// Columns have at most unit norm, so a smaller singular value is rounding error.
		minSingularValue = 16 * epsilon
		// The step may exceed the radius by this share, since the radius is itself rough.
		radiusTolerance = 0.1
		// Newton's method needs only a few iterations. This bounds it if it fails.
		maxIterations = 50
	)
	damping := 0.0
	for range maxIterations {
		var squaredLength, slope float64
		for k, value := range d.values {
			if value > minSingularValue {
				part := value * d.projected[k] / (value*value + damping)
				squaredLength += part * part
				slope += part * part / (value*value + damping)
			}
		}
		excess := math.Sqrt(squaredLength)/radius - 1
		if !(excess > radiusTolerance) {
			break
		}
		// Newton's method on 1/length, which is nearly linear in the damping.
		damping += excess * squaredLength / slope
	}
	clear(step)
	for k, value := range d.values {
		if value > minSingularValue {
			share := value * value / (value*value + damping)
			addScaled(step, -share*d.projected[k]/value, d.right[k])
			decrease += d.projected[k] * d.projected[k] * share * (2 - share)
		}
	}
	return decrease, damping > 0
}

// newMatrix returns a matrix of zeros whose rows share one allocation.
func newMatrix(rows, length int) [][]float64 {
	cells := make([]float64, rows*length)
	m := make([][]float64, rows)
	for i := range m {
		m[i] = cells[i*length : (i+1)*length : (i+1)*length]
	}
	return m
}

func dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}

func norm(a []float64) float64 { return math.Sqrt(dot(a, a)) }

func addScaled(to []float64, factor float64, a []float64) {
	to = to[:len(a)]
	for i, x := range a {
		to[i] += factor * x
	}
}

// divide divides a in place, unless the divisor is zero.
func divide(a []float64, divisor float64) {
	if divisor == 0 {
		return
	}
	factor := 1 / divisor
	for i := range a {
		a[i] *= factor
	}
}

// rotate applies a plane rotation to a pair of vectors.
func rotate(a, b []float64, cos, sin float64) {
	for i := range a {
		a[i], b[i] = cos*a[i]-sin*b[i], sin*a[i]+cos*b[i]
	}
}
