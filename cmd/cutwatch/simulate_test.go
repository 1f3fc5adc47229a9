package main

import (
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/acquire/recording"
	"cutwatch/acquire/simulate"
)

func runSimulate(args ...string) (stdout, stderr string, err error) {
	return run("", append([]string{"simulate", "--job", "../../testdata/jobs/bearing-bore.toml"}, args...)...)
}

func TestSimulateWritesAPlainTable(t *testing.T) {
	table, summary, err := runSimulate("--seconds", "1", "--out", "-")
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSpace(table), "\n")
	if lines[0] != "time_s,strain.radial,tacho" || len(lines) != 7501 {
		t.Errorf("got %d lines under %q", len(lines), lines[0])
	}
	if !strings.Contains(summary, "part 1") || !strings.Contains(summary, "roundness") {
		t.Errorf("the summary is %q", summary)
	}
	if again, _, _ := runSimulate("--seconds", "1", "--out", "-"); again != table {
		t.Error("the same seed gave another recording")
	}
	if other, _, _ := runSimulate("--seconds", "1", "--out", "-", "--seed", "2"); other == table {
		t.Error("another seed gave the same recording")
	}
}

func TestSimulateFaultsAndTruth(t *testing.T) {
	out, truthPath := filepath.Join(t.TempDir(), "bore.csv.gz"), filepath.Join(t.TempDir(), "truth.json")
	printed, _, err := runSimulate("--seconds", "3", "--parts", "2", "--fault", "loose-clamp=2,part=2",
		"--roles", "accel.radial", "--rate", "5000", "--out", out, "--truth", truthPath, "--json")
	if err != nil {
		t.Fatal(err)
	}
	if written, err := os.ReadFile(truthPath); err != nil || string(written) != printed {
		t.Errorf("--truth wrote %q (%v), --json printed %q", written, err, printed)
	}
	var tight, loose simulate.Truth
	lines := json.NewDecoder(strings.NewReader(printed))
	if err := errors.Join(lines.Decode(&tight), lines.Decode(&loose)); err != nil {
		t.Fatal(err)
	}
	if loose.RoundnessUM < 2*tight.RoundnessUM {
		t.Errorf("roundness went from %g to only %g", tight.RoundnessUM, loose.RoundnessUM)
	}

	r, err := recording.Open(out, recording.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	endS := 0.0
	for block, err := r.Next(); !errors.Is(err, io.EOF); block, err = r.Next() {
		if err != nil {
			t.Fatal(err)
		}
		endS = block.EndS
	}
	if math.Abs(endS-3) > 1e-3 {
		t.Errorf("the recording lasts %g s, want 3", endS)
	}
}

func TestSimulateACycle(t *testing.T) {
	_, summary, err := runSimulate("--out", "-", "--rate", "1000", "--seconds", "2", "--idle", "0.5",
		"--cycle", "roughing=2,for=0.7,gap=0.3", "--cycle", "coolant=0.3,at=-2.2,noise=0")
	passes := strings.Split(strings.TrimSpace(summary), "\n")
	if err != nil || len(passes) != 3 || strings.Count(summary, "roughing") != 2 || !strings.HasPrefix(passes[2], "part 1, 2.54 to 3.46 s: roundness") {
		t.Errorf("got %q, %v", summary, err)
	}
	if _, summary, err = runSimulate("--out", "-", "--rate", "1000", "--seconds", "1", "--cycle", "no-cut"); err != nil || summary != "" {
		t.Errorf("without a cut: got %q, %v", summary, err)
	}
}

func TestSimulateErrors(t *testing.T) {
	for args, want := range map[string]string{
		"":                                    "--out is missing",
		"--out - --json":                      "--truth",
		"--out - --seconds 0":                 "--seconds is 0",
		"--out - --seconds NaN":               "--seconds is NaN",
		"--out - --parts 0":                   "--parts is 0",
		"--out - --rate -3":                   "rate in Hz is -3",
		"--out - --roles strain":              "is not a role",
		"--out - --roles edge.1":              "has no edge.1",
		"--out - --fault rust=1":              "is not a fault",
		"--out - --fault wear":                "needs a number",
		"--out - --fault wear=1,when=2":       "is not a setting",
		"--out - --fault wear=1,part=1.5":     "whole number",
		"--out - --fault stuck=1":             "adaptive-head",
		"--out - --cycle rain=1":              "is not part of a cycle",
		"--out - --cycle coolant":             "needs a number",
		"--out - --cycle coolant=1,gap=2":     "is not a setting",
		"--out - --cycle coolant=NaN":         "the size of coolant is NaN",
		"--out - --cycle roughing=1.5":        "whole number",
		"--out - --cycle roughing=-1":         "roughing passes is -1",
		"--out - --cycle keyway=2":            "the size of a keyway is 2",
		"--out - --cycle depth-change=1,at=9": "the length of a change of depth",
		"--out - --idle 0":                    "--idle is 0",
		"--out - --idle 3 --seconds 6":        "no time to cut",
		"--out no/such/folder/x.csv":          "--out",
	} {
		if _, _, err := runSimulate(strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", args, err, want)
		}
	}
}
