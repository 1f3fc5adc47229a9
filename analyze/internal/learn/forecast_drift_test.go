package learn

import (
	"math"
	"slices"
	"testing"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

func hasForecastWarning(c result.Cut) bool {
	return slices.ContainsFunc(c.Forecasts, func(f result.Forecast) bool { return f.Soon })
}

func TestForecastWarnsFivePartsEarly(t *testing.T) {
	for _, c := range []struct {
		name     string
		quantity result.Quantity
		value    func(part float64) float64
		scatter  float64
	}{
		{"a steady rise", result.Roundness, func(part float64) float64 { return 2 + 0.06*part }, 0.05},
		{"a short life", result.Roundness, func(part float64) float64 { return 2 + 0.18*part }, 0.02},
		{"a final climb", result.Roundness, func(part float64) float64 { return 2.5 + 2.5*math.Pow(part/80, 4) }, 0.04},
		{"a slow creep", result.Roundness, func(part float64) float64 { return 3 + 0.006*part }, 0.05},
		{"a shrinking bore", result.Size, func(part float64) float64 { return -10 - 0.2*part }, 0.03},
	} {
		var early, covered tally
		var leadParts []float64
		for seed := range *runs {
			s := newShop(t, seed)
			var forecasts []result.Cut
			part, warned := 0, math.Inf(1)
			for ; ; part++ {
				cut := s.cutWithPrediction(c.quantity, s.withScatter(c.value(float64(part)), c.scatter))
				if p := cut.Prediction(c.quantity); !withinLimits(p, p.Value) {
					break
				}
				if forecasts = append(forecasts, cut); hasForecastWarning(cut) {
					warned = min(warned, float64(part))
				}
			}
			early.add(float64(part)-warned >= 5)
			leadParts = append(leadParts, float64(part)-warned)
			for i, cut := range forecasts {
				for _, f := range cut.Forecasts {
					left := float64(part - i - 1)
					covered.add(f.PartsLeft.Low <= left && left <= f.PartsLeft.High)
				}
			}
		}
		t.Logf("%s: five parts early in %.0f%% of runs, %.0f at the median; the range held in %.0f%% of forecasts",
			c.name, 100*early.share(), dsp.Median(leadParts), 100*covered.share())
		if early.share() < 0.85 {
			t.Errorf("%s: warned too late: %v", c.name, leadParts)
		}
	}
}

func TestNoForecastWithoutATrend(t *testing.T) {
	for name, value := range map[string]func(s *shop, part int) float64{
		"flat, near the limit": func(s *shop, _ int) float64 { return s.withScatter(4, 0.06) },
		"flat, with outliers":  func(s *shop, _ int) float64 { return 3 * math.Exp(0.05*s.NormFloat64()/math.Sqrt(0.05+s.Float64())) },
		"a step":               func(s *shop, part int) float64 { return s.withScatter(2+2*float64(min(part/60, 1)), 0.03) },
		"no scatter":           func(*shop, int) float64 { return 4.9 },
	} {
		var warned tally
		for seed := range *runs {
			s := newShop(t, seed)
			for part := range 200 {
				s.cutWithPrediction(result.Roundness, value(s, part))
			}
			warned.add(slices.ContainsFunc(s.history.Cuts, hasForecastWarning))
		}
		t.Logf("%s: a warning in %g of %g runs of 200 parts", name, warned.yes, warned.all)
		if warned.share() > 0.03 {
			t.Errorf("%s: too many warnings", name)
		}
	}
}

func TestAToolChangeEndsAForecastAndReadingsStartNone(t *testing.T) {
	s := newShop(t, 0)
	var cut result.Cut
	for part := range 25 {
		cut = s.cutWithPrediction(result.Roundness, s.withScatter(2+0.1*float64(part), 0.01))
	}
	if !hasForecastWarning(cut) {
		t.Fatalf("no warning: %+v", cut.Forecasts)
	}
	s.history.ToolChanged = s.now.Add(1)
	for part := range 20 {
		// Each reading lifts the prediction, though the parts stay the same.
		s.cutAndGauge(result.Roundness, 3, 3+0.08*float64(part), 0)
		if cut = s.cutWithPrediction(result.Roundness, s.withScatter(3, 0.01)); cut.Forecasts != nil {
			t.Fatalf("part %d after the change: %+v", part, cut.Forecasts)
		}
	}
}

// cutWithFit makes a cut with a bar whose compliance is a factor times its usual one.
func (s *shop) cutWithFit(complianceFactor float64) result.Cut {
	return s.cut(func(reviewer *Reviewer, c *result.Cut) {
		// The bar's temperature changes its compliance by more than the fit's own error.
		complianceFactor = s.withScatter(complianceFactor, 0.01)
		c.Fit = &result.Fit{OK: true, Parameters: map[string]result.Parameter{
			"natural_frequency_hz": {Value: s.withScatter(640/math.Sqrt(complianceFactor), 0.002), StdError: 1.2},
			"compliance_um_n":      {Value: s.withScatter(0.4*complianceFactor, 0.01), StdError: 0.004},
		}}
		c.RoundnessUM = reviewer.Predict(result.Roundness, verdict.Estimate{ValueUM: 3 * complianceFactor, Cause: "the blank is oval"})
	})
}

func TestDriftNamesALooseClampAndIgnoresGoodCuts(t *testing.T) {
	for seed := range *runs {
		s := newShop(t, seed)
		for part := range 200 {
			cut := s.cutWithFit(1)
			if !FitForBaseline(&cut) || cut.RoundnessUM.Cause != "the blank is oval" {
				t.Fatalf("seed %d, part %d: %+v", seed, part, cut.Drift)
			}
			if part < BaselineCuts {
				s.history.Baseline = append(s.history.Baseline, cut)
			}
		}
		if d := s.cutWithFit(1.2).Drift; len(d) != 2 || d[0].Cause != "the clamp has loosened" {
			t.Errorf("seed %d, a fifth softer: %+v", seed, d)
		}
		if p := s.cutWithFit(2).RoundnessUM; p.Cause != "the clamp has loosened" {
			t.Errorf("seed %d, twice as soft: %+v", seed, p)
		}
		if d := s.cutWithFit(0.7).Drift; d[0].Cause == "" || d[0].Cause == "the clamp has loosened" {
			t.Errorf("seed %d, stiffer: %+v", seed, d)
		}
	}
}
