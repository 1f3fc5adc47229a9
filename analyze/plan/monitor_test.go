package plan

import (
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
	"cutwatch/result"
)

// monitor simulates two parts, and returns what the analyser finds.
func monitor(t *testing.T, j *job.Job, o simulate.Options) (cuts []result.Cut) {
	t.Helper()
	o.Seed, o.Parts, o.CutS = 3, 2, 3
	blocks, _, err := simulate.Record(j, o)
	if err != nil {
		t.Fatal(err)
	}
	a := analyze.New(analyze.Options{
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		Emit: func(cut result.Cut) {
			if !cut.Live {
				cuts = append(cuts, cut)
			}
		},
	})
	for _, block := range blocks {
		a.Push(block)
	}
	a.Close(true)
	if len(cuts) != 2 {
		t.Fatalf("found %d cuts, want 2", len(cuts))
	}
	return cuts
}

var examples = []string{"bearing-bore", "stepped-bore", "drive-shaft", "ribbed-drum", "head-rod"}

func TestMonitorFindsWhatWasPredicted(t *testing.T) {
	for _, name := range examples {
		t.Run(name, func(t *testing.T) {
			j := parse(t, name)
			cuts := monitor(t, j, simulate.Options{})
			r := predict(t, j, Options{})
			for q, planned := range map[result.Quantity]*result.Prediction{result.Roundness: r.RoundnessUM, result.Ra: r.RaUM, result.Size: r.SizeUM} {
				found := cuts[0].Prediction(q)
				if found == nil || found.Value < planned.Low || found.Value > planned.High {
					t.Fatalf("%s: the monitor found %+v, and the plan said %+v", q, found, planned)
				}
				t.Logf("%s: planned %.3g, monitored %.3g", q, planned.Value, found.Value)
			}
		})
	}
}

// The machine differs from the job's description. The plan must apply what it learns to a
// depth, a feed and a speed that were not monitored.
func TestLearnedPlanPredictsOtherSettings(t *testing.T) {
	machine := simulate.Options{
		Actual: simulate.Actual{ForceScale: 1.9, ClampTilt: 0.4, DampingRatio: 0.05},
		Blank:  simulate.Blank{ForceNoise: 0.09},
	}
	for _, name := range examples {
		t.Run(name, func(t *testing.T) {
			j, next := parse(t, name), parse(t, name)
			next.Cutting.DepthMM, next.Cutting.FeedMMRev, next.Cutting.SpeedRPM = 1.5*j.Cutting.DepthMM, 1.3*j.Cutting.FeedMMRev, 1.25*j.Cutting.SpeedRPM
			cuts := monitor(t, j, machine)
			_, truths, err := simulate.Record(next, machine)
			if err != nil {
				t.Fatal(err)
			}
			truth := truths[0]
			guessed, learned := predict(t, next, Options{}), predict(t, next, Options{Reference: j, Cuts: cuts})
			t.Logf("roundness: guessed %.3g, learned %.3g, true %.3g; size: %.3g, %.3g, %.3g", guessed.RoundnessUM.Value,
				learned.RoundnessUM.Value, truth.RoundnessUM, guessed.SizeUM.Value, learned.SizeUM.Value, truth.SizeUM)
			p := planner(t, next, Options{Reference: j, Cuts: cuts})
			if name == "drive-shaft" {
				constant(t, p, "compliance_um_n", "geometry") // a force alone cannot show it
			}
			testenv.Near(t, "radial force", p.meanForces(p.Setting()).RadialN, truth.ForceN.Radial, 0.06)
			testenv.Near(t, "roundness", learned.RoundnessUM.Value, truth.RoundnessUM, 0.25)
			if r := learned.RoundnessUM; truth.RoundnessUM < r.Low || truth.RoundnessUM > r.High {
				t.Errorf("the true roundness, %.3g, is outside %+v", truth.RoundnessUM, r)
			}
		})
	}
}
