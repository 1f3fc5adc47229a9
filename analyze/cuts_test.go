package analyze_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

// synthetic returns one channel of a function of time, in blocks of a second.
func synthetic(role sample.Role, rateHz float64, seconds int, at func(timeS float64) float64) (blocks []sample.Block) {
	var next int64
	for second := range seconds {
		s := sample.Series{Role: role, RateHz: rateHz, First: next}
		for ; float64(next) < float64(second+1)*rateHz; next++ {
			s.Values = append(s.Values, at(float64(next)/rateHz))
		}
		blocks = append(blocks, sample.Block{StartS: float64(second), EndS: float64(second + 1), Series: []sample.Series{s}})
	}
	return blocks
}

func neverPasses(t *testing.T, cut result.Cut) {
	t.Helper()
	for _, q := range result.Quantities() {
		if p := cut.Prediction(q); p != nil && p.Verdict == result.Pass {
			t.Errorf("%s passes: %s", q, show(cut))
		}
	}
}

func TestAnIdleMachineMakesNoCut(t *testing.T) {
	for _, c := range []struct {
		role    sample.Role
		rateHz  float64
		seconds int
	}{{sample.StrainRadial, 500, 3600}, {sample.ForceRadial, 10, 7200}, {sample.AccelRadial, 2000, 120}, {sample.ForceRadial, 80, 600}} {
		random, walk := rand.New(rand.NewPCG(3, 4)), 0.0
		var r run
		a := analyze.New(r.options(barJob(t)))
		for _, b := range synthetic(c.role, c.rateHz, c.seconds, func(timeS float64) float64 {
			walk += 0.02 * random.NormFloat64() / math.Sqrt(c.rateHz)
			warming := 40*(1-math.Exp(-timeS/600)) + 5*math.Sin(timeS/100)
			return warming + walk + 0.5*math.Sin(2*math.Pi*49.97*timeS) + 0.2*random.NormFloat64()
		}) {
			a.Push(b)
			if fromS, _ := a.Checkpoint(); fromS < b.EndS-6 {
				t.Fatalf("%s: at %g s the checkpoint is still at %g s", c.role, b.EndS, fromS)
			}
		}
		if a.Close(true); len(r.all) > 0 {
			t.Errorf("%s at %g Hz: %s", c.role, c.rateHz, show(r.all[0]))
		}
	}
}

func TestAKnockIsNoCut(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	blocks := synthetic(sample.StrainRadial, 4000, 12, func(timeS float64) float64 {
		since := math.Mod(timeS+1.5, 3)
		return 20*math.Exp(-100*since)*math.Sin(4000*since) + 0.1*random.NormFloat64()
	})
	if r := analyse(t, barJob(t), blocks); len(r.all) > 0 {
		t.Errorf("a cut: %s", show(r.all[0]))
	}
}

func TestTheSpindleStartingIsNoCut(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 12))
	blocks := synthetic(sample.AccelRadial, 2000, 12, func(timeS float64) float64 {
		level := 0.01 + 0.1*min(max(timeS-2, 0), 1)
		if timeS > 7 && timeS < 10 {
			level = 1
		}
		return level * random.NormFloat64()
	})
	for pulseS := 2.1; pulseS < 12; pulseS += 0.05 {
		blocks[int(pulseS)].PulsesS = append(blocks[int(pulseS)].PulsesS, pulseS)
	}
	testenv.Near(t, "duration", analyse(t, nil, blocks).only(t).DurationS, 3, 0.03)
}

func TestALoadAfterMereVibrationIsTheCut(t *testing.T) {
	random := rand.New(rand.NewPCG(13, 14))
	cut := analyse(t, nil, synthetic(sample.ForceRadial, 2000, 9, func(timeS float64) float64 {
		switch {
		case timeS > 4 && timeS < 7:
			return 100 + 5*random.NormFloat64()
		case timeS > 2: // coolant
			return 2 * random.NormFloat64()
		}
		return 0.2 * random.NormFloat64()
	})).only(t)
	testenv.Near(t, "force", value(cut.ForceN.Radial), 100, 0.01)
	testenv.Near(t, "end", cut.End().Sub(time.Time{}).Seconds(), 7, 0.01)
}

func TestAnInterruptedCutIsOneCut(t *testing.T) {
	for _, periodS := range []float64{0.013, 0.15, 0.5} {
		random := rand.New(rand.NewPCG(7, 8))
		cut := analyse(t, nil, synthetic(sample.ForceRadial, 5000, 9, func(timeS float64) float64 {
			force := random.NormFloat64()
			if since := math.Mod(timeS, periodS); timeS > 1.4 && timeS < 7.4 && since < 0.002 {
				force += 200 * math.Sin(math.Pi*since/0.002)
			}
			return force
		})).only(t)
		testenv.Near(t, "duration", cut.DurationS, 6-periodS, 0.03)
		testenv.Near(t, "force", value(cut.ForceN.Radial), 200*2/math.Pi*0.002/periodS, 0.25)
	}
}

