package analyze_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/sample"
)

// load is a force on the tool for a time. Runout and noise are shares of it.
type load struct {
	fromS, toS, rampS     float64
	forceN, runout, noise float64
}

func pass(fromS, toS, forceN float64) load { return load{fromS, toS, 0.1, forceN, 0.08, 0.06} }

// jet is also a flank that rubs.
func jet(fromS, toS, forceN float64) load { return load{fromS, toS, 0.05, forceN, 0, 0.4} }

// offset is a zero that moves, as when gravity turns with the turret.
func offset(fromS, toS, forceN float64) load { return load{fromS, toS, 0.1, forceN, 0, 0} }

func jam(atS, forceN float64) load { return load{atS, atS + 0.03, 0.005, forceN, 0, 0.1} }

// lathe adds up loads on a force sensor, with none of the simulator's physics.
// By default its spindle turns at shaftJob's 1,000 rpm, whose handbook force is about 50 N.
type lathe struct {
	loads   []load
	seconds int
	rateHz  float64 // 2000
	revS    float64 // 0.06
	noTacho bool
	humN    float64
	// driftN gives the zero at a time.
	driftN func(timeS float64) float64
}

func (l lathe) blocks() []sample.Block {
	const sensorNoiseN = 0.1
	revS := cmp.Or(l.revS, 0.06)
	random := rand.New(rand.NewPCG(31, 32))
	blocks := synthetic(sample.ForceRadial, cmp.Or(l.rateHz, 2000), l.seconds, func(timeS float64) float64 {
		forceN := sensorNoiseN*random.NormFloat64() + l.humN*math.Sin(2*math.Pi*50.02*timeS)
		if l.driftN != nil {
			forceN += l.driftN(timeS)
		}
		for _, p := range l.loads {
			in := min(1, max(0, min(timeS-p.fromS, p.toS-timeS)/p.rampS))
			forceN += in * p.forceN * (1 + p.runout*math.Cos(2*math.Pi*timeS/revS) + p.noise*random.NormFloat64())
		}
		return forceN
	})
	for pulseS := 0.013; pulseS < float64(l.seconds) && !l.noTacho; pulseS += revS {
		blocks[int(pulseS)].PulsesS = append(blocks[int(pulseS)].PulsesS, pulseS)
	}
	return blocks
}

func startS(c result.Cut) float64 { return c.Start.Sub(time.Time{}).Seconds() }

// wantPasses checks that the cuts are the given passes, and no others.
func wantPasses(t *testing.T, cuts []result.Cut, want ...load) {
	t.Helper()
	if len(cuts) != len(want) {
		t.Fatalf("%d cuts, want %d: %s", len(cuts), len(want), show(cuts))
	}
	for i, c := range cuts {
		w := want[i]
		if math.Abs(startS(c)-w.fromS) > 0.12 || math.Abs(startS(c)+c.DurationS-w.toS) > 0.12 {
			t.Errorf("cut %d runs from %.2f s for %.2f s, want %g to %g s", i, startS(c), c.DurationS, w.fromS, w.toS)
		}
		testenv.Near(t, "force", value(c.ForceN.Radial), w.forceN, 0.04)
		if !c.Fit.OK || c.Incomplete || c.RoundnessUM == nil || c.SizeUM == nil {
			t.Errorf("cut %d is refused: %s", i, show(c))
		}
	}
}

