package daemon_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/api"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/store"
)

// cutPart cuts one part, some minutes from now, and returns its cut. The test's
// actions so far apply to a part in the future, but not to one in the past.
func (s *system) cutPart(id wire.StreamID, minutes time.Duration, faults simulate.Faults) result.Cut {
	s.t.Helper()
	st := s.stream(id, simulate.Options{Epoch: time.Now().Add(minutes * time.Minute), Faults: faults})
	for _, c := range st.finish() {
		if c.Start.Sub(st.frames[0].Epoch).Abs() < 2*time.Second {
			return c
		}
	}
	s.t.Fatal("the part's cut is not stored")
	return result.Cut{}
}

func entry(cut string, q result.Quantity, value float64) []api.GaugeEntry {
	return []api.GaugeEntry{{Cut: cut, Quantity: q, Value: new(api.Number(value))}}
}

func TestReadingsCalibrateLaterCutsUntilWithdrawn(t *testing.T) {
	s, ctx := newSystem(t), t.Context()
	first := s.cutPart(1, -10, simulate.Faults{})
	gauged := entry(first.ID, result.Roundness, 1.3*first.RoundnessUM.Value)
	reading := testenv.Must(s.AddReadings(ctx, machineID, gauged))[0]
	if again := testenv.Must(s.AddReadings(ctx, machineID, gauged))[0]; again.ID != reading.ID {
		t.Errorf("the same reading was entered twice: %+v and %+v", reading, again)
	}
	s.restart()

	if backlog := s.cutPart(2, -5, simulate.Faults{}); backlog.RoundnessUM.Calibrated {
		t.Error("a cut from before the reading is calibrated by it")
	}
	later := s.cutPart(3, 1, simulate.Faults{})
	if p := later.RoundnessUM; !p.Calibrated || p.Value < 1.05*p.ModelValue || later.RaUM.Calibrated {
		t.Errorf("a later cut has roundness %+v and Ra %+v", p, later.RaUM)
	}
	learning := testenv.Must(s.Learning(machineID, ""))
	if len(learning.Scores) != 1 || math.Abs(learning.Scores[0].BiasUM+0.3*first.RoundnessUM.Value) > 1e-9 {
		t.Errorf("the score is %+v", learning.Scores)
	}

	noError(t, s.WithdrawReading(ctx, machineID, reading.ID))
	if s.cutPart(4, 2, simulate.Faults{}).RoundnessUM.Calibrated {
		t.Error("a withdrawn reading still calibrates")
	}
}

func TestWearReadingsTeachLaterCutsUntilWithdrawn(t *testing.T) {
	s, ctx := newSystem(t), t.Context()
	first := s.cutPart(1, -10, simulate.Faults{})
	reading := testenv.Must(s.AddReadings(ctx, machineID, entry(first.ID, result.FlankWear, 0.21)))[0]
	s.restart()

	later := s.cutPart(2, 1, simulate.Faults{})
	learning := testenv.Must(s.Learning(machineID, ""))
	sameJSON(t, "the readings", learning.Readings, []result.Reading{reading})
	if reading.Quantity != result.FlankWear || reading.ValueUM != 210 || len(learning.Scores) > 0 {
		t.Errorf("0.21 mm became %+v, with the scores %+v", reading, learning.Scores)
	}
	if w := later.Wear; w.Readings != 1 || math.Abs(w.FlankMM.Value-0.21) > 0.03 || later.RoundnessUM.Calibrated || later.RaUM.Calibrated {
		t.Errorf("a later cut has wear %+v, roundness %+v and Ra %+v", w, later.RoundnessUM, later.RaUM)
	}

	noError(t, s.WithdrawReading(ctx, machineID, reading.ID))
	if w := s.cutPart(3, 2, simulate.Faults{}).Wear; w.Readings != 0 || w.FlankMM.Value > 0.05 {
		t.Errorf("after the withdrawal the wear is %+v", w)
	}
	broken := s.cutPart(4, 3, simulate.Faults{Breakage: simulate.Fault{Size: 0.5}})
	if _, err := s.AddReadings(ctx, machineID, entry(broken.ID, result.FlankWear, 0.3)); err == nil || !strings.Contains(err.Error(), "last sound cut") {
		t.Errorf("a reading of a broken tool gave %v", err)
	}
}

