package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"cutwatch/analyze/modal"
	"cutwatch/cmd/cutwatch/internal/lab"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/testdata/jobs"
)

func TestTapOfARealHolder(t *testing.T) {
	for _, file := range []string{"hit.txt", "frf.txt"} {
		report := runJSON[lab.TapReport](t, "tap", testenv.Data(t, "tap-test", file))[0]
		for _, hz := range []float64{1074, 1961, 2617} {
			i := slices.IndexFunc(report.Modes, func(m modal.FittedMode) bool { return math.Abs(m.FrequencyHz/hz-1) < 0.03 })
			if i < 0 {
				t.Fatalf("%s: no mode near %g Hz in %+v", file, hz, report.Modes)
			}
			t.Logf("%s: %.1f Hz for the author's %g", file, report.Modes[i].FrequencyHz, hz)
		}
		t.Logf("%s: for the job %+v, limit %+v", file, report.Mode, report.Limit)
		if math.Abs(report.Mode.FrequencyHz/1074-1) > 0.03 || math.Abs(report.Mode.DampingRatio/0.034-1) > 0.15 {
			t.Errorf("%s: the job would get %+v", file, report.Mode)
		}
	}
}

func TestTapGivesLinesThatAJobAccepts(t *testing.T) {
	truth, text := modal.Mode{FrequencyHz: 640, DampingRatio: 0.01, StiffnessNUM: 0.5}, ""
	for hz := 100.0; hz < 2000; hz += 0.5 {
		g := truth.ReceptanceUMN(hz) / 1e6
		text += fmt.Sprintln(hz, real(g), imag(g))
	}
	example, err := jobs.Files.ReadFile("bearing-bore.toml")
	if err != nil {
		t.Fatal(err)
	}
	plot := filepath.Join(t.TempDir(), "lobes.svg")
	args := []string{"tap", testenv.File(t, "frf.txt", text), "--job", testenv.File(t, "job.toml", string(example)), "--ks-n-mm2", "1000"}
	report := runJSON[lab.TapReport](t, append(args, "--plot", plot)...)[0]
	if math.Abs(report.Limit.WidthMM/truth.LimitNUM()-1) > 0.01 || len(report.Lobes) < 200 {
		t.Errorf("limit %+v, with %d points of lobes", report.Limit, len(report.Lobes))
	}
	j, err := jobfile.Parse("job.toml", append(example, "\n"+report.JobLines...))
	if err != nil || j.Mode.FrequencyHz != 640 || math.Abs(j.Mode.StiffnessNUM/0.5-1) > 0.01 {
		t.Errorf("lines %q: %v", report.JobLines, err)
	}
	if info, err := os.Stat(plot); err != nil || info.Size() == 0 {
		t.Errorf("no plot: %v", err)
	}
	says(t, args, "[mode]", "can chatter near 646 Hz", "No nearby speed")
	says(t, append(args, "--from-rpm", "NaN"), "--from-rpm is NaN")
}
