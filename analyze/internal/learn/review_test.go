package learn

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
)

func TestReviewWithdrawsUnsupportedVerdicts(t *testing.T) {
	for name, c := range map[string]struct {
		cut       result.Cut
		good, bad result.Verdict
	}{
		"whole":      {result.Cut{}, result.Pass, result.Fail},
		"incomplete": {result.Cut{Incomplete: true}, result.Undecided, result.Fail},
		"chattering": {result.Cut{Chatter: &result.Chatter{Detected: true}}, result.Undecided, result.Fail},
		"roughing":   {result.Cut{Roughing: true}, "", ""},
	} {
		reviewer, cut := New(newShop(t, 0).job, result.History{}), c.cut
		cut.RoundnessUM = reviewer.Predict(result.Roundness, verdict.Estimate{ValueUM: 20})
		cut.Steps = []result.Step{{RoundnessUM: reviewer.Predict(result.Roundness, verdict.Estimate{ValueUM: 1})}, {RoundnessUM: cut.RoundnessUM}}
		reviewer.Review(&cut)
		good := cut.Steps[0].RoundnessUM
		if good.Verdict != c.good || cut.RoundnessUM.Verdict != c.bad || (good.Reason != "") != (c.good == result.Undecided) || (good.Limit == nil) != cut.Roughing {
			t.Errorf("%s: %+v and %+v", name, good, cut.RoundnessUM)
		}
	}
}

func TestFitForBaseline(t *testing.T) {
	if !FitForBaseline(&result.Cut{DurationS: 5, Fit: &result.Fit{OK: true}, RaUM: &result.Prediction{PViolation: new(0.2)}}) {
		t.Error("a good cut was refused")
	}
	for _, cut := range []result.Cut{
		{Live: true}, {Incomplete: true}, {Roughing: true}, {DurationS: -4.5},
		{Chatter: &result.Chatter{Detected: true}}, {Fit: &result.Fit{}},
		{RaUM: &result.Prediction{PViolation: new(0.6)}},
		{Review: result.Review{Wear: &result.Wear{Breakage: "the force fell"}}},
		{Review: result.Review{Drift: []result.Drift{{Cause: "the clamp has loosened"}}}},
	} {
		if cut.DurationS += 5; FitForBaseline(&cut) {
			t.Errorf("accepted %+v", cut)
		}
	}
}

func TestLoad(t *testing.T) {
	s := newShop(t, 0)
	s.job.Material = job.Material{Name: "stainless-steel"}
	s.job.Cutting = job.Cutting{SpeedRPM: 600 / math.Pi, DiameterMM: 100, DepthMM: 2, FeedMMRev: 0.5, RakeDeg: 8}
	s.job.Chip.StressLimitMPa = 1200
	s.job.Workholding = &job.Workholding{ClampForceN: 30000, ClampRadiusMM: 50, ClampFriction: 0.2, SafetyFactor: 2}
	if err := s.job.Complete(); err != nil {
		t.Fatal(err)
	}
	f := s.job.Material.Laws().Forces(s.job.Conditions())
	// The axial force is not measured, and the tangential one reads negative.
	cut := s.cut(func(_ *Reviewer, c *result.Cut) {
		c.ForceN = result.Forces{Radial: &f.RadialN, Tangential: new(-f.TangentialN)}
	})
	near := func(got, want float64) bool { return math.Abs(got/want-1) < 0.005 }
	if c := cut.Chip; !near(c.PeakStressMPa, 1278.6) || !near(c.ShearAngleDeg, 28.02) || !near(c.ContactLengthMM, 1.429) || c.LimitMPa != 1200 {
		t.Errorf("chip %+v", c)
	}
	// At 1 m/s, and with the clamp gripping at the radius of the cut.
	if !near(cut.PowerKW, f.TangentialN/1000) || !near(cut.Workholding.Margin, 30000/(10*f.TangentialN)) {
		t.Errorf("%g kW, %+v", cut.PowerKW, cut.Workholding)
	}
	if cut = s.cut(func(_ *Reviewer, c *result.Cut) { c.ForceN.Radial = &f.RadialN }); cut.PowerKW != 0 || cut.Chip != nil || cut.Workholding != nil {
		t.Errorf("guessed without a tangential force: %+v", cut.Review)
	}
}

func TestChatterAdvice(t *testing.T) {
	advice := func(s *shop) string {
		return s.cut(func(_ *Reviewer, c *result.Cut) {
			c.Chatter = &result.Chatter{Detected: true, FrequencyHz: 160, Evidence: result.SelfExcited}
		}).Chatter.Advice
	}
	s := newShop(t, 0)
	if got := advice(s); got != generalChatterAdvice {
		t.Errorf("without a mode: %q", got)
	}
	s.job.Mode = &job.Mode{FrequencyHz: 900, DampingRatio: 0.02, StiffnessNUM: 4}
	if got := advice(s); !strings.HasPrefix(got, "Cut no deeper than 0.") || strings.Contains(got, "rpm") {
		t.Errorf("with dense lobes: %q", got)
	}
	s.job.Mode.StiffnessNUM = 600
	if got := advice(s); got != generalChatterAdvice {
		t.Errorf("with a mode that could not chatter: %q", got)
	}
	s.job.Mode, s.job.Cutting.SpeedRPM = &job.Mode{FrequencyHz: 150, DampingRatio: 0.02, StiffnessNUM: 4}, 2500
	if got := advice(s); !strings.Contains(got, "Or try 2") {
		t.Errorf("with wide lobes: %q", got)
	}
}

