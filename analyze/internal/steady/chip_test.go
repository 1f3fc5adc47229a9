package steady_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"cutwatch/result"
)

func TestChipBreakingIsOrdinaryCutting(t *testing.T) {
	for _, chipHz := range []float64{130, 240, 340, 480, 900} {
		for name, l := range map[string]lathe{
			"shaft's force":        {isShaft: true, roles: force, chipShare: 0.35},
			"fast sampling":        {isShaft: true, roles: force, chipShare: 0.6, rateHz: 24000},
			"shaft's displacement": {isShaft: true, roles: displacement, chipShare: 0.35},
			"bar's strain":         {roles: strain, chipShare: 0.35},
			"short bar's strain":   {roles: strain, chipShare: 0.6, lengthMM: 120},
		} {
			t.Run(fmt.Sprint(name, " at ", chipHz), func(t *testing.T) {
				l.chipHz = chipHz
				cut, truth := l.cut(t)
				// Chips that break near the mode's frequency merge with its peak, and pull it.
				wantJudged(t, cut, truth, 0.04)
				if isNotedAsInterrupted(cut) || len(cut.Fit.Findings) > 0 {
					t.Errorf("%q, %q", cut.Notes, cut.Fit.Findings)
				}
			})
		}
	}
}

// Chips of an even length make a peak that is more prominent than the bar's, where a loose clamp would put the mode.
func TestThePeakOfChipBreakingIsNotTakenForTheMode(t *testing.T) {
	for _, l := range []lathe{{chipHz: 290}, {chipHz: 470}, {chipHz: 420, lengthMM: 120}, {chipHz: 850, modeShare: 0.65}} {
		t.Run(fmt.Sprint(l.chipHz), func(t *testing.T) {
			l.roles, l.chipShare, l.chipScatter = strain, 0.5, 0.07
			cut, truth := l.cut(t)
			wantJudged(t, cut, truth, 0.04)
		})
	}
}

func TestChipBreakingIsNoShockToAnAccelerometer(t *testing.T) {
	for _, l := range []lathe{{chipHz: 120}, {chipHz: 300}, {isShaft: true, chipHz: 100}, {isShaft: true, chipHz: 240}} {
		l.roles, l.chipShare = accel, 0.5
		if cut, _ := l.cut(t); cut.RoundnessUM == nil || cut.RoundnessUM.Verdict != result.Pass {
			t.Errorf("at %g Hz: %+v", l.chipHz, cut.RoundnessUM)
		}
	}
}

func TestAForceThatRingsIsStillRefused(t *testing.T) {
	for _, ringHz := range []float64{150, 240, 900} {
		// A resonance of 4% damping, driven by noise.
		random, omega := rand.New(rand.NewPCG(1, 2)), 2*math.Pi*ringHz
		var lastS, share, velocity float64
		ring := func(timeS float64) float64 {
			stepS := timeS - lastS
			velocity += -stepS*omega*(omega*share+0.08*velocity) + 0.04*omega*math.Sqrt(omega*stepS)*random.NormFloat64()
			lastS, share = timeS, share+stepS*velocity
			return share
		}
		if cut, _ := (lathe{isShaft: true, roles: force, extraForce: ring}).cut(t); !strings.Contains(cut.Fit.Reason, "the force rings") {
			t.Errorf("at %g Hz: %+v", ringHz, cut.Fit)
		}
	}
}

func TestIndependentlySimulatedChipBreakingFits(t *testing.T) {
	if cut := outsideCut(t, "chip-breaking"); !cut.Fit.OK || cut.RoundnessUM.Reason != "" || cut.SizeUM.Verdict != result.Pass {
		t.Errorf("%+v, %+v", cut.Fit, cut.RoundnessUM)
	}
}
