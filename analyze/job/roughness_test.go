package job_test

import (
	"math"
	"os"
	"strings"
	"testing"

	"cutwatch/analyze/job"
)

// surfaceJob returns a job at 200 m/min that gives a value to each factor of the golden model.
// It applies change before it loads the model.
func surfaceJob(t *testing.T, change func(*job.Roughness)) (*job.Job, error) {
	t.Helper()
	text, err := os.ReadFile("../trials/testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	j := &job.Job{
		Cutting: job.Cutting{SpeedRPM: 2000, FeedMMRev: 0.2, DiameterMM: 100 / math.Pi},
		Roughness: job.Roughness{
			Factors:    map[string]string{"v": "speed_m_min", "Fy": "force.radial"},
			Values:     map[string]float64{"hardness": 180},
			Categories: map[string]string{"insert": "Worn"},
		},
	}
	change(&j.Roughness)
	return j, j.LoadRoughnessModel(text)
}

func TestSurfaceRa(t *testing.T) {
	if _, ok := new(job.Job).SurfaceRa(job.SurfaceInput{}); ok {
		t.Error("a job without a surface predicted")
	}
	j, err := surfaceJob(t, func(*job.Roughness) {})
	if err != nil {
		t.Fatal(err)
	}
	force := map[string]float64{"force.radial": 50}
	got, ok := j.SurfaceRa(job.SurfaceInput{FeedMMRev: 0.3, Signals: force})
	if !ok || math.Abs(got.RaUM-math.Exp(0.5+0.4+0.05+0.3)) > 1e-9 || got.ScatterSD != 0.15 || math.Abs(got.BiasSD-0.2) > 1e-9 {
		t.Errorf("got %+v", got)
	}
	for want, m := range map[string]job.SurfaceInput{
		"force.radial was not measured": {},
		"v = 500 is outside":            {SpeedRPM: 5000, Signals: force},
	} {
		if got, _ := j.SurfaceRa(m); got.RaUM != 0 || !strings.Contains(got.Problem, want) {
			t.Errorf("got %+v, want %q", got, want)
		}
	}
}

func TestEveryFactorOfASurfaceNeedsOneValue(t *testing.T) {
	for want, change := range map[string]func(*job.Roughness){
		`has the factor "v"`:                     func(r *job.Roughness) { delete(r.Factors, "v") },
		`has the category "insert"`:              func(r *job.Roughness) { r.Categories = nil },
		`has the number "v"`:                     func(r *job.Roughness) { r.Values["v"] = 200 },
		`roughness.factors.v is "speed"`:         func(r *job.Roughness) { r.Factors["v"] = "speed" },
		"roughness.factors.w is no factor":       func(r *job.Roughness) { r.Factors["w"] = "depth_mm" },
		"roughness.values.hardness is 400":       func(r *job.Roughness) { r.Values["hardness"] = 400 },
		"roughness.categories.insert is unknown": func(r *job.Roughness) { r.Categories["insert"] = "blunt" },
	} {
		if _, err := surfaceJob(t, change); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
