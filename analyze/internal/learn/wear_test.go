package learn

import (
	"math"
	"slices"
	"strings"
	"testing"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

// trueTool is a tool whose forces do not quite follow the job's law.
type trueTool struct {
	wearExponent, depthExponent float64 // as multiples of the job's
	stockScatter                float64
}

var nominalTool = trueTool{1, 1, 0.03}

// cutWithWear makes a cut with the given flank wear. The force has 1% of noise, as its
// standard error says.
func (s *shop) cutWithWear(e trueTool, wearMM float64, changes ...func(*Reviewer, *result.Cut)) result.Cut {
	law, c := s.job.Material.Radial, s.job.Conditions()
	law.C *= 1.7
	law.WearExponent *= e.wearExponent
	law.DepthExponent *= e.depthExponent
	c.FlankWearMM, c.DepthMM = wearMM, s.withScatter(c.DepthMM, e.stockScatter)
	forceN := s.withScatter(law.ForceN(c), 0.01)
	return s.cut(func(reviewer *Reviewer, cut *result.Cut) {
		cut.ForceN.Radial, cut.ForceStdErrorN.Radial = &forceN, new(0.01*forceN)
		for _, change := range changes {
			change(reviewer, cut)
		}
	})
}

func TestWearIntervalHoldsTheTruth(t *testing.T) {
	linear := func(life float64) float64 { return 0.3 * life }
	// Running in, steady wear and the final climb.
	threeStages := func(life float64) float64 { return 0.06*(1-math.Exp(-12*life)) + 0.14*life + 0.1*math.Pow(life, 6) }
	for _, c := range []struct {
		name    string
		parts   int
		scatter float64
		curve   func(float64) float64
	}{
		{"40 parts, 5% stock scatter", 40, 0.05, linear},
		{"40 parts in three stages, 3%", 40, 0.03, threeStages},
		{"8 parts, 3%", 8, 0.03, linear},
	} {
		for _, exponent := range []float64{0.8, 1, 1.2} {
			var covered tally
			for seed := range *runs {
				s := newShop(t, seed)
				for part := range c.parts {
					trueMM := c.curve(float64(part) / float64(c.parts-1))
					w := s.cutWithWear(trueTool{exponent, 1, c.scatter}, trueMM).Wear
					covered.add(w.FlankMM.Low <= trueMM && trueMM <= w.FlankMM.High)
					if w.Breakage != "" || w.PWorn >= 0.5 && trueMM < 0.15 {
						t.Errorf("%s, seed %d, at %.2f mm: %+v", c.name, seed, trueMM, w)
					}
				}
			}
			t.Logf("%s, exponent × %g: coverage %.0f%%", c.name, exponent, 100*covered.share())
			if covered.share() < 0.85 {
				t.Errorf("%s, exponent × %g misses its target", c.name, exponent)
			}
		}
	}
}

func TestWearAlertComesBeforeTheFirstBadPart(t *testing.T) {
	// The part goes bad before the wear limit, at it, or well after.
	for _, badMM := range []float64{0.2, 0.3, 0.5} {
		var leadParts []float64
		for seed := range *runs {
			s, exponent := newShop(t, seed), 0.8+0.4*float64(seed%2)
			alerted := math.Inf(1)
			for part := 0.0; ; part++ {
				wearMM := 0.008 * part
				cut := s.cutWithWear(trueTool{exponent, 1, 0.03}, wearMM, func(reviewer *Reviewer, c *result.Cut) {
					valueUM := s.withScatter(5*math.Pow((1+wearMM)/(1+badMM), 1.4*exponent), 0.02)
					c.RoundnessUM = reviewer.Predict(result.Roundness, verdict.Estimate{ValueUM: valueUM, Cause: "the blank is oval"})
				})
				if cut.RoundnessUM.Value > 5 {
					leadParts = append(leadParts, part-alerted)
					if badMM > 0.2 && !strings.HasPrefix(cut.RoundnessUM.Cause, "tool wear") {
						t.Errorf("seed %d: the cause is %q", seed, cut.RoundnessUM.Cause)
					}
					break
				}
				if cut.Wear.PWorn >= 0.5 {
					alerted = min(alerted, part)
				}
			}
		}
		var early tally
		for _, lead := range leadParts {
			early.add(lead >= 1)
		}
		t.Logf("bad from %g mm: alerted first in %.0f%% of runs, by %.0f parts at the median", badMM, 100*early.share(), dsp.Median(leadParts))
		if early.share() < 0.85 {
			t.Errorf("bad from %g mm: leads %v", badMM, leadParts)
		}
	}
}

func TestWhatIsNotWear(t *testing.T) {
	// The real force follows the depth less steeply than the job's law says.
	e := trueTool{1, 0.85, 0.02}
	for name, change := range map[string]func(*shop){
		"a deeper cut":   func(s *shop) { s.job.Cutting.DepthMM *= 2; s.job.Version = "2" },
		"a lighter cut":  func(s *shop) { s.job.Cutting.DepthMM /= 3; s.job.Version = "2" },
		"a higher feed":  func(s *shop) { s.job.Cutting.FeedMMRev *= 1.5 },
		"a new material": func(s *shop) { s.job.Material.Radial.C *= 1.6; s.job.Version = "2" },
		"roughing and another tool": func(s *shop) {
			for range 5 {
				s.cutWithWear(e, 2, func(_ *Reviewer, c *result.Cut) { c.Roughing = true })
				s.cutWithWear(e, 1, func(_ *Reviewer, c *result.Cut) { c.Tool = "T2" })
			}
		},
	} {
		for seed := range 5 {
			s := newShop(t, seed)
			for part := range 20 {
				if part == 10 {
					change(s)
				}
				w := s.cutWithWear(e, 0, func(_ *Reviewer, c *result.Cut) { c.Tool = "T1" }).Wear
				if w.FlankMM.Value > 0.06 || w.PWorn > 0.1 || w.Breakage != "" {
					t.Errorf("%s, seed %d, part %d: %+v", name, seed, part, w)
					break
				}
			}
		}
	}
}

func TestWearAndLifeOutlastTheHistory(t *testing.T) {
	const parts = 700
	s := newShop(t, 0)
	s.job.Tool.LifeConstant = 60
	lifeMin := s.job.Tool.Life().Minutes(s.job.Conditions())
	var covered tally
	var w *result.Wear
	for part := range parts {
		// The tool is a typical one, and ends at 0.2 mm.
		steadyMM := 0.15 * float64(part) / parts
		trueMM, lawMM := flankWearMM(steadyMM), math.Expm1(steadyMM/typicalSlopeMM/typicalWearExponent)
		if w = s.cutWithWear(nominalTool, lawMM).Wear; w.Breakage != "" || w.PWorn > 0.5 {
			t.Fatalf("part %d: %+v", part, w)
		}
		covered.add(w.FlankMM.Low <= trueMM && trueMM <= w.FlankMM.High)
	}
	// Another 467 cuts of 10 s reach the limit.
	if covered.share() < 0.9 || math.Abs(w.FlankMM.Value-0.2) > 0.03 || math.Abs(w.LifeUsed*lifeMin-parts/6.0) > 1e-6 ||
		*w.TimeLeftMin < 25 || *w.TimeLeftMin > 120 {
		t.Errorf("coverage %.2f, %.0f minutes left, %+v", covered.share(), *w.TimeLeftMin, w)
	}

	// The change is recorded two cuts late.
	changed := s.now.Add(1)
	s.cutWithWear(nominalTool, 0)
	s.cutWithWear(nominalTool, 0)
	s.history.ToolChanged = changed
	if w = s.cutWithWear(nominalTool, 0).Wear; w.FlankMM.Value > 0.05 || math.Abs(w.LifeUsed*lifeMin-0.5) > 1e-6 {
		t.Errorf("a new tool: %+v", w)
	}
}

func TestTimeLeftNeedsATrendOrALifeLawInItsRange(t *testing.T) {
	s := newShop(t, 0)
	for part := range 3 {
		if w := s.cutWithWear(nominalTool, 0).Wear; w.TimeLeftMin != nil {
			t.Errorf("part %d of a light cut: %g minutes", part, *w.TimeLeftMin)
		}
	}
	s = newShop(t, 0)
	s.job.Tool.LifeConstant = 60
	wantMin := s.job.Tool.Life().Minutes(s.job.Conditions()) - 1.0/6
	if w := s.cutWithWear(nominalTool, 0).Wear; math.Abs(*w.TimeLeftMin-wantMin) > 1e-9 {
		t.Errorf("%g minutes, want %g", *w.TimeLeftMin, wantMin)
	}
}

func TestASuddenChangeSuggestsBreakage(t *testing.T) {
	for _, c := range []struct {
		name    string
		factors []float64
		flagged []bool
		lastMM  float64
	}{
		{"a chipped edge", []float64{1.4, 1.4, 1.4}, []bool{true, false, false}, 0.05 + 0.46*math.Log(1.4)},
		{"one wrong blank", []float64{1.5, 1, 1}, []bool{true, false, false}, 0},
		{"a lost edge", []float64{0.5}, []bool{true}, 0},
	} {
		s := newShop(t, 0)
		for range 15 {
			s.cutWithWear(nominalTool, 0)
		}
		var flagged []bool
		var w *result.Wear
		for _, factor := range c.factors {
			w = s.cutWithWear(nominalTool, 0, func(_ *Reviewer, cut *result.Cut) { *cut.ForceN.Radial *= factor }).Wear
			flagged = append(flagged, w.Breakage != "")
		}
		if !slices.Equal(flagged, c.flagged) || math.Abs(w.FlankMM.Value-c.lastMM) > 0.06 {
			t.Errorf("%s: flagged %v, then %+v", c.name, flagged, w)
		}
	}
}
