package plan

import (
	"math"
	"slices"
	"strings"
	"testing"

	"cutwatch/analyze/job"
	"cutwatch/internal/testenv"
)

// newContourSetup returns a shaft of 200 mm, or a boring bar if support is empty.
func newContourSetup(t *testing.T, support job.Support, depthMM float64) contourSetup {
	t.Helper()
	j := &job.Job{Name: "test", Model: job.ModelShaft, Cutting: job.Cutting{SpeedRPM: 1000, FeedMMRev: 0.3, DepthMM: depthMM}}
	j.Shaft = &job.Shaft{Support: support, DiameterMM: 20, LengthMM: 200}
	if support == "" {
		j.Model, j.Shaft, j.Bar = job.ModelBoringBar, nil, &job.Bar{Steps: []job.Step{{DiameterMM: 25, LengthMM: 200}}}
	}
	if err := j.Complete(); err != nil {
		t.Fatal(err)
	}
	return contourSetup{job: j, laws: j.Material.Laws(), contouring: mechanicsOf(j).Contouring, toolComplianceUMN: 0.2, partScale: 1}
}

func mustFollowContour(t *testing.T, task ContourTask, s contourSetup) *Contour {
	t.Helper()
	task.ToMM, task.Sections = 200, 40
	r, err := followContour(task, s)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestLifeUnderARisingDepth(t *testing.T) {
	law := WearLaw{C: 1e-4, FeedExponent: 0.5, SpeedExponent: 1.2, DepthExponent: 2}
	for _, blank := range []Profile{testenv.Must(PolynomialProfile(50.5, 1.5/200)), testenv.Must(ProfileFromPoints([]float64{200, 0}, []float64{52, 50.5}))} {
		r := mustFollowContour(t, ContourTask{Blank: blank, Part: testenv.Must(PolynomialProfile(50)), SpeedMMin: 180, Wear: &law}, newContourSetup(t, job.SupportCentres, 2))
		minutes := 200 * math.Pi * 100 / (1000 * 180 * 0.3)
		testenv.Near(t, "passes", float64(len(r.Passes)), 1, 0)
		testenv.Near(t, "life, by an independent SciPy calculation,", r.ToolLifeMin, 309.0, 2e-4)
		testenv.Near(t, "time", r.TimeMin, minutes, 1e-9)
		// The mean of t² from 0.5 to 2 is 1.75.
		testenv.Near(t, "wear", r.WearMM, 1e-4*math.Sqrt(0.3)*math.Pow(180, 1.2)*1.75*minutes, 1e-6)
		testenv.Near(t, "least depth", r.Passes[0].MinDepthMM, 0.5, 1e-6)
		testenv.Near(t, "greatest depth", r.Passes[0].MaxDepthMM, 2, 1e-6)
	}
}

func TestPassesRemoveTheStock(t *testing.T) {
	part := testenv.Must(ProfileFromPoints([]float64{0, 77, 77, 200}, []float64{14.9, 14, 12, 10.2}))
	for finishMM, passes := range map[float64]int{0: 4, 0.2: 5, 1.2: 4, 9: 1} {
		r := mustFollowContour(t, ContourTask{Blank: testenv.Must(PolynomialProfile(15)), Part: part, FinishDepthMM: finishMM}, newContourSetup(t, job.SupportCentres, 1.2))
		if len(r.Passes) != passes {
			t.Fatalf("finishing %g deep: %d passes, want %d", finishMM, len(r.Passes), passes)
		}
		for i, last := range r.Passes[passes-1].Sections {
			removedMM := 0.0
			for _, pass := range r.Passes {
				removedMM += pass.Sections[i].DepthMM
			}
			testenv.Near(t, "radius", last.RadiusMM, part.RadiusMM((last.FromMM+last.ToMM)/2), 1e-9)
			testenv.Near(t, "stock removed", removedMM, 15-last.RadiusMM, 1e-9)
			if finishMM > 0 {
				testenv.Near(t, "finishing depth", last.DepthMM, min(finishMM, removedMM), 1e-9)
			}
		}
		testenv.Near(t, "time at a fixed spindle speed", r.TimeMin, float64(passes)*200/300, 1e-9)
	}
}

func TestFormErrorIsThatOfTheBeam(t *testing.T) {
	for support, alpha := range map[job.Support]float64{job.SupportChuck: 3, job.SupportCentres: 48} {
		r := mustFollowContour(t, ContourTask{Blank: testenv.Must(PolynomialProfile(15.5)), Part: testenv.Must(PolynomialProfile(15))}, newContourSetup(t, support, 0.5))
		// A cantilever bends where it is still uncut, and between centres half has been cut.
		inverseFourth := math.Pow(31, -4)
		if support == job.SupportCentres {
			inverseFourth = (math.Pow(31, -4) + math.Pow(30, -4)) / 2
		}
		complianceUMN := 1000 * 200 * 200 * 200 * 64 * inverseFourth / (alpha * 210e3 * math.Pi)
		sections := r.Passes[0].Sections
		forceN := slices.MinFunc(sections, func(a, b ContourSection) int { return int(1e6 * (a.ForceN.RadialN - b.ForceN.RadialN)) }).ForceN.RadialN
		testenv.Near(t, string(support)+": form error", r.FormErrorUM, 2*forceN*complianceUMN, 0.01)
	}
}

func TestBoreComesOutSmall(t *testing.T) {
	r := mustFollowContour(t, ContourTask{Blank: testenv.Must(PolynomialProfile(15)), Part: testenv.Must(PolynomialProfile(15.5))}, newContourSetup(t, "", 0.5))
	testenv.Near(t, "size", r.SizeHighUM, -2*0.2*r.Passes[0].MaxForceN.RadialN, 1e-6)
	if r.FormErrorUM > 1e-6 {
		t.Errorf("an even cut with a bar has a form error of %g µm", r.FormErrorUM)
	}
}

func TestImpossibleContourIsNamed(t *testing.T) {
	cylinder := func(radiusMM float64) Profile { return testenv.Must(PolynomialProfile(radiusMM)) }
	for _, test := range []struct {
		want        string
		support     job.Support
		blank, part Profile
		toMM        float64
	}{
		{"at 200 mm the part is larger than its blank, with a radius of 16 mm against 15", job.SupportChuck, cylinder(15), testenv.Must(PolynomialProfile(14, 0.01)), 200},
		{"boring only widens", "", cylinder(15), cylinder(14), 200},
		{"above zero", job.SupportChuck, cylinder(15), testenv.Must(PolynomialProfile(14, -0.1)), 200},
		{"above zero", job.SupportChuck, cylinder(math.NaN()), cylinder(14), 200},
		{"nothing to cut", job.SupportChuck, cylinder(15), cylinder(15), 200},
		{"radii in mm", job.SupportChuck, cylinder(15000), cylinder(14000), 200},
		{"shaft from 0 to 200", job.SupportChuck, cylinder(15), cylinder(14), 300},
		{"end beyond its start", job.SupportChuck, cylinder(15), cylinder(14), 0},
		{"cover only 0 to 100", job.SupportChuck, testenv.Must(ProfileFromPoints([]float64{0, 100}, []float64{15, 15})), cylinder(14), 200},
	} {
		_, err := followContour(ContourTask{Blank: test.blank, Part: test.part, ToMM: test.toMM, Sections: 40}, newContourSetup(t, test.support, 1))
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
	if _, err := ProfileFromPoints([]float64{0, 5, 3, 9}, make([]float64, 4)); err == nil || !strings.Contains(err.Error(), "point 3") {
		t.Errorf("points out of order: %v", err)
	}
	if _, err := PolynomialProfile(1, 2, 3, 4, 5, 6); err == nil {
		t.Error("a polynomial of degree 5 was accepted")
	}
}

func TestContourWarnings(t *testing.T) {
	s := newContourSetup(t, job.SupportChuck, 3)
	s.job.Machine.PowerKW, s.job.Tolerance.SizeLowUM, s.job.Tolerance.SizeHighUM = 1, new(-5.0), new(5.0)
	r := mustFollowContour(t, ContourTask{Blank: testenv.Must(PolynomialProfile(15)), Part: testenv.Must(ProfileFromPoints([]float64{0, 1, 200}, []float64{14, 12, 12})), SpeedMMin: 900}, s)
	for _, want := range []string{"slopes by up to 63°", "machine has 1", "does not last", "no tool offset"} {
		if !strings.Contains(strings.Join(r.Warnings, "\n"), want) {
			t.Errorf("no warning says %q: %q", want, r.Warnings)
		}
	}
}