func TestCuttingIsToldFromMereLoad(t *testing.T) {
	cut := pass(5, 8, 50)
	for name, c := range map[string]struct {
		others []load
		humN   float64
	}{
		"coolant long before":           {others: []load{jet(1, 10, 20)}},
		"coolant just before":           {others: []load{jet(4.4, 10, 20)}},
		"coolant that stays on":         {others: []load{jet(2, 99, 15)}},
		"coolant off with the exit":     {others: []load{jet(2, 8, 15)}},
		"coolant that pulls":            {others: []load{jet(2, 10, -20)}},
		"coolant under hum":             {others: []load{jet(1, 10, 20)}, humN: 15},
		"a smooth jet as large as cuts": {others: []load{{1, 10, 0.05, 40, 0, 0.08}}},
		"gravity after an index":        {others: []load{offset(2, 99, 60)}},
		"gravity under coolant":         {others: []load{jet(1, 99, 15), offset(3.5, 99, 40)}},
		"rapid moves":                   {others: []load{{3.5, 3.8, 0.02, 30, 0, 0.1}, {4.1, 4.4, 0.02, -30, 0, 0.1}, {8.6, 8.9, 0.02, -30, 0, 0.1}}},
		"a drag on the way back":        {others: []load{jet(8.6, 9.3, 25)}},
		"a drag over an oval bore":      {others: []load{{8.5, 9.3, 0.05, 20, 0.3, 0.4}}},
	} {
		for _, noTacho := range []bool{false, true} {
			t.Run(name+map[bool]string{true: ", no tacho"}[noTacho], func(t *testing.T) {
				l := lathe{seconds: 12, loads: append(c.others, cut), humN: c.humN, noTacho: noTacho}
				wantPasses(t, analyse(t, shaftJob(t), l.blocks()).cuts, cut)

				l.loads = c.others
				for _, found := range analyse(t, shaftJob(t), l.blocks()).all {
					// Without the pass before it, a drag that turns with the part is a light cut.
					if c.others[0].runout == 0 {
						neverPasses(t, found)
					}
				}
			})
		}
	}
}

// Hum at twice or three times the spindle's speed is no runout, and an early jet is then no cut.
func TestHumAtAnOrderOfTheSpindleIsNoRunout(t *testing.T) {
	for humN := 0.5; humN < 8; humN *= 1.3 {
		cut := pass(3, 5, 50)
		wantPasses(t, analyse(t, shaftJob(t), lathe{seconds: 7, loads: []load{jet(1, 6, 20), cut}, humN: humN}.blocks()).cuts, cut)
	}
}

func TestFinishingIsFoundWhereRoughingLeftNoRunout(t *testing.T) {
	passes := []load{{2, 3.5, 0.1, 300, 0, 0.06}, {4, 5.5, 0.1, 300, 0, 0.06}, {6, 9, 0.1, 50, 0, 0.06}}
	for _, others := range [][]load{nil, {{1, 10, 0.05, 20, 0, 0.12}}} {
		cuts := analyseParts(t, shaftJob(t), lathe{seconds: 11, loads: append(others, passes...)}.blocks()).cuts
		if len(cuts) != 3 || !cuts[0].Roughing || !cuts[1].Roughing || cuts[2].RoundnessUM.Verdict != result.Pass {
			t.Errorf("want two roughing passes, and a finishing one that passes: %s", show(cuts))
		}
	}
}

func TestWhatComesCloseToAPassIsNoPartOfIt(t *testing.T) {
	cut := pass(3, 6, 50)
	for name, others := range map[string][]load{
		"a rapid move that brakes just before": {{2.5, 2.7, 0.02, -40, 0, 0.1}, {2.7, 2.9, 0.02, 40, 0, 0.1}},
		"a rapid move just after":              {{6.1, 6.3, 0.02, 40, 0, 0.1}, {6.3, 6.5, 0.02, -40, 0, 0.1}},
		"a smooth drag with runout":            {{6.5, 7.3, 0.05, 22, 0.1, 0.15}},
	} {
		t.Run(name, func(t *testing.T) {
			wantPasses(t, analyse(t, shaftJob(t), lathe{seconds: 9, loads: append(others, cut)}.blocks()).cuts, cut)
		})
	}
}

func TestALoadWithoutRunoutIsReportedButNeverPasses(t *testing.T) {
	r := analyse(t, shaftJob(t), lathe{seconds: 7, loads: []load{{1, 6, 0.1, 50, 0, 0.06}}}.blocks())
	cut := r.only(t)
	testenv.Near(t, "force", value(cut.ForceN.Radial), 50, 0.02)
	if neverPasses(t, cut); !strings.Contains(cut.RoundnessUM.Reason, "coolant") || len(r.live) > 0 {
		t.Errorf("%d live estimates, and the reason %q", len(r.live), cut.RoundnessUM.Reason)
	}
}

