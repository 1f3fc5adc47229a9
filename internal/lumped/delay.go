package lumped

// This file remembers where a cutting edge was, for the regenerative
// terms in which a chip depends on the pass before it.

// DelayLine is a signal against spindle angle. The zero value is empty.
type DelayLine struct {
	marks  []mark
	oldest int
}

type mark struct{ turns, value float64 }

// Add notes the value at an angle beyond the last.
func (l *DelayLine) Add(turns, value float64) { l.marks = append(l.marks, mark{turns, value}) }

// At interpolates the value at an angle, and forgets what lies before it.
// Ahead of the first angle noted, the value is zero.
func (l *DelayLine) At(turns float64) float64 {
	if l.oldest > len(l.marks)/2 {
		l.marks, l.oldest = l.marks[:copy(l.marks, l.marks[l.oldest:])], 0
	}
	if len(l.marks)-l.oldest < 2 || l.marks[l.oldest].turns > turns {
		return 0
	}
	for l.oldest+2 < len(l.marks) && l.marks[l.oldest+1].turns <= turns {
		l.oldest++
	}
	a, b := l.marks[l.oldest], l.marks[l.oldest+1]
	return a.value + (b.value-a.value)*(turns-a.turns)/(b.turns-a.turns)
}
