package steady_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/result"
	"cutwatch/sample"
)

// The simulator's plants have several modes, a converter's filter, hum and drift.
func TestSimulatedKeywaysHolesAndChips(t *testing.T) {
	const cuts = 48
	squares := 0.0
	for seed := range uint64(cuts) {
		random := rand.New(rand.NewPCG(seed, 3))
		between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
		l := lathe{isShaft: seed%2 == 1, roles: strain, speedRPM: between(600, 2000), lengthMM: between(120, 190)}
		if l.isShaft {
			l.roles, l.lengthMM = force, between(320, 520)
		}
		var cycle simulate.Cycle
		switch seed % 3 {
		case 0:
			cycle.Keyway.Size = between(0.08, 0.4)
		case 1:
			cycle.CrossHole = simulate.Disturbance{Size: between(0.1, 0.3), ForS: between(0.8, 2)}
		default:
			cycle.ChipBreaking = simulate.Disturbance{Size: between(0.2, 0.6), Hz: between(120, 600)}
		}
		j, _, _, _ := l.structure(t)
		blocks, truths, err := simulate.Record(j, simulate.Options{Seed: seed, CutS: 4, Roles: append([]sample.Role{sample.Tacho}, l.roles...), Cycle: cycle})
		if err != nil {
			t.Fatal(err)
		}
		cut, wantUM := onlyCut(t, j, blocks...), truths[0].RoundnessUM
		p := cut.RoundnessUM
		if p == nil || p.Verdict != result.Pass || wantUM < p.Low || wantUM > p.High || isNotedAsInterrupted(cut) != (cycle.ChipBreaking.Size == 0) {
			t.Fatalf("seed %d: roundness %+v, want %.2f; notes %q", seed, p, wantUM, cut.Notes)
		}
		relError := p.Value/wantUM - 1
		squares += relError * relError
	}
	if rms := math.Sqrt(squares / cuts); rms > 0.1 {
		t.Errorf("the roundness is off by %.0f%% RMS", 100*rms)
	}
}
