package plan

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// This file finds the depth, feed and speed that remove metal fastest
// within a set of limits.
//
// The laws of cutting are products of powers, so in the logarithms of the
// settings the problem is a linear programme, and one step solves it exactly.
// Limits that are not of that form, such as roundness, are linearised again
// until the steps die out.

// Setting is what the optimiser chooses.
type Setting struct {
	DepthMM   float64 `json:"depth_mm"`
	FeedMMRev float64 `json:"feed_mm_rev"`
	SpeedMMin float64 `json:"speed_m_min"`
}

// RemovalCM3Min returns the volume cut in a minute.
func (s Setting) RemovalCM3Min() float64 { return s.DepthMM * s.FeedMMRev * s.SpeedMMin }

// RegimeProblem is a range of settings and the limits on them.
type RegimeProblem struct {
	// Least and Most are above zero, and Least is nowhere above Most.
	Least, Most Setting
	// AllowanceMM, if not zero, is taken in whole passes of equal depth.
	AllowanceMM float64
	// Limits names the limits, and Usage gives the share of each that a setting
	// takes up. A share over 1, or one that is not a number, breaks the limit.
	Limits []string
	Usage  func(Setting) []float64
}

// Regime is the best setting. Passes is 0 without an allowance.
type Regime struct {
	Setting
	Passes int `json:"passes,omitempty"`
}

// ConflictError names limits that no setting meets together, and of which none
// could be left out without ending the conflict.
type ConflictError struct {
	Limits []string
	// Nearest is the setting that comes closest, and Excess its largest usage.
	Nearest Setting
	Excess  float64
}

func (e *ConflictError) Error() string {
	limits := "the limit on " + e.Limits[0]
	if last := len(e.Limits) - 1; last > 0 {
		limits = "the limits on " + strings.Join(e.Limits[:last], ", ") + " and " + e.Limits[last] + " together"
	}
	if e.Excess >= hopeless/2 {
		return "no regime meets " + limits
	}
	return fmt.Sprintf("no regime meets %s: the nearest (%.3g mm deep, %.3g mm/rev, %.3g m/min) is %.3g times over",
		limits, e.Nearest.DepthMM, e.Nearest.FeedMMRev, e.Nearest.SpeedMMin, e.Excess)
}

// BestRegime returns the most productive regime, or a [*ConflictError].
func BestRegime(p RegimeProblem) (Regime, error) {
	if p.AllowanceMM > 0 {
		// The depths of the fewest and of the most passes. The nudge keeps 0.3/0.1
		// from counting as just under three.
		fewest := max(1, math.Ceil(p.AllowanceMM/p.Most.DepthMM-1e-9))
		most := max(fewest, math.Floor(p.AllowanceMM/p.Least.DepthMM+1e-9))
		p.Most.DepthMM, p.Least.DepthMM = p.AllowanceMM/fewest, p.AllowanceMM/most
	}
	all := make([]int, len(p.Limits))
	for i := range all {
		all[i] = i
	}
	if best, excess := p.best(all); excess <= 1+slack {
		return best, nil
	}
	conflict := all
	for _, limit := range all {
		rest := slices.DeleteFunc(slices.Clone(conflict), func(i int) bool { return i == limit })
		if _, excess := p.best(rest); excess > 1+slack {
			conflict = rest
		}
	}
	nearest, excess := p.best(conflict)
	err := &ConflictError{Nearest: nearest.Setting, Excess: excess}
	for _, i := range conflict {
		err.Limits = append(err.Limits, p.Limits[i])
	}
	return Regime{}, err
}

// best heeds only some of the limits. It returns the best regime and its
// largest usage, or the nearest if that is over 1.
func (p RegimeProblem) best(heeded []int) (Regime, float64) {
	free := search{p.Usage, heeded, logs(p.Least), logs(p.Most)}.run()
	if p.AllowanceMM == 0 {
		return Regime{Setting: free.at.setting()}, math.Exp(free.excess)
	}
	// The best rate falls off steadily on both sides of the best depth, so only
	// the whole numbers of passes next to it can win.
	ideal := p.AllowanceMM / free.at.setting().DepthMM
	var best trial
	passes := 0
	for _, n := range slices.Compact([]float64{math.Floor(ideal + 1e-9), math.Ceil(ideal - 1e-9)}) {
		least, most := p.Least, p.Most
		least.DepthMM, most.DepthMM = p.AllowanceMM/n, p.AllowanceMM/n
		if whole := (search{p.Usage, heeded, logs(least), logs(most)}).run(); passes == 0 || whole.beats(best) {
			best, passes = whole, int(n)
		}
	}
	regime := Regime{best.at.setting(), passes}
	regime.DepthMM = p.AllowanceMM / float64(passes)
	return regime, math.Exp(best.excess)
}
