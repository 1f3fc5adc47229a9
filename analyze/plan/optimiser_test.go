package plan

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cutwatch/analyze/cutting"
)

var randomProblems = flag.Int("problems", 150, "random problems to search by brute force")

var steelLife = cutting.Life{Constant: 340, LifeExponent: 0.2, DepthExponent: 0.15, FeedExponent: 0.45}

func conditions(s Setting) cutting.Conditions {
	return cutting.Conditions{DepthMM: s.DepthMM, FeedMMRev: s.FeedMMRev, SpeedMMin: s.SpeedMMin}
}

func powerKW(s Setting) float64 {
	return cutting.PowerKW(cutting.CarbonSteel().Tangential.ForceN(conditions(s)), s.SpeedMMin)
}

// publishedProblem is carbon steel on a lathe of 8 kW, with a tool that must last 20 minutes.
func publishedProblem(minDepthMM, maxDepthMM, maxFeedMMRev float64) problem {
	return problem{
		lowest: Setting{minDepthMM, 0.05, 10}, highest: Setting{maxDepthMM, maxFeedMMRev, 500},
		limitNames: []string{"power", "life"},
		usage:      func(s Setting) []float64 { return []float64{powerKW(s) / 8, 20 / steelLife.Minutes(conditions(s))} },
	}
}

func TestPublishedTable(t *testing.T) {
	for _, row := range [][6]float64{
		// depth, feed, speed, kW, life, cm³/min
		{1.5, 1.2, 161.9, 6.4, 20, 291.4},
		{2, 1.2, 151.1, 8, 22.8, 362.6},
		{3, 1.2, 93.8, 8, 182.5, 337.5},
		{4, 1.0, 78.5, 8, 538.7, 314.0},
	} {
		best, err := publishedProblem(row[0], row[0], row[1]).solve()
		if err != nil {
			t.Fatal(err)
		}
		s := best.Setting
		for i, got := range []float64{s.DepthMM, s.FeedMMRev, s.SpeedMMin, powerKW(s), steelLife.Minutes(conditions(s)), s.removalCM3Min()} {
			// The power is printed to one decimal.
			if math.Abs(got-row[i]) > max(0.005*row[i], 0.05) {
				t.Errorf("at a depth of %g, column %d is %.5g, published %g", row[0], i, got, row[i])
			}
		}
	}
}

func TestBestOfThePublishedProblem(t *testing.T) {
	best, err := publishedProblem(0.1, 10, 1.2).solve()
	if err != nil || math.Abs(best.DepthMM-1.950) > 0.001 || math.Abs(best.SpeedMMin-155.6) > 0.05 || math.Abs(best.removalCM3Min()-364.2) > 0.05 {
		t.Errorf("got %+v, %v; want 1.950 mm, 155.6 m/min and 364.2 cm³/min", best, err)
	}
}

func TestWholePasses(t *testing.T) {
	// Rounding 4/1.95 up would give three passes, and a third more time than two.
	for allowanceMM, passes := range map[float64]int{0.01: 1, 1: 1, 4: 2, 5.7: 3, 19.5: 10} {
		p := publishedProblem(0.1, 10, 1.2)
		p.allowanceMM = allowanceMM
		if best, err := p.solve(); err != nil || best.passes != passes || best.DepthMM != allowanceMM/float64(passes) {
			t.Errorf("%g mm: got %+v, %v; want %d passes", allowanceMM, best, err, passes)
		}
	}
}

