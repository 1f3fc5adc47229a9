package accuracy

import (
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"cutwatch/acquire/simulate"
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

// alarmCause names what in a cut could raise an alert or worry its reader, or returns "".
func alarmCause(j *job.Job, c *result.Cut) string {
	causes := slices.Sorted(maps.Keys(alarms(j, c)))
	if c.Fit != nil {
		causes = append(causes, c.Fit.Findings...)
	}
	return strings.Join(causes, ", ")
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
		var alarmed, passed count
		raised := ""
		a := newDaemonAnalyzer(j, func(c *result.Cut) {
			if what := alarmCause(j, c); what != "" && raised == "" {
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
		})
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
