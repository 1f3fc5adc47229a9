package demo

import (
	"slices"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/config/jobfile"
	"cutwatch/internal/format"
	"cutwatch/pipeline/offline"
	"cutwatch/result"
)

var epoch = time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC)

// analyzeCycle returns the cuts of a machine's first cycle, and the first cut of its second.
func analyzeCycle(t *testing.T, m Machine, seed uint64) (cuts []result.Cut) {
	t.Helper()
	j, err := jobfile.Load("../../testdata/jobs/" + m.Job + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	options := m.simulation(seed)
	options.Parts, options.Epoch = partsPerCycle+1, epoch
	machine, err := simulate.New(j, options)
	if err == nil {
		err = offline.Run(t.Context(), machine, offline.Options{Job: j}, func(c result.Cut) error {
			cuts = append(cuts, c)
			return nil
		})
	}
	if err != nil || len(cuts) != options.Parts {
		t.Fatalf("got %d cuts, %v", len(cuts), err)
	}
	return cuts
}

func TestEachMachineShowsItsScenario(t *testing.T) {
	const firstAlertS = 25
	scenarios := map[string]struct {
		goodParts int
		shows     func(result.Cut) bool
	}{
		"demo-bore": {5, func(c result.Cut) bool {
			return c.RoundnessUM.Verdict == result.Fail && c.End().Sub(epoch).Seconds() < firstAlertS
		}},
		"demo-shaft": {5, func(c result.Cut) bool {
			return c.Wear.PWorn > 0.5 && slices.ContainsFunc(c.Forecasts, func(f result.Forecast) bool { return f.Soon })
		}},
		"demo-steps": {9, func(c result.Cut) bool { return c.Chatter.Detected && len(c.Steps) == 2 }},
		"demo-ribs":  {goodParts: partsPerCycle},
		"demo-head":  {goodParts: partsPerCycle},
	}
	for i, m := range Machines() {
		t.Run(m.ID, func(t *testing.T) {
			cuts, want := analyzeCycle(t, m, uint64(i+1)), scenarios[m.ID]
			for part, c := range cuts {
				if (part < want.goodParts || part == partsPerCycle) && format.Outcome(&c) != "PASS" {
					t.Errorf("part %d should be good: %s", part+1, format.Line(&c))
				}
			}
			if want.shows != nil && !slices.ContainsFunc(cuts, want.shows) {
				t.Errorf("no part shows its scenario: %s", m.Description)
			}
		})
	}
}

// The source is not paced, so its samples' times are far from the clock's.
func TestToolIsChangedBetweenCyclesInSampleTime(t *testing.T) {
	j, err := jobfile.Load("../../testdata/jobs/drive-shaft.toml")
	if err != nil {
		t.Fatal(err)
	}
	const cutS, cycleS = 1, 2 * (1 + idleS)
	machine, err := simulate.New(j, simulate.Options{CutS: cutS, IdleS: idleS, Parts: 3})
	if err != nil {
		t.Fatal(err)
	}
	var changes []time.Time
	source := toolChanger{source: machine, cycleS: cycleS, changeTool: func(at time.Time) { changes = append(changes, at) }}
	for err == nil {
		_, err = source.Next()
	}
	if len(changes) != 2 {
		t.Fatalf("the tool was changed at %v", changes)
	}
	for cycle, at := range changes {
		if intoIdleS := at.Sub(source.epoch).Seconds() - float64(cycle)*cycleS; intoIdleS <= 0 || intoIdleS >= idleS {
			t.Errorf("change %d is %.2f s into %g s of air", cycle+1, intoIdleS, idleS)
		}
	}
}
