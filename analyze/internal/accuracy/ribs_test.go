package accuracy

import (
	"math"
	"slices"
	"strings"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// exampleTrial cuts one part of a job.
func exampleTrial(t testing.TB, j *job.Job, options simulate.Options) trial {
	t.Helper()
	options.CutS = 3
	blocks, truths, err := simulate.Record(j, options)
	if err != nil {
		t.Fatal(err)
	}
	return trial{setup{j, options}, blocks, truths[0]}
}

// wantNear fails the test unless a prediction is within a relative error of the truth, and has
// no reason to be undecided.
func wantNear(t *testing.T, cut result.Cut, q result.Quantity, truth, share float64) {
	t.Helper()
	if p := cut.Prediction(q); !(predictionError(p, truth) <= share) || p.Reason != "" {
		t.Errorf("%s should be %.3g, but is %+v; unknown %q, fit %+v, notes %q", q, truth, p, cut.Unknown, cut.Fit, cut.Notes)
	}
}

func wantText(t *testing.T, texts []string, part string) {
	t.Helper()
	if !slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, part) }) {
		t.Errorf("%q is not among %q", part, texts)
	}
}

func withTacho(roles ...sample.Role) []sample.Role { return append(roles, sample.Tacho) }

func TestRibsFromEachSensor(t *testing.T) {
	loose := simulate.Faults{LooseClamp: simulate.Fault{Size: 1}}
	for name, options := range map[string]simulate.Options{
		"displacement":        {Roles: withTacho(sample.DisplacementRadial)},
		"force at the edge":   {Actual: simulate.Actual{ForceAtEdge: true}},
		"force, loose holder": {Faults: loose},
		"accel, loose holder": {Faults: loose, Roles: withTacho(sample.AccelRadial)},
	} {
		t.Run(name, func(t *testing.T) {
			tr := exampleTrial(t, exampleJob(t, job.ModelMultiMass), options)
			cut := tr.finalCut()
			share := 0.12
			if name == "force, loose holder" {
				share = 0.25 // so soft a holder filters each pulse before it reaches the sensor
			}
			wantNear(t, cut, result.Roundness, tr.truth.RoundnessUM, share)
			wantNear(t, cut, result.Size, tr.truth.SizeUM, 0.05)
			if cut.Fit == nil || cut.ForceN.Radial == nil {
				t.Fatalf("no fit or no force: %+v", cut)
			}
			if _, hasMode := cut.Fit.Parameters["natural_frequency_hz"]; hasMode == options.Actual.ForceAtEdge {
				t.Errorf("parameters: %+v", cut.Fit.Parameters)
			}
			if relativeError(*cut.ForceN.Radial, tr.truth.ForceN.Radial) > 0.05 {
				t.Errorf("force %g, want %g", *cut.ForceN.Radial, tr.truth.ForceN.Radial)
			}
		})
	}
}

func TestRibsThatBreakTheAssumptions(t *testing.T) {
	t.Run("uneven spacing", func(t *testing.T) {
		tr := exampleTrial(t, exampleJob(t, job.ModelMultiMass), simulate.Options{Blank: simulate.Blank{RibSpacingMM: 0.08}})
		wantNear(t, tr.finalCut(), result.Roundness, tr.truth.RoundnessUM, 0.12)
	})
	t.Run("thinner than the job's", func(t *testing.T) {
		tr := exampleTrial(t, exampleJob(t, job.ModelMultiMass), simulate.Options{})
		tr.job.Ribs.ThicknessMM *= 1.2
		cut := tr.finalCut()
		wantNear(t, cut, result.Size, tr.truth.SizeUM, 0.05)
		if got := cut.Fit.Parameters["contact_ms"].Value; relativeError(got, tr.truth.Ribs.ContactMS) > 0.03 {
			t.Errorf("contact %g ms, want %g", got, tr.truth.Ribs.ContactMS)
		}
	})
	for name, count := range map[string]int{"one more than the job's": 11, "twice the job's": 6, "half the job's": 24} {
		t.Run(name, func(t *testing.T) {
			tr := exampleTrial(t, exampleJob(t, job.ModelMultiMass), simulate.Options{})
			tr.job.Ribs.Count = count
			if cut := tr.finalCut(); passes(cut.RoundnessUM) || cut.Fit.OK && len(cut.Fit.Findings) == 0 {
				t.Errorf("%+v, fit %+v", cut.RoundnessUM, cut.Fit)
			}
		})
	}
}

func TestRibsWithoutATachoAreRightOrUndecided(t *testing.T) {
	for seed := range uint64(4) {
		tr := exampleTrial(t, exampleJob(t, job.ModelMultiMass), simulate.Options{Seed: seed,
			Roles: []sample.Role{[]sample.Role{sample.ForceRadial, sample.AccelRadial}[seed%2]}, Actual: simulate.Actual{SpeedScale: 1.02}})
		cut := tr.finalCut()
		if p := cut.RoundnessUM; p != nil && p.Reason == "" {
			wantNear(t, cut, result.Roundness, tr.truth.RoundnessUM, 0.25)
		}
	}
}

func TestFewRibsHaveNoRoundness(t *testing.T) {
	for _, count := range []int{1, 3} {
		j := exampleJob(t, job.ModelMultiMass)
		j.Ribs.Count = count
		tr := exampleTrial(t, j, simulate.Options{})
		cut := tr.finalCut()
		wantText(t, []string{cut.Unknown[result.Roundness]}, "always lie on a circle")
		wantNear(t, cut, result.Size, tr.truth.SizeUM, 0.05)
	}
}

func TestRibsOnASlowLoadCell(t *testing.T) {
	tr := exampleTrial(t, exampleJob(t, job.ModelMultiMass), simulate.Options{RateHz: 10, Roles: []sample.Role{sample.ForceRadial},
		Sensors: simulate.Sensors{Drift: 0.003}})
	cut := tr.finalCut()
	wantText(t, []string{cut.Unknown[result.Roundness]}, "fast")
	wantNear(t, cut, result.Size, tr.truth.SizeUM, 0.1)
}

func TestThinRibsTakeTheMeasuredRa(t *testing.T) {
	j := exampleJob(t, job.ModelMultiMass)
	j.Cutting.FeedMMRev, j.Cutting.DepthMM, j.Ribs.ThicknessMM = 0.12, 0.9, 1.1
	tr := exampleTrial(t, j, simulate.Options{})
	wantNear(t, tr.finalCut(), result.Ra, 6.3265, 1e-3)
}

func TestRibThatStandsOutIsNamed(t *testing.T) {
	tr := exampleTrial(t, exampleJob(t, job.ModelMultiMass), simulate.Options{Seed: 4, Blank: simulate.Blank{RibScatter: 0.3, Eccentricity: simulate.None}})
	cut := tr.finalCut()
	wantText(t, cut.Fit.Findings, "after the tacho's mark")
	if got := cut.Fit.Parameters["rib_05_force_n"].Value; math.Abs(got-tr.truth.Ribs.PeakForceN[4]) > 2 {
		t.Errorf("rib 5 takes %g N, want %g", got, tr.truth.Ribs.PeakForceN[4])
	}
}
