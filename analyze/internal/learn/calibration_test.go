package learn

import (
	"math"
	"slices"
	"testing"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
)

func TestTenReadingsRemoveAHiddenBias(t *testing.T) {
	for _, c := range []struct {
		name     string
		quantity result.Quantity
		modelUM  float64
		widest   float64 // the bias lies within this factor either way
		errorUM  float64
		slip     bool
	}{
		{"roundness", result.Roundness, 3, 1.6, 0, false},
		{"roundness with one slip", result.Roundness, 3, 1.6, 0, true},
		{"roundness with a stated error", result.Roundness, 3, 1.1, 0.5, false},
		{"roundness far beyond its doubt", result.Roundness, 3, 4, 0, false},
		{"Ra", result.Ra, 0.8, 2.5, 0, false},
		{"size", result.Size, -15, 1.6, 0, false},
	} {
		var covered, unbiased tally
		var biases []float64
		for seed := range 5 * *runs {
			s := newShop(t, seed)
			bias, slipAt := math.Pow(c.widest, 2*s.Float64()-1), s.IntN(10)
			for i := range 10 {
				modelUM := s.about(c.modelUM, 0.1)
				readUM := s.about(bias*modelUM, 0.1)
				if c.slip && i == slipAt {
					readUM *= 10
				}
				s.gauged(c.quantity, modelUM, readUM, c.errorUM)
			}
			j := New(s.job, s.history)
			left := math.Abs(j.Predict(c.quantity, verdict.Estimate{ValueUM: c.modelUM}).Value/(bias*c.modelUM) - 1)
			unbiased.add(left < 0.08)
			biases = append(biases, left)
			for range 30 {
				modelUM := s.about(c.modelUM, 0.1)
				p, readUM := j.Predict(c.quantity, verdict.Estimate{ValueUM: modelUM}), s.about(bias*modelUM, 0.1)
				covered.add(p.Low <= readUM && readUM <= p.High)
			}
		}
		t.Logf("%s: bias %.1f%% at the median, under 8%% in %.0f%% of runs; coverage %.1f%%",
			c.name, 100*dsp.Median(biases), 100*unbiased.share(), 100*covered.share())
		if unbiased.share() < 0.93 || covered.share() < 0.85 || covered.share() > 0.95 {
			t.Errorf("%s misses its target", c.name)
		}
	}
}

func TestALoneWildReadingMakesNoConfidentWrongVerdict(t *testing.T) {
	for _, factor := range []float64{0, 0.001, 0.1, 0.3, 3, 10, 1000} {
		for modelUM, wrong := range map[float64]result.Verdict{3: result.Fail, 8: result.Pass} {
			s := newShop(t, 0)
			s.gauged(result.Roundness, modelUM, factor*modelUM, 0)
			if p := s.next(result.Roundness, modelUM); p.Verdict == wrong || math.Abs(math.Log(p.Value/modelUM)) > 0.25 {
				t.Errorf("model %g, reading %g: %+v", modelUM, factor*modelUM, p)
			}
		}
	}
}

// calibrated returns a shop whose parts read 1.3 times the model's 2 µm.
func calibrated(t *testing.T) *shop {
	s := newShop(t, 1)
	for range 12 {
		s.gauged(result.Roundness, 2, s.about(2.6, 0.05), 0)
	}
	return s
}

func width(p *result.Prediction) float64 { return p.High - p.Low }

func TestOneOddReadingIsASlipAndThreeAreAShift(t *testing.T) {
	s := calibrated(t)
	before := s.next(result.Roundness, 2)
	s.gauged(result.Roundness, 2, 7, 0)
	if p := s.next(result.Roundness, 2); p.Verdict != result.Pass || math.Abs(p.Value/before.Value-1) > 0.01 {
		t.Errorf("after one: %+v", p)
	}
	s.gauged(result.Roundness, 2, 7.2, 0)
	s.gauged(result.Roundness, 2, 6.9, 0)
	if p := s.next(result.Roundness, 2); p.Verdict != result.Fail || math.Abs(p.Value/7-1) > 0.05 {
		t.Errorf("after three: %+v", p)
	}
}

func TestAStatedErrorWeightsItsReading(t *testing.T) {
	value := func(lowErrorUM, highErrorUM float64) float64 {
		s := newShop(t, 0)
		for range 3 {
			s.gauged(result.Roundness, 3, 2.7, lowErrorUM)
			s.gauged(result.Roundness, 3, 3.6, highErrorUM)
		}
		return s.next(result.Roundness, 3).Value
	}
	if low, even, high := value(0.05, 2), value(0.5, 0.5), value(2, 0.05); low > 2.8 || math.Abs(even-3.12) > 0.1 || high < 3.45 {
		t.Errorf("got %.2f, %.2f and %.2f", low, even, high)
	}
}

func TestReadingsCountLessOnceThingsHaveChanged(t *testing.T) {
	sure := calibrated(t).next(result.Roundness, 2)
	for name, change := range map[string]func(*shop){
		"an edit of the job": func(s *shop) { s.job.Version = "2" },
		"a year":             func(s *shop) { s.now = s.now.AddDate(1, 0, 0); s.predicted(result.Roundness, 2) },
	} {
		s := calibrated(t)
		change(s)
		if p := s.next(result.Roundness, 2); width(p) < 1.5*width(sure) || p.Low > 2 || p.High < 2.6 {
			t.Errorf("after %s: %+v", name, p)
		}
		s.gauged(result.Roundness, 2, 1.8, 0)
		if p := s.next(result.Roundness, 2); p.Value > 2 {
			t.Errorf("after %s and a new reading: %+v", name, p)
		}
	}

	s := newShop(t, 0)
	for range 10 {
		s.gauged(result.Size, -10, s.about(-4, 0.1), 0)
	}
	before := s.next(result.Size, -10)
	s.history.ToolChanged = s.now.Add(1)
	if p := s.next(result.Size, -10); width(p) < 3*width(before) {
		t.Errorf("size before a new tool %+v, after %+v", before, p)
	}
}

func TestAConstantErrorIsNotCarriedAsAFactor(t *testing.T) {
	// The spindle adds 0.6 µm that the job does not know of.
	s := newShop(t, 0)
	for range 10 {
		s.gauged(result.Roundness, 0.1, s.about(0.6, 0.05), 0)
	}
	if p := s.next(result.Roundness, 2); p.Verdict == result.Fail || p.Low > 2.1 {
		t.Errorf("a part of 2.1 µm: %+v", p)
	}
}

func TestScores(t *testing.T) {
	cut := result.Cut{RaUM: &result.Prediction{Value: 1, Low: 0.8, High: 1.25}}
	got := Scores([]result.Gauged{
		{Cut: cut, Reading: result.Reading{Quantity: result.Ra, ValueUM: 0.875}},
		{Cut: cut, Reading: result.Reading{Quantity: result.Ra, ValueUM: 1.625}},
		{Cut: cut, Reading: result.Reading{Quantity: result.Size, ValueUM: 3}},
	})
	if want := []result.Score{{Quantity: result.Ra, Readings: 2, BiasUM: -0.25, MeanErrorUM: 0.375, Coverage: 0.5}}; !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}
