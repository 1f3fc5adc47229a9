package plan

import (
	"math"
	"strings"
	"testing"
	"time"

	"cutwatch/analyze/boringbar"
	"cutwatch/analyze/cutting"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/result"
)

// monitoredCut returns a cut of the job at some settings, on a machine whose radial force
// constant is 2400 and whose bar has a compliance of 0.25 µm/N.
func monitoredCut(j *job.Job, minute int, depthMM, feedMMRev, speedRPM float64) result.Cut {
	forceN := 0.0
	for range 50 {
		forceN = 2400 * math.Pow(depthMM-0.25*forceN/1000, 0.9) * math.Pow(feedMMRev, 0.6) * math.Pow(cutting.SpeedMMin(32, speedRPM), -0.3)
	}
	return result.Cut{
		ID: "cut", Job: j.Name, JobVersion: j.Version, Start: time.Unix(60*int64(minute), 0),
		DepthMM: depthMM, FeedMMRev: feedMMRev, SpeedRPM: speedRPM,
		ForceN: result.Forces{Radial: &forceN},
		Fit: &result.Fit{Model: string(j.Model), OK: true, Parameters: map[string]result.Parameter{
			"compliance_um_n":      {Value: 0.25, StdError: 0.01},
			"natural_frequency_hz": {Value: 950, StdError: 1},
			"damping_ratio":        {Value: 0.02, StdError: 0.002},
			"blank_spread_mm":      {Value: 0.5, StdError: 0.4},
		}},
	}
}

func constant(t *testing.T, p *Planner, name, source string) float64 {
	t.Helper()
	for _, c := range p.Constants() {
		if c.Name == name {
			if !strings.Contains(c.Source, source) {
				t.Errorf("%s comes from %q, want %q", name, c.Source, source)
			}
			return c.Value
		}
	}
	t.Fatalf("%s is not among %v", name, p.Constants())
	return 0
}

func TestLearnsFromEachCutsOwnSettings(t *testing.T) {
	j := parse(t, "bearing-bore")
	p := planner(t, j, Options{Cuts: []result.Cut{
		monitoredCut(j, 1, 0.12, 0.08, 1200), monitoredCut(j, 2, 0.3, 0.05, 900), monitoredCut(j, 3, 0.2, 0.15, 2000),
	}})
	testenv.Near(t, "force constant", constant(t, p, "radial_force_constant", "fitted to 3 cuts"), 2400, 1e-5)
	testenv.Near(t, "compliance", constant(t, p, "compliance_um_n", "fitted to 3 cuts"), 0.25, 1e-9)
	testenv.Near(t, "mode", constant(t, p, "natural_frequency_hz", "fitted"), 950, 1e-9)
	testenv.Near(t, "damping", constant(t, p, "damping_ratio", "fitted"), 0.02, 1e-9)
	testenv.Near(t, "a force that no sensor saw", constant(t, p, "tangential_force_constant", "handbook"), 2941, 0)
	testenv.Near(t, "a spread that the fit left too uncertain", constant(t, p, "blank_spread_mm", "assumed"), 0.0072, 1e-9)
}

func TestLeavesOutFlawedAndOldCuts(t *testing.T) {
	j := parse(t, "bearing-bore")
	var flawed []result.Cut
	for _, addFlaw := range []func(*result.Cut){
		func(c *result.Cut) { c.Incomplete = true },
		func(c *result.Cut) { c.Live = true },
		func(c *result.Cut) { c.Roughing = true },
		func(c *result.Cut) { c.Fit.OK = false },
		func(c *result.Cut) { c.Job = "other" },
		func(c *result.Cut) { c.FeedMMRev = 0 },
		func(c *result.Cut) { c.Chatter = &result.Chatter{Detected: true} },
		func(c *result.Cut) { c.Wear = &result.Wear{Breakage: "the force fell"} },
	} {
		cut := monitoredCut(j, 100, 0.12, 0.08, 1200)
		*cut.ForceN.Radial *= 3
		addFlaw(&cut)
		flawed = append(flawed, cut)
	}
	if _, err := New(j, Options{Cuts: flawed}); err == nil || !strings.Contains(err.Error(), "1 incomplete") {
		t.Errorf("with no usable cut: %v", err)
	}
	p := planner(t, j, Options{Cuts: append(flawed, monitoredCut(j, 1, 0.12, 0.08, 1200))})
	testenv.Near(t, "force constant", constant(t, p, "radial_force_constant", "fitted to 1 cut"), 2400, 1e-5)

	var newestFirst []result.Cut
	for minute := 40; minute > 0; minute-- {
		cut := monitoredCut(j, minute, 0.12, 0.08, 1200)
		if minute <= 30 || minute == 40 {
			*cut.ForceN.Radial /= 2
		}
		newestFirst = append(newestFirst, cut)
	}
	p = planner(t, j, Options{Cuts: newestFirst})
	testenv.Near(t, "force constant", constant(t, p, "radial_force_constant", "fitted to 10 cuts"), 2400, 1e-5)
	if warnings := strings.Join(p.warnings, "\n"); !strings.Contains(warnings, "latest cut's radial force") {
		t.Errorf("the latest cut's change was not reported: %q", warnings)
	}

	newestFirst[0].Machine = "another"
	if _, err := New(j, Options{Cuts: newestFirst}); err == nil || !strings.Contains(err.Error(), "machines") {
		t.Errorf("with two machines: %v", err)
	}
}

