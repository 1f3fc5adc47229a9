// Package lumped integrates the lumped-mass models, for the simulator and the
// fits alike: the chains of the multi-mass model and the edges of a head.
package lumped

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"cutwatch/analyze/job"
)

// Link is a mass and the spring that ties it to the next. The spring of the
// last link ties it to the ground, and may be zero.
type Link struct{ MassKG, StiffnessNM, DampingKGS float64 }

// Chain is a row of masses joined by damped springs, in SI units. It starts at the
// mass on which the cutting force acts. The multi-mass model is three such rows.
type Chain []Link

// ToolChain returns the cutter and its holder in one direction.
func ToolChain(post job.ToolPost, s job.Springs) Chain {
	return Chain{
		{post.CutterMassKG, s.CutterNM, s.CutterDampingKGS},
		{post.HolderMassKG, s.HolderNM, s.HolderDampingKGS},
	}
}

// WorkChain returns the rib, workpiece, chuck and spindle. The last three turn, and
// are reduced to masses and springs at the turning radius.
func WorkChain(r *job.Ribs, radiusM float64) Chain {
	d, r2 := r.Drive, radiusM*radiusM
	return Chain{
		{r.MassKG, r.StiffnessNM, r.DampingKGS},
		{d.WorkpieceKGM2 / r2, d.JawsNMRad / r2, d.JawsDampingNMS / r2},
		{d.ChuckKGM2 / r2, d.NoseNMRad / r2, d.NoseDampingNMS / r2},
		{d.SpindleKGM2 / r2, 0, 0},
	}
}

// matrices returns the mass-normalised stiffness and damping matrices: element (i, j) is
// divided by √(mᵢ·mⱼ).
func (c Chain) matrices() (stiffness, damping *mat.SymDense) {
	n := len(c)
	stiffness, damping = mat.NewSymDense(n, nil), mat.NewSymDense(n, nil)
	for i, link := range c {
		add := func(a, b int, sign float64) {
			scale := sign / math.Sqrt(c[a].MassKG*c[b].MassKG)
			stiffness.SetSym(a, b, stiffness.At(a, b)+scale*link.StiffnessNM)
			damping.SetSym(a, b, damping.At(a, b)+scale*link.DampingKGS)
		}
		add(i, i, 1)
		if i+1 < n {
			add(i+1, i+1, 1)
			add(i, i+1, -1)
		}
	}
	return stiffness, damping
}

// Mode is an undamped mode, with its modal damping ratio.
type Mode struct{ FrequencyHz, DampingRatio float64 }

// Modes returns the modes, lowest first. A chain that is not grounded has one
// at 0 Hz. They are NaN for a chain that is not made of finite numbers.
func (c Chain) Modes() []Mode {
	stiffness, damping := c.matrices()
	modes := make([]Mode, len(c))
	var eigen mat.EigenSym
	if sum := mat.Sum(stiffness); math.IsNaN(sum) || math.IsInf(sum, 0) || !eigen.Factorize(stiffness, true) {
		for i := range modes {
			modes[i] = Mode{math.NaN(), math.NaN()}
		}
		return modes
	}
	var shapes mat.Dense
	eigen.VectorsTo(&shapes)
	for i, value := range eigen.Values(nil) {
		if i == 0 && c[len(c)-1].StiffnessNM == 0 {
			continue
		}
		omega, shape := math.Sqrt(value), shapes.ColView(i)
		modes[i] = Mode{omega / (2 * math.Pi), mat.Inner(shape, damping, shape) / (2 * omega)}
	}
	return modes
}

// ComplianceMN returns the static compliance at the first mass of a grounded chain.
func (c Chain) ComplianceMN() (sum float64) {
	for _, link := range c {
		sum += 1 / link.StiffnessNM
	}
	return sum
}