func TestACutThatAJetMasksIsNotLost(t *testing.T) {
	cut := analyse(t, shaftJob(t), lathe{seconds: 9, loads: []load{jet(1, 99, 30), {4, 7, 0.1, 80, 0, 0.05}}}.blocks()).only(t)
	testenv.Near(t, "force", value(cut.ForceN.Radial), 80, 0.03)
	neverPasses(t, cut)
}

func TestTheControllerCountsWhereTheSignalCannotTell(t *testing.T) {
	j := shaftJob(t)
	j.Tolerance.SizeHighUM = new(500.0)
	for _, stopped := range []bool{false, true} {
		for _, rateHz := range []float64{10, 2000} {
			cut := analyse(t, j, lathe{seconds: 9, rateHz: rateHz, loads: []load{{2, 7, 0.1, 50, 0.03, 0.01}}}.blocks(), func(o *analyze.Options) {
				o.Setup = func(time.Time) analyze.Setup { return analyze.Setup{Job: j, SpindleStopped: stopped} }
			}).only(t)
			if passes := cut.SizeUM.Verdict == result.Pass; passes != (!stopped || rateHz > 10) {
				t.Errorf("at %g Hz, with the program stopped %v: %s", rateHz, stopped, show(cut.SizeUM))
			}
		}
	}
}

func TestPassesAThirdOfASecondApartAreSeparate(t *testing.T) {
	passes := []load{pass(1, 2.5, 50), pass(2.8, 4.3, 50), pass(4.6, 6.1, 55), pass(6.4, 7.9, 50)}
	wantPasses(t, analyse(t, shaftJob(t), lathe{seconds: 9, loads: passes}.blocks()).cuts, passes...)
	wantPasses(t, analyse(t, shaftJob(t), lathe{seconds: 9, loads: append(passes[:4:4], jet(0.3, 99, 10))}.blocks()).cuts[1:], passes[1:]...)
}

func TestAWarmingGaugeMergesNoParts(t *testing.T) {
	passes := []load{pass(1, 4, 50), pass(6, 9, 50), pass(11, 14, 50), pass(16, 19, 50)}
	warming := func(timeS float64) (zeroN float64) {
		for _, p := range passes {
			zeroN += 30 * min(1, max(0, (timeS-p.fromS)/(p.toS-p.fromS))) * math.Exp(-max(0, timeS-p.toS)/30)
		}
		return zeroN
	}
	wantPasses(t, analyse(t, shaftJob(t), lathe{seconds: 21, loads: passes, driftN: warming}.blocks()).cuts, passes...)
}

func TestEachStretchHasItsOwnResult(t *testing.T) {
	j := shaftJob(t)
	j.Tolerance.SizeHighUM = new(500.0)
	// The second stretch is deeper, and the third is light but vibrates far more.
	loads := []load{{1, 7, 0.1, 25, 0.05, 0.06}, {1, 5.5, 0.1, 25, 0.05, 0.06}, {3, 5.5, 0.1, 60, 0.01, 0.02}, {5.5, 7, 0.1, 0.1, 50, 60}}
	cut := analyse(t, j, lathe{seconds: 8, loads: loads}.blocks()).only(t)
	if len(cut.Stretches) != 3 || len(cut.Events) > 0 {
		t.Fatalf("want three stretches and no event: %s", show(cut))
	}
	for i, want := range []load{{fromS: 1, toS: 3, forceN: 50}, {fromS: 3, toS: 5.5, forceN: 110}, {fromS: 5.5, toS: 7, forceN: 25}} {
		s := cut.Stretches[i]
		testenv.Near(t, "force", value(s.ForceN.Radial), want.forceN, 0.02)
		if fromS := startS(cut) + s.StartS; fromS < want.fromS || fromS+s.DurationS > want.toS || s.DurationS < want.toS-want.fromS-0.55 {
			t.Errorf("stretch %d runs from %.2f s for %.2f s, want most of %g to %g s", i, fromS, s.DurationS, want.fromS, want.toS)
		}
	}
	if value(cut.SizeUM) != value(cut.Stretches[1].SizeUM) || value(cut.RoundnessUM) != value(cut.Stretches[2].RoundnessUM) {
		t.Errorf("want the second stretch's size and the third's roundness: %s", show(cut))
	}
}

