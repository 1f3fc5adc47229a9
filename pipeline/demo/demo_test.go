package demo

import (
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/config/jobfile"
	"cutwatch/internal/format"
	"cutwatch/pipeline/internal/alert"
	"cutwatch/result"
)

var epoch = time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC)

// analyzeCycle returns the cuts of a machine's first cycle, and those of the first part of its second.
// alarmsS are the times of the estimates, live or final, that would raise an alert.
func analyzeCycle(t *testing.T, m Machine, seed uint64) (cuts []result.Cut, alarmsS []float64) {
	t.Helper()
	j, err := jobfile.Load("../../testdata/jobs/" + m.Job + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	options := m.simulation(seed)
	options.Parts, options.Epoch = partsPerCycle+1, epoch
	machine, err := simulate.New(j, options)
	if err != nil {
		t.Fatal(err)
	}
	var history result.History
	secondCycle := epoch.Add(time.Duration(partsPerCycle * m.partS() * float64(time.Second)))
	a := analyze.New(analyze.Options{
		FinalOnly: m.faults == simulate.Faults{}, // live estimates cost most of the time
		Setup: func(start time.Time) analyze.Setup {
			if start.After(secondCycle) {
				history.ToolChanged = secondCycle
			}
			return analyze.Setup{Job: j, History: history}
		},
		Emit: func(c result.Cut) {
			if slices.ContainsFunc(alert.FromCut(&c, j.Tolerance.AlertProbability), func(o alert.Observation) bool { return o.Level == alert.Alarm }) {
				alarmsS = append(alarmsS, c.End().Sub(epoch).Seconds())
			}
			if c.Live {
				return
			}
			if history.Cuts = append(history.Cuts, c); len(history.Baseline) < analyze.BaselineCuts && analyze.FitForBaseline(&c) {
				history.Baseline = append(history.Baseline, c)
			}
		},
	})
	for block, err := machine.Next(); !errors.Is(err, io.EOF); block, err = machine.Next() {
		if err != nil {
			t.Fatal(err)
		}
		a.Push(block)
	}
	a.Close(true)
	if len(history.Cuts) != options.Parts*(1+options.Cycle.RoughingPasses) {
		t.Fatalf("got %d cuts for %d parts", len(history.Cuts), options.Parts)
	}
	return history.Cuts, alarmsS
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
			cuts, alarmsS := analyzeCycle(t, m, uint64(i+1))
			want := scenarios[m.ID]
			for _, atS := range alarmsS {
				if part := int((atS - idleS/2) / m.partS()); part < want.goodParts || part == partsPerCycle {
					t.Fatalf("a false alarm at %.1f s, on part %d", atS, part+1)
				}
			}
			passes := len(cuts) / (partsPerCycle + 1)
			for k, c := range cuts {
				part, outcome := k/passes, "ROUGHING"
				if k%passes == passes-1 {
					outcome = "PASS"
				}
				if (part < want.goodParts || part == partsPerCycle) && format.Outcome(&c) != outcome {
					t.Errorf("part %d, pass %d: want %s, got %s", part+1, k%passes+1, outcome, format.Line(&c))
				}
			}
			if want.shows != nil && !slices.ContainsFunc(cuts, func(c result.Cut) bool { return !c.Roughing && want.shows(c) }) {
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
