package plan

import (
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/result"
)

var randomJobs = flag.Int("jobs", 10, "random jobs to search by brute force")

func bindingNames(limits []Limit) (names []string) {
	for _, l := range limits {
		if l.Binds {
			names = append(names, l.Name)
		}
	}
	return names
}

func TestEachLimitCanBind(t *testing.T) {
	finish := Bounds{MaxSpeedRPM: 1400, IgnoreChatter: true}
	rough := Bounds{MaxSpeedRPM: 1400, Roughing: true, IgnoreChatter: true}
	for _, test := range []struct {
		want    []string
		bounds  Bounds
		changes []string
	}{
		{[]string{"Ra", "roundness", "speed"}, finish, nil},
		{[]string{"chatter", "feed", "speed"}, Bounds{MaxSpeedRPM: 1400, Roughing: true}, nil},
		{[]string{"power", "tool life", "feed"}, Bounds{PowerKW: 8, LifeMin: 20, MaxFeedMMRev: 1.2, Roughing: true, IgnoreChatter: true}, nil},
		{[]string{"workholding", "feed", "speed"}, rough, []string{"workholding.clamp_force_n=5000", "workholding.clamp_radius_mm=14"}},
		{[]string{"depth", "feed", "speed"}, rough, nil},
	} {
		p := planner(t, parse(t, "drive-shaft", test.changes...), Options{})
		best, err := p.BestCuttingData(test.bounds)
		if err != nil || !slices.Equal(bindingNames(best.Limits), test.want) {
			t.Errorf("got %+v bound by %v, %v; want %v", best, bindingNames(best.Limits), err, test.want)
		}
	}
}

func TestRaBoundsTheFeed(t *testing.T) {
	best, err := planner(t, parse(t, "drive-shaft"), Options{VibrationUM: new(0.0)}).BestCuttingData(Bounds{LifeMin: 20})
	if err != nil {
		t.Fatal(err)
	}
	testenv.Near(t, "feed", best.FeedMMRev, math.Sqrt(31.2*0.8*2/1000), 0.02)
}

func TestConfidentCuttingDataPass(t *testing.T) {
	for _, name := range []string{"bearing-bore", "stepped-bore", "drive-shaft", "ribbed-drum"} {
		p := planner(t, parse(t, name), Options{})
		best, err := p.BestCuttingData(Bounds{LifeMin: 20, AllowanceMM: 1, Confident: true})
		if err != nil {
			t.Fatal(err)
		}
		if r := p.Predict(best.Setting); r.RoundnessUM.Verdict != result.Pass || r.RaUM.Verdict != result.Pass {
			t.Errorf("%s at %+v: %+v, %+v", name, best, r.RoundnessUM, r.RaUM)
		}
	}
}

func TestCuttingDataStayInsideTheRaTrials(t *testing.T) {
	p := planner(t, parse(t, "ribbed-drum", "ribs.thickness_mm=1.2", "tolerance.ra_um=6"), Options{})
	best, err := p.BestCuttingData(Bounds{LifeMin: 20})
	if r := p.Predict(best.Setting); err != nil || !strings.Contains(r.RaSource, "trials") {
		t.Errorf("got %+v, %v, with Ra from %s", best, err, r.RaSource)
	}
}

func TestImpossibleLimitsAreNamed(t *testing.T) {
	for want, test := range map[string]struct {
		bounds  Bounds
		changes []string
	}{
		"the limit on Ra:":           {Bounds{}, []string{"tolerance.ra_um=0.001"}},
		"the limit on power:":        {Bounds{PowerKW: 0.0001}, nil},
		"machine.roundness_um alone": {Bounds{}, []string{"machine.roundness_um=4"}},
		"Ra and chatter together":    {Bounds{}, []string{"tolerance.ra_um=1", "tolerance.roundness_um=0", "shaft.diameter_mm=17", "cutting.nose_radius_mm=1.6", "cutting.depth_mm=0.1", "shaft.damping_ratio=0.03"}},
		"the allowance is -1":        {Bounds{AllowanceMM: -1}, nil},
	} {
		if best, err := planner(t, parse(t, "drive-shaft", test.changes...), Options{}).BestCuttingData(test.bounds); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %+v, %v; want %q", best, err, want)
		}
	}
}

// Real jobs are harder than power laws: Ra jumps where its filter changes, and
// roundness rises and then falls with the speed.
func TestBruteForceNeverWinsOnRealJobs(t *testing.T) {
	names := []string{"bearing-bore", "stepped-bore", "drive-shaft", "ribbed-drum", "head-rod"}
	for seed := range *randomJobs {
		random := rand.New(rand.NewPCG(uint64(seed), 9))
		between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
		j := parse(t, names[seed%len(names)])
		j.Tolerance.RaUM, j.Tolerance.RoundnessUM, j.Cutting.NoseRadiusMM = between(0.4, 6), between(0.7, 10), between(0.2, 1.6)
		bounds := Bounds{PowerKW: between(0.2, 8), LifeMin: between(10, 200), Confident: random.IntN(4) == 0}
		if random.IntN(2) == 0 {
			bounds.AllowanceMM = between(0.1, 4)
		}
		p := planner(t, j, Options{})
		best, err := p.BestCuttingData(bounds)
		feasible := func(s Setting) bool {
			return !slices.ContainsFunc(p.Limits(s, bounds), func(l Limit) bool { return !(l.Usage() <= 1+1e-5) })
		}
		if err == nil && !feasible(best.Setting) {
			t.Errorf("seed %d: %+v breaks a limit", seed, best)
		}

		// Half of the tries fall anywhere, and half ever closer round the best so far.
		const tries = 3000
		searched, bruteBest := p.searchRange(bounds), best.Setting
		for try := range tries {
			s := bruteBest
			for axis, value := range axes(&s) {
				lowest, highest := *axes(&searched.lowest)[axis], *axes(&searched.highest)[axis]
				if try%2 == 0 || bruteBest == (Setting{}) {
					*value = between(lowest, highest)
				} else {
					*value = min(max(*value*math.Exp(math.Pow(0.005, float64(try)/tries)*random.NormFloat64()), lowest), highest)
				}
			}
			if bounds.AllowanceMM > 0 {
				s.DepthMM = bounds.AllowanceMM / max(1, math.Round(bounds.AllowanceMM/s.DepthMM))
			}
			if s.DepthMM >= searched.lowest.DepthMM && s.DepthMM <= searched.highest.DepthMM && s.removalCM3Min() > bruteBest.removalCM3Min() && feasible(s) {
				bruteBest = s
			}
		}
		if bruteBest.removalCM3Min() > 1.001*best.removalCM3Min() {
			t.Errorf("seed %d, %s, %+v: %+v beats %+v by %.4g (%v)", seed, j.Name, bounds, bruteBest, best, bruteBest.removalCM3Min()/best.removalCM3Min(), err)
		}
	}
}
