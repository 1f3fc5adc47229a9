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
	// zeroWindow is 0.1 s. It holds whole cycles of 50 Hz and 60 Hz, so hum averages to 0.
	zeroWindow = chunk.PerSecond / 10
	// independentSamples caps how many samples count as independent where there are too few windows to measure the scatter.
	independentSamples = 100
	// minWindows is the fewest windows whose scatter gives a usable standard error.
	minWindows = 4
)

// zero is a sensor's zero offset: its level with the tool in the air (out of the metal).
type zero struct {
	seen     bool
	atS      float64
	value    float64
	stdError float64
	variance float64 // of the samples
	// noise is the median variance within a chunk, which slow drift does not raise. It is 0 if
	// unknown.
	noise float64
	// halfChange is the mean of the later half of the idle signal minus that of the earlier
	// half.
	halfChange float64
}

// measureZero takes a role's level from chunks in the air.
func measureZero(air detect.Chunks, role sample.Role) zero {
	if len(air) == 0 {
		return zero{}
	}
	// Divide the chunks into whole windows, counting back from the last. The latest window is
	// used even if it is incomplete.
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

// medianChunkVariance returns the median of a role's variance within each chunk, or 0 if no
// chunk has enough samples.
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

// withoutOutliers drops the windows whose mean is far from the median, as after a knock, the
// previous cut's exit or a reset of the amplifier.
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
		// A slow channel shows no vibration, so a change of its zero by more than this
		// fraction of the load is attributed to rubbing.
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
		// Until the cut ends, the drift can only be extrapolated from the drift before it.
		return before.value, math.Hypot(before.stdError, before.halfChange*math.Sqrt(1+math.Abs(timeS-before.atS))), true
	case after.variance > maxVarianceRatio*before.variance,
		before.noise > 0 && (after.noise > maxVarianceRatio*before.noise || before.noise > maxVarianceRatio*after.noise),
		ch.rateHz < detect.FastHz && math.Abs(change) > slowRubbingShare*math.Abs(level-before.value):
		// The tool still rubs, or the coolant has been switched on or off. The level after the
		// cut is then not a valid zero, but the change bounds the error.
		return before.value, math.Hypot(before.stdError, change/2), true
	default:
		// Interpolate linearly. The zero may have moved at any time in between, so the error
		// is modelled as uniform, with a standard deviation of change/√12.
		value = before.value + change*(timeS-before.atS)/(after.atS-before.atS)
		return value, math.Hypot(math.Hypot(before.stdError, after.stdError)/2, change/math.Sqrt(12)), true
	}
}

// zeroedInMetal reports whether the zero before a stream's first cut was really measured
// during the tool's entry. The signs are that after the cut the variance is lower, and the
// level is well below that zero.
func (ch *channel) zeroedInMetal(level chunk.Moments) bool {
	const quieter, fallShare, fallSigmas = 2, 0.25, 3
	load, fall := level.Mean-ch.before.value, ch.before.value-ch.after.value
	return detect.HasLevel(ch.role) && level.Count > 0 && ch.after.seen && ch.before.variance > quieter*ch.after.variance &&
		fall/load > fallShare && math.Abs(fall) > fallSigmas*math.Sqrt(ch.after.variance)
}
