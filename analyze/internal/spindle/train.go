package spindle

import "math"

// maxGapTurns is the most revolutions that may pass between two accepted
// pulses. More would bridge longer dropouts, but risk miscounting them.
const maxGapTurns = 8

// pulseTrain is a sequence of pulses that lie whole revolutions apart.
type pulseTrain struct {
	lastPulseS, periodS float64
	// matches counts the pulses accepted after the first, and turns the revolutions that they span.
	matches, turns int
	// A step is the interval between two accepted pulses. The last step spans stepTurns
	// revolutions from stepStartS, when the period was stepPeriodS. It is provisional, since a
	// better pulse may still replace its last one. stepTurns is zero once the step is final.
	stepTurns               int
	stepStartS, stepPeriodS float64
}

// accept extends the train with a pulse that fits it, and returns how many
// revolutions that added, or zero. A pulse that fits the provisional step better
// than the one already accepted replaces that one, and adds none.
func (t *pulseTrain) accept(pulseS float64) int {
	// A pulse may be off its expected time by this share of a revolution, and by
	// more for each revolution since the last. Wider limits would follow a faster
	// change of speed, but accept more stray pulses.
	const toleranceTurns, tolerancePerTurn = 0.035, 0.03

	expectedS := t.stepStartS + float64(t.stepTurns)*t.stepPeriodS
	if t.stepTurns > 0 && math.Abs(pulseS-expectedS) < math.Abs(t.lastPulseS-expectedS) {
		t.endStepAt(pulseS)
		return 0
	}
	turns := (pulseS - t.lastPulseS) / t.periodS
	whole := math.Round(turns)
	if whole < 1 || whole > maxGapTurns || math.Abs(turns-whole) > toleranceTurns+tolerancePerTurn*whole {
		return 0
	}
	t.stepTurns, t.stepStartS, t.stepPeriodS = int(whole), t.lastPulseS, t.periodS
	t.matches, t.turns = t.matches+1, t.turns+t.stepTurns
	t.endStepAt(pulseS)
	return t.stepTurns
}

// endStepAt ends the provisional step at a pulse, and updates the period.
func (t *pulseTrain) endStepAt(pulseS float64) {
	// The weight of the new measurement trades jitter against lag behind a changing speed.
	const smoothing = 0.4
	measuredS := (pulseS - t.stepStartS) / float64(t.stepTurns)
	t.lastPulseS, t.periodS = pulseS, min(max((1-smoothing)*t.stepPeriodS+smoothing*measuredS, minPeriodS), maxPeriodS)
}

// score is highest for the true period. Twice that period matches only half of the pulses,
// and half that period is penalised for a missing pulse in every other revolution.
func (t *pulseTrain) score() float64 {
	// A higher penalty would favour twice the period where many pulses are missed.
	const missingPulsePenalty = 0.45
	return float64(t.matches) - missingPulsePenalty*float64(t.turns-t.matches)
}
