package plan

import (
	"math"
	"slices"
)

const (
	// slack is how far over a limit a solution may lie, as a share of it.
	slack = 1e-6
	// hopeless stands for a usage that is infinite or not a number.
	hopeless = 1e12
)

// point holds the logarithms of depth, feed and speed.
type point [3]float64

func logs(s Setting) point {
	return point{math.Log(s.DepthMM), math.Log(s.FeedMMRev), math.Log(s.SpeedMMin)}
}

func (x point) setting() Setting { return Setting{math.Exp(x[0]), math.Exp(x[1]), math.Exp(x[2])} }

func (x point) rate() float64 { return x[0] + x[1] + x[2] }

// trial is a point with the logarithm of each usage, and the largest of those above zero.
type trial struct {
	at     point
	usage  []float64
	excess float64
}

func (t trial) feasible() bool { return math.Exp(t.excess) <= 1+slack }

func (t trial) beats(other trial) bool {
	if t.feasible() && other.feasible() {
		return t.at.rate() > other.at.rate()+slack
	}
	return t.excess < other.excess
}

// search is sequential linear programming with a trust region and an exact penalty.
type search struct {
	usage     func(Setting) []float64
	heeded    []int
	low, high point
}

func (s search) try(x point) trial {
	t, usage := trial{at: x}, s.usage(x.setting())
	for _, i := range s.heeded {
		share := hopeless
		if usage[i] < hopeless {
			share = max(usage[i], 1/hopeless)
		}
		t.usage = append(t.usage, math.Log(share))
		t.excess = max(t.excess, math.Log(share))
	}
	return t
}

// run starts from several speeds, since a resonance can part the range of
// speeds into stretches that each have a best of their own.
func (s search) run() (best trial) {
	const starts = 4
	for i := range starts {
		start := point{(s.low[0] + s.high[0]) / 2, (s.low[1] + s.high[1]) / 2, s.high[2] - (s.high[2]-s.low[2])*float64(i)/(starts-1)}
		found := s.try(start)
		// A mild penalty follows a curved limit in long steps. A harsh one is
		// needed only where a limit hardly answers to the settings.
		for _, penalty := range []float64{30, 1e3, 1e5} {
			if found = s.climb(found, penalty); found.feasible() {
				break
			}
		}
		if i == 0 || found.beats(best) {
			best = found
		}
	}
	// A limit that jumps, as Ra does where its filter changes, stalls the climb
	// in all three settings. With the one at the jump held, the others go on.
	for k := range best.at {
		held := s
		held.low[k], held.high[k] = best.at[k], best.at[k]
		if found := held.climb(best, 30); found.beats(best) {
			best = found
		}
	}
	return best
}

func (s search) climb(now trial, penalty float64) trial {
	const mostSteps, settled = 80, 1e-9
	merit := func(t trial) float64 { return t.at.rate() - penalty*t.excess }
	radius := 4.0
	limits := s.linearise(now)
	for range mostSteps {
		step, excess := s.bestStep(now.at, limits, radius, penalty)
		promised := step.rate() - penalty*(excess-now.excess)
		if promised < settled {
			break
		}
		var x point
		for k := range x {
			x[k] = min(max(now.at[k]+step[k], s.low[k]), s.high[k])
		}
		next := s.try(x)
		gained := merit(next) - merit(now)
		if gained < promised/4 {
			radius = max(math.Abs(step[0]), math.Abs(step[1]), math.Abs(step[2])) / 3
		} else if gained > promised*3/4 {
			radius *= 2
		}
		if gained > 0 {
			now, limits = next, s.linearise(next)
		}
	}
	return now
}

// plane is the inequality p[0..3]·(step, excess) ≤ p[4].
type plane [5]float64

func (s search) linearise(now trial) []plane {
	const nudge = 1e-5
	planes := make([]plane, len(now.usage))
	for i, usage := range now.usage {
		planes[i] = plane{3: -1, 4: -usage}
	}
	for k := range now.at {
		if s.low[k] == s.high[k] {
			continue
		}
		x, h := now.at, nudge
		if x[k]+h > s.high[k] {
			h = -h
		}
		x[k] += h
		for i, usage := range s.try(x).usage {
			planes[i][k] = (usage - now.usage[i]) / h
		}
	}
	return planes
}

// bestStep solves the linear programme in the step and the excess by trying
// every vertex. With four unknowns that is quick, and unlike the simplex method
// it cannot cycle where many limits meet, as they do at a fixed depth.
func (s search) bestStep(from point, limits []plane, radius, penalty float64) (step point, excess float64) {
	planes := append(slices.Clone(limits), plane{3: -1})
	for k := range from {
		up, down := plane{4: min(radius, s.high[k]-from[k])}, plane{4: min(radius, from[k]-s.low[k])}
		up[k], down[k] = 1, -1
		planes = append(planes, up, down)
	}
	for _, limit := range limits {
		excess = max(excess, -limit[4])
	}
	best := -penalty * excess
	for a := range planes {
		for b := range a {
			for c := range b {
				for d := range c {
					v, ok := meet([4]plane{planes[a], planes[b], planes[c], planes[d]})
					if merit := v[0] + v[1] + v[2] - penalty*v[3]; ok && merit > best && inside(planes, v) {
						best, step, excess = merit, point(v[:3]), v[3]
					}
				}
			}
		}
	}
	return step, excess
}

func inside(planes []plane, v [4]float64) bool {
	return !slices.ContainsFunc(planes, func(p plane) bool {
		return p[0]*v[0]+p[1]*v[1]+p[2]*v[2]+p[3]*v[3] > p[4]+1e-12
	})
}

// meet returns the point that four planes share, by Gauss-Jordan elimination.
func meet(rows [4]plane) (v [4]float64, ok bool) {
	for k := range rows {
		for i := k + 1; i < len(rows); i++ {
			if math.Abs(rows[i][k]) > math.Abs(rows[k][k]) {
				rows[i], rows[k] = rows[k], rows[i]
			}
		}
		if math.Abs(rows[k][k]) < 1e-9 {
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
