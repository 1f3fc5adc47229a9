package spindle

import (
	"math"
	"slices"
	"sort"
)

// speedHistoryS is how far back [Tacho.SpeedHzAt] can look.
const speedHistoryS = 2

// addMeasured appends a revolution to the history of speeds. It drops the oldest once that
// is older than speedHistoryS, and all of them if there is a gap before the new one.
func (t *Tacho) addMeasured(turn Revolution) {
	const minKept = 4
	if n := len(t.measured); n > 0 && math.Abs(t.measured[n-1].EndS-turn.StartS) > minPeriodS {
		t.measured = t.measured[:0]
	}
	if len(t.measured) > minKept && t.measured[0].EndS < turn.EndS-speedHistoryS {
		t.measured = slices.Delete(t.measured, 0, 1)
	}
	t.measured = append(t.measured, turn)
}

// SpeedHzAt returns the revolutions a second at a recent time, or zero if there is
// no steady train of pulses. Unlike [Tacho.PeriodS] it does not lag a changing speed,
// since it fits a straight line to the speeds of the nearest revolutions.
func (t *Tacho) SpeedHzAt(timeS float64) float64 {
	// More revolutions would average out more jitter, but blur the spindle's wobble.
	const spanS, minTurns = 0.3, 3
	if !t.isLocked {
		return 0
	}
	count := max(minTurns, int(spanS/t.train.periodS))
	if len(t.measured) < minTurns {
		return 1 / t.train.periodS
	}
	at := sort.Search(len(t.measured), func(i int) bool { return t.measured[i].EndS > timeS })
	from := max(0, min(at-count/2, len(t.measured)-count))
	var n, sumX, sumY, sumXX, sumXY float64
	for _, turn := range t.measured[from:min(from+count, len(t.measured))] {
		x, y := (turn.StartS+turn.EndS)/2-timeS, 1/(turn.EndS-turn.StartS)
		n, sumX, sumY, sumXX, sumXY = n+1, sumX+x, sumY+y, sumXX+x*x, sumXY+x*y
	}
	return (sumY*sumXX - sumX*sumXY) / (n*sumXX - sumX*sumX)
}