func TestEachPartIsOneCut(t *testing.T) {
	j := barJob(t)
	for _, role := range []sample.Role{sample.StrainRadial, sample.AccelRadial} {
		blocks, truths := record(t, j, simulate.Options{Parts: 4, CutS: 1.5, IdleS: 0.5, Roles: []sample.Role{role, sample.Tacho}})
		var asked, ids []string
		r := analyse(t, j, blocks, func(o *analyze.Options) {
			emit := o.Emit
			o.Setup = func(time.Time) analyze.Setup {
				asked = append(asked, fmt.Sprint(len(ids)))
				return analyze.Setup{Job: j, Serial: asked[len(asked)-1]}
			}
			o.Emit = func(c result.Cut) {
				if emit(c); !c.Live {
					ids = append(ids, c.ID)
				}
			}
		})
		if len(slices.Compact(ids)) != 4 || strings.Join(asked, "") != "0123" {
			t.Fatalf("%s: cuts %v, with the set-up asked after %v of them", role, ids, asked)
		}
		for i, cut := range r.cuts {
			if startS := cut.Start.Sub(blocks[0].Epoch).Seconds(); math.Abs(startS-truths[i].StartS) > 0.05 || cut.Serial != asked[i] {
				t.Errorf("%s: cut %s starts at %g s, want %g", role, cut.Serial, startS, truths[i].StartS)
			}
			testenv.Near(t, "duration", cut.DurationS, truths[i].EndS-truths[i].StartS, 0.08)
			testenv.Near(t, "roundness", value(cut.RoundnessUM), truths[i].RoundnessUM, 0.12)
		}
	}
}

func TestLostDataNeverPasses(t *testing.T) {
	j := barJob(t)
	blocks, truths := record(t, j, simulate.Options{CutS: 6})
	if cut := analyse(t, j, blocks).only(t); cut.RoundnessUM.Verdict != result.Pass || cut.Incomplete {
		t.Fatalf("the whole cut does not pass: %s", show(cut))
	}
	hole := func(fromS, toS float64) []sample.Block {
		return edit(blocks, func(_ sample.Role, timeS, v float64) float64 {
			if timeS > fromS && timeS < toS {
				return math.NaN()
			}
			return v
		})
	}
	for name, c := range map[string]struct {
		blocks []sample.Block
		cuts   int
	}{
		"a block":             {slices.Concat(blocks[:30], blocks[31:]), 1},
		"two seconds":         {slices.Concat(blocks[:30], blocks[52:]), 2},
		"the entry":           {slices.Concat(blocks[:8], blocks[14:]), 1},
		"the exit":            {slices.Concat(blocks[:66], blocks[73:]), 1},
		"a hole":              {hole(3, 3.4), 1},
		"a start in the cut":  {blocks[25:], 1},
		"a start at its edge": {blocks[11:], 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := analyse(t, j, c.blocks)
			if len(r.cuts) != c.cuts {
				t.Fatalf("%d cuts, want %d: %s", len(r.cuts), c.cuts, show(r.cuts))
			}
			for _, cut := range r.cuts {
				if neverPasses(t, cut); !cut.Incomplete || len(cut.Notes) == 0 {
					t.Errorf("not marked incomplete: %s", show(cut))
				}
				testenv.Near(t, "force", value(cut.ForceN.Radial), truths[0].ForceN.Radial, 0.03)
				testenv.Near(t, "roundness", value(cut.RoundnessUM), truths[0].RoundnessUM, 0.15)
			}
		})
	}

	var r run
	a := analyze.New(r.options(j))
	for _, b := range blocks[:40] {
		a.Push(b)
	}
	a.Close(false)
	if neverPasses(t, r.only(t)); !r.only(t).Incomplete {
		t.Errorf("a cut that broke off is not incomplete")
	}
}

func TestWholeRecording(t *testing.T) {
	j := barJob(t)
	j.Tolerance.SizeLowUM = new(-1000.0)
	blocks, truths := record(t, j, simulate.Options{Sensors: simulate.Sensors{Hum: 0.3}})
	cut := analyse(t, j, blocks[12:58], func(o *analyze.Options) { o.Whole = true }).only(t)
	testenv.Near(t, "duration", cut.DurationS, 4.6, 1e-9)
	testenv.Near(t, "roundness", value(cut.RoundnessUM), truths[0].RoundnessUM, 0.05)
	if cut.Incomplete || cut.RoundnessUM.Verdict != result.Pass || cut.SizeUM.Verdict != result.Undecided || !strings.Contains(cut.SizeUM.Reason, "zero") {
		t.Errorf("want roundness to pass, and size undecided for want of a zero: %s", show(cut))
	}
}

func TestClippingNeverPasses(t *testing.T) {
	j := barJob(t)
	blocks, _ := record(t, j, simulate.Options{CutS: 3, Sensors: simulate.Sensors{Range: 1.2, Drift: simulate.None}})
	cut := analyse(t, j, blocks).only(t)
	if neverPasses(t, cut); !strings.Contains(cut.RoundnessUM.Reason, "clips") {
		t.Errorf("the reason is %q", cut.RoundnessUM.Reason)
	}
}

