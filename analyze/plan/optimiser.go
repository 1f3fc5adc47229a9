package plan

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// passRounding keeps a quotient such as 0.3/0.1 from counting as just under or over a whole
// number of passes.
const passRounding = 1e-9

// problem asks for the setting with the highest removal rate, within a range and a set of
// limits.
type problem struct {
	// lowest and highest are above zero, and lowest is nowhere above highest.
	lowest, highest Setting
	// allowanceMM, if not zero, is removed in a whole number of passes of equal depth.
	allowanceMM float64
	// limitNames names the limits, and usage returns the fraction of each limit
	// that a setting uses. A usage above 1, or NaN, violates the limit.
	limitNames []string
	usage      func(Setting) []float64
}

// solution is the best setting. passes is 0 if there is no allowance.
type solution struct {
	Setting
	passes int
}

// conflictError names a set of limits that no setting meets together. The set is minimal:
// without any one of them, the rest could be met.
type conflictError struct {
	limitNames []string
	// nearest is the setting that comes closest, and maxUsage its largest usage of a limit.
	nearest  Setting
	maxUsage float64
}

func (e *conflictError) Error() string {
	const remedy = ": relax a limit or a bound, or change the set-up"
	limits := "the limit on " + e.limitNames[0]
	if last := len(e.limitNames) - 1; last > 0 {
		limits = "the limits on " + strings.Join(e.limitNames[:last], ", ") + " and " + e.limitNames[last] + " together"
	}
	if e.maxUsage >= infiniteUsage/2 {
		return "no regime meets " + limits + remedy
	}
	return fmt.Sprintf("no regime meets %s: the nearest (%.3g mm deep, %.3g mm/rev, %.3g m/min) is %.3g times over%s",
		limits, e.nearest.DepthMM, e.nearest.FeedMMRev, e.nearest.SpeedMMin, e.maxUsage, remedy)
}

// solve returns the best setting, or a [*conflictError].
func (p problem) solve() (solution, error) {
	if p.allowanceMM > 0 {
		// Narrow the range to the depths of the fewest and of the most passes.
		fewestPasses := max(1, math.Ceil(p.allowanceMM/p.highest.DepthMM-passRounding))
		mostPasses := max(fewestPasses, math.Floor(p.allowanceMM/p.lowest.DepthMM+passRounding))
		p.highest.DepthMM, p.lowest.DepthMM = p.allowanceMM/fewestPasses, p.allowanceMM/mostPasses
	}
	all := make([]int, len(p.limitNames))
	for i := range all {
		all[i] = i
	}
	if best, maxUsage := p.solveWithin(all); maxUsage <= 1+feasibilityTolerance {
		return best, nil
	}
	// To find a minimal conflict, drop each limit in turn if the rest still conflict without
	// it.
	conflict := all
	for _, limit := range all {
		rest := slices.DeleteFunc(slices.Clone(conflict), func(i int) bool { return i == limit })
		if _, maxUsage := p.solveWithin(rest); maxUsage > 1+feasibilityTolerance {
			conflict = rest
		}
	}
	nearest, maxUsage := p.solveWithin(conflict)
	err := &conflictError{nearest: nearest.Setting, maxUsage: maxUsage}
	for _, i := range conflict {
		err.limitNames = append(err.limitNames, p.limitNames[i])
	}
	return solution{}, err
}

// solveWithin considers only the limits with the given indices. It returns the best setting
// and its largest usage. If that is over 1, the setting is the one that comes nearest.
func (p problem) solveWithin(active []int) (solution, float64) {
	continuous := search{p.usage, active, logPoint(p.lowest), logPoint(p.highest)}.run()
	if p.allowanceMM == 0 {
		return solution{Setting: continuous.at.setting()}, math.Exp(continuous.violation)
	}
	// The best feasible removal rate decreases monotonically on both sides of the
	// optimal depth, so only the integers just below and above idealPasses can be
	// optimal.
	idealPasses := p.allowanceMM / continuous.at.setting().DepthMM
	var best candidate
	passes := 0
	for _, n := range slices.Compact([]float64{math.Floor(idealPasses + passRounding), math.Ceil(idealPasses - passRounding)}) {
		lowest, highest := p.lowest, p.highest
		lowest.DepthMM, highest.DepthMM = p.allowanceMM/n, p.allowanceMM/n
		if whole := (search{p.usage, active, logPoint(lowest), logPoint(highest)}).run(); passes == 0 || whole.isBetterThan(best) {
			best, passes = whole, int(n)
		}
	}
	found := solution{best.at.setting(), passes}
	found.DepthMM = p.allowanceMM / float64(passes)
	return found, math.Exp(best.violation)
}