func TestBadReadingsAreRefusedWhole(t *testing.T) {
	s, ctx := newSystem(t), t.Context()
	cut := s.cutPart(1, -1, simulate.Faults{})
	for want, bad := range map[string][]api.GaugeEntry{
		"has no cut":            entry("nothing", result.Ra, 1),
		"not a quantity":        entry(cut.ID, "flatness", 1),
		"no possible roundness": entry(cut.ID, result.Roundness, -1),
		"far from the job's":    entry(cut.ID, api.Diameter, 1),
		"180 mm is no possible": entry(cut.ID, result.FlankWear, 180),
		"-0.1 mm is no":         entry(cut.ID, result.FlankWear, -0.1),
		"name the cut":          entry("", result.Ra, 1),
		"has no value":          {{Cut: cut.ID, Quantity: result.Ra}},
	} {
		_, err := s.AddReadings(ctx, machineID, append(entry(cut.ID, result.Ra, 1), bad...))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "reading 2 of 2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if kept := testenv.Must(s.Learning(machineID, "")).Readings; len(kept) > 0 {
		t.Errorf("part of a refused list was kept: %+v", kept)
	}
	diameter := testenv.Must(s.AddReadings(ctx, machineID, entry(cut.ID, api.Diameter, s.job().Cutting.DiameterMM-0.004)))[0]
	if diameter.Quantity != result.Size || diameter.ValueUM != -4 {
		t.Errorf("a diameter 4 µm under size became %+v", diameter)
	}
	s.influx.Stop()
	if _, err := s.AddReadings(ctx, machineID, entry(cut.ID, result.Ra, 1)); !errors.Is(err, daemon.ErrUnavailable) {
		t.Errorf("with no database a reading gave %v", err)
	}
	s.influx.Restart()
}

