package beam

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Mass is a point mass on a beam.
type Mass struct{ At, KG float64 }

// Masses lumps the beam's mass at the points of three-point Gauss-Legendre quadrature.
func (b *Beam) Masses() []Mass {
	// With this many panels the first three frequencies are within 0.1% of the continuous beam's.
	const panels = 7
	nodes := [3]float64{-math.Sqrt(0.6), 0, math.Sqrt(0.6)}
	weights := [3]float64{5.0 / 18, 8.0 / 18, 5.0 / 18}
	masses := make([]Mass, 0, len(nodes)*(panels+len(b.sections)))
	for _, s := range b.sections {
		count := math.Ceil(panels*(s.to-s.from)/b.Length() - roundingTolerance)
		width := (s.to - s.from) / count
		for p := range int(count) {
			middle := s.from + (float64(p)+0.5)*width
			for i, node := range nodes {
				masses = append(masses, Mass{At: middle + node*width/2, KG: weights[i] * width * s.massPerLength})
			}
		}
	}
	return masses
}

// Mode is an undamped mode, scaled to a modal mass of 1 kg.
type Mode struct {
	Omega         float64 // rad/s
	flexibility   Flexibility
	masses        []Mass
	inertiaForces []float64 // the force with which each mass bends the beam
}

// Shape returns the mode's deflection at a position.
func (m Mode) Shape(x float64) float64 {
	sum := 0.0
	for i, mass := range m.masses {
		sum += m.inertiaForces[i] * m.flexibility(x, mass.At)
	}
	return sum
}

// Moment returns the mode's bending moment at a position beyond which the
// beam has no support.
func (m Mode) Moment(x float64) float64 {
	sum := 0.0
	for i, mass := range m.masses {
		sum += m.inertiaForces[i] * max(mass.At-x, 0)
	}
	return sum
}

// Modes returns the lowest modes of point masses on a flexible beam. They are the eigenvectors of
// √M·F·√M, where M is the diagonal mass matrix and F the flexibility matrix, and the eigenvalues
// are 1/ω². Each mode is removed from the matrix once it is found (Hotelling's deflation).
func Modes(f Flexibility, masses []Mass, count int) []Mode {
	n := len(masses)
	matrix, roots := make([]float64, n*n), make([]float64, n)
	for i, a := range masses {
		roots[i] = math.Sqrt(a.KG)
		for j, b := range masses[:i+1] {
			v := roots[i] * roots[j] * f(a.At, b.At)
			matrix[i*n+j], matrix[j*n+i] = v, v
		}
	}
	modes := make([]Mode, min(count, n))
	for k := range modes {
		value, vector := dominantEigenpair(matrix, n)
		for i, v := range vector {
			floats.AddScaled(matrix[i*n:][:n], -value*v, vector)
		}
		for i, root := range roots {
			vector[i] *= root / value
		}
		modes[k] = Mode{Omega: 1 / math.Sqrt(value), flexibility: f, masses: masses, inertiaForces: vector}
	}
	return modes
}

// dominantEigenpair finds a symmetric matrix's largest eigenvalue by power iteration,
// which takes a few steps since a beam's eigenvalues lie far apart.
func dominantEigenpair(matrix []float64, n int) (value float64, vector []float64) {
	// The iteration stops when the unit vector changes by less than the tolerance.
	// The limit is reached only if two modes nearly coincide.
	const tolerance, maxIterations = 1e-7, 500
	vector, next := make([]float64, n), make([]float64, n)
	for i := range vector {
		// This start is neither symmetric nor antisymmetric, so it contains some of every mode.
		vector[i] = float64((i + 1) * (i + 1))
	}
	for range maxIterations {
		value = 0
		for i := range next {
			next[i] = floats.Dot(matrix[i*n:][:n], vector)
			value += next[i] * next[i]
		}
		value = math.Sqrt(value)
		change := 0.0
		for i := range next {
			change += math.Abs(next[i]/value - vector[i])
			vector[i] = next[i] / value
		}
		if change < tolerance {
			break
		}
	}
	return value, vector
}