func TestAHeavyCutMayVibrateMoreWithoutChatter(t *testing.T) {
	s := newShop(t, 0)
	s.history.Baseline = []result.Cut{{ForceN: result.Forces{Radial: new(30.0)}}}
	for _, c := range []struct {
		forceN, ratio float64
		roughing      bool
		want          bool
	}{{30, 10, false, true}, {300, 10, true, false}, {300, 100, true, true}, {0, 10, true, false}, {0, 10, false, true}} {
		cut := s.cut(func(_ *Reviewer, cut *result.Cut) {
			cut.Chatter = &result.Chatter{Detected: true, Ratio: c.ratio, Evidence: result.Loud}
			cut.ForceN.Radial, cut.Roughing = &c.forceN, c.roughing
		})
		if cut.Chatter.Detected != c.want {
			t.Errorf("%+v: %+v", c, cut.Chatter)
		}
	}
}

func TestNonsenseNeverGivesNaN(t *testing.T) {
	number := rapid.OneOf(rapid.Float64(), rapid.Float64Range(-50, 50),
		rapid.SampledFrom([]float64{0, math.NaN(), math.Inf(1), 1e-300, 1e300}))
	rapid.Check(t, func(r *rapid.T) {
		s := newShop(t, 0)
		draw := func() float64 { return number.Draw(r, "number") }
		for range 8 {
			q := rapid.SampledFrom(result.Quantities()).Draw(r, "quantity")
			s.now = s.now.AddDate(0, 0, rapid.IntRange(-9, 9999).Draw(r, "days"))
			cut := result.Cut{
				Start: s.now, DurationS: draw(), SpeedRPM: draw(), DepthMM: draw(),
				ForceN: result.Forces{Radial: new(draw()), Tangential: new(draw())}, ForceStdErrorN: result.Forces{Radial: new(draw())},
				Fit: &result.Fit{OK: true, Parameters: map[string]result.Parameter{"natural_frequency_hz": {Value: draw(), StdError: draw()}}},
			}
			reviewer := New(s.job, s.history)
			p := reviewer.Predict(q, verdict.Estimate{ValueUM: draw(), ScatterSD: draw(), BiasSD: draw()})
			*map[result.Quantity]**result.Prediction{result.Roundness: &cut.RoundnessUM, result.Ra: &cut.RaUM, result.Size: &cut.SizeUM}[q] = p
			reviewer.Review(&cut)
			if _, err := json.Marshal([]any{cut.Review, p}); err != nil || p != nil && !(p.Low <= p.Value && p.Value <= p.High) {
				r.Fatalf("%v: %+v, %+v", err, p, cut.Review)
			}
			s.history.Cuts, s.history.Baseline = append(s.history.Cuts, cut), append(s.history.Baseline, cut)
			s.history.Gauged = append(s.history.Gauged, result.Gauged{Cut: cut, Reading: result.Reading{Quantity: q, ValueUM: draw(), ErrorUM: draw()}})
		}
	})
}

// BenchmarkFullHistory times the first estimate of a cut, and each later one.
func BenchmarkFullHistory(b *testing.B) {
	s := newShop(b, 0)
	fill := func(reviewer *Reviewer, c *result.Cut) {
		c.ForceN.Radial = new(s.withScatter(30, 0.03))
		c.RoundnessUM = reviewer.Predict(result.Roundness, verdict.Estimate{ValueUM: s.withScatter(3, 0.05)})
		c.RaUM = reviewer.Predict(result.Ra, verdict.Estimate{ValueUM: s.withScatter(1, 0.05)})
		c.SizeUM = reviewer.Predict(result.Size, verdict.Estimate{ValueUM: s.withScatter(-5, 0.05)})
	}
	for i := range result.HistoryCuts {
		c, q := s.cut(fill), result.Quantities()[i%3]
		s.history.Gauged = append(s.history.Gauged, result.Gauged{Cut: c, Reading: result.Reading{Quantity: q, ValueUM: s.withScatter(c.Prediction(q).ModelValue, 0.1)}})
	}
	reviewer := New(s.job, s.history)
	for name, newReviewer := range map[string]func() *Reviewer{"first": func() *Reviewer { return New(s.job, s.history) }, "later": func() *Reviewer { return reviewer }} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				reviewer, c := newReviewer(), result.Cut{Live: true, DurationS: 3, JobVersion: "1"}
				fill(reviewer, &c)
				reviewer.Review(&c)
			}
		})
	}
}
