package plan

import (
	"math"
	"slices"
)

const (
	// feasibilityTolerance is how far over a limit a solution may lie, as a share of it. It is
	// also the least gain in removal rate that counts as better.
	feasibilityTolerance = 1e-6
	// infiniteUsage replaces a usage that is infinite or not a number, so that its logarithm
	// is finite.
	infiniteUsage = 1e12
)

// These are the parameters of the search. Distances are measured in the natural
// logarithms of depth, feed and speed.
const (
	// startingPoints is how many speeds the search starts from. Each costs a whole search.
	startingPoints = 4
	// initialTrustRadius allows each setting to change by a factor of e⁴ ≈ 55, so
	// that a linear problem is solved in a step or two.
	initialTrustRadius = 4.0
	// The trust region shrinks after a step that gains less than poorGainRatio of what the
	// linear model predicted, and grows after one that gains more than goodGainRatio.
	poorGainRatio, goodGainRatio = 0.25, 0.75
	shrinkDivisor, growthFactor  = 3, 2
	// The search ends when the predicted gain is under minPredictedGain, or after maxSteps.
	minPredictedGain, maxSteps = 1e-9, 80
	// differenceStep is the step of the finite differences that give the gradients.
	differenceStep = 1e-5
	// vertexTolerance and minPivot absorb rounding errors in finding a vertex.
	vertexTolerance, minPivot = 1e-12, 1e-9
)

// penalties are the weights of a violation, tried in turn until the result is feasible. A
// small weight lets the search follow a curved limit in long steps. A large one is needed
// only where a limit hardly depends on the settings.
var penalties = []float64{30, 1e3, 1e5}

// point holds the logarithms of depth, feed and speed.
type point [3]float64

func logPoint(s Setting) point {
	return point{math.Log(s.DepthMM), math.Log(s.FeedMMRev), math.Log(s.SpeedMMin)}
}

func (x point) setting() Setting { return Setting{math.Exp(x[0]), math.Exp(x[1]), math.Exp(x[2])} }

// logRate returns the logarithm of the removal rate, which the search maximises.
func (x point) logRate() float64 { return x[0] + x[1] + x[2] }

// candidate is a point with the logarithm of each limit's usage there. A usage
// is the fraction of a limit that is used, and exceeds 1 if the limit is
// violated. violation is the largest of the logarithms, or 0 if all limits are
// met.
type candidate struct {
	at        point
	usage     []float64
	violation float64
}

func (c candidate) feasible() bool { return math.Exp(c.violation) <= 1+feasibilityTolerance }

func (c candidate) isBetterThan(other candidate) bool {
	if c.feasible() && other.feasible() {
		return c.at.logRate() > other.at.logRate()+feasibilityTolerance
	}
	return c.violation < other.violation
}

// search is sequential linear programming with a trust region and an exact penalty.
//
// The laws of cutting are products of powers, so in the logarithms of the settings the problem
// is a linear programme, which one step solves exactly. Limits of another form, such as
// roundness, are linearised again at each step until the search converges.
type search struct {
	usage     func(Setting) []float64
	active    []int // the indices of the limits that count
	low, high point
}

func (s search) evaluate(x point) candidate {
	t, usage := candidate{at: x}, s.usage(x.setting())
	for _, i := range s.active {
		share := infiniteUsage
		if usage[i] < infiniteUsage {
			share = max(usage[i], 1/infiniteUsage)
		}
		t.usage = append(t.usage, math.Log(share))
		t.violation = max(t.violation, math.Log(share))
	}
	return t
}

// run starts from several speeds, since a resonance can split the range of speeds into parts
// that each have a local optimum.
func (s search) run() (best candidate) {
	for i := range startingPoints {
		start := point{(s.low[0] + s.high[0]) / 2, (s.low[1] + s.high[1]) / 2, s.high[2] - (s.high[2]-s.low[2])*float64(i)/(startingPoints-1)}
		found := s.evaluate(start)
		for _, penalty := range penalties {
			if found = s.improve(found, penalty); found.feasible() {
				break
			}
		}
		if i == 0 || found.isBetterThan(best) {
			best = found
		}
	}
	// A discontinuity in a limit, such as that in Ra where its filter changes,
	// stalls the search in all three variables. Holding each setting fixed in
	// turn lets the other two continue to improve.
	for k := range best.at {
		fixed := s
		fixed.low[k], fixed.high[k] = best.at[k], best.at[k]
		if found := fixed.improve(best, penalties[0]); found.isBetterThan(best) {
			best = found
		}
	}
	return best
}