// randomProblem has the limits of a real job, two of them curved, with random constants.
func randomProblem(random *rand.Rand) problem {
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	law := func() cutting.Law {
		return cutting.Law{C: between(500, 4000), DepthExponent: between(0.7, 1.1), FeedExponent: between(0.4, 1), SpeedExponent: 0.1 - 0.5*random.Float64()}
	}
	tangential, radial := law(), law()
	life := cutting.Life{Constant: between(80, 500), LifeExponent: between(0.1, 0.4), DepthExponent: between(0.05, 0.3), FeedExponent: between(0.2, 0.7)}
	power, minutes, ra, round := between(0.5, 20), between(5, 90), between(0.4, 20), between(1, 50)
	compliance, stable, spindle := between(0.002, 1), between(0.1, 20), between(0.1, 1.2)
	p := problem{
		lowest: Setting{0.05, 0.02, 20}, highest: Setting{between(1, 10), between(0.1, 1.5), between(100, 500)},
		limitNames: []string{"power", "life", "Ra", "roundness", "chatter"},
		usage: func(s Setting) []float64 {
			c := conditions(s)
			force := radial.ForceN(c)
			return []float64{
				cutting.PowerKW(tangential.ForceN(c), s.SpeedMMin) / power,
				minutes / life.Minutes(c),
				math.Hypot(80*s.FeedMMRev*s.FeedMMRev, 0.01*compliance*force) / ra,
				math.Hypot(spindle, 0.1*compliance*force) / round,
				force / s.FeedMMRev / (1000 * stable),
			}
		},
	}
	if random.IntN(3) > 0 {
		p.allowanceMM = between(0.1, 8)
	}
	return p
}

// bruteForce returns the best rate on a coarse grid, refined by random steps, or 0.
func bruteForce(p problem, random *rand.Rand) (rate float64) {
	const grid = 20
	low, high := logPoint(p.lowest), logPoint(p.highest)
	var best point
	try := func(x point) {
		s := x.setting()
		if p.allowanceMM > 0 {
			s.DepthMM = p.allowanceMM / max(1, math.Round(p.allowanceMM/s.DepthMM))
		}
		for k, v := range logPoint(s) {
			if v < low[k]-1e-12 || v > high[k]+1e-12 {
				return
			}
		}
		if s.removalCM3Min() > rate && slices.Max(p.usage(s)) <= 1 {
			rate, best = s.removalCM3Min(), logPoint(s)
		}
	}
	for i := range grid * grid * grid {
		var x point
		for k, index := range []int{i % grid, i / grid % grid, i / grid / grid} {
			x[k] = low[k] + (high[k]-low[k])*float64(index)/(grid-1)
		}
		try(x)
	}
	for size := 1.0; size > 1e-4 && rate > 0; size *= 0.999 {
		x := best
		for k := range x {
			x[k] = min(max(x[k]+size*random.NormFloat64(), low[k]), high[k])
		}
		try(x)
	}
	return rate
}

func TestBruteForceNeverWins(t *testing.T) {
	solved, matched := 0, 0
	for seed := range uint64(*randomProblems) {
		random := rand.New(rand.NewPCG(seed, 5))
		p := randomProblem(random)
		best, err := p.solve()
		brute := bruteForce(p, random)
		if brute > best.removalCM3Min()*(1+1e-4) {
			t.Errorf("seed %d: brute force removes %g cm³/min, the optimiser %g (%v)", seed, brute, best.removalCM3Min(), err)
		}
		if err != nil {
			continue
		}
		solved++
		if usage := p.usage(best.Setting); slices.Max(usage) > 1+feasibilityTolerance {
			t.Errorf("seed %d: %+v breaks a limit: %g", seed, best, usage)
		}
		if brute > 0.99*best.removalCM3Min() {
			matched++
		}
	}
	// A search too weak to come near could never win either.
	if t.Logf("%d solved, %d matched to 1%%", solved, matched); solved < *randomProblems/2 || matched < solved*3/4 {
		t.Error("too few problems were solved, or the brute force was too weak")
	}
}

func TestConflictNamesOnlyTheLimitsAtFault(t *testing.T) {
	for _, test := range []struct {
		usage func(Setting) []float64
		want  []string
	}{
		{func(s Setting) []float64 { return []float64{powerKW(s), s.FeedMMRev / 0.1, 0.4 / s.FeedMMRev} }, []string{"Ra", "chatter"}},
		{func(s Setting) []float64 { return []float64{powerKW(s), 1.2, 0} }, []string{"Ra"}},
		{func(Setting) []float64 { return []float64{0.5, 0.5, math.NaN()} }, []string{"chatter"}},
	} {
		p := publishedProblem(0.1, 10, 1.2)
		p.limitNames, p.usage = []string{"power", "Ra", "chatter"}, test.usage
		_, err := p.solve()
		if conflict, ok := errors.AsType[*conflictError](err); !ok || !slices.Equal(conflict.limitNames, test.want) {
			t.Errorf("got %v, want a conflict of %v", err, test.want)
		}
	}
}
