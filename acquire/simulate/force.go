package simulate

import (
	"math"
	"math/rand/v2"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/job"
)

// The directions of force and motion, as indices.
const (
	radial = iota
	tangential
	axial
)

// powerTable tabulates x^p, since math.Pow at every step would be most of the
// simulator's cost. It is zero for negative x, where the tool has left the cut,
// and constant beyond maxDepthOrFeedRatio.
type powerTable [powerPoints + 1]float64

const (
	powerPoints         = 1024
	maxDepthOrFeedRatio = 4 // the largest depth or feed, as a multiple of the nominal one
)

const (
	// chippedNoiseGain raises the force noise of a chipped edge, which tears the
	// metal: chipping of 0.25 doubles the noise.
	chippedNoiseGain = 4
	// sharedNoise is the correlation coefficient between the noise of the tangential force and
	// that of the radial and axial forces. sharedNoise² + independentNoise² = 1.
	sharedNoise, independentNoise = 0.6, 0.8
)

// newPowerTable returns the table of (x·unit)^exponent.
func newPowerTable(exponent, unit float64) *powerTable {
	var p powerTable
	for i := range p {
		p[i] = math.Pow(unit*float64(i)*maxDepthOrFeedRatio/powerPoints, exponent)
	}
	return &p
}

func (p *powerTable) of(x float64) float64 {
	at := x * (powerPoints / maxDepthOrFeedRatio)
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
	// powers are indexed by the depth of cut divided by maxDepthRatio, the depth of
	// the cycle's deepest pass, so that the tables cover every pass.
	powers        [3]*powerTable
	maxDepthRatio float64
	// sharpN is the force of a sharp edge at the nominal depth, and meanN the
	// force with the present wear and chipping.
	sharpN, meanN [3]float64

	random *rand.Rand
	noise  [2]redNoise
	// noiseShare is the RMS of the force noise as a share of the mean force,
	// and intactNoiseShare its value before the edge chips.
	noiseShare, intactNoiseShare float64
}

func newEdge(j *job.Job, o *Options, conditions cutting.Conditions, stepS float64, random *rand.Rand) *edge {
	conditions.SpeedMMin *= o.Actual.SpeedScale
	noise := newRedNoise(o.Blank.ForceNoiseHz, stepS)
	e := &edge{
		laws:             [3]cutting.Law{j.Material.Radial, j.Material.Tangential, j.Material.Axial},
		conditions:       conditions,
		random:           random,
		maxDepthRatio:    o.Cycle.maxDepthRatio(),
		noise:            [2]redNoise{noise, noise},
		intactNoiseShare: o.Blank.ForceNoise,
	}
	for d := range e.laws {
		law := &e.laws[d]
		law.C *= o.Actual.ForceScale
		law.WearExponent *= o.Actual.WearExponentScale
		e.powers[d] = newPowerTable(law.DepthExponent, e.maxDepthRatio)
		e.sharpN[d] = law.ForceN(conditions)
	}
	return e
}

// setDamage sets the edge's flank wear and chipping.
func (e *edge) setDamage(wearMM, chipping float64) {
	e.conditions.FlankWearMM = wearMM
	for d, law := range e.laws {
		e.meanN[d] = law.ForceN(e.conditions) * (1 + chipping)
	}
	e.noiseShare = e.intactNoiseShare * (1 + chippedNoiseGain*chipping)
}

// forces returns the next step's forces at a depth relative to the nominal one.
func (e *edge) forces(depth, factor float64) (forceN [3]float64) {
	if depth <= 0 {
		return forceN
	}
	depth /= e.maxDepthRatio
	shared, independent := e.noise[0].next(e.random), e.noise[1].next(e.random)
	// The radial and axial (thrust) forces both come from friction on the rake
	// face, so they have the same noise.
	thrustFactor := factor * max(0, 1+e.noiseShare*shared)
	cuttingFactor := factor * max(0, 1+e.noiseShare*(sharedNoise*shared+independentNoise*independent))
	forceN[radial] = e.meanN[radial] * e.powers[radial].of(depth) * thrustFactor
	forceN[tangential] = e.meanN[tangential] * e.powers[tangential].of(depth) * cuttingFactor
	forceN[axial] = e.meanN[axial] * e.powers[axial].of(depth) * thrustFactor
	return forceN
}

// forceConstant returns the constant C of the radial force law, with the edge's
// wear and chipping included.
func (e *edge) forceConstant() float64 {
	return e.laws[radial].C * e.meanN[radial] / e.sharpN[radial]
}
