package main

import (
	"strings"
	"testing"
	"time"
)

// The figures depend on the computer, so this checks only that each is measured.
func TestASmallRunMeasuresEverything(t *testing.T) {
	var out strings.Builder
	h := &harness{out: &out, dir: t.TempDir(), spoolsDir: t.TempDir()}
	if err := h.prepare(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := h.measureAnalyze(t.Context(), 3*time.Second, 1); err != nil {
		t.Fatal(err)
	}
	p := loadPlan{machines: 2, steady: 8 * time.Second, cut: 3 * time.Second, backlog: 20 * time.Second}
	o, err := h.runPlan(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	h.report(p, o)
	steady, caughtUp := o.steady, o.catchUp.usage
	if steady.daemonCores <= 0 || steady.generatorCores <= 0 || steady.usage.peakBytes <= 0 || steady.largestBacklog <= 0 {
		t.Errorf("a cost was not measured:\n%s", &out)
	}
	if len(steady.messages.alerts) == 0 || len(steady.messages.liveInCut) == 0 || steady.messages.predictedCuts == 0 {
		t.Errorf("the machines gave no alert, estimate or judged cut:\n%s", &out)
	}
	if !o.caughtUp || caughtUp.frames-steady.usage.frames < float64(p.backlog/frameDuration) || caughtUp.lost > 0 {
		t.Errorf("the backlog was called caught up after %v frames, with %v lost", caughtUp.frames-steady.usage.frames, caughtUp.lost)
	}
}

func TestSearchFindsTheLimitToWithinItsStep(t *testing.T) {
	s := capacitySearch{from: 100, step: 10}
	for _, limit := range []int{0, 7, 99, 100, 173, 1000} {
		most, err := s.find(func(machines int) (bool, error) { return machines <= limit, nil })
		if err != nil || most > limit || most <= limit-s.step {
			t.Errorf("with a limit of %d it found %d, %v", limit, most, err)
		}
	}
}

func TestOneSlowAlertInAHundredIsAllowed(t *testing.T) {
	p := phase{messages: messageStats{alerts: append(make(latencies, 99), time.Second)}}
	if !p.metTargets() {
		t.Error("one slow alert in 100 failed the run")
	}
	if p.messages.alerts[98] = time.Second; p.metTargets() {
		t.Error("two slow alerts in 100 passed")
	}
}
