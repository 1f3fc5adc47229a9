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
		name          string
		quantity      result.Quantity
		modelUM       float64
		maxBiasFactor float64 // the bias lies within this factor either way
		errorUM       float64
		hasOutlier    bool
	}{
		{"roundness", result.Roundness, 3, 1.6, 0, false},
		{"roundness with one outlier", result.Roundness, 3, 1.6, 0, true},
		{"roundness with a stated error", result.Roundness, 3, 1.1, 0.5, false},
		{"roundness far beyond its uncertainty", result.Roundness, 3, 4, 0, false},
		{"Ra", result.Ra, 0.8, 2.5, 0, false},
		{"size", result.Size, -15, 1.6, 0, false},
	} {
		var covered, unbiased tally
		var biases []float64
		for seed := range 5 * *runs {
			s := newShop(t, seed)
			bias, outlierAt := math.Pow(c.maxBiasFactor, 2*s.Float64()-1), s.IntN(10)
			for i := range 10 {
				modelUM := s.withScatter(c.modelUM, 0.1)
				readUM := s.withScatter(bias*modelUM, 0.1)
				if c.hasOutlier && i == outlierAt {
					readUM *= 10
				}
				s.cutAndGauge(c.quantity, modelUM, readUM, c.errorUM)
			}
			reviewer := New(s.job, s.history)
			remainingBias := math.Abs(reviewer.Predict(c.quantity, verdict.Estimate{ValueUM: c.modelUM}).Value/(bias*c.modelUM) - 1)
			unbiased.add(remainingBias < 0.08)
			biases = append(biases, remainingBias)
			for range 30 {
				modelUM := s.withScatter(c.modelUM, 0.1)
				p, readUM := reviewer.Predict(c.quantity, verdict.Estimate{ValueUM: modelUM}), s.withScatter(bias*modelUM, 0.1)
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

func TestASingleOutlierMakesNoConfidentWrongVerdict(t *testing.T) {
	for _, factor := range []float64{0, 0.001, 0.1, 0.3, 3, 10, 1000} {
		for modelUM, wrong := range map[float64]result.Verdict{3: result.Fail, 8: result.Pass} {
			s := newShop(t, 0)
			s.cutAndGauge(result.Roundness, modelUM, factor*modelUM, 0)
			if p := s.predictNext(result.Roundness, modelUM); p.Verdict == wrong || math.Abs(math.Log(p.Value/modelUM)) > 0.25 {
				t.Errorf("model %g, reading %g: %+v", modelUM, factor*modelUM, p)
			}
		}
	}
}

// calibratedShop returns a shop whose parts read 1.3 times the model's 2 µm.
func calibratedShop(t *testing.T) *shop {
	s := newShop(t, 1)
	for range 12 {
		s.cutAndGauge(result.Roundness, 2, s.withScatter(2.6, 0.05), 0)
	}
	return s
}

func width(p *result.Prediction) float64 { return p.High - p.Low }

func TestOneUnexpectedReadingIsAnOutlierAndThreeAreAShift(t *testing.T) {
	s := calibratedShop(t)
	before := s.predictNext(result.Roundness, 2)
	s.cutAndGauge(result.Roundness, 2, 7, 0)
	if p := s.predictNext(result.Roundness, 2); p.Verdict != result.Pass || math.Abs(p.Value/before.Value-1) > 0.01 {
		t.Errorf("after one: %+v", p)
	}
	s.cutAndGauge(result.Roundness, 2, 7.2, 0)
	s.cutAndGauge(result.Roundness, 2, 6.9, 0)
	if p := s.predictNext(result.Roundness, 2); p.Verdict != result.Fail || math.Abs(p.Value/7-1) > 0.05 {
		t.Errorf("after three: %+v", p)
	}
}

func TestAStatedErrorWeightsItsReading(t *testing.T) {
	value := func(lowErrorUM, highErrorUM float64) float64 {
		s := newShop(t, 0)
		for range 3 {
			s.cutAndGauge(result.Roundness, 3, 2.7, lowErrorUM)
			s.cutAndGauge(result.Roundness, 3, 3.6, highErrorUM)
		}
		return s.predictNext(result.Roundness, 3).Value
	}
	if low, even, high := value(0.05, 2), value(0.5, 0.5), value(2, 0.05); low > 2.8 || math.Abs(even-3.12) > 0.1 || high < 3.45 {
		t.Errorf("got %.2f, %.2f and %.2f", low, even, high)
	}
}

func TestReadingsCountLessOnceThingsHaveChanged(t *testing.T) {
	before := calibratedShop(t).predictNext(result.Roundness, 2)
	for name, change := range map[string]func(*shop){
		"an edit of the job": func(s *shop) { s.job.Version = "2" },
		"a year":             func(s *shop) { s.now = s.now.AddDate(1, 0, 0); s.cutWithPrediction(result.Roundness, 2) },
	} {
		s := calibratedShop(t)
		change(s)
		if p := s.predictNext(result.Roundness, 2); width(p) < 1.5*width(before) || p.Low > 2 || p.High < 2.6 {
			t.Errorf("after %s: %+v", name, p)
		}
		s.cutAndGauge(result.Roundness, 2, 1.8, 0)
		if p := s.predictNext(result.Roundness, 2); p.Value > 2 {
			t.Errorf("after %s and a new reading: %+v", name, p)
		}
	}

	s := newShop(t, 0)
	for range 10 {
		s.cutAndGauge(result.Size, -10, s.withScatter(-4, 0.1), 0)
	}
	before = s.predictNext(result.Size, -10)
	s.history.ToolChanged = s.now.Add(1)
	if p := s.predictNext(result.Size, -10); width(p) < 3*width(before) {
		t.Errorf("size before a new tool %+v, after %+v", before, p)
	}
}

func TestAConstantErrorIsNotExtrapolatedAsAFactor(t *testing.T) {
	// The spindle adds 0.6 µm that the job does not know of.
	s := newShop(t, 0)
	for range 10 {
		s.cutAndGauge(result.Roundness, 0.1, s.withScatter(0.6, 0.05), 0)
	}
	if p := s.predictNext(result.Roundness, 2); p.Verdict == result.Fail || p.Low > 2.1 {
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
