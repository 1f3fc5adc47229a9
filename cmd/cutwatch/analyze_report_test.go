package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
)

func TestAnalyzeReportsEveryCutInOneFile(t *testing.T) {
	loosens := simulate.Options{Seed: 3, Parts: 2, CutS: 2, Faults: simulate.Faults{LooseClamp: simulate.Fault{Size: 4, FromPart: 2}}}
	path := filepath.Join(t.TempDir(), "cuts.html")
	cuts := analyzedCuts(t, testenv.File(t, "r.csv", simulatedRecording(t, loosens)), "--job", analyzeJob, "--report", path)
	html, err := os.ReadFile(path)
	if err != nil || len(cuts) != 2 {
		t.Fatalf("got %d cuts, %v", len(cuts), err)
	}
	for _, want := range []string{cuts[0].ID, cuts[1].ID, `class="outline pass"`, `class="outline fail"`, `class="modelled"`} {
		if !strings.Contains(string(html), want) {
			t.Errorf("the report lacks %s", want)
		}
	}
}

func TestAnalyzeRefusesAReportThatItCannotOrMustNotWrite(t *testing.T) {
	const text = "force.radial\n1\n2\n"
	recording := testenv.File(t, "r.csv", text)
	for path, want := range map[string]string{recording: "ends in .html", filepath.Join(t.TempDir(), "no", "r.html"): "no folder"} {
		if _, _, err := runAnalyze(recording, "--rate", "1000", "--report", path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("--report %s: got %v, want %q", path, err, want)
		}
	}
	if kept, _ := os.ReadFile(recording); string(kept) != text {
		t.Error("the recording was overwritten")
	}
}
