package analyze

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/sample"
)

// zero is a sensor's idle level.
type zero struct {
	seen       bool
	atS        float64
	value      float64
	stdError   float64
	variance   float64 // of the samples
	noise      float64 // their usual variance within a tick, which no slow change raises; 0 if unknown
	halfChange float64 // from the stretch's first half to its second
}

// measureZero takes a role's level from idle ticks.
func measureZero(ticks []*chunk.Chunk, role sample.Role) zero {
	if len(ticks) == 0 {
		return zero{}
	}
	noise := tickNoise(ticks, role)
	// Whole tenths of a second, counted back from the last tick, hold no hum.
	end := ticks[len(ticks)-1].Index + 1
	var tenths []chunk.Moments
	for from := end - settling; from >= ticks[0].Index || len(tenths) == 0 && from == end-settling; from -= settling {
		rest, tenth := split(ticks, from)
		if level := chunk.MomentsOf(tenth, role); level.Count > 0 {
			tenths = append(tenths, level)
		}
		if ticks = rest; len(ticks) == 0 {
			break
		}
	}
	if len(tenths) == 0 {
		return zero{}
	}
	tenths = undisturbed(tenths, noise)
	all, n := chunk.Sum(tenths), len(tenths)
	z := zero{
		seen: true, atS: (float64(end) - float64(n*settling)/2) * chunk.TickS, noise: noise,
		value: all.Mean, variance: all.Variance, stdError: math.Sqrt(all.Variance / min(all.Count, 100)),
	}
	if n >= 4 {
		var means chunk.Moments
		for _, tenth := range tenths {
			means.Add(chunk.Moments{Count: 1, Mean: tenth.Mean})
		}
		z.stdError = math.Sqrt(means.Variance / float64(n-1))
		z.halfChange = chunk.Sum(tenths[:n/2]).Mean - chunk.Sum(tenths[n/2:]).Mean
	}
	return z
}

// tickNoise returns the median variance within a tick, or 0 for a channel too slow to have one.
func tickNoise(ticks []*chunk.Chunk, role sample.Role) float64 {
	const fewestSamples = 16
	var variances []float64
	for _, tick := range ticks {
		if run := tick.Run(role); run != nil && run.Count >= fewestSamples {
			variances = append(variances, run.Variance)
		}
	}
	if len(variances) == 0 {
		return 0
	}
	return dsp.Ranked(variances, len(variances)/2)
}

// undisturbed drops the stretches whose level a knock, the last cut's tail or
// a reset of the amplifier has moved far from the others'.
func undisturbed(levels []chunk.Moments, noise float64) []chunk.Moments {
	const deviations = 9 // of the median kind, which make six standard ones
	if len(levels) < 4 || noise == 0 {
		return levels
	}
	values := make([]float64, len(levels))
	for i, l := range levels {
		values[i] = l.Mean
	}
	middle := dsp.Ranked(values, len(values)/2)
	for i := range values {
		values[i] = math.Abs(values[i] - middle)
	}
	reach := max(deviations*dsp.Ranked(values, len(values)/2), math.Sqrt(noise))
	return slices.DeleteFunc(levels, func(l chunk.Moments) bool { return math.Abs(l.Mean-middle) > reach })
}

// zeroedInMetal reports whether what was taken for the idle level was the
// tool's entry: after the cut the channel is quieter, and falls well past it.
func (ch *channel) zeroedInMetal() bool {
	load, fall := ch.level.Mean-ch.before.value, ch.before.value-ch.after.value
	return detect.HasLevel(ch.role) && ch.level.Count > 0 && ch.after.seen && ch.before.variance > 2*ch.after.variance &&
		fall/load > 0.25 && fall*fall > 9*ch.after.variance
}
