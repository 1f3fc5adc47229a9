package modal

import (
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/solve"
)

// Cut is the cutting process, which feeds the structure's motion back as force.
// Each revolution is taken to overlap the one before in full.
type Cut struct {
	// Radial is the law of the radial force Py.
	Radial           cutting.Law
	Conditions       cutting.Conditions
	EnteringAngleDeg float64
}

// StiffnessNUM returns the cutting stiffness, in N/µm: the change in radial
// force per µm of waviness left by the previous revolution. It is (∂Py/∂s)·cot
// κ for the feed s, where κ is the mean entering angle of the engaged edge.
func (c Cut) StiffnessNUM() float64 {
	noseMM, straightMM := c.engagedLengthsMM()
	forcePerFeed := c.Radial.FeedExponent * c.Radial.ForceN(c.Conditions) / c.Conditions.FeedMMRev
	return forcePerFeed * (noseMM + straightMM) / c.Conditions.DepthMM / 1000
}

// IsNoseDominated reports whether the nose does more of the cutting than the straight
// edge. A stability limit is then only a guide.
func (c Cut) IsNoseDominated() bool {
	noseMM, straightMM := c.engagedLengthsMM()
	return noseMM > straightMM
}

// engagedLengthsMM returns the lengths, along the part's axis, of the nose and
// of the straight edge that are in the cut.
func (c Cut) engagedLengthsMM() (nose, straight float64) {
	depth, radius := c.Conditions.DepthMM, c.Conditions.NoseRadiusMM
	sin, cos := math.Sincos(min(c.EnteringAngleDeg, 90) * math.Pi / 180)
	if beyondNose := depth - radius*(1-cos); beyondNose > 0 {
		return radius * sin, beyondNose * cos / sin
	}
	return math.Sqrt(depth * (2*radius - depth)), 0
}

// StableDepthMM returns the depth up to which the cutting stiffness stays below
// a limit. It is +Inf if no depth up to 50 mm reaches the limit.
func (c Cut) StableDepthMM(limitNUM float64) float64 {
	const (
		// The search covers every depth that a lathe can take, in steps of 10%.
		minDepthMM, maxDepthMM, stepRatio = 1e-4, 50, 1.1
		// Bisection then gives the depth to ten digits.
		halvings = 30
	)
	isStable := func(depthMM float64) bool {
		c.Conditions.DepthMM = depthMM
		return c.StiffnessNUM() < limitNUM
	}
	// At an entering angle of 90° the stiffness peaks at the depth where the nose
	// radius meets the straight edge, and may fall below the limit again. So the
	// first crossing is searched for from below.
	low, high := 0.0, minDepthMM
	for isStable(high) {
		if high > maxDepthMM {
			return math.Inf(1)
		}
		low, high = high, high*stepRatio
	}
	return solve.Bisect(low, high, halvings, isStable)
}
