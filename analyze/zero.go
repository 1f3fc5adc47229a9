package analyze

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/sample"
)

const (
	// zeroWindow is 0.1 s, over which 50 Hz and 60 Hz hum both have no mean.
	zeroWindow = chunk.PerSecond / 10
	// independentSamples caps how many samples count as independent where there are too few windows to measure the scatter.
	independentSamples = 100
	// minWindows is the fewest windows whose scatter gives a usable standard error.
	minWindows = 4
)

// zero is a sensor's level with the tool in the air.
type zero struct {
	seen     bool
	atS      float64
	value    float64
	stdError float64
	variance float64 // of the samples
	// noise is the samples' median variance within a chunk, which no slow change raises; 0 if unknown.
	noise float64
	// halfChange is the level's change from the first half of the air to the second.
	halfChange float64
}

// measureZero takes a role's level from chunks in the air.
func measureZero(air detect.Chunks, role sample.Role) zero {
	if len(air) == 0 {
		return zero{}
	}
	// Whole windows, counted back from the last chunk. The latest counts even if it is not whole.
	end := air[len(air)-1].Index + 1
	var windows []chunk.Moments
	for to := end; to == end || to-zeroWindow >= air[0].Index; to -= zeroWindow {
		if level := chunk.MomentsOf(air.Between(to-zeroWindow, to), role); level.Count > 0 {
			windows = append(windows, level)
		}
	}
	if len(windows) == 0 {
		return zero{}
	}
	noise := medianChunkVariance(air, role)
	windows = withoutOutliers(windows, noise)
	all, n := chunk.MergeMoments(windows), len(windows)
	z := zero{
		seen: true, atS: (float64(end) - float64(n*zeroWindow)/2) * chunk.DurationS, noise: noise,
		value: all.Mean, variance: all.Variance, stdError: math.Sqrt(all.Variance / min(all.Count, independentSamples)),
	}
	if n >= minWindows {
		var means chunk.Moments
		for _, window := range windows {
			means.Add(chunk.Moments{Count: 1, Mean: window.Mean})
		}
		z.stdError = math.Sqrt(means.Variance / float64(n-1))
		z.halfChange = chunk.MergeMoments(windows[:n/2]).Mean - chunk.MergeMoments(windows[n/2:]).Mean
	}
	return z
}

// medianChunkVariance returns 0 for a channel too slow to have a variance within a chunk.
func medianChunkVariance(chunks detect.Chunks, role sample.Role) float64 {
	const minSamples = 16
	var variances []float64
	for _, c := range chunks {
		if run := c.Run(role); run != nil && run.Count >= minSamples {
			variances = append(variances, run.Variance)
		}
	}
	if len(variances) == 0 {
		return 0
	}
	return dsp.NthSmallest(variances, len(variances)/2)
}

// withoutOutliers drops the windows whose level a knock, the last cut's exit or
// a reset of the amplifier has moved far from the others'.
func withoutOutliers(windows []chunk.Moments, noise float64) []chunk.Moments {
	const limit = 9 // median absolute deviations, about 6σ
	if len(windows) < minWindows || noise == 0 {
		return windows
	}
	values := make([]float64, len(windows))
	for i, w := range windows {
		values[i] = w.Mean
	}
	median := dsp.NthSmallest(values, len(values)/2)
	for i := range values {
		values[i] = math.Abs(values[i] - median)
	}
	farthest := max(limit*dsp.NthSmallest(values, len(values)/2), math.Sqrt(noise))
	return slices.DeleteFunc(windows, func(w chunk.Moments) bool { return math.Abs(w.Mean-median) > farthest })
}

// zeroAt returns the channel's zero at a time in the cut, and its standard error.
// level is what the channel read then.
func (ch *channel) zeroAt(timeS, level float64) (value, stdError float64, ok bool) {
	const (
		// The air before and after the cut is not comparable if its variance differs by more than this factor.
		maxVarianceRatio = 3
		// A slow channel shows no vibration, so a change of over this share of the load is taken for rubbing.
		slowRubbingShare = 0.1
	)
	before, after := ch.before, ch.after
	switch change := after.value - before.value; {
	case ch.unzeroed:
		return 0, 0, true
	case !before.seen && !after.seen:
		return 0, 0, false
	case !before.seen:
		return after.value, math.Hypot(after.stdError, math.Sqrt(after.variance)/2), true
	case !after.seen:
		// Until the end, the drift can only be guessed from that before the cut.
		return before.value, math.Hypot(before.stdError, before.halfChange*math.Sqrt(1+math.Abs(timeS-before.atS))), true
	case after.variance > maxVarianceRatio*before.variance,
		before.noise > 0 && (after.noise > maxVarianceRatio*before.noise || before.noise > maxVarianceRatio*after.noise),
		ch.rateHz < detect.FastHz && math.Abs(change) > slowRubbingShare*math.Abs(level-before.value):
		// The tool still rubs, or the coolant has been switched. The level after the
		// cut is then not its zero, but bounds the error.
		return before.value, math.Hypot(before.stdError, change/2), true
	default:
		// The zero may have moved at any time in between: a uniform distribution.
		value = before.value + change*(timeS-before.atS)/(after.atS-before.atS)
		return value, math.Hypot(math.Hypot(before.stdError, after.stdError)/2, change/math.Sqrt(12)), true
	}
}

// zeroedInMetal reports whether what was taken for the air before a stream's first
// cut was the tool's entry: after the cut the channel is quieter, and its level falls well below that zero.
func (ch *channel) zeroedInMetal(level chunk.Moments) bool {
	const quieter, fallShare, fallSigmas = 2, 0.25, 3
	load, fall := level.Mean-ch.before.value, ch.before.value-ch.after.value
	return detect.HasLevel(ch.role) && level.Count > 0 && ch.after.seen && ch.before.variance > quieter*ch.after.variance &&
		fall/load > fallShare && math.Abs(fall) > fallSigmas*math.Sqrt(ch.after.variance)
}
