package accuracy

import (
	"fmt"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

func TestFaultyEdgeIsNamed(t *testing.T) {
	for edge := 1; edge <= 3; edge++ {
		for word, faults := range map[string]simulate.Faults{
			"worn":    {Edge: edge, Wear: simulate.Fault{Size: 0.2}},
			"chipped": {Edge: edge, Chipping: simulate.Fault{Size: 0.25}},
			"stuck":   {Edge: edge, StuckEdge: simulate.Fault{Size: 1}},
		} {
			j := exampleJob(t, job.ModelAdaptiveHead)
			if word == "stuck" {
				j.Head.FeedLaw = job.FeedPublished // Under the true law no edge yields to runout.
			}
			tr := exampleTrial(t, j, simulate.Options{Seed: uint64(edge), Faults: faults})
			cut := tr.finalCut()
			wantNear(t, cut, result.Roundness, tr.truth.RoundnessUM, 0.1)
			wantNear(t, cut, result.Ra, tr.truth.RaUM, 0.15)
			if len(cut.Fit.Findings) != 1 {
				t.Errorf("%s edge %d: findings %q", word, edge, cut.Fit.Findings)
			}
			wantText(t, cut.Fit.Findings, fmt.Sprintf("edge %d ", edge))
			wantText(t, cut.Fit.Findings, word)
		}
	}
}

func TestEvenWearNamesNoEdge(t *testing.T) {
	tr := exampleTrial(t, exampleJob(t, job.ModelAdaptiveHead), simulate.Options{Faults: simulate.Faults{Wear: simulate.Fault{Size: 0.3}}})
	if cut := tr.finalCut(); !cut.Fit.OK || len(cut.Fit.Findings) > 0 {
		t.Errorf("fit %+v", cut.Fit)
	}
}

func TestSwappedEdges(t *testing.T) {
	tr := exampleTrial(t, exampleJob(t, job.ModelAdaptiveHead), simulate.Options{})
	for _, b := range tr.blocks {
		b.Series[1].Role, b.Series[2].Role = sample.Edge3, sample.Edge2
	}
	cut := tr.finalCut()
	wantText(t, cut.Notes, "swapped")
	wantNear(t, cut, result.Roundness, tr.truth.RoundnessUM, 0.1)
}

// The prediction rests on measured forces, so the wrong feed law must not move it.
func TestHeadUnderTheOtherFeedLaw(t *testing.T) {
	j := exampleJob(t, job.ModelAdaptiveHead)
	j.Head.FeedLaw = job.FeedDelayed
	tr := exampleTrial(t, j, simulate.Options{})
	j.Head.FeedLaw = job.FeedPublished
	wantNear(t, tr.finalCut(), result.Roundness, tr.truth.RoundnessUM, 0.1)
}

func TestHeadWithFewerOrSlowerSensors(t *testing.T) {
	edges := []sample.Role{sample.Edge1, sample.Edge2, sample.Edge3}
	t.Run("no tacho", func(t *testing.T) {
		tr := exampleTrial(t, exampleJob(t, job.ModelAdaptiveHead), simulate.Options{Roles: edges, Blank: simulate.Blank{Eccentricity: 0.2}})
		wantNear(t, tr.finalCut(), result.Roundness, tr.truth.RoundnessUM, 0.12)
	})
	t.Run("two edges", func(t *testing.T) {
		tr := exampleTrial(t, exampleJob(t, job.ModelAdaptiveHead), simulate.Options{Roles: withTacho(sample.Edge1, sample.Edge2)})
		wantText(t, []string{tr.finalCut().Unknown[result.Roundness]}, "no edge.3")
	})
	t.Run("slow load cells", func(t *testing.T) {
		tr := exampleTrial(t, exampleJob(t, job.ModelAdaptiveHead), simulate.Options{Roles: edges, RateHz: 10,
			Faults: simulate.Faults{Edge: 2, Chipping: simulate.Fault{Size: 0.4}}})
		cut := tr.finalCut()
		wantText(t, []string{cut.Unknown[result.Roundness]}, "too slowly")
		wantText(t, cut.Fit.Findings, "edge 2 ")
	})
}

// BenchmarkAnalysis gives the analyser's cost for the five seconds of one part of each model.
func BenchmarkAnalysis(b *testing.B) {
	for _, model := range models {
		b.Run(string(model), func(b *testing.B) {
			tr := exampleTrial(b, exampleJob(b, model), simulate.Options{})
			for b.Loop() {
				tr.finalCut()
			}
		})
	}
}