// ChainMotion integrates a chain's motion in time, starting from rest. It uses the matrix
// exponential, which is exact for forces that are constant over each step, however stiff
// the chain.
type ChainMotion struct {
	chain Chain
	stepS float64
	// state holds the positions, then the velocities times the step, then the two forces.
	state, next []float64
	transition  []float64 // a row for each position and velocity
}

// NewChainMotion returns the chain at rest.
func NewChainMotion(c Chain, stepS float64) *ChainMotion {
	n := len(c)
	stiffness, damping := c.matrices()
	// Time is counted in steps, which keeps the matrix well scaled.
	rates := mat.NewDense(2*n+2, 2*n+2, nil)
	for i := range n {
		rates.Set(i, n+i, 1)
		for j := range n {
			unscale := math.Sqrt(c[j].MassKG / c[i].MassKG)
			rates.Set(n+i, j, -stiffness.At(i, j)*unscale*stepS*stepS)
			rates.Set(n+i, n+j, -damping.At(i, j)*unscale*stepS)
		}
	}
	rates.Set(n, 2*n, stepS*stepS/c[0].MassKG)
	rates.Set(2*n-1, 2*n+1, stepS*stepS/c[n-1].MassKG)
	transition := mat.NewDense(2*n+2, 2*n+2, nil)
	// Exp does not terminate on a non-finite matrix. In that case leave the transition matrix
	// zero, so that the chain does not move.
	if norm := mat.Norm(rates, 1); !math.IsNaN(norm) && !math.IsInf(norm, 0) {
		transition.Exp(rates)
	}
	return &ChainMotion{chain: c, stepS: stepS, state: make([]float64, 2*n+2), next: make([]float64, 2*n+2),
		transition: transition.RawMatrix().Data[:2*n*(2*n+2)]}
}

// Step applies forces to the first and the last mass for one step.
func (m *ChainMotion) Step(firstN, lastN float64) {
	state, width := m.state, len(m.state)
	state[width-2], state[width-1] = firstN, lastN
	magnitude := 0.0
	for i := range width - 2 {
		sum := 0.0
		for j, factor := range m.transition[i*width:][:width] {
			sum += factor * state[j]
		}
		m.next[i] = sum
		magnitude += math.Abs(sum)
	}
	// Ringing left to decay would end in denormal numbers, which are slow to compute with.
	const negligibleM = 1e-30
	if magnitude < negligibleM {
		clear(m.next)
	}
	m.state, m.next = m.next, m.state
}

// SetPosition moves a mass, and leaves its speed as it is.
func (m *ChainMotion) SetPosition(i int, positionM float64) { m.state[i] = positionM }

// PositionM returns where a mass is.
func (m *ChainMotion) PositionM(i int) float64 { return m.state[i] }

// StretchM returns how far the spring of a link is stretched.
func (m *ChainMotion) StretchM(i int) float64 { return m.difference(0, i) }

// SpringN returns the force that the spring and damper of a link carry.
func (m *ChainMotion) SpringN(i int) float64 {
	link := m.chain[i]
	return link.StiffnessNM*m.difference(0, i) + link.DampingKGS*m.difference(len(m.chain), i)/m.stepS
}

// difference returns the difference in position (offset 0) or in velocity (offset
// len(m.chain)) between the two ends of a link's spring.
func (m *ChainMotion) difference(offset, i int) float64 {
	if i+1 == len(m.chain) {
		return m.state[offset+i]
	}
	return m.state[offset+i] - m.state[offset+i+1]
}

// HalfSine returns the mean over the phases [from, to] of a pulse that is sin(π·phase) for
// phases 0 to 1, and zero elsewhere. Applying that mean as a constant force over a time
// step gives the exact impulse.
func HalfSine(from, to float64) float64 {
	if to <= 0 || from >= 1 {
		return 0
	}
	return (math.Cos(math.Pi*max(from, 0)) - math.Cos(math.Pi*min(to, 1))) / (math.Pi * (to - from))
}