func TestASlowSensorGivesSizeButNoRoundness(t *testing.T) {
	j := shaftJob(t)
	for _, rateHz := range []float64{10, 80} {
		blocks, truths := record(t, j, simulate.Options{CutS: 6, IdleS: 2, RateHz: rateHz, Roles: []sample.Role{sample.ForceRadial}})
		cut := analyse(t, j, blocks).only(t)
		testenv.Near(t, "force", value(cut.ForceN.Radial), truths[0].ForceN.Radial, 0.02)
		testenv.Near(t, "size", value(cut.SizeUM), 2*truths[0].DeflectionUM, 0.03)
		if cut.RoundnessUM != nil || !strings.Contains(cut.Unknown[result.Roundness], "samples a second") || cut.SizeUM.Reason != "" {
			t.Errorf("want a sure size and no roundness: %s", show(cut))
		}
	}
}

func TestChannelsAtMixedRates(t *testing.T) {
	j := barJob(t)
	blocks, truths := record(t, j, simulate.Options{Roles: []sample.Role{sample.AccelRadial, sample.Tacho}})
	slow, _ := record(t, j, simulate.Options{RateHz: 80, Roles: []sample.Role{sample.ForceRadial}})
	for i := range blocks {
		blocks[i].Series = append(blocks[i].Series, slow[i].Series...)
	}
	cut := analyse(t, j, blocks).only(t)
	testenv.Near(t, "roundness", value(cut.RoundnessUM), truths[0].RoundnessUM, 0.08)
	testenv.Near(t, "size", value(cut.SizeUM), truths[0].SizeUM, 0.1)
	testenv.Near(t, "eccentricity", cut.Fit.Parameters["eccentricity"].Value, truths[0].Eccentricity, 0.2)

	blocks[20].Series = blocks[20].Series[:2]
	if whole := analyse(t, j, blocks[20:50], func(o *analyze.Options) { o.Whole = true }).only(t); whole.ForceN.Radial == nil {
		t.Errorf("a slow channel that starts late is lost: %s", show(whole))
	}
}

func TestANarrowBandIsStated(t *testing.T) {
	j := barJob(t)
	blocks, _ := record(t, j, simulate.Options{CutS: 2, RateHz: 2500})
	if cut := analyse(t, j, blocks).only(t); !strings.Contains(strings.Join(cut.Notes, ";"), "up to 68 undulations") {
		t.Errorf("notes %q", cut.Notes)
	}
	blocks, _ = record(t, j, simulate.Options{CutS: 2, RateHz: 1000})
	cut := analyse(t, j, blocks).only(t)
	if neverPasses(t, cut); cut.RoundnessUM.Reason == "" {
		t.Errorf("no doubt, though the bar rings above the band: %s", show(cut))
	}
}

func TestRoughingIsNotJudged(t *testing.T) {
	j := shaftJob(t)
	blocks, truths := record(t, j, simulate.Options{Parts: 2, CutS: 1.5, RateHz: 2000})
	for name, c := range map[string]struct {
		finish job.Finish
		tool   string
		want   [2]bool
	}{
		"second pass":  {finish: job.Finish{Passes: []int{2}, CutsPerPart: 2}, want: [2]bool{true, false}},
		"other tool":   {finish: job.Finish{Tools: []string{"7"}}, tool: "3", want: [2]bool{true, true}},
		"unknown tool": {finish: job.Finish{Tools: []string{"7"}}},
		// The last pass is judged, however heavy it is.
		"too heavy": {finish: job.Finish{MaxForceN: truths[0].ForceN.Radial / 2}, want: [2]bool{true, false}},
		"too light": {finish: job.Finish{MinForceN: truths[0].ForceN.Radial * 2}, want: [2]bool{true, true}},
		"in range":  {finish: job.Finish{MinForceN: 1, MaxForceN: truths[0].ForceN.Radial * 2}},
	} {
		j.Finish = c.finish
		r := analyse(t, j, blocks, func(o *analyze.Options) {
			o.Setup = func(time.Time) analyze.Setup { return analyze.Setup{Job: j, Tool: c.tool} }
		})
		for i, want := range c.want {
			if cut := r.cuts[i]; cut.Roughing != want || (cut.RoundnessUM.Limit == nil) != want {
				t.Errorf("%s: cut %d has roughing %v and limit %v", name, i, cut.Roughing, cut.RoundnessUM.Limit)
			}
		}
	}
}

func TestADriftingZeroIsFollowed(t *testing.T) {
	j := shaftJob(t)
	blocks, truths := record(t, j, simulate.Options{CutS: 20, RateHz: 1000})
	wantN := truths[0].ForceN.Radial
	cut := analyse(t, j, edit(blocks, func(role sample.Role, timeS, v float64) float64 {
		if role == sample.ForceRadial {
			v += 0.01 * wantN * timeS
		}
		return v
	})).only(t)
	testenv.Near(t, "force", value(cut.ForceN.Radial), wantN, 0.01)
	if stdError := value(cut.ForceStdErrorN.Radial); !(stdError > 0.02*wantN) {
		t.Errorf("± %g N, though the zero moved by a fifth of %g N", stdError, wantN)
	}
}
