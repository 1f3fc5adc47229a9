// Package spindle finds the spindle's revolutions, from a tacho that misses
// and doubles pulses, or else from a line in the signal.
package spindle

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/sample"
)

// Turn is one revolution. It is Sure if its angle was measured, and not
// carried on from the last known speed.
type Turn struct {
	StartS, EndS float64
	Sure         bool
}

// A revolution takes between these times: 60,000 and 5 rpm.
const shortestS, longestS = 0.001, 12

const (
	// lostTurns without a believable pulse end the lock.
	lostTurns = 8
	// mostPulses are looked back on to find the speed.
	mostPulses = 24
)

// Tacho turns pulses into revolutions. The zero value is ready.
type Tacho struct {
	edges  edges
	pulses []float64 // the latest, believed or not
	train  train
	locked bool
	// surprises counts the pulses that were stray or missing since the last review.
	surprises int
	reviewedS float64
	turns     []Turn
}

// train is a row of pulses that come whole revolutions apart.
type train struct {
	atS, periodS float64
	hits, turns  int
	// The last step took so many whole revolutions from fromS, at fromPeriodS.
	whole              int
	fromS, fromPeriodS float64
}

// believe moves on to a pulse that fits the train, and returns how many
// revolutions that took, or zero. A pulse that fits the last step better than
// the one believed replaces that.
func (t *train) believe(pulseS float64) int {
	if dueS := t.fromS + float64(t.whole)*t.fromPeriodS; t.whole > 0 && math.Abs(pulseS-dueS) < math.Abs(t.atS-dueS) {
		t.land(pulseS)
		return 0
	}
	turns := (pulseS - t.atS) / t.periodS
	whole := math.Round(turns)
	if whole < 1 || whole > lostTurns || math.Abs(turns-whole) > 0.035+0.03*whole {
		return 0
	}
	t.whole, t.fromS, t.fromPeriodS = int(whole), t.atS, t.periodS
	t.hits, t.turns = t.hits+1, t.turns+t.whole
	t.land(pulseS)
	return t.whole
}

func (t *train) land(pulseS float64) {
	measuredS := (pulseS - t.fromS) / float64(t.whole)
	t.atS, t.periodS = pulseS, min(max(0.6*t.fromPeriodS+0.4*measuredS, shortestS), longestS)
}

// score favours the true period: twice it explains half the pulses, and half
// of it leaves every other revolution without one.
func (t *train) score() float64 { return float64(t.hits) - 0.45*float64(t.turns-t.hits) }

// PeriodS returns the time of a revolution, or zero if there is no steady train of pulses.
func (t *Tacho) PeriodS() float64 {
	if !t.locked {
		return 0
	}
	return t.train.periodS
}

// Take returns the revolutions found since the last call.
func (t *Tacho) Take() []Turn {
	turns := t.turns
	t.turns = nil
	return turns
}

// Add takes the next tick. Pulses given as times are preferred to a sampled tacho.
func (t *Tacho) Add(tick *chunk.Chunk) {
	pulses := tick.PulsesS
	if len(pulses) > 0 {
		t.edges.off = true
	} else if run := tick.Run(sample.Tacho); run != nil && !t.edges.off {
		var wereNoise bool
		if pulses, wereNoise = t.edges.find(run); wereNoise {
			*t = Tacho{edges: t.edges}
		}
	}
	for _, pulseS := range pulses {
		t.pulse(pulseS)
	}
	const reviewS = 0.1 // bounds the work that a channel of noise can cause
	if nowS := tick.EndS(); len(pulses) > 0 && (!t.locked || t.surprises >= 3) && math.Abs(nowS-t.reviewedS) > reviewS {
		t.reviewedS, t.surprises = nowS, 0
		t.review()
	}
	if tick.EndS()-t.train.atS > t.train.periodS/2 {
		t.give(&t.train)
	}
	for t.train.periodS > 0 && tick.EndS()-t.train.atS > (lostTurns+0.5)*t.train.periodS {
		t.turns = append(t.turns, Turn{t.train.atS, t.train.atS + t.train.periodS, false})
		t.train.atS += t.train.periodS
		t.locked = false
	}
}

func (t *Tacho) pulse(pulseS float64) {
	if n := len(t.pulses); n > 0 && pulseS-t.pulses[n-1] < shortestS/2 {
		return
	} else if n == mostPulses {
		t.pulses = slices.Delete(t.pulses, 0, 1)
	}
	t.pulses = append(t.pulses, pulseS)
	if t.locked && t.follow(pulseS) != 1 {
		t.surprises++
	}
}

// follow offers a pulse to the train, and notes the revolutions that it ends.
func (t *Tacho) follow(pulseS float64) int {
	before := t.train
	count := t.train.believe(pulseS)
	if count > 0 {
		t.give(&before)
	}
	return count
}

// give notes the revolutions of a train's last step, which can then no longer change.
func (t *Tacho) give(step *train) {
	fromS := step.fromS
	for left := step.whole; left > 0; left-- {
		endS := step.atS - (step.atS-fromS)*float64(left-1)/float64(left)
		t.turns = append(t.turns, Turn{fromS, endS, true})
		fromS = endS
	}
	step.whole = 0
}

// review finds the train that best explains the latest pulses, and locks on to
// it unless it is the one already followed.
func (t *Tacho) review() {
	var best, start train
	for i, fromS := range t.pulses {
		for _, toS := range t.pulses[i+1 : min(i+4, len(t.pulses))] {
			first := train{atS: fromS, periodS: toS - fromS}
			candidate := first
			for _, pulseS := range t.pulses[i+1:] {
				candidate.believe(pulseS)
			}
			if candidate.score() > best.score() && first.periodS >= shortestS && first.periodS <= longestS {
				best, start = candidate, first
			}
		}
	}
	// A few pulses are enough only if they are flawless.
	flawless := best.hits >= 3 && best.hits == best.turns && best.hits == len(t.pulses)-1
	sound := best.score() >= 6 && 3*best.hits > len(t.pulses)
	if t.train.periodS > 0 && best.periodS > 1.7*t.train.periodS {
		sound = sound && best.score() >= 10 // no spindle slows down that suddenly
	}
	switch {
	case t.edges.isHum(best.periodS), t.locked && 3*best.hits < len(t.pulses):
		t.locked = false
		return
	case !flawless && !sound, t.locked && math.Abs(best.periodS/t.train.periodS-1) < 0.1 && math.Abs(best.atS-t.train.atS) < shortestS:
		return
	}
	// The revolutions already given out stand, so the new train takes over after them.
	for _, pulseS := range t.pulses {
		if t.train.periodS > 0 && start.atS < t.train.atS {
			start.believe(pulseS)
		}
	}
	if t.train.periodS > 0 && start.atS < t.train.atS {
		t.reviewedS, t.surprises, t.locked = 0, 0, false
		return
	}
	t.give(&t.train)
	start.whole = 0
	t.train, t.locked = start, true
	for _, pulseS := range t.pulses {
		t.follow(pulseS)
	}
}
