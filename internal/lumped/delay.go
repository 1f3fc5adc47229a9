package lumped

// DelayLine records a signal against spindle angle, for the regenerative terms
// in which a chip depends on the pass before it. The zero value is empty.
type DelayLine struct {
	points []point
	oldest int
}

type point struct{ turns, value float64 }

// Add records the value at the angle turns, which must exceed the last angle added.
func (l *DelayLine) Add(turns, value float64) { l.points = append(l.points, point{turns, value}) }

// At interpolates the value at an angle, and forgets what lies before it.
// Before the first angle recorded, the value is zero.
func (l *DelayLine) At(turns float64) float64 {
	if l.oldest > len(l.points)/2 {
		l.points, l.oldest = l.points[:copy(l.points, l.points[l.oldest:])], 0
	}
	if len(l.points)-l.oldest < 2 || l.points[l.oldest].turns > turns {
		return 0
	}
	for l.oldest+2 < len(l.points) && l.points[l.oldest+1].turns <= turns {
		l.oldest++
	}
	a, b := l.points[l.oldest], l.points[l.oldest+1]
	return a.value + (b.value-a.value)*(turns-a.turns)/(b.turns-a.turns)
}
