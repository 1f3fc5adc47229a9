package simulate

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"cutwatch/analyze/job"
)

// beamElements is the approximate number of finite elements in a beam. Sixteen
// cubic elements give the first four modes to better than 0.1%.
const beamElements = 16

// A beam is not split at its middle if that would leave an element shorter than
// 1/maxElementRatio of its length, which would make the matrices ill-conditioned.
const maxElementRatio = 200

// rigidShare is the compliance of a rigid support as a fraction of the beam's own: the
// support is modelled as a spring 10⁶ times stiffer than the beam.
const rigidShare = 1e-6

// nodeToleranceM ensures that a position at a node is assigned to the element that starts
// there, despite rounding errors.
const nodeToleranceM = 1e-9

var errNoModes = errors.New("the bar or shaft has no stable modes: check its steps and its material")

// beam is an Euler-Bernoulli beam in finite elements, in SI units. Each node
// has a deflection and a slope.
type beam struct {
	elements               []element
	lengthM                float64
	modulusPa, densityKGM3 float64
	// pinnedNodes are the nodes that are held sideways. A clamped beam's first node
	// is also held against tilting.
	pinnedNodes []int
	clamped     bool
	// pointMassKG is a point mass at pointMassM from the first node: a bar's cutting head,
	// or the extra mass of a shaft at the tool.
	pointMassKG, pointMassM float64
}

type element struct{ startM, lengthM, radiusM, areaM2, inertiaM4 float64 }

// newBeam meshes the steps, with a node at mid-length for a steady rest.
func newBeam(steps []job.Step, modulusGPa, densityKGM3 float64) (b *beam, middleNode int) {
	b = &beam{modulusPa: modulusGPa * 1e9, densityKGM3: densityKGM3}
	for _, s := range steps {
		b.lengthM += s.LengthMM / 1e3
	}
	startM, middleM := 0.0, b.lengthM/2
	for _, s := range steps {
		outer, inner := s.DiameterMM/2e3, s.BoreMM/2e3
		endM := startM + s.LengthMM/1e3
		ends, minElementM := []float64{endM}, b.lengthM/maxElementRatio
		if startM+minElementM < middleM && middleM < endM-minElementM {
			ends = []float64{middleM, endM}
		}
		for _, toM := range ends {
			count := math.Ceil((toM-startM)/b.lengthM*beamElements - 1e-9)
			lengthM := (toM - startM) / count
			for range int(count) {
				if startM+lengthM/2 < middleM {
					middleNode++
				}
				b.elements = append(b.elements, element{startM, lengthM, outer,
					math.Pi * (outer*outer - inner*inner), math.Pi / 4 * (math.Pow(outer, 4) - math.Pow(inner, 4))})
				startM += lengthM
			}
		}
	}
	return b, middleNode
}

// probe interpolates a quantity, such as deflection or strain, at one point of
// the beam. It is a weighted sum of the four nodal values of an element, which
// start at index first.
type probe struct {
	first   int
	weights [4]float64
}

func (p probe) read(shape []float64) (sum float64) {
	for i, w := range p.weights {
		sum += w * shape[p.first+i]
	}
	return sum
}

// locate returns the element that holds a position, and the position within it
// from 0 to 1.
func (b *beam) locate(positionM float64) (index int, share float64) {
	for index < len(b.elements)-1 && positionM >= b.elements[index+1].startM-nodeToleranceM {
		index++
	}
	return index, (positionM - b.elements[index].startM) / b.elements[index].lengthM
}

// deflectionAt reads the deflection, by the cubic Hermite shape functions.
func (b *beam) deflectionAt(positionM float64) probe {
	i, s := b.locate(positionM)
	h := b.elements[i].lengthM
	return probe{2 * i, [4]float64{1 - s*s*(3-2*s), h * s * (1 - s) * (1 - s), s * s * (3 - 2*s), h * s * s * (s - 1)}}
}

// strainAt reads the bending strain on the surface.
func (b *beam) strainAt(positionM float64) probe {
	i, s := b.locate(positionM)
	h, r := b.elements[i].lengthM, b.elements[i].radiusM
	return probe{2 * i, [4]float64{r * (12*s - 6) / (h * h), r * (6*s - 4) / h, r * (6 - 12*s) / (h * h), r * (6*s - 2) / h}}
}

