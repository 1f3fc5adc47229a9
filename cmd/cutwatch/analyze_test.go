package main

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"cutwatch/acquire/recording"
	"cutwatch/acquire/simulate"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/result"
)

const analyzeJob = "../../testdata/jobs/bearing-bore.toml"

func runAnalyze(args ...string) (stdout, stderr string, err error) {
	return run("", append([]string{"analyze"}, args...)...)
}

func analyzedCuts(t *testing.T, args ...string) (cuts []result.Cut) {
	t.Helper()
	out, _, err := runAnalyze(append(args, "--json")...)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(out) {
		var c result.Cut
		if err := json.Unmarshal([]byte(line), &c); err != nil || c.Live {
			t.Fatalf("not a finished cut: %s (%v)", line, err)
		}
		cuts = append(cuts, c)
	}
	return cuts
}

// simulatedRecording simulates parts, and returns their recording.
func simulatedRecording(t *testing.T, opts simulate.Options) string {
	t.Helper()
	j, err := jobfile.Load(analyzeJob)
	if err != nil {
		t.Fatal(err)
	}
	machine, err := simulate.New(j, opts)
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	w := recording.NewWriter(&text, machine.Roles())
	for b, err := machine.Next(); err == nil; b, err = machine.Next() {
		if err := w.Write(b); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestAnalyzeGivesTheSameForAFileSavedAnotherWay(t *testing.T) {
	text := simulatedRecording(t, simulate.Options{Seed: 1, Parts: 2, CutS: 2})
	plain, _, err := runAnalyze(testenv.File(t, "r.csv", text), "--job", analyzeJob, "--json")
	if err != nil || strings.Count(plain, "\n") != 2 || !strings.Contains(plain, `"roundness_um":{"value"`) {
		t.Fatalf("got %s, %v", plain, err)
	}
	// Numbers get decimal commas, and the names and flags keep their points.
	var saved strings.Builder
	saved.WriteString("\ufeffLathe 2, early shift\r\n\r\n")
	for line := range strings.Lines(text) {
		cells := strings.Split(strings.TrimSpace(line), ",")
		for i, cell := range cells {
			if !strings.ContainsAny(cell, "rt") {
				cells[i] = strings.Replace(cell, ".", ",", 1)
			}
		}
		saved.WriteString(strings.Join(cells, ";") + "\r\n")
	}
	if got, _, err := runAnalyze(testenv.File(t, "r.csv", saved.String()), "--job", analyzeJob, "--json"); err != nil || got != plain {
		t.Errorf("got %s, %v\nwant %s", got, err, plain)
	}
}

func TestAnalyzeJudgesACutByThoseBeforeIt(t *testing.T) {
	worn := simulate.Options{Seed: 2, Parts: 3, CutS: 2, Faults: simulate.Faults{Wear: simulate.Fault{PerPart: 0.2}}}
	cuts := analyzedCuts(t, testenv.File(t, "r.csv", simulatedRecording(t, worn)), "--job", analyzeJob)
	if len(cuts) != 3 || cuts[2].Wear == nil || cuts[2].Wear.FlankMM.Value < 0.1 {
		t.Fatalf("got %d cuts, the last %+v", len(cuts), cuts[len(cuts)-1].Wear)
	}
}

func TestAnalyzeComparesWithABaseline(t *testing.T) {
	cuts := analyzedCuts(t, testenv.Data(t, "turning-chatter", "c_770_002.csv.gz"), "--channel", "accel=accel.radial", "--whole", "--speed-rpm", "770",
		"--baseline", testenv.Data(t, "turning-chatter", "s_320_010.csv.gz"))
	if len(cuts) != 1 || cuts[0].Chatter == nil || !cuts[0].Chatter.Detected || cuts[0].Chatter.Ratio < 2 {
		t.Fatalf("got %+v", cuts)
	}
}

func TestAnalyzeARealLatheFileWithPlainFlags(t *testing.T) {
	cuts := analyzedCuts(t, testenv.Data(t, "lathe-force", "f416_a100.lvm"), "--channel", "Fz=force.tangential", "--channel", "Taco=tacho")
	if len(cuts) != 1 || math.Abs(cuts[0].SpeedRPM/1058-1) > 0.005 || math.Abs(*cuts[0].ForceN.Tangential/741-1) > 0.03 || cuts[0].Start.Year() != 2025 {
		t.Fatalf("got %+v", cuts)
	}
}

func TestAnalyzeSaysWhenThereIsNoCut(t *testing.T) {
	idle := testenv.File(t, "r.csv", "force.radial\n"+strings.Repeat("0.1\n-0.1\n0\n", 2000))
	if out, _, err := runAnalyze(idle, "--rate", "1000"); err != nil || !strings.Contains(out, "No cut was found") {
		t.Errorf("got %q, %v", out, err)
	}
	if out, errOut, err := runAnalyze(idle, "--rate", "1000", "--json"); err != nil || out != "" || !strings.Contains(errOut, "No cut was found") {
		t.Errorf("got %q, %q, %v", out, errOut, err)
	}
	if _, _, err := runAnalyze(idle, "--rate", "1000", "--baseline", idle); err == nil || !strings.Contains(err.Error(), "serve as a baseline") {
		t.Errorf("got %v", err)
	}
}

func TestAnalyzeGivesNoVerdictOnACutThatDamageBreaks(t *testing.T) {
	lines := strings.SplitAfter(simulatedRecording(t, simulate.Options{Seed: 3, Parts: 1, CutS: 14}), "\n")
	lines[100_000] = "13.3,oops\n"
	out, _, err := runAnalyze(testenv.File(t, "r.csv", strings.Join(lines, "")), "--job", analyzeJob)
	if out != "" || err == nil || !strings.Contains(err.Error(), "r.csv:100001: ") {
		t.Errorf("got %q, %v", out, err)
	}
}
