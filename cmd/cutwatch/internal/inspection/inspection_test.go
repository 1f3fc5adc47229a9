package inspection

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func randomCase(random *rand.Rand) Case {
	return Case{
		ToleranceUM:  50,
		SigmaUM:      2 + 30*random.Float64(),
		OffsetUM:     20 * random.NormFloat64(),
		GaugeErrorUM: 40 * random.Float64() * random.Float64(),
		GuardBandUM:  max(0, 30*random.Float64()-15),
	}
}

// The percentages come from an independent SciPy calculation.
func TestQuadratureMatchesReference(t *testing.T) {
	for c, percent := range map[Case][5]float64{
		{ToleranceUM: 50, SigmaUM: 13, GaugeErrorUM: 15}:   {87.184, 1.847, 3.600, 7.369, 90.784},
		{ToleranceUM: 50, SigmaUM: 12.5, GaugeErrorUM: 10}: {91.774, 1.309, 3.241, 3.676, 95.015},
	} {
		for i, share := range c.Quadrature().List() {
			if math.Abs(100*share-percent[i]) > 0.001 {
				t.Errorf("%+v: outcome %d is %.4f%%, want %.3f%%", c, i, 100*share, percent[i])
			}
		}
	}
}

func TestMonteCarloAgreesWithinItsError(t *testing.T) {
	const cases, parts = 100, 50_000
	random := rand.New(rand.NewPCG(1, 2))
	var squares, count float64
	for seed := range uint64(cases) {
		c := randomCase(random)
		sampled, stdErrors := c.MonteCarlo(parts, seed).List(), c.Quadrature().StdErrors(parts).List()
		for i, exact := range c.Quadrature().List() {
			if math.Abs(sampled[i]-exact) > 4.5*stdErrors[i]+2.0/parts {
				t.Errorf("%+v: outcome %d sampled %g, exact %g", c, i, sampled[i], exact)
			}
			if exact > 0.001 && exact < 0.999 {
				z := (sampled[i] - exact) / stdErrors[i]
				squares, count = squares+z*z, count+1
			}
		}
	}
	if rms := math.Sqrt(squares / count); rms < 0.85 || rms > 1.15 {
		t.Errorf("the differences are %.2f stated errors on average, want about 1", rms)
	}
}

func TestMonteCarloFollowsItsSeed(t *testing.T) {
	c := Case{ToleranceUM: 50, SigmaUM: 13, GaugeErrorUM: 15}
	first := c.MonteCarlo(10_000, 7)
	if first != c.MonteCarlo(10_000, 7) || first == c.MonteCarlo(10_000, 8) {
		t.Error("the result must depend on the seed, and on nothing else")
	}
}

func TestLimitingCases(t *testing.T) {
	for name, test := range map[string]struct {
		c    Case
		want [5]float64
	}{
		"perfect gauge":             {Case{ToleranceUM: 2, SigmaUM: 1}, [5]float64{0.682689492, 0, 0.317310508, 0, 1}},
		"narrow process on a limit": {Case{ToleranceUM: 50, SigmaUM: 1e-6, OffsetUM: 25, GaugeErrorUM: 10}, [5]float64{0.25, 0.25, 0.25, 0.25, 0.5}},
		"process far outside":       {Case{ToleranceUM: 50, SigmaUM: 1, OffsetUM: -1e6, GaugeErrorUM: 10}, [5]float64{0, 0, 1, 0, 1}},
		"gauge wider than all":      {Case{ToleranceUM: 50, SigmaUM: 1, GaugeErrorUM: 100}, [5]float64{0.25, 0, 0, 0.75, 0.25}},
	} {
		for i, share := range test.c.Quadrature().List() {
			if !(math.Abs(share-test.want[i]) < 1e-6) {
				t.Errorf("%s: outcome %d is %g, want %g", name, i, share, test.want[i])
			}
		}
	}
}

func TestGuardBandIsTheNarrowestThatHolds(t *testing.T) {
	const risk = 0.002
	random := rand.New(rand.NewPCG(3, 4))
	for range 40 {
		c := randomCase(random)
		band, ok := c.NeededGuardBandUM(risk)
		if c.GuardBandUM = band; !ok || c.Quadrature().WronglyAccepted > risk {
			t.Errorf("%+v does not hold the risk", c)
		}
		if c.GuardBandUM -= 0.001; band > 0 && c.Quadrature().WronglyAccepted <= risk {
			t.Errorf("%+v holds the risk with a narrower band", c)
		}
	}
	if band, ok := (Case{ToleranceUM: 50, SigmaUM: 13, GaugeErrorUM: 15}).NeededGuardBandUM(0); band != 15 || !ok {
		t.Errorf("no risk at all needs a band of the gauge's error, got %g", band)
	}
	if _, ok := (Case{ToleranceUM: 50, SigmaUM: 13, GaugeErrorUM: 30}).NeededGuardBandUM(0); ok {
		t.Error("a band wider than half the tolerance was advised")
	}
}

func TestCoarsestGauge(t *testing.T) {
	c := Case{ToleranceUM: 50, SigmaUM: 12.5}
	for _, test := range []struct {
		goal   Goal
		wantUM float64
		bound  string
	}{
		{Goal{Risk: 0.01309}, 10, "risk"},
		{Goal{Risk: 0.5, Reliability: 0.95015}, 10, "reliability"},
		{Goal{Risk: 0.5}, 15, "rule"},
	} {
		if got, bound, ok := c.CoarsestGaugeUM(test.goal); !ok || math.Abs(got-test.wantUM) > 0.01 || bound != test.bound {
			t.Errorf("%+v: got ±%g by %q, want ±%g by %q", test.goal, got, bound, test.wantUM, test.bound)
		}
	}
	c.GuardBandUM = 10
	if _, _, ok := c.CoarsestGaugeUM(Goal{Risk: 0.01, Reliability: 0.99}); ok {
		t.Error("behind this guard band not even a perfect gauge is 99% reliable")
	}
}

func TestImpossibleInputIsNamed(t *testing.T) {
	for cause, err := range map[string]error{
		"tolerance":   Case{SigmaUM: 1}.Check(),
		"sigma":       Case{ToleranceUM: 1, SigmaUM: math.NaN()}.Check(),
		"gauge error": Case{ToleranceUM: 1, SigmaUM: 1, GaugeErrorUM: -1}.Check(),
		"offset":      Case{ToleranceUM: 1, SigmaUM: 1, OffsetUM: math.Inf(1)}.Check(),
		"guard band":  Case{ToleranceUM: 1, SigmaUM: 1, GuardBandUM: 0.5}.Check(),
		"risk":        Goal{Risk: 5}.Check(),
		"reliability": Goal{Reliability: 95}.Check(),
	} {
		if err == nil || !strings.Contains(err.Error(), cause+" is") {
			t.Errorf("%s: got %v", cause, err)
		}
	}
}

func TestWarnings(t *testing.T) {
	if got := (Case{ToleranceUM: 50, SigmaUM: 13, GaugeErrorUM: 15}).Warnings(); len(got) != 0 {
		t.Errorf("30%% is within the rule: %q", got)
	}
	if got := (Case{ToleranceUM: 50, SigmaUM: 13, GaugeErrorUM: 16, OffsetUM: 26}).Warnings(); len(got) != 2 {
		t.Errorf("want a coarse gauge and a stray mean, got %q", got)
	}
}
