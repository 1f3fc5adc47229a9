package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cutwatch/analyze/job"
	"cutwatch/analyze/trials"
	"cutwatch/cmd/cutwatch/internal/lab"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/testdata/jobs"
)

// shaftTrial is a row of the shaft trials: its cutting setting, its categories and its Ra.
type shaftTrial struct {
	setting, cell string
	ra            float64
}

func readShaftTrials(t *testing.T) (readings, means []shaftTrial) {
	text, err := os.ReadFile(testenv.Data(t, "shaft-roughness", "data.csv"))
	if err != nil {
		t.Fatal(err)
	}
	cells := map[shaftTrial][]float64{}
	for _, line := range strings.Split(strings.TrimSpace(string(text)), "\n")[1:] {
		fields := strings.Split(line, ",")
		ra, err := strconv.ParseFloat(fields[8], 64)
		if err != nil {
			t.Fatal(err)
		}
		key := shaftTrial{setting: strings.Join(fields[1:4], ","), cell: strings.Join(fields[4:7], ",")}
		if cells[key] == nil {
			means = append(means, key)
		}
		cells[key], readings = append(cells[key], ra), append(readings, shaftTrial{key.setting, key.cell, ra})
	}
	for i, key := range means {
		for _, ra := range cells[key] {
			means[i].ra += ra / float64(len(cells[key]))
		}
	}
	return readings, means
}

func writeShaftTrials(t *testing.T, rows []shaftTrial) string {
	lines := []string{"Vc,f,d,D,VB,P,Ra"}
	for _, row := range rows {
		lines = append(lines, fmt.Sprintf("%s,%s,%g", row.setting, row.cell, row.ra))
	}
	return testenv.File(t, "trials.csv", strings.Join(lines, "\n")+"\n")
}

// Each setting is predicted by a model that was fitted without it.
func TestTrialsPredictShaftSettingsLeftOut(t *testing.T) {
	readings, means := readShaftTrials(t)
	var settings []string
	for _, row := range means {
		if !slices.Contains(settings, row.setting) {
			settings = append(settings, row.setting)
		}
	}
	if len(means) != 180 || len(settings) != 15 {
		t.Fatalf("%d cells in %d settings", len(means), len(settings))
	}
	model := filepath.Join(t.TempDir(), "ra.json")
	for name, given := range map[string][]shaftTrial{"readings": readings, "cell means": means} {
		var errorPercent, coveredPercent float64
		for _, setting := range settings {
			known := slices.DeleteFunc(slices.Clone(given), func(r shaftTrial) bool { return r.setting == setting })
			asked := slices.DeleteFunc(slices.Clone(means), func(r shaftTrial) bool { return r.setting != setting })
			runJSON[trials.Report](t, "trials", "fit", writeShaftTrials(t, known), "--target", "Ra", "--factors", "Vc,f,d,D,VB,P", "--group", "Vc,f,d", "--out", model)
			for i, p := range runJSON[lab.PredictedRow](t, "trials", "predict", model, writeShaftTrials(t, asked)) {
				errorPercent += 100 * math.Abs(p.Value/asked[i].ra-1) / 180
				if asked[i].ra >= p.Low && asked[i].ra <= p.High {
					coveredPercent += 100.0 / 180
				}
			}
		}
		t.Logf("fitted to %s: mean error %.1f%%, intervals cover %.1f%%", name, errorPercent, coveredPercent)
		if errorPercent > 25 || coveredPercent < 85 || coveredPercent > 95 {
			t.Error("want an error of at most 25% and a cover of 85 to 95%")
		}
	}
}

func TestTrialsWarnOfTheCompositePlan(t *testing.T) {
	args := []string{"trials", "fit", testenv.Data(t, "composite-plan.csv"), "--target", "Ra", "--factors", "x1,x2,x3,x4,x5", "--out", filepath.Join(t.TempDir(), "ra.json")}
	says(t, args, "hardly predicts", "rank 18 of 21", "x5 alone", "0.0628")
	report := runJSON[trials.Report](t, append(args, "--form", "linear")...)[0]
	for i, want := range []float64{1.85778, -0.01389, 0.08444, -0.00333, -0.03000, 0.14222} {
		if got := report.Coefficients[i]; math.Abs(got.Value-want) > 1e-5 {
			t.Errorf("%+v, want %g", got, want)
		}
	}
	if math.Abs(report.Model[0].R2-0.2534) > 1e-4 || math.Abs(report.LeftOut.R2+0.1417) > 1e-4 {
		t.Errorf("R² %g, left out %g", report.Model[0].R2, report.LeftOut.R2)
	}
}

func TestTrialsBecomeAJobsRaModel(t *testing.T) {
	text := "f,insert,Ra\n"
	for i := 1.0; i <= 8; i++ {
		text += fmt.Sprintf("%g,new,%g\n%[1]g,worn,%[3]g\n", i/40, 10*i/40, 15*i/40)
	}
	table, dir := testenv.File(t, "trials.csv", text), t.TempDir()
	model := filepath.Join(dir, "ra.json")
	fit := []string{"trials", "fit", table, "--target", "Ra", "--factors", "f,insert", "--out"}
	says(t, append(fit, table), "give --out another file")
	says(t, append(fit, model, "--form", "power"), "ln(f)", "insert=worn")
	says(t, []string{"trials", "predict", model, testenv.File(t, "a.csv", "insert,f\nnew,0.5\n")}, "f = 0.5 is outside")
	says(t, []string{"trials", "predict", model, testenv.File(t, "b.csv", "insert,f\nblunt,0.1\n")}, `b.csv:2: "blunt" is not among`)
	says(t, []string{"trials", "predict", table, model}, "not a whole model file")

	example, err := jobs.Files.ReadFile("bearing-bore.toml")
	if err != nil {
		t.Fatal(err)
	}
	load := func() (version string, raPerFeed float64) {
		j, err := jobfile.Parse(filepath.Join(dir, "job.toml"), append(slices.Clone(example), `
[roughness]
model_file = "ra.json"
factors = { f = "feed_mm_rev" }
categories = { insert = "worn" }
`...))
		if err != nil {
			t.Fatal(err)
		}
		estimate, _ := j.SurfaceRa(job.SurfaceInput{})
		return j.Version, estimate.RaUM / j.Cutting.FeedMMRev
	}
	version, raPerFeed := load()
	if math.Abs(raPerFeed-15) > 1e-6 {
		t.Errorf("Ra is %g times the feed, want 15", raPerFeed)
	}
	runJSON[trials.Report](t, append(fit, model, "--form", "linear")...)
	if again, _ := load(); again == version {
		t.Error("another model left the job's version as it was")
	}
}