// improve takes steps from a candidate until it reaches a local optimum of the rate minus the
// penalised violation.
func (s search) improve(current candidate, penalty float64) candidate {
	merit := func(t candidate) float64 { return t.at.logRate() - penalty*t.violation }
	radius := initialTrustRadius
	limits := s.linearise(current)
	for range maxSteps {
		step, violation := s.bestStep(current.at, limits, radius, penalty)
		predictedGain := step.logRate() - penalty*(violation-current.violation)
		if predictedGain < minPredictedGain {
			break
		}
		var x point
		for k := range x {
			x[k] = min(max(current.at[k]+step[k], s.low[k]), s.high[k])
		}
		next := s.evaluate(x)
		actualGain := merit(next) - merit(current)
		if actualGain < predictedGain*poorGainRatio {
			radius = max(math.Abs(step[0]), math.Abs(step[1]), math.Abs(step[2])) / shrinkDivisor
		} else if actualGain > predictedGain*goodGainRatio {
			radius *= growthFactor
		}
		if actualGain > 0 {
			current, limits = next, s.linearise(next)
		}
	}
	return current
}

// constraint is the linear inequality c[0..3]·(step, violation) ≤ c[4], where step has the
// three coordinates of a point.
type constraint [5]float64

// linearise returns the linear approximation of each limit about a candidate.
func (s search) linearise(current candidate) []constraint {
	constraints := make([]constraint, len(current.usage))
	for i, usage := range current.usage {
		constraints[i] = constraint{3: -1, 4: -usage}
	}
	for k := range current.at {
		if s.low[k] == s.high[k] {
			continue
		}
		x, h := current.at, differenceStep
		if x[k]+h > s.high[k] {
			h = -h
		}
		x[k] += h
		for i, usage := range s.evaluate(x).usage {
			constraints[i][k] = (usage - current.usage[i]) / h
		}
	}
	return constraints
}

// bestStep solves the linear programme for the step and the violation by trying every vertex.
// With four unknowns that is quick. Unlike the simplex method, it cannot cycle at a degenerate
// vertex, which a fixed depth always produces.
func (s search) bestStep(from point, limits []constraint, radius, penalty float64) (step point, violation float64) {
	constraints := append(slices.Clone(limits), constraint{3: -1})
	for k := range from {
		up, down := constraint{4: min(radius, s.high[k]-from[k])}, constraint{4: min(radius, from[k]-s.low[k])}
		up[k], down[k] = 1, -1
		constraints = append(constraints, up, down)
	}
	for _, limit := range limits {
		violation = max(violation, -limit[4])
	}
	best := -penalty * violation
	for a := range constraints {
		for b := range a {
			for c := range b {
				for d := range c {
					v, ok := vertex([4]constraint{constraints[a], constraints[b], constraints[c], constraints[d]})
					if merit := v[0] + v[1] + v[2] - penalty*v[3]; ok && merit > best && satisfiesAll(constraints, v) {
						best, step, violation = merit, point(v[:3]), v[3]
					}
				}
			}
		}
	}
	return step, violation
}

func satisfiesAll(constraints []constraint, v [4]float64) bool {
	return !slices.ContainsFunc(constraints, func(p constraint) bool {
		return p[0]*v[0]+p[1]*v[1]+p[2]*v[2]+p[3]*v[3] > p[4]+vertexTolerance
	})
}

// vertex returns the point at which four constraints all hold with equality, by Gauss-Jordan
// elimination.
func vertex(rows [4]constraint) (v [4]float64, ok bool) {
	for k := range rows {
		for i := k + 1; i < len(rows); i++ {
			if math.Abs(rows[i][k]) > math.Abs(rows[k][k]) {
				rows[i], rows[k] = rows[k], rows[i]
			}
		}
		if math.Abs(rows[k][k]) < minPivot {
			return v, false
		}
		for i := range rows {
			if i == k {
				continue
			}
			factor := rows[i][k] / rows[k][k]
			for column := k; column < len(rows[i]); column++ {
				rows[i][column] -= factor * rows[k][column]
			}
		}
	}
	for k := range v {
		v[k] = rows[k][4] / rows[k][k]
	}
	return v, true
}
