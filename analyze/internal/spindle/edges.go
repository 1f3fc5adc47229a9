package spindle

import (
	"math"

	"cutwatch/analyze/internal/chunk"
)

// edges finds the rising edges of a sampled tacho of unknown levels and polarity.
type edges struct {
	off, armed bool
	low, high  float64
	level      chunk.Moments // of the last second or so
	previous   float64
	found      []float64
}

// find returns the run's edges. wereNoise says that the signal has just shown
// a far greater swing, so that the edges before were not pulses.
func (e *edges) find(run *chunk.Run) (timesS []float64, wereNoise bool) {
	if run.Count == 0 {
		return nil, false
	}
	if e.level.Count == 0 {
		e.low, e.high = run.Mean, run.Mean
	}
	e.level.Count *= 1 - chunk.TickS
	e.level.Add(run.Moments)
	// The extremes close in slowly, so that one spike does not blind the tacho for good.
	before, rest := e.high-e.low, e.level.Mean
	e.high += (rest - e.high) * chunk.TickS / (2 * longestS)
	e.low += (rest - e.low) * chunk.TickS / (2 * longestS)
	for _, v := range run.Values {
		if v > e.high {
			e.high = v
		} else if v < e.low {
			e.low = v
		}
	}
	swing := e.high - e.low
	on := e.low + swing/2
	if math.Abs(rest-on) < swing/4 && e.level.Variance < swing*swing/20 {
		on = (rest + e.high) / 2 // an inductive pick-up rests in the middle, and swings both ways
	}
	e.found = e.found[:0]
	for i, v := range run.Values {
		if v < on-swing/5 {
			e.armed = true
		} else if v > on && e.armed {
			e.armed = false
			share := (v - on) / (v - e.previous)
			if !(share >= 0 && share <= 1) {
				share = 1 // the sample before was missed
			}
			e.found = append(e.found, run.FirstS+(float64(i)-share)/run.RateHz)
		}
		e.previous = v
	}
	return e.found, swing > 4*before
}

// isHum reports whether edges of a period are those of an open input that picks up the mains.
func (e *edges) isHum(periodS float64) bool {
	// A sine's variance is an eighth of its squared swing, and a square wave's a quarter.
	shape := e.level.Variance / ((e.high - e.low) * (e.high - e.low))
	mains := math.Abs(periodS*50-1) < 0.03 || math.Abs(periodS*60-1) < 0.03
	return !e.off && mains && shape > 0.06 && shape < 0.13 && math.Abs(e.level.Mean-(e.high+e.low)/2) < (e.high-e.low)/8
}
