package simulate

import (
	"math"
	"math/rand/v2"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/job"
)

// The directions of force and motion.
const (
	radial = iota
	tangential
	axial
)

const (
	blankPoints    = 512
	blankHarmonics = 8
)

// blank is the stock round one part, in depths of cut.
type blank struct {
	stock, eccentricity float64
	// Harmonic k is amplitude[k]·cos 2π(k·turns − phaseTurns[k]).
	amplitude, phaseTurns [blankHarmonics + 1]float64
	table                 [blankPoints + 1]float64
	// serial counts the blanks, so that a plant can tell a new one.
	serial int
}

func (b *blank) draw(o *Blank, random *rand.Rand) {
	b.serial++
	b.stock = max(0.2, 1+o.StockScatter*random.NormFloat64())
	for k := 1; k <= blankHarmonics; k++ {
		b.phaseTurns[k] = random.Float64()
		b.amplitude[k] = o.Lobing * 9 / float64(k*k)
	}
	b.amplitude[2] = o.Ovality
}

func (b *blank) shape(eccentricity float64) {
	b.eccentricity, b.amplitude[1] = eccentricity, eccentricity
	for i := range b.table {
		depth := b.stock
		for k := 1; k <= blankHarmonics; k++ {
			depth += b.amplitude[k] * math.Cos(2*math.Pi*(float64(k*i)/blankPoints-b.phaseTurns[k]))
		}
		b.table[i] = depth
	}
}

// depth returns the stock at a spindle angle.
func (b *blank) depth(turns float64) float64 {
	at := (turns - math.Floor(turns)) * blankPoints
	i := min(int(at), blankPoints-1)
	return b.table[i] + (at-float64(i))*(b.table[i+1]-b.table[i])
}

// power tabulates x^p, since math.Pow at every step would be most of the
// simulator's cost. It is zero below zero, where the tool has left the cut,
// and level beyond powerRange.
type power [powerPoints + 1]float64

const (
	powerPoints = 1024
	powerRange  = 4
)

func newPower(exponent float64) *power {
	var p power
	for i := range p {
		p[i] = math.Pow(float64(i)*powerRange/powerPoints, exponent)
	}
	return &p
}

func (p *power) of(x float64) float64 {
	at := x * (powerPoints / powerRange)
	if !(at > 0) {
		return 0
	} else if at >= powerPoints {
		return p[powerPoints]
	}
	i := int(at)
	return p[i] + (at-float64(i))*(p[i+1]-p[i])
}

// edge turns a depth of cut into the three forces on one cutting edge.
type edge struct {
	laws       [3]cutting.Law
	conditions cutting.Conditions
	powers     [3]*power
	// freshN is the force of a sharp edge at the nominal depth, and meanN that of this one.
	freshN, meanN [3]float64

	random *rand.Rand
	// The grain is first-order noise of unit variance, scaled by roughness.
	grain                 [2]float64
	keep, kick            float64
	roughness, cleanGrain float64
}

func newEdge(j *job.Job, o *Options, conditions cutting.Conditions, stepS float64, random *rand.Rand) *edge {
	conditions.SpeedMMin *= o.Actual.SpeedScale
	e := &edge{
		laws:       [3]cutting.Law{j.Material.Radial, j.Material.Tangential, j.Material.Axial},
		conditions: conditions,
		random:     random,
		keep:       math.Exp(-2 * math.Pi * o.Blank.GrainHz * stepS),
		cleanGrain: o.Blank.Grain,
	}
	e.kick = math.Sqrt(1 - e.keep*e.keep)
	for d := range e.laws {
		law := &e.laws[d]
		law.C *= o.Actual.ForceScale
		law.WearExponent *= o.Actual.WearExponentScale
		e.powers[d] = newPower(law.DepthExponent)
		e.freshN[d] = law.ForceN(conditions)
	}
	return e
}

// set wears and chips the edge.
func (e *edge) set(wearMM, chip float64) {
	e.conditions.FlankWearMM = wearMM
	for d, law := range e.laws {
		e.meanN[d] = law.ForceN(e.conditions) * (1 + chip)
	}
	// A ragged edge tears the chip: a chip of 0.25 doubles the grain.
	e.roughness = e.cleanGrain * (1 + 4*chip)
}

// forces returns the next step's forces at a depth relative to the nominal one.
func (e *edge) forces(depth, load float64) (forceN [3]float64) {
	if depth <= 0 {
		return forceN
	}
	for i := range e.grain {
		e.grain[i] = e.keep*e.grain[i] + e.kick*e.random.NormFloat64()
	}
	// The thrust forces both come from friction on the rake face, and share
	// their grain. The tangential force shares a part of it.
	thrust := load * max(0, 1+e.roughness*e.grain[0])
	main := load * max(0, 1+e.roughness*(0.6*e.grain[0]+0.8*e.grain[1]))
	forceN[radial] = e.meanN[radial] * e.powers[radial].of(depth) * thrust
	forceN[tangential] = e.meanN[tangential] * e.powers[tangential].of(depth) * main
	forceN[axial] = e.meanN[axial] * e.powers[axial].of(depth) * thrust
	return forceN
}

// forceConstant is the C of the radial law that the edge, as it is now, obeys.
func (e *edge) forceConstant() float64 {
	return e.laws[radial].C * e.meanN[radial] / e.freshN[radial]
}