// mode is a natural mode, its shape scaled to unit modal mass.
type mode struct {
	omega float64 // natural frequency in rad/s
	shape []float64
}

// complianceMN returns the static deflection at a probe under a unit force there.
func complianceMN(modes []mode, at probe) (sum float64) {
	for _, m := range modes {
		share := at.read(m.shape) / m.omega
		sum += share * share
	}
	return sum
}

// matrices assembles the stiffness and consistent mass matrices. The supports
// have the translational compliance shift (m/N) and the rotational compliance
// tilt (rad/N·m).
func (b *beam) matrices(shift, tilt float64) (stiffness, mass *mat.SymDense) {
	n := 2*len(b.elements) + 2
	stiffness, mass = mat.NewSymDense(n, nil), mat.NewSymDense(n, nil)
	add := func(m *mat.SymDense, i, j int, value float64) { m.SetSym(i, j, m.At(i, j)+value) }
	bending := [4][4]float64{{12, 6, -12, 6}, {6, 4, -6, 2}, {-12, -6, 12, -6}, {6, 2, -6, 4}}
	inertia := [4][4]float64{{156, 22, 54, -13}, {22, 4, 13, -3}, {54, 13, 156, -22}, {-13, -3, -22, 4}}
	pointMass := b.deflectionAt(b.pointMassM)
	for i := range 4 {
		for j := i; j < 4; j++ {
			for index, e := range b.elements {
				h := e.lengthM
				slopes := math.Pow(h, float64(i%2+j%2))
				add(stiffness, 2*index+i, 2*index+j, bending[i][j]*slopes*b.modulusPa*e.inertiaM4/(h*h*h))
				add(mass, 2*index+i, 2*index+j, inertia[i][j]*slopes*b.densityKGM3*e.areaM2*h/420)
			}
			add(mass, pointMass.first+i, pointMass.first+j, b.pointMassKG*pointMass.weights[i]*pointMass.weights[j])
		}
	}

	rigid := rigidShare * b.lengthM / (b.modulusPa * b.elements[0].inertiaM4)
	for _, node := range b.pinnedNodes {
		add(stiffness, 2*node, 2*node, 1/(shift+rigid*b.lengthM*b.lengthM/100))
	}
	if b.clamped {
		add(stiffness, 1, 1, 1/(tilt+rigid))
	}
	return stiffness, mass
}

// modes returns every mode, lowest first.
func (b *beam) modes(shift, tilt float64) ([]mode, error) {
	stiffness, mass := b.matrices(shift, tilt)
	n := stiffness.SymmetricDim()
	// With K = UᵀU, the eigenvalues of U⁻ᵀ·M·U⁻¹ are 1/ω². In this form the
	// lowest modes are the most accurate ones.
	var cholesky mat.Cholesky
	if !cholesky.Factorize(stiffness) {
		return nil, errNoModes
	}
	var upper, inverse mat.TriDense
	cholesky.UTo(&upper)
	if err := inverse.InverseTri(&upper); err != nil {
		return nil, errNoModes
	}
	var product, vectors, shapes mat.Dense
	product.Product(inverse.T(), mass, &inverse)
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(n, product.RawMatrix().Data), true) {
		return nil, errNoModes
	}
	eigen.VectorsTo(&vectors)
	shapes.Mul(&inverse, &vectors)

	values := eigen.Values(nil)
	modes := make([]mode, n)
	for i := range modes {
		// Rounding may leave the supports' own eigenvalues at zero or below.
		const minEigenvalue = 1e-30
		m := mode{omega: 1 / math.Sqrt(max(values[n-1-i], minEigenvalue)), shape: mat.Col(nil, n-1-i, &shapes)}
		// An eigenvector's sign is arbitrary. Choose it so that the deflection at the point mass
		// is positive. The modal coordinates then stay valid when the modes are recomputed for a
		// looser clamp.
		scale := math.Copysign(m.omega, b.deflectionAt(b.pointMassM).read(m.shape))
		for j := range m.shape {
			m.shape[j] *= scale
		}
		modes[i] = m
	}
	return modes, nil
}
