package solve_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"cutwatch/analyze/internal/solve"
)

// lineProblem is the problem of fitting model to y = 2 + 3x with a ripple.
func lineProblem(model func(p []float64, x float64) float64) solve.Problem {
	return solve.Problem{Size: 20, Residuals: func(p, out []float64) {
		for i := range out {
			x := float64(i)
			out[i] = model(p, x) - (2 + 3*x + 0.01*math.Cos(2*x))
		}
	}}
}

func straight(p []float64, x float64) float64 { return p[0] + p[1]*x }

func mustFit(t testing.TB, p solve.Problem, start ...float64) solve.Result {
	t.Helper()
	fit, err := solve.LeastSquares(p, start)
	if err != nil || !fit.Converged {
		t.Fatalf("converged %v, error %v", fit.Converged, err)
	}
	return fit
}

func TestStartsOfTheWrongMagnitudeConverge(t *testing.T) {
	for _, start := range []float64{0, 1e-17, 1e9} {
		fit := mustFit(t, lineProblem(straight), start, start)
		if math.Abs(fit.Params[0]-2) > 0.01 || math.Abs(fit.Params[1]-3) > 0.01 {
			t.Errorf("from %g: %v", start, fit.Params)
		}
	}
}

func TestGivenJacobianAgreesWithNumeric(t *testing.T) {
	p := lineProblem(straight)
	numeric := mustFit(t, p, 1, 1)
	p.Jacobian = func(_ []float64, columns [][]float64) {
		for i := range p.Size {
			columns[0][i], columns[1][i] = 1, float64(i)
		}
	}
	given := mustFit(t, p, 1, 1)
	if math.Abs(given.Params[0]-numeric.Params[0]) > 1e-7 || math.Abs(given.Covariance[0][1]/numeric.Covariance[0][1]-1) > 1e-4 {
		t.Errorf("given %+v, numeric %+v", given, numeric)
	}
}

func TestBoundIsKeptAndTheRestRefitted(t *testing.T) {
	p := lineProblem(func(p []float64, x float64) float64 {
		if p[1] > 2.5 {
			t.Errorf("evaluated at %v", p)
		}
		return straight(p, x)
	})
	p.Upper = []float64{math.Inf(1), 2.5}
	fit := mustFit(t, p, 1, 1)
	if fit.Params[1] != 2.5 || math.Abs(fit.Params[0]-6.75) > 0.01 {
		t.Errorf("got %v, want 6.75 and 2.5", fit.Params)
	}
}

func TestUndeterminedParametersHaveInfiniteErrors(t *testing.T) {
	fit := mustFit(t, lineProblem(func(p []float64, x float64) float64 { return p[0] + p[1]*p[2]*x }), 1, 1, 2, 7)
	for j, want := range []bool{false, true, true, true} {
		if math.IsInf(fit.StdErrors[j], 1) != want {
			t.Errorf("errors %v", fit.StdErrors)
		}
	}
	if math.Abs(fit.Params[1]*fit.Params[2]-3) > 0.01 || fit.DOF != 18 {
		t.Errorf("got %v with %d degrees of freedom", fit.Params, fit.DOF)
	}
}

func TestBadInputIsAnError(t *testing.T) {
	good := lineProblem(straight)
	for name, p := range map[string]solve.Problem{
		"no model":       {Size: 3},
		"too few points": {Size: 1, Residuals: good.Residuals},
		"NaN data":       lineProblem(func([]float64, float64) float64 { return math.NaN() }),
		"short bounds":   {Size: 20, Residuals: good.Residuals, Lower: []float64{0}},
		"crossed bounds": {Size: 20, Residuals: good.Residuals, Lower: []float64{1, 1}, Upper: []float64{0, 0}},
	} {
		if _, err := solve.LeastSquares(p, []float64{1, 1}); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

// resonance is a noisy peak of height 3 at 640 Hz, damped by 0.03.
func resonance(random *rand.Rand) solve.Problem {
	model := func(p []float64, i int) float64 {
		r := float64(500+i) / p[1]
		return p[0] * 2 * p[2] / math.Hypot(1-r*r, 2*p[2]*r)
	}
	data := make([]float64, 300)
	for i := range data {
		data[i] = model([]float64{3, 640, 0.03}, i) + 0.2*random.NormFloat64()
	}
	return solve.Problem{Size: len(data), Tolerance: 1e-6, Residuals: func(p, out []float64) {
		for i := range out {
			out[i] = model(p, i) - data[i]
		}
	}}
}

func TestErrorsCoverTheTruth(t *testing.T) {
	random, covered := rand.New(rand.NewPCG(1, 2)), 0
	for range 400 {
		if fit := mustFit(t, resonance(random), 2, 620, 0.05); math.Abs(fit.Params[1]-640) < 2*fit.StdErrors[1] {
			covered++
		}
	}
	if covered < 368 || covered > 394 {
		t.Errorf("two standard errors covered %d of 400", covered)
	}
}

func BenchmarkFit(b *testing.B) {
	p := resonance(rand.New(rand.NewPCG(1, 2)))
	b.ReportAllocs()
	for b.Loop() {
		mustFit(b, p, 2, 620, 0.05)
	}
}
