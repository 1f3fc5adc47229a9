package trials_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cutwatch/analyze/trials"
)

// grid is a three-level factorial in a, b and c, run once for each tool.
func grid(tools []string, target func(a, b, c float64, tool int) float64) trials.Data {
	d := trials.Data{Target: "y", Factors: []trials.Column{{Name: "a"}, {Name: "b"}, {Name: "c"}, {Name: "tool"}}}
	for run := range 27 {
		point := []float64{100 + 50*float64(run%3), 0.1 + 0.1*float64(run/3%3), 1 + float64(run/9)}
		for tool, name := range tools {
			for i, value := range point {
				d.Factors[i].Numbers = append(d.Factors[i].Numbers, value)
			}
			d.Factors[3].Labels = append(d.Factors[3].Labels, name)
			d.Values = append(d.Values, target(point[0], point[1], point[2], tool))
		}
	}
	if len(tools) == 1 {
		d.Factors = d.Factors[:3]
	}
	return d
}

var oneTool = []string{""}

func mustFit(t *testing.T, d trials.Data, o trials.Options) (*trials.Model, *trials.Report) {
	t.Helper()
	model, report, err := trials.Fit(d, o)
	if err != nil {
		t.Fatal(err)
	}
	return model, report
}

// wantCoefficients requires every term that is not listed to be zero.
func wantCoefficients(t *testing.T, r *trials.Report, want map[string]float64) {
	t.Helper()
	for _, c := range r.Coefficients {
		if !(math.Abs(c.Value-want[c.Term]) < 1e-6) {
			t.Errorf("%s = %g, want %g", c.Term, c.Value, want[c.Term])
		}
		delete(want, c.Term)
	}
	if len(want) > 0 {
		t.Errorf("missing: %v", want)
	}
}

func TestExactLawsComeBackInTheirOwnUnits(t *testing.T) {
	_, r := mustFit(t, grid(oneTool, func(a, b, c float64, _ int) float64 { return -2 + 0.01*a + 30*b*b - 4*b*c }), trials.Options{})
	wantCoefficients(t, r, map[string]float64{"intercept": -2, "a": 0.01, "b²": 30, "b × c": -4})

	_, r = mustFit(t, grid([]string{"new", "worn"}, func(a, b, _ float64, worn int) float64 {
		return 80 * math.Pow(a, -0.3) * math.Pow(b, 1.5-0.5*float64(worn))
	}), trials.Options{})
	wantCoefficients(t, r, map[string]float64{"intercept": math.Log(80), "ln(a)": -0.3, "ln(b)": 1.5, "ln(b) × tool=worn": -0.5})
	if len(r.Warnings) > 0 || r.Conditions != 27 {
		t.Errorf("%d conditions, warnings %q", r.Conditions, r.Warnings)
	}
}

