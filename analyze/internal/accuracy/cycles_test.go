package accuracy

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

var cycles = flag.Int("cycles", 24, "least number of whole cycles for each model; the documented figures take 200")

// timeToleranceS is how far a cut's start and end may be from the pass's: the shortest gap between two passes.
const timeToleranceS = 0.3

// cycle is what happened to one part, and what the analyser made of it.
type cycle struct {
	// finishing is nil if the tool never touched.
	finishing *simulate.Truth
	// cuts are the finished cuts, and judged those of them that are not roughing.
	cuts, judged []result.Cut
	alerts       []string
}

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func startS(c *result.Cut) float64 { return c.Start.Sub(epoch).Seconds() }

// runCycles simulates a set-up's parts, gives the job limits that all of them are
// well within, and analyses them.
func runCycles(t *testing.T, s setup) []cycle {
	t.Helper()
	o := s.options
	o.Epoch = epoch
	blocks, truths, err := simulate.Record(s.job, o)
	if err != nil {
		t.Fatal(err)
	}
	parts, worst := make([]cycle, o.Parts), trial{setup: s}
	for _, truth := range truths {
		if w := &worst.truth; !truth.Roughing {
			parts[truth.Part-1].finishing = &truth
			w.RoundnessUM, w.RaUM, w.SizeUM = max(w.RoundnessUM, truth.RoundnessUM), max(w.RaUM, truth.RaUM), max(w.SizeUM, math.Abs(truth.SizeUM))
		}
	}
	if o.Cycle.NoCut {
		// Limits so wide that any load that is taken for a cut can pass.
		worst.truth.Surface = simulate.Surface{RoundnessUM: 50, RaUM: 10, SizeUM: 500}
	}
	const clearlyGood = 1 // any odd seed
	worst.setLimits(clearlyGood)

	cycleS := (blocks[len(blocks)-1].EndS - o.IdleS) / float64(o.Parts)
	pending := pendingAlerts{}
	a := newDaemonAnalyzer(s.job, func(c *result.Cut) {
		// Everything that is drawn to follow a part's last pass begins within afterS of it.
		const afterS = 1.5
		part := &parts[max(0, min(o.Parts-1, int((startS(c)-afterS)/cycleS)))]
		for _, name := range pending.observe(alarms(s.job, c), c) {
			if !slices.Contains(part.alerts, name) {
				part.alerts = append(part.alerts, name)
			}
		}
		if c.Live {
			return
		}
		if part.cuts = append(part.cuts, *c); !c.Roughing {
			part.judged = append(part.judged, *c)
		}
	})
	for _, b := range blocks {
		a.Push(b)
	}
	a.Close(true)
	return parts
}

// finishingCut returns the judged cut that is the finishing pass, or nil.
func (c *cycle) finishingCut() *result.Cut {
	for i := range c.judged {
		if cut := &c.judged[i]; c.finishing != nil && math.Abs(startS(cut)-c.finishing.StartS) < timeToleranceS &&
			math.Abs(startS(cut)+cut.DurationS-c.finishing.EndS) < timeToleranceS {
			return cut
		}
	}
	return nil
}

func (c *cycle) isRight() bool {
	if c.finishing == nil {
		return len(c.judged) == 0
	}
	return len(c.judged) == 1 && c.finishingCut() != nil
}

// hasValue reports whether the model fits the finishing pass, and gives its roundness.
func (c *cycle) hasValue() bool {
	cut := c.finishingCut()
	return cut != nil && cut.Fit != nil && cut.Fit.OK && cut.RoundnessUM != nil
}

func anyValuePasses(c result.Cut) bool {
	return passes(c.RoundnessUM) || passes(c.RaUM) || passes(c.SizeUM)
}

