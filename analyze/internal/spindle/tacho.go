package spindle

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/sample"
)

// maxPulses is how many of the latest pulses are searched for the speed. More
// would tolerate more faulty pulses, but be slower to show a change of speed.
const maxPulses = 24

// Tacho turns pulses into revolutions. The zero value is ready to use.
type Tacho struct {
	edges    edgeDetector
	pulsesS  []float64 // the latest pulses, accepted or not
	train    pulseTrain
	isLocked bool
	// faults counts the stray pulses, and those that followed missing ones, since the last search.
	faults      int
	lastSearchS float64
	turns       []Revolution // not yet returned by Take
	// measured holds the latest revolutions that pulses have timed, whether or not Take has
	// returned them.
	measured []Revolution
}

// PeriodS returns the time of a revolution, or zero if there is no steady train of pulses.
func (t *Tacho) PeriodS() float64 {
	if !t.isLocked {
		return 0
	}
	return t.train.periodS
}

// Take returns the revolutions found since the last call.
func (t *Tacho) Take() []Revolution {
	turns := t.turns
	t.turns = nil
	return turns
}

// Add takes the next chunk. Pulses given as times are preferred to a sampled tacho.
func (t *Tacho) Add(c *chunk.Chunk) {
	const (
		// After this many faulty pulses, the train being followed may be the wrong one.
		faultsBeforeSearch = 3
		// This interval bounds the work that a channel of noise can cause.
		minSearchIntervalS = 0.1
	)
	pulsesS := c.PulsesS
	if len(pulsesS) > 0 {
		t.edges.isDisabled = true
	} else if run := c.Run(sample.Tacho); run != nil && !t.edges.isDisabled {
		var earlierWereNoise bool
		if pulsesS, earlierWereNoise = t.edges.find(run); earlierWereNoise {
			*t = Tacho{edges: t.edges}
		}
	}
	for _, pulseS := range pulsesS {
		t.addPulse(pulseS)
	}
	nowS := c.EndS()
	if len(pulsesS) > 0 && (!t.isLocked || t.faults >= faultsBeforeSearch) && math.Abs(nowS-t.lastSearchS) > minSearchIntervalS {
		t.lastSearchS, t.faults = nowS, 0
		t.acquireLock()
	}
	// After 0.5 revolutions, no later pulse can fit better than the last accepted one, so the
	// last step (the interval between two accepted pulses) becomes final.
	if nowS-t.train.lastPulseS > t.train.periodS/2 {
		t.finishStep(&t.train)
	}
	// After too long a gap the lock is lost, and revolutions are extrapolated.
	for t.train.periodS > 0 && nowS-t.train.lastPulseS > (maxGapTurns+0.5)*t.train.periodS {
		t.turns = append(t.turns, Revolution{StartS: t.train.lastPulseS, EndS: t.train.lastPulseS + t.train.periodS, Measured: false})
		t.train.lastPulseS += t.train.periodS
		t.isLocked = false
	}
}

func (t *Tacho) addPulse(pulseS float64) {
	// A pulse this soon after the last is contact bounce at any speed.
	const debounceS = minPeriodS / 2
	if n := len(t.pulsesS); n > 0 && pulseS-t.pulsesS[n-1] < debounceS {
		return
	} else if n == maxPulses {
		t.pulsesS = slices.Delete(t.pulsesS, 0, 1)
	}
	t.pulsesS = append(t.pulsesS, pulseS)
	if t.isLocked && t.extendTrain(pulseS) != 1 {
		t.faults++
	}
}

// extendTrain offers a pulse to the train, and returns how many revolutions it
// added. A new step makes the one before it final.
func (t *Tacho) extendTrain(pulseS float64) int {
	before := t.train
	added := t.train.accept(pulseS)
	if added > 0 {
		t.finishStep(&before)
	}
	return added
}

