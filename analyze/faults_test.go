package analyze_test

import (
	"math"
	"strings"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

func undecidedBecause(t *testing.T, cut result.Cut, words string) {
	t.Helper()
	if p := cut.RoundnessUM; p == nil || p.Verdict != result.Undecided || !strings.Contains(p.Reason, words) {
		t.Errorf("want roundness undecided because of %q: %s", words, show(p))
	}
}

// strainOf returns a simulated bore whose strain has no offset, and that strain's mean in the cut.
func strainOf(t *testing.T, j *job.Job) (blocks []sample.Block, level float64) {
	blocks, _ = record(t, j, simulate.Options{CutS: 3, IdleS: 1, Sensors: simulate.Sensors{Drift: simulate.None}})
	var idle, count float64
	edit(blocks, func(role sample.Role, timeS, v float64) float64 {
		if role == sample.StrainRadial && timeS < 0.5 {
			idle, count = idle+v, count+1
		} else if role == sample.StrainRadial && timeS >= 2 && timeS < 2.5 {
			level += v
		}
		return v
	})
	return onStrain(blocks, func(_, v float64) float64 { return v - idle/count }), (level - idle) / count
}

func onStrain(blocks []sample.Block, change func(timeS, value float64) float64) []sample.Block {
	return edit(blocks, func(role sample.Role, timeS, v float64) float64 {
		if role == sample.StrainRadial {
			return change(timeS, v)
		}
		return v
	})
}

func TestAFaultyChannelIsNamed(t *testing.T) {
	j := barJob(t)
	blocks, level := strainOf(t, j)
	for name, c := range map[string]struct {
		change func(timeS, value float64) float64
		words  string
	}{
		"clipped without a flag": {func(_, v float64) float64 { return min(v, 1.15*level) }, "clips at"},
		"reversed and clipped":   {func(_, v float64) float64 { return max(-v, -1.15*level) }, "clips at"},
		"saturated":              {func(_, v float64) float64 { return min(v, level/10) }, "is stuck"},
		"scaled by 1000":         {func(_, v float64) float64 { return 1000 * v }, "scale and unit"},
	} {
		t.Run(name, func(t *testing.T) {
			cut := analyse(t, j, onStrain(blocks, c.change)).only(t)
			neverPasses(t, cut)
			undecidedBecause(t, cut, c.words)
		})
	}

	t.Run("a coarse converter is no fault", func(t *testing.T) {
		step := level / 8
		cut := analyse(t, j, onStrain(blocks, func(_, v float64) float64 { return step * math.Round(v/step) })).only(t)
		if !cut.Fit.OK {
			t.Errorf("rejected: %s", cut.Fit.Reason)
		}
	})
	t.Run("AC-coupled", func(t *testing.T) {
		whole := func(o *analyze.Options) { o.Whole = true }
		var steady []sample.Block
		for _, b := range onStrain(blocks, func(_, v float64) float64 { return v - 0.98*level }) {
			if b.StartS > 1.5 && b.EndS < 3.7 {
				steady = append(steady, b)
			}
		}
		undecidedBecause(t, analyse(t, j, steady, whole).only(t), "no mean load")
	})
}

func TestAConstantNeverPasses(t *testing.T) {
	blocks := synthetic(sample.ForceRadial, 5000, 3, func(float64) float64 { return 50 })
	cut := analyse(t, shaftJob(t), blocks, func(o *analyze.Options) { o.Whole = true }).only(t)
	if neverPasses(t, cut); !strings.Contains(cut.Fit.Reason, "is stuck") {
		t.Errorf("the reason is %q", cut.Fit.Reason)
	}
}

func TestATachoWithTwoMarksLeavesRoundnessUndecided(t *testing.T) {
	j := barJob(t)
	blocks, _ := record(t, j, simulate.Options{CutS: 3})
	j.Cutting.SpeedRPM /= 2
	undecidedBecause(t, analyse(t, j, blocks).only(t), "one pulse a revolution")
}
