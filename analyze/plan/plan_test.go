package plan

import (
	"math"
	"strings"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/job"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/result"
	"cutwatch/testdata/jobs"
)

// parse reads the text of a job, or the example of that name, with edits as KEY=VALUE.
func parse(t *testing.T, source string, changes ...string) *job.Job {
	t.Helper()
	text, err := jobs.Files.ReadFile(source + ".toml")
	if err != nil {
		text = []byte(source)
	}
	var edits []jobfile.Edit
	for _, change := range changes {
		edit, err := jobfile.ParseEdit(change)
		if err != nil {
			t.Fatal(err)
		}
		edits = append(edits, edit)
	}
	j, err := jobfile.ParseEdited("test.toml", text, edits)
	if err != nil {
		t.Fatal(err)
	}
	return j
}

func planner(t *testing.T, j *job.Job, o Options) *Planner {
	t.Helper()
	p, err := New(j, o)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func predict(t *testing.T, j *job.Job, o Options) *Prediction {
	t.Helper()
	p := planner(t, j, o)
	return p.Predict(p.Setting())
}

func TestDeflectionReducesTheDepthOnASlenderShaft(t *testing.T) {
	// The modulus gives the literature's rounded stiffness, 3e5 N/m. With the
	// whole depth the shaft would deflect by 88.3 µm.
	r := predict(t, parse(t, `model = "shaft"
		cutting = { speed_rpm = 1000, feed_mm_rev = 0.3, depth_mm = 0.1 }
		shaft = { support = "chuck", diameter_mm = 10, length_mm = 100, modulus_gpa = 203.72 }`), Options{})
	testenv.Near(t, "deflection", r.DeflectionUM, 48.5, 0.002)
	testenv.Near(t, "force", r.ForceN.RadialN, 0.3*48.5, 0.002)
}

func TestRoundnessBudgetOfABar(t *testing.T) {
	// A force of 20 N at the 0.1 mm that a deflection of 2 µm leaves.
	j := parse(t, `model = "boring-bar"
		cutting = { speed_rpm = 100, feed_mm_rev = 1, depth_mm = 0.102 }
		material.radial = { c = 158.866, depth_exponent = 0.9, feed_exponent = 1 }
		machine.roundness_um = 0.55
		tolerance.roundness_filter_upr = 500
		bar = { steps = [{ diameter_mm = 25, length_mm = 100 }], compliance_um_n = 0.1 }`)
	r := predict(t, j, Options{BlankSpreadMM: new(0.01), BlankOffsetMM: new(0.02), VibrationUM: new(0.75), Anisotropy: 0.1})
	testenv.Near(t, "roundness", r.RoundnessUM.Value, 1.8532, 1e-4)
	want := map[string]float64{"vibration": 1.5, "machine": 0.55, "uneven stiffness": 0.4 / 2, "oval blank": 0.36187 / 2, "offset blank": 0.007256 / 2}
	if len(r.RoundnessUM.Budget) != len(want) || r.RoundnessUM.Cause != "vibration" {
		t.Errorf("the budget is %+v", r.RoundnessUM)
	}
	for _, term := range r.RoundnessUM.Budget {
		testenv.Near(t, term.Name, term.ValueUM, want[term.Name], 2e-4)
	}
}

func TestStableDepthOfAStraightEdge(t *testing.T) {
	// Ks·b = (∂Py/∂s)·cot κ = 1000·t N/mm, against 2·k·ζ·(1 + ζ) = 2.1 N/µm.
	r := predict(t, parse(t, "drive-shaft", "cutting.nose_radius_mm=1e-9",
		"material.radial.c=1000", "material.radial.depth_exponent=1", "material.radial.feed_exponent=1",
		"mode.frequency_hz=400", "mode.damping_ratio=0.05", "mode.stiffness_n_um=20"), Options{})
	testenv.Near(t, "stable depth", r.StableDepthMM.Value, 2.1, 1e-5)
	testenv.Near(t, "compliance", r.ComplianceUMN, 0.05, 1e-9)
	testenv.Near(t, "mode", r.NaturalFrequencyHz, 400, 1e-9)
}

func TestHeadAgainstOneTool(t *testing.T) {
	// The literature's first case: Ø20 in a chuck, with 100 kg and 100 kg/s.
	p := planner(t, parse(t, `model = "adaptive-head"
		cutting = { speed_rpm = 1000, feed_mm_rev = 0.3, depth_mm = 0.2 }
		shaft = { support = "chuck", diameter_mm = 20, length_mm = 100, modulus_gpa = 203.72, mass_kg = 100, damping_ratio = 0.002282 }
		head = { edge_damping_kg_s = 100 }`), Options{})
	c := p.CompareWithOneTool(p.Setting())
	testenv.Near(t, "gain with the true feed", c.TrueFeedGain, math.Pow(3, 0.6)/1.5, 0.005)
	testenv.Near(t, "gain of the published model", c.PublishedModelGain, 4.87, 0.02)
	testenv.Near(t, "Ra of one tool", c.OneTool.RaUM.Value, 7.2, 0.05)
	testenv.Near(t, "Ra of the head", p.Predict(p.Setting()).RaUM.Value, 0.8, 0.05)
	if shaft := planner(t, parse(t, "drive-shaft"), Options{}); shaft.CompareWithOneTool(shaft.Setting()) != nil {
		t.Error("a single tool was compared with a head that the job does not have")
	}
}

func TestRibsTakeThePublishedRaInsideItsRange(t *testing.T) {
	r := predict(t, parse(t, "ribbed-drum", "ribs.thickness_mm=1.1", "cutting.depth_mm=0.9"), Options{})
	testenv.Near(t, "Ra", r.RaUM.Value, 6.3265, 1e-4)
	if r = predict(t, parse(t, "ribbed-drum", "ribs.count=3"), Options{}); r.RoundnessUM != nil {
		t.Error("three ribs were given a roundness")
	}
}

// The simulator shares only the force law and the ribs' mass-spring model with the plan. Its
// beams are finite elements, and it generates and measures the surface point by point.
func TestAgreesWithSimulatedParts(t *testing.T) {
	for _, test := range [][]string{
		{"bearing-bore"},
		{"bearing-bore", "bar.steps.1.length_mm=170", "tolerance.roundness_filter_upr=150"},
		{"stepped-bore"},
		{"drive-shaft"},
		{"drive-shaft", "shaft.diameter_mm=16", "cutting.feed_mm_rev=0.05"},
		{"ribbed-drum"},
		{"head-rod", "head.edge_damping_kg_s=400", "head.guide_stiffness_n_m=1e6"},
	} {
		t.Run(strings.Join(test, " "), func(t *testing.T) {
			j := parse(t, test[0], test[1:]...)
			if j.Head != nil {
				j.Head.FeedLaw = job.FeedDelayed
			}
			r := predict(t, j, Options{})
			// As the plan assumes, the clamp is rigid.
			_, truths, err := simulate.Record(j, simulate.Options{Seed: 1, CutS: 3, Actual: simulate.Actual{ClampTilt: simulate.None, DampingRatio: 0.03}})
			if err != nil {
				t.Fatal(err)
			}
			truth := truths[0]
			t.Logf("roundness %.3g/%.3g, Ra %.3g/%.3g, size %.3g/%.3g", r.RoundnessUM.Value, truth.RoundnessUM, r.RaUM.Value, truth.RaUM, r.SizeUM.Value, truth.SizeUM)
			testenv.Near(t, "compliance", r.ComplianceUMN, truth.ComplianceUMN, 0.01)
			testenv.Near(t, "roundness", r.RoundnessUM.Value, truth.RoundnessUM, 0.25)
			testenv.Near(t, "Ra", r.RaUM.Value, truth.RaUM, 0.15)
			if miss := math.Abs(r.SizeUM.Value - truth.SizeUM); miss > max(0.3, 0.1*math.Abs(truth.SizeUM)) {
				t.Errorf("size is %.3g, want %.3g", r.SizeUM.Value, truth.SizeUM)
			}
		})
	}
}

func TestGuidesChatterWhereThePlanSays(t *testing.T) {
	for damping, chatters := range map[string]bool{"80": true, "140": false} {
		j := parse(t, "head-rod", "head.edge_damping_kg_s="+damping)
		j.Head.FeedLaw = job.FeedDelayed
		_, truths, err := simulate.Record(j, simulate.Options{Seed: 1, CutS: 4})
		if err != nil {
			t.Fatal(err)
		}
		r := predict(t, j, Options{})
		warned := strings.Contains(strings.Join(r.Warnings, "\n"), "on their guides")
		if vibrated := truths[0].RoundnessUM > 3*r.RoundnessUM.Value; warned != chatters || vibrated != chatters {
			t.Errorf("with %s kg/s: warned %v, and the part is %.3g µm out of round", damping, warned, truths[0].RoundnessUM)
		}
	}
}

func TestNoPassWhereTheModelsDoNotHold(t *testing.T) {
	const loose = "tolerance.roundness_um=1000"
	if r := predict(t, parse(t, "bearing-bore", loose, "bar.steps.1.length_mm=70"), Options{}); r.RoundnessUM.Verdict != result.Pass {
		t.Fatalf("a stiff bar does not pass a loose limit: %+v", r.RoundnessUM)
	}
	for reason, r := range map[string]*Prediction{
		"chatter is likely":           predict(t, parse(t, "bearing-bore", loose, "bar.steps.1.length_mm=250"), Options{}),
		"chatter cannot be ruled out": predict(t, parse(t, "bearing-bore", loose, "bar.steps.1.length_mm=150"), Options{}),
		"leave the cut":               predict(t, parse(t, "stepped-bore", loose), Options{BlankOffsetMM: new(0.2)}),
		"resonance":                   predict(t, parse(t, "stepped-bore", loose, "cutting.speed_rpm=30000"), Options{}),
	} {
		if q := r.RoundnessUM; q.Verdict != result.Undecided || !strings.Contains(q.Reason, reason) {
			t.Errorf("%s: got %s, as %q", reason, q.Verdict, q.Reason)
		}
	}
}

func TestModelLimitsAndOverloadsAreFlagged(t *testing.T) {
	for want, changes := range map[string][]string{
		"The depth, 0.01 mm, is outside":  {"cutting.depth_mm=0.01"},
		"The speed, 4.4 m/min":            {"cutting.speed_rpm=50"},
		"The feed exceeds the nose":       {"cutting.feed_mm_rev=1"},
		"seldom reached":                  {"cutting.feed_mm_rev=0.03"},
		"Deflection takes":                {"shaft.diameter_mm=8"},
		"the machine has 0.1":             {"machine.power_kw=0.1"},
		"peak stress":                     {"chip.stress_limit_mpa=1000"},
		"may slip":                        {"workholding.clamp_force_n=100", "workholding.clamp_radius_mm=14"},
		"stress on the rake face is unkn": {"chip.stress_limit_mpa=1000", "chip.shear_friction=9"},
	} {
		warns := func(changes ...string) bool {
			return strings.Contains(strings.Join(predict(t, parse(t, "drive-shaft", changes...), Options{}).Warnings, "\n"), want)
		}
		if !warns(changes...) || warns() {
			t.Errorf("%q must be said of %v, and only then", want, changes)
		}
	}
}
