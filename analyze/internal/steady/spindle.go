package steady

import (
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/condition"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/spindle"
)

// findSpindle takes the revolutions from the tacho, or else searches the
// signals for a spectral line near the nominal speed.
func (a *Analysis) findSpindle(signals []*condition.Signal, chunks []*chunk.Chunk, turns []spindle.Revolution) {
	var periodsS []float64
	for _, turn := range turns {
		if turn.Measured && turn.EndS > a.startS {
			periodsS = append(periodsS, turn.EndS-turn.StartS)
		}
	}
	if a.hasTacho = len(periodsS) > 0; a.hasTacho {
		a.locked = true
		slices.Sort(periodsS)
		a.periodS = periodsS[len(periodsS)/2]
		a.AddTurns(turns)
		return
	}
	if a.NominalRPM == 0 {
		return
	}
	if a.Earlier != nil && a.Earlier.Locked() {
		a.NominalRPM = a.Earlier.SpeedRPM()
	}
	a.periodS = 60 / a.NominalRPM
	impactsPerRev := model.TraitsOf(a.Job).ImpactsPerRev
	try := func(s *condition.Signal) {
		if s == nil || !a.resolvesRevolution(s) || a.Locked() {
			return
		}
		if line := spindle.NewHarmonicTracker(s.Track, s.BridgedEnd, a.NominalRPM, impactsPerRev, s.HumHz()); a.line == nil || line.Locked() {
			a.line, a.speedSignal, a.locked = line, s, line.Locked()
		}
	}
	for _, s := range signals {
		try(s)
	}
	for _, role := range a.Present {
		if !a.Locked() && !slices.Contains(a.Reads, role) {
			try(a.newSignal(chunks, role))
		}
	}
	if a.line == nil {
		return
	}
	if a.turns = a.line.Take(a.speedSignal.Track, a.speedSignal.BridgedEnd); len(a.turns) > 0 {
		a.periodS = (a.turns[len(a.turns)-1].EndS - a.turns[0].StartS) / float64(len(a.turns))
	}
}
