package accuracy

import (
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/analyze/internal/learn"
	"cutwatch/analyze/job"
	"cutwatch/config/jobfile"
	"cutwatch/result"
	"cutwatch/testdata/jobs"
)

func exampleJob(t testing.TB, model job.Model) *job.Job {
	t.Helper()
	name := map[job.Model]string{job.ModelBoringBar: "bearing-bore", job.ModelShaft: "drive-shaft",
		job.ModelMultiMass: "ribbed-drum", job.ModelAdaptiveHead: "head-rod"}[model] + ".toml"
	text, err := jobs.Files.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	j, err := jobfile.Parse(name, text)
	if err != nil {
		t.Fatal(err)
	}
	return j
}

// alarmCause names what in a cut could raise an alert, or returns "".
func alarmCause(c *result.Cut) string {
	for _, q := range result.Quantities() {
		if p := c.Prediction(q); p != nil && p.PViolation != nil && *p.PViolation >= 0.5 {
			return string(q)
		}
	}
	switch {
	case c.Chatter != nil && c.Chatter.Detected:
		return "chatter"
	case c.Wear != nil && (c.Wear.PWorn >= 0.5 || c.Wear.Breakage != ""):
		return "wear " + c.Wear.Breakage
	case slices.ContainsFunc(c.Forecasts, func(f result.Forecast) bool { return f.Soon }):
		return "forecast"
	case c.Fit != nil && len(c.Fit.Findings) > 0:
		return c.Fit.Findings[0]
	}
	for _, drift := range c.Drift {
		if drift.Cause != "" {
			return "drift of " + drift.Parameter
		}
	}
	return ""
}

// TestGoodRun cuts an example job's good parts in a row, with the history and
// the baseline that the daemon would build up.
func TestGoodRun(t *testing.T) {
	eachModel(t, func(t *testing.T, model job.Model, tb *table) {
		j := exampleJob(t, model)
		machine, err := simulate.New(j, simulate.Options{Seed: uint64(*firstSeed), Parts: *setups, CutS: 3,
			Sensors: simulate.Sensors{Missed: 0.002, TachoMissed: 0.05, TachoDoubled: 0.01},
			Blank:   simulate.Blank{StockScatter: 0.03}, Actual: simulate.Actual{SpeedScale: 0.985}})
		if err != nil {
			t.Fatal(err)
		}
		var history result.History
		var alarmed, passed count
		raised := ""
		a := analyze.New(analyze.Options{Machine: "campaign", Stream: "1",
			Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: j, History: history} },
			Emit: func(c result.Cut) {
				if what := alarmCause(&c); what != "" && raised == "" {
					raised = what
					t.Logf("part %d after %.2f s: %s", passed.cases+1, c.DurationS, what)
				}
				if c.Live {
					return
				}
				alarmed.add(raised != "")
				passed.add(passes(c.RoundnessUM) && passes(c.RaUM))
				if *logEach {
					t.Logf("part %d: roundness %+v, Ra %+v", passed.cases, c.RoundnessUM, c.RaUM)
				}
				raised = ""
				if len(history.Baseline) < learn.BaselineCuts && learn.FitForBaseline(&c) {
					history.Baseline = append(history.Baseline, c)
				}
				c.Detail = nil
				history.Cuts = append(history.Cuts[max(0, len(history.Cuts)+1-result.HistoryCuts):], c)
			}})
		for block, err := machine.Next(); !errors.Is(err, io.EOF); block, err = machine.Next() {
			if err != nil {
				t.Fatal(err)
			}
			a.Push(block)
		}
		a.Close(true)
		if passed.cases != *setups {
			t.Errorf("%d cuts were found in %d", passed.cases, *setups)
		}
		tb.atMost("good cuts with an alarm, live or final", alarmed, 0)
		tb.atLeast("good cuts that pass", passed, 0.9)
	})
}