func TestSerialNumbersNameTheNextPartTheOpenOneOrAnEarlierOne(t *testing.T) {
	s, ctx := newSystem(t), t.Context()
	noError(t, s.SetSerial(ctx, machineID, "", `=next "1"\`))
	st := s.stream(1, simulate.Options{Parts: 4})
	st.sendUntilStored(75)
	noError(t, s.SetSerial(ctx, machineID, testenv.Must(s.Machine(machineID)).Live.ID, "open"))
	noError(t, s.SetSerial(ctx, machineID, st.finish()[2].ID, "earlier"))
	s.restart()
	var serials []string
	for _, c := range s.storedCuts(machineID) {
		serials = append(serials, c.Serial)
	}
	sameJSON(t, "serial numbers", serials, []string{`=next "1"\`, "open", "earlier", ""})

	bySerial := []api.GaugeEntry{{Serial: `=next "1"\`, Quantity: result.Ra, Value: new(api.Number(1))}}
	if r := testenv.Must(s.AddReadings(ctx, machineID, bySerial))[0]; r.Cut != s.storedCuts(machineID)[0].ID {
		t.Errorf("the reading went to cut %s", r.Cut)
	}
}

func TestBaselineIsLearnedRaisesDriftAndCanBeTaughtAgain(t *testing.T) {
	s, ctx := newSystem(t), t.Context()
	good := s.stream(1, simulate.Options{Parts: 6, Epoch: time.Now().Add(-10 * time.Minute)}).finish()
	s.restart()
	changed := s.cutPart(2, -5, simulate.Faults{LooseClamp: simulate.Fault{Size: 0.4}})
	if learned := testenv.Must(s.Learning(machineID, "")); len(learned.BaselineCuts) != learned.BaselineWanted || learned.BaselineCuts[0] != good[0].ID {
		t.Errorf("the baseline is %+v", learned)
	}
	drift := s.awaitAlert(result.AlertDrift, result.Firing)
	if !strings.Contains(drift.Cause, "clamp") {
		t.Errorf("the drift's cause is %q", drift.Cause)
	}
	if seen := testenv.Must(s.Acknowledge(drift.ID)); seen.Acknowledged.IsZero() || seen.State != result.Firing {
		t.Errorf("the acknowledged alert is %+v", seen)
	}

	noError(t, s.Teach(ctx, machineID, "", []string{changed.ID}))
	s.awaitAlert(result.AlertDrift, result.Resolved)
	next := s.cutPart(3, 1, simulate.Faults{LooseClamp: simulate.Fault{Size: 0.4}})
	sameJSON(t, "the new baseline", testenv.Must(s.Learning(machineID, "")).BaselineCuts, []string{changed.ID, next.ID})
}

func TestToolChangeEndsTheWearAlert(t *testing.T) {
	s := newSystem(t)
	s.stream(1, simulate.Options{Parts: 12, Epoch: time.Now().Add(-10 * time.Minute), Faults: simulate.Faults{Wear: simulate.Fault{PerPart: 0.06, FromPart: 4}}}).finish()
	s.awaitAlert(result.AlertWear, result.Firing)
	noError(t, s.ChangeTool(t.Context(), machineID, "", "new insert", time.Now()))
	if a := s.awaitAlert(result.AlertWear, result.Resolved); a.Resolution != "the tool was changed" {
		t.Errorf("the alert ended as %+v", a)
	}
	if fresh := s.cutPart(2, 1, simulate.Faults{}); fresh.Wear == nil || fresh.Wear.FlankMM.Value > 0.05 || fresh.Wear.Breakage != "" {
		t.Errorf("the fresh tool has %+v", fresh.Wear)
	}
}

func TestJobFilesReloadAndABadEditLeavesTheOldJob(t *testing.T) {
	s := newSystem(t)
	first := s.job().Version
	s.editJob(jobName, "feed_mm_rev", "fed_mm_rev")
	testenv.Eventually(t, "the bad edit is seen", func() bool { return len(s.Jobs().Problems()) > 0 })
	if problem := s.Jobs().Problems()[0].Error(); !strings.Contains(problem, "fed_mm_rev") {
		t.Errorf("the problem reads %q", problem)
	}
	if c := s.cutPart(1, 0, simulate.Faults{}); c.JobVersion != first {
		t.Errorf("the cut was judged by version %q, want the old %q", c.JobVersion, first)
	}
	s.editJob(jobName, "fed_mm_rev", "rake_deg = 5\nfeed_mm_rev")
	testenv.Eventually(t, "the good edit is in force", func() bool { return s.job().Version != first })
	if c := s.cutPart(2, 1, simulate.Faults{}); c.JobVersion != s.job().Version || len(s.Jobs().Problems()) > 0 {
		t.Errorf("the cut was judged by version %q, with problems %v", c.JobVersion, s.Jobs().Problems())
	}
}

func TestOnlyTheFinishingPassIsJudged(t *testing.T) {
	s := newSystem(t, func(s *system) {
		s.editJob(jobName, "[tolerance]", "[finish]\ncuts_per_part = 2\npasses = [2]\n\n[tolerance]")
	})
	// Every first pass is far out of round, and every second one good.
	first, second := s.cutPart(1, -4, simulate.Faults{LooseClamp: looseClamp}), s.cutPart(2, -3, simulate.Faults{})
	third := s.cutPart(3, -2, simulate.Faults{LooseClamp: looseClamp})
	sameJSON(t, "passes", []int{first.Pass, second.Pass, third.Pass}, []int{1, 2, 1})
	sameJSON(t, "roughing", []bool{first.Roughing, second.Roughing, third.Roughing}, []bool{true, false, true})
	for _, a := range testenv.Must(s.AlertHistory(t.Context(), machineID, store.Span{}, 100)) {
		if a.Kind == result.AlertViolation {
			t.Errorf("a roughing pass raised %+v", a)
		}
	}
}