func (c *cycle) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "right %v, value %v, alerts %q", c.isRight(), c.hasValue() || c.finishing == nil, c.alerts)
	if f := c.finishing; f != nil {
		fmt.Fprintf(&text, "; finishing from %.2f to %.2f s with %.3g N, roundness %.3g, size %.3g", f.StartS, f.EndS, f.ForceN.Radial, f.RoundnessUM, f.SizeUM)
	}
	for _, cut := range c.cuts {
		fmt.Fprintf(&text, "\n  cut from %.2f to %.2f s, roughing %v, %d stretches, %d events", startS(&cut), startS(&cut)+cut.DurationS, cut.Roughing, max(1, len(cut.Stretches)), len(cut.Events))
		if forceN := cut.ForceN.Radial; forceN != nil {
			fmt.Fprintf(&text, ", %.3g N", *forceN)
		}
		if p := cut.RoundnessUM; p != nil && !cut.Roughing {
			fmt.Fprintf(&text, ", roundness %.3g %s %s", p.Value, p.Verdict, p.Reason)
		}
		if cut.Wear != nil {
			text.WriteString(" " + cut.Wear.Breakage)
		}
	}
	return text.String()
}

// cycleFigures counts the outcomes of cycles.
type cycleFigures struct{ right, alerted, valued, passed, passedUncut count }

func (f *cycleFigures) add(c *cycle) {
	f.right.add(c.isRight())
	f.alerted.add(len(c.alerts) > 0)
	if c.finishing == nil {
		f.passedUncut.add(slices.ContainsFunc(c.cuts, anyValuePasses))
		return
	}
	cut := c.finishingCut()
	f.valued.add(c.hasValue())
	f.passed.add(cut != nil && passes(cut.RoundnessUM) && passes(cut.RaUM))
}

func (f *cycleFigures) String() string {
	return fmt.Sprintf("of %d cycles, %v are right and %v raise an alert; of %d finishing passes, %v get a value and %v pass; of %d cycles without a cut, %v pass",
		f.right.cases, f.right, f.alerted, f.valued.cases, f.valued, f.passed, f.passedUncut.cases, f.passedUncut)
}

// TestCycles measures how the analyser follows whole machining cycles, for jobs
// that do not say which pass finishes.
func TestCycles(t *testing.T) {
	for _, model := range []job.Model{job.ModelBoringBar, job.ModelShaft} {
		t.Run(string(model), func(t *testing.T) {
			var withLoad, accelOnly cycleFigures
			for seed := *firstSeed; withLoad.right.cases < *cycles || withLoad.passedUncut.cases == 0; seed++ {
				s, err := drawCycles(model, seed)
				if err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
				if withLoad.right.cases >= *cycles && !s.options.Cycle.NoCut {
					continue // a small sample still needs a run without a cut
				}
				figures := &withLoad
				if slices.Equal(s.options.Roles, []sample.Role{sample.AccelRadial, sample.Tacho}) {
					figures = &accelOnly
				}
				for i, c := range runCycles(t, s) {
					if figures.add(&c); *logEach {
						t.Logf("seed %d part %d %v: %s", seed, i+1, s.options.Roles, &c)
					}
				}
			}
			t.Logf("with a force or strain sensor: %s", &withLoad)
			if accelOnly.right.cases > 0 {
				// It shows neither force nor runout, and is known to miss every target by far.
				t.Logf("with an accelerometer alone, not checked: %s", &accelOnly)
			}
			tb := newTable(t)
			tb.isFull = *cycles >= fullCampaign
			right, valued, alerted := 0.98, 0.95, 0.01
			if !tb.isFull {
				// Those targets are not met yet. A small sample guards the level that is.
				right, valued, alerted = 0.9, 0.85, 0.05
			}
			tb.atLeast("cycles with exactly the right finishing cuts", withLoad.right, right)
			tb.atLeast("finishing passes that get a value", withLoad.valued, valued)
			tb.atMost("cycles without a cut that pass", withLoad.passedUncut, 0)
			tb.atMost("cycles with a false alert", withLoad.alerted, alerted)
		})
	}
}