// The expected values are those of a balanced 2×2 design, by the usual contrasts.
func TestAnalysisOfVariance(t *testing.T) {
	_, r := mustFit(t, trials.Data{Target: "y", Values: []float64{1, 3, 5, 7, 2, 4, 10, 12}, Factors: []trials.Column{
		{Name: "a", Numbers: []float64{0, 0, 1, 1, 0, 0, 1, 1}}, {Name: "b", Numbers: []float64{0, 0, 0, 0, 1, 1, 1, 1}},
	}}, trials.Options{Form: "linear"})
	var got []string
	for _, s := range r.ANOVA {
		got = append(got, fmt.Sprintf("%s %d %.4g", s.Name, s.DOF, s.SumSquares))
	}
	if want := []string{"a 1 72", "b 1 18", "residual 5 16", "lack of fit 1 8", "repeats 4 8", "total 7 106"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if fit := r.ANOVA[3]; math.Abs(*fit.F-4) > 1e-9 || math.Abs(*fit.P-0.1161) > 1e-4 {
		t.Errorf("lack of fit: F %g, p %g", *fit.F, *fit.P)
	}
	if math.Abs(r.Effects[0].Span-6) > 1e-9 || math.Abs(r.Effects[1].Span-3) > 1e-9 {
		t.Errorf("effects %+v", r.Effects)
	}
}

func TestIntervalsCoverNewTrials(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	truth := func(a, b, c float64, _ int) float64 {
		return (0.5 + 30*b*b + 60/a + 0.1*c) * math.Exp(0.12*random.NormFloat64())
	}
	const plans, checks = 20, 100
	covered := 0.0
	for range plans {
		model, _ := mustFit(t, grid(oneTool, truth), trials.Options{})
		for range checks {
			a, b, c := 100+100*random.Float64(), 0.1+0.2*random.Float64(), 1+2*random.Float64()
			p, err := model.Predict([]float64{a, b, c})
			if err != nil || p.Warning != "" {
				t.Fatal(p, err)
			}
			if y := truth(a, b, c, 0); y >= p.Low && y <= p.High {
				covered += 1.0 / plans / checks
			}
		}
	}
	if covered < 0.85 || covered > 0.95 {
		t.Errorf("the 90%% intervals covered %.3f", covered)
	}
}

// Repeats agree closely, so they would predict each other if cross-validation ever
// put them in different folds.
func TestNoiseAmongConditionsHardlyPredicts(t *testing.T) {
	random, warned := rand.New(rand.NewPCG(3, 4)), 0
	for range 20 {
		var level float64
		d := grid([]string{"1", "2", "3"}, func(_, _, _ float64, repeat int) float64 {
			if repeat == 0 {
				level = random.NormFloat64()
			}
			return level + 0.01*random.NormFloat64()
		})
		d.Factors = d.Factors[:3]
		if _, r := mustFit(t, d, trials.Options{}); strings.Contains(strings.Join(r.Warnings, ""), "hardly predicts") {
			warned++
		}
	}
	if warned < 18 {
		t.Errorf("warned of %d in 20", warned)
	}
}

func TestWarnsBetweenFactorsThatMovedTogether(t *testing.T) {
	d := grid(oneTool, func(a, b, _ float64, _ int) float64 { return a + 100*b + math.Sin(a*b) })
	for i, a := range d.Factors[0].Numbers {
		d.Factors[2].Numbers[i] = a + d.Factors[2].Numbers[i]
	}
	model, _ := mustFit(t, d, trials.Options{Form: "linear"})
	tested, _ := model.Predict([]float64{150, 0.2, 152})
	untested, _ := model.Predict([]float64{110, 0.2, 190})
	if tested.Warning != "" || untested.Warning == "" || untested.SD < 2*tested.SD {
		t.Errorf("tested %+v, untested %+v", tested, untested)
	}

	// Where they moved exactly together, leverage cannot show that a point is untested.
	d.Factors[2].Numbers = d.Factors[0].Numbers
	model, _ = mustFit(t, d, trials.Options{})
	tested, _ = model.Predict([]float64{120, 0.2, 120})
	untested, _ = model.Predict([]float64{110, 0.2, 190})
	if tested.Warning != "" || untested.Warning == "" {
		t.Errorf("tested %+v, untested %+v", tested, untested)
	}
}

func TestWarnsOfACombinationThatNoTrialHad(t *testing.T) {
	d := trials.Data{Target: "y", Factors: []trials.Column{{Name: "x"}, {Name: "tool"}, {Name: "coolant"}}}
	for i := range 24 {
		x, kind := float64(i/3), i%3
		d.Values = append(d.Values, x+float64(kind))
		d.Factors[0].Numbers = append(d.Factors[0].Numbers, x)
		d.Factors[1].Labels = append(d.Factors[1].Labels, []string{"A", "A", "B"}[kind])
		d.Factors[2].Labels = append(d.Factors[2].Labels, []string{"dry", "mist", "wet"}[kind])
	}
	model, r := mustFit(t, d, trials.Options{})
	seen, _ := model.Predict([]float64{3, 1, 2})
	unseen, _ := model.Predict([]float64{3, 1, 0})
	if seen.Warning != "" || unseen.Warning == "" || !strings.Contains(strings.Join(r.Warnings, ""), "cannot separate") {
		t.Errorf("seen %+v, unseen %+v, warnings %q", seen, unseen, r.Warnings)
	}
}

func TestWarnsOfAMisspeltLabel(t *testing.T) {
	d := grid([]string{"new", "worn"}, func(a, _, _ float64, worn int) float64 { return a + float64(worn) })
	d.Factors[3].Labels[1] = "wron"
	if _, r := mustFit(t, d, trials.Options{Form: "linear"}); !strings.Contains(strings.Join(r.Warnings, ""), `"wron" in one row only`) {
		t.Errorf("warnings %q", r.Warnings)
	}
}

func TestPredictRefusesAPointOfTheWrongLength(t *testing.T) {
	model, _ := mustFit(t, grid(oneTool, func(a, b, c float64, _ int) float64 { return a + b + c }), trials.Options{Form: "linear"})
	for _, point := range [][]float64{nil, {150, 0.2}, {150, 0.2, 2, 1}} {
		if _, err := model.Predict(point); err == nil || !strings.Contains(err.Error(), "3 factors") {
			t.Errorf("at %v the error is %v", point, err)
		}
	}
}

func TestImpossibleFitsNameTheCause(t *testing.T) {
	x := []trials.Column{{Name: "x", Numbers: []float64{1, 2, 3, 4}}}
	for want, c := range map[string]struct {
		trials.Data
		trials.Options
	}{
		"no trials":        {},
		"in every row":     {Data: trials.Data{Values: []float64{2, 2, 2, 2}, Factors: x}},
		"no measurement":   {Data: trials.Data{Values: []float64{1, 2, 3, math.NaN()}, Factors: x}},
		"one value a row":  {Data: trials.Data{Values: []float64{1, 2}, Factors: x}},
		"only 2 different": {Data: trials.Data{Values: []float64{1, 2, 3, 4}, Factors: x, Conditions: []string{"a", "a", "b", "b"}}},
		"too many":         {Data: trials.Data{Values: []float64{1, 2, 3}, Factors: []trials.Column{{Labels: []string{"a", "b", "c"}}}}},
		"no logarithm":     {trials.Data{Values: []float64{0, 2, 3, 4}, Factors: x}, trials.Options{Form: "power"}},
		"use linear":       {trials.Data{Values: []float64{1, 2, 3, 4}, Factors: x}, trials.Options{Form: "cubic"}},
	} {
		if _, _, err := trials.Fit(c.Data, c.Options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