func TestAShortEventCostsOnlyItsRevolutions(t *testing.T) {
	cut := pass(1, 5, 50)
	plain := analyse(t, shaftJob(t), lathe{seconds: 6, loads: []load{cut}}.blocks()).only(t)
	for kind, event := range map[result.EventKind]load{
		result.LoadSpike: jam(3, 150),
		result.LoadDrop:  {2.5, 2.6, 0.005, -45, 0, 0},
		result.Shoulder:  {4.8, 5, 0.05, 100, 0, 0.06},
	} {
		t.Run(string(kind), func(t *testing.T) {
			cuts := analyse(t, shaftJob(t), lathe{seconds: 6, loads: []load{cut, event}}.blocks()).cuts
			wantPasses(t, cuts, cut)
			got := cuts[0]
			if len(got.Events) != 1 || got.Events[0].Kind != kind || got.Stretches != nil || got.RoundnessUM.Verdict != result.Pass {
				t.Fatalf("want one stretch that passes, and one event: %s", show(got))
			}
			fromS := startS(got) + got.Events[0].StartS
			if toS := fromS + got.Events[0].DurationS; math.Abs(fromS-event.fromS) > 0.06 || math.Abs(toS-event.toS) > 0.06 {
				t.Errorf("the event runs from %.2f to %.2f s, want %g to %g", fromS, toS, event.fromS, event.toS)
			}
			testenv.Near(t, "roundness", value(got.RoundnessUM), value(plain.RoundnessUM), 0.1)
		})
	}
}

func TestARisingLoadIsJudgedNearItsHighest(t *testing.T) {
	blocks := lathe{seconds: 9, loads: []load{pass(1, 7, 50)}}.blocks()
	cut := analyse(t, shaftJob(t), edit(blocks, func(_ sample.Role, timeS, v float64) float64 {
		if timeS > 3 && timeS < 7 {
			return v * (1 + 0.75*(timeS-3))
		}
		return v
	})).only(t)
	if n := len(cut.Stretches); n < 3 || value(cut.Stretches[n-1].ForceN.Radial) < 0.8*200 || value(cut.SizeUM) != value(cut.Stretches[n-1].SizeUM) {
		t.Errorf("the load rose to 200 N: %s", show(cut))
	}
}

func TestALongRiseOfFewRevolutionsNeverPasses(t *testing.T) {
	j := shaftJob(t)
	j.Cutting.SpeedRPM = 200
	for _, rise := range []load{{2, 3.2, 0.1, 200, 0.08, 0.06}, {8.8, 10, 0.1, 200, 0.08, 0.06}} {
		cut := analyse(t, j, lathe{seconds: 12, revS: 0.3, loads: []load{pass(2, 10, 50), rise}}.blocks()).only(t)
		if neverPasses(t, cut); len(cut.Events) != 1 {
			t.Errorf("the rise from %g s is not reported: %s", rise.fromS, show(cut))
		}
	}
}

func TestNoMereLoadMakesTheLastPassRoughing(t *testing.T) {
	for name, after := range map[string]load{
		"a drag with runout": {5.4, 6, 0.05, 40, 0.08, 0.06},
		"a jet":              {5.7, 11, 0.05, 40, 0, 0.2},
	} {
		r := analyse(t, shaftJob(t), lathe{seconds: 12, loads: []load{pass(1, 5, 400), after}}.blocks())
		if r.cuts[0].Roughing {
			t.Errorf("%s makes the last pass roughing", name)
		}
		for _, later := range r.cuts[1:] {
			neverPasses(t, later)
		}
	}
}

