package spindle

import (
	"math"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/dsp"
)

// edgeDetector finds the rising edges of a sampled tacho of unknown levels and
// polarity. It is a Schmitt trigger whose thresholds follow the signal's range.
type edgeDetector struct {
	isDisabled bool // the stream gives pulse times, so the sampled tacho is ignored
	isArmed    bool // the signal has been below the lower threshold since the last edge
	low, high  float64
	moments    chunk.Moments // of the last second or so
	previous   float64       // the last sample
	edgesS     []float64
}

// find returns the times of the run's edges. earlierWereNoise says that the
// signal's range has just grown so much that the earlier edges were not pulses.
func (e *edgeDetector) find(run *chunk.Run) (timesS []float64, earlierWereNoise bool) {
	const (
		// The extremes decay towards the mean, so that one spike does not disable the
		// tacho for good. The time constant spans two of the slowest revolutions.
		decayS = 2 * maxPeriodS
		// An inductive pick-up rests near the middle of its range, and swings briefly both
		// ways. It is recognised by |mean − midpoint| < range/4 and variance < range²/20.
		inductiveMeanDivisor, inductiveVarianceDivisor = 4, 20
		// A hysteresis of range/5 keeps noise from doubling an edge.
		hysteresisDivisor = 5
		// The range grows by this factor when the first real pulse follows noise.
		firstPulseGrowth = 4
	)
	if run.Count == 0 {
		return nil, false
	}
	if e.moments.Count == 0 {
		e.low, e.high = run.Mean, run.Mean
	}
	e.moments.Count *= 1 - chunk.DurationS
	e.moments.Add(run.Moments)
	previousSwing, mean := e.high-e.low, e.moments.Mean
	e.high += (mean - e.high) * chunk.DurationS / decayS
	e.low += (mean - e.low) * chunk.DurationS / decayS
	for _, v := range run.Values {
		if v > e.high {
			e.high = v
		} else if v < e.low {
			e.low = v
		}
	}
	swing := e.high - e.low
	threshold := e.low + swing/2
	if math.Abs(mean-threshold) < swing/inductiveMeanDivisor && e.moments.Variance < swing*swing/inductiveVarianceDivisor {
		threshold = (mean + e.high) / 2
	}
	e.edgesS = e.edgesS[:0]
	for i, v := range run.Values {
		if v < threshold-swing/hysteresisDivisor {
			e.isArmed = true
		} else if v > threshold && e.isArmed {
			e.isArmed = false
			samplesAgo := (v - threshold) / (v - e.previous)
			if !(samplesAgo >= 0 && samplesAgo <= 1) {
				samplesAgo = 1 // the sample before was missed
			}
			e.edgesS = append(e.edgesS, run.FirstS+(float64(i)-samplesAgo)/run.RateHz)
		}
		e.previous = v
	}
	return e.edgesS, swing > firstPulseGrowth*previousSwing
}

// isHum reports whether edges of the given period come from an open input that
// picks up the mains: a symmetric, roughly sinusoidal wave at 50 or 60 Hz.
func (e *edgeDetector) isHum(periodS float64) bool {
	const (
		// This relative error allows for the jitter of edges on a noisy wave.
		periodTolerance = 0.03
		// The variance of a sine is range²/8, and a smaller fraction with added noise. The
		// variance of a square wave is range²/4.
		minVarianceShare, maxVarianceShare = 0.06, 0.13
		// The mean of hum lies within range/8 of the midpoint. The mean of short pulses does
		// not.
		meanDivisor = 8
	)
	swing := e.high - e.low
	varianceShare := e.moments.Variance / (swing * swing)
	hasMainsPeriod := math.Abs(periodS*dsp.NominalMainsHz[0]-1) < periodTolerance || math.Abs(periodS*dsp.NominalMainsHz[1]-1) < periodTolerance
	isSymmetric := math.Abs(e.moments.Mean-(e.high+e.low)/2) < swing/meanDivisor
	return !e.isDisabled && hasMainsPeriod && varianceShare > minVarianceShare && varianceShare < maxVarianceShare && isSymmetric
}