// finishStep makes a train's provisional step final, and queues its revolutions.
// Those without a pulse of their own share the step's time equally.
func (t *Tacho) finishStep(train *pulseTrain) {
	startS := train.stepStartS
	for remaining := train.stepTurns; remaining > 0; remaining-- {
		endS := train.lastPulseS - (train.lastPulseS-startS)*float64(remaining-1)/float64(remaining)
		t.turns = append(t.turns, Revolution{StartS: startS, EndS: endS, Measured: true})
		t.addMeasured(Revolution{StartS: startS, EndS: endS, Measured: true})
		startS = endS
	}
	train.stepTurns = 0
}

// bestTrain returns the periodic pulse train that best fits the latest pulses. best is its
// state after its last pulse, and start its state at its first pulse.
func (t *Tacho) bestTrain() (best, start pulseTrain) {
	// Each pulse is paired with this many that follow it to give a trial period,
	// which allows for two stray pulses between two true ones.
	const successors = 3
	for i, fromS := range t.pulsesS {
		for _, toS := range t.pulsesS[i+1 : min(i+1+successors, len(t.pulsesS))] {
			first := pulseTrain{lastPulseS: fromS, periodS: toS - fromS}
			candidate := first
			for _, pulseS := range t.pulsesS[i+1:] {
				candidate.accept(pulseS)
			}
			if candidate.score() > best.score() && first.periodS >= minPeriodS && first.periodS <= maxPeriodS {
				best, start = candidate, first
			}
		}
	}
	return best, start
}

// acquireLock locks on to the train that best explains the latest pulses, unless
// that train is unconvincing or is the one already followed.
func (t *Tacho) acquireLock() {
	// Lower limits would lock sooner, but more often on to a wrong period.
	const (
		// A few pulses are enough if none is stray or missing.
		minFlawlessMatches = 3
		// Otherwise a train needs a score of minScore, and must match more than
		// 1/maxPulsesPerMatch of the pulses.
		minScore, maxPulsesPerMatch = 6, 3
		// No spindle slows down suddenly by the factor suddenSlowdown. Missed pulses
		// are the likelier cause, so such a train needs a higher score.
		suddenSlowdown, minSlowdownScore = 1.7, 10
		// Two trains that end on the same pulse are the same if their periods agree within this share.
		samePeriodTolerance = 0.1
	)
	best, start := t.bestTrain()
	hasTrain := t.train.periodS > 0
	isFlawless := best.matches >= minFlawlessMatches && best.matches == best.turns && best.matches == len(t.pulsesS)-1
	isConvincing := best.score() >= minScore && maxPulsesPerMatch*best.matches > len(t.pulsesS)
	if hasTrain && best.periodS > suddenSlowdown*t.train.periodS {
		isConvincing = isConvincing && best.score() >= minSlowdownScore
	}
	isCurrent := t.isLocked && math.Abs(best.periodS/t.train.periodS-1) < samePeriodTolerance &&
		math.Abs(best.lastPulseS-t.train.lastPulseS) < minPeriodS
	switch {
	case t.edges.isHum(best.periodS), t.isLocked && maxPulsesPerMatch*best.matches < len(t.pulsesS):
		t.isLocked = false
		return
	case !isFlawless && !isConvincing, isCurrent:
		return
	}
	// Revolutions already reported cannot change, so the new train takes over after them.
	for _, pulseS := range t.pulsesS {
		if hasTrain && start.lastPulseS < t.train.lastPulseS {
			start.accept(pulseS)
		}
	}
	if hasTrain && start.lastPulseS < t.train.lastPulseS {
		// The new train has no pulse that late yet. Search again at the next one.
		t.lastSearchS, t.faults, t.isLocked = 0, 0, false
		return
	}
	t.finishStep(&t.train)
	start.stepTurns = 0
	t.train, t.isLocked = start, true
	for _, pulseS := range t.pulsesS {
		t.extendTrain(pulseS)
	}
}