func TestFollowsTheMonitorAndTheGauge(t *testing.T) {
	j := parse(t, "bearing-bore", "machine.roundness_um=0.5")
	cut := monitoredCut(j, 1, 0.12, 0.08, 1200)
	cut.RoundnessUM = &result.Prediction{ModelValue: 1.5, Value: 1.8, Calibrated: true}
	cut.RaUM = &result.Prediction{ModelValue: 0.6, Value: 0.9, Calibrated: true}
	cut.SizeUM = &result.Prediction{ModelValue: -9, Value: -2, Calibrated: true}
	before, after := predict(t, j, Options{}), predict(t, j, Options{Cuts: []result.Cut{cut}})
	testenv.Near(t, "roundness", after.RoundnessUM.Value, 1.8, 1e-6)
	testenv.Near(t, "Ra", after.RaUM.Value, 0.9, 1e-6)
	testenv.Near(t, "size", after.SizeUM.Value, -2, 1e-6)
	if width := func(r *Prediction) float64 { return r.RoundnessUM.High / r.RoundnessUM.Value }; !after.RoundnessUM.Calibrated || width(after) > width(before)/2 {
		t.Errorf("the interval went from %+v to %+v", before.RoundnessUM, after.RoundnessUM)
	}

	cut.RoundnessUM.Reason = "the signal clips"
	if predict(t, j, Options{Cuts: []result.Cut{cut}}).RoundnessUM.Calibrated {
		t.Error("a doubtful prediction was learned from")
	}
}

func TestAStableCutRaisesTheLimitOfChatter(t *testing.T) {
	j := parse(t, "bearing-bore")
	cut := monitoredCut(j, 1, 0.12, 0.08, 1200)
	if r := predict(t, j, Options{Cuts: []result.Cut{cut}}); !r.chatters() {
		t.Fatalf("the model alone should expect chatter, but is stable to %+v", r.StableDepthMM)
	}
	cut.Chatter = &result.Chatter{}
	if d := predict(t, j, Options{Cuts: []result.Cut{cut}}).StableDepthMM; d.Low < 0.12 || d.Low > 0.14 || d.Value <= d.Low || d.High <= d.Value {
		t.Errorf("a stable cut of 0.12 mm leaves the limit at %+v", d)
	}
}

func TestAMeasuredClampCarriesOverToAnotherBar(t *testing.T) {
	short, long := parse(t, "bearing-bore"), parse(t, "bearing-bore", "bar.steps.1.length_mm=200")
	clamp := boringbar.Clamp{AngularRadNM: 4e-6}
	short.Bar.ComplianceUMN = boringbar.New(short.Bar, clamp).ComplianceUMN(125, 125)
	long.Bar.ComplianceUMN = short.Bar.ComplianceUMN // as a sweep leaves it
	r, want := predict(t, long, Options{Reference: short}), boringbar.New(long.Bar, clamp)
	testenv.Near(t, "compliance", r.ComplianceUMN, want.ComplianceUMN(200, 200), 1e-6)
	testenv.Near(t, "mode", r.NaturalFrequencyHz, want.Modes(1)[0].FrequencyHz, 1e-6)
}