func TestAPumpsPulsationDoesNotMakeCoolantACut(t *testing.T) {
	for _, hz := range []float64{2 * 1000.0 / 60, 50} {
		pulsation := func(timeS float64) float64 {
			if timeS > 1 && timeS < 6 {
				return 2 * math.Sin(2*math.Pi*hz*timeS)
			}
			return 0
		}
		for _, cut := range analyse(t, shaftJob(t), lathe{seconds: 7, driftN: pulsation, loads: []load{{1, 6, 0.05, 40, 0, 0.2}}}.blocks()).all {
			neverPasses(t, cut)
		}
	}
}

// analyseParts runs a stream as the daemon does, with each cut's history and baseline.
func analyseParts(t *testing.T, j *job.Job, blocks []sample.Block) *run {
	var history result.History
	return analyse(t, j, blocks, func(o *analyze.Options) {
		emit := o.Emit
		o.Setup = func(time.Time) analyze.Setup { return analyze.Setup{Job: j, History: history} }
		o.Emit = func(c result.Cut) {
			if emit(c); !c.Live {
				history.Cuts = append(history.Cuts, c)
			}
		}
	})
}

func TestRoughingIsRecognisedFromThePatternOfPasses(t *testing.T) {
	for name, c := range map[string]struct {
		// parts holds the force of each pass of each part, and want an R or an F for each.
		parts  [][]float64
		pauseS float64
		want   string
	}{
		"heavy roughing":               {[][]float64{{400, 400, 50}, {400, 400, 50}}, 2, "RRF RRF"},
		"a semi-finishing pass":        {[][]float64{{400, 150, 50}, {400, 150, 50}}, 12, "RRF RRF"},
		"moderate roughing":            {[][]float64{{200, 200, 50}, {200, 200, 50}}, 2, "RRF RRF"},
		"light roughing is learned":    {[][]float64{{130, 130, 50}, {130, 130, 50}}, 2, "FRF RRF"},
		"finishing above the handbook": {[][]float64{{600, 130}, {600, 130}}, 0.3, "RF RF"},
		"the handbook is far off":      {[][]float64{{200}, {200}, {200}}, 2, "F F F"},
		"no finishing pass came":       {[][]float64{{400, 50}, {400, 400}, {400, 50}}, 12, "RF RF RF"},
		"one heavy part in a series":   {[][]float64{{50}, {50}, {400}, {50}}, 12, "F F F F"},
		"a wrong job hides few parts":  {slices.Repeat([][]float64{{500}}, 15), 1, strings.Repeat("R ", 12) + "F F F"},
	} {
		t.Run(name, func(t *testing.T) {
			l, timeS := lathe{rateHz: 1000}, 1.0
			for _, part := range c.parts {
				for _, forceN := range part {
					l.loads, timeS = append(l.loads, pass(timeS, timeS+1.6, forceN)), timeS+2.2
				}
				timeS += c.pauseS
			}
			l.seconds = int(timeS)
			r := analyseParts(t, shaftJob(t), l.blocks())
			wantPasses(t, r.cuts, l.loads...)
			got := ""
			for _, cut := range r.cuts {
				got += map[bool]string{true: "R", false: "F"}[cut.Roughing]
				if cut.Roughing == (cut.RoundnessUM.Verdict != "") {
					t.Errorf("roughing is %v, and the verdict %q", cut.Roughing, cut.RoundnessUM.Verdict)
				}
			}
			if want := strings.ReplaceAll(c.want, " ", ""); got != want {
				t.Errorf("the passes are %s, want %s", got, want)
			}
			for _, cut := range r.all {
				if cut.Wear != nil && cut.Wear.Breakage != "" && value(cut.ForceN.Radial) < 60 {
					t.Fatalf("the finishing pass at %.1f s is taken for a broken tool", startS(cut))
				}
			}
		})
	}
}
