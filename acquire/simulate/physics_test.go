package simulate_test

import (
	"math"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/boringbar"
	"cutwatch/analyze/head"
	"cutwatch/analyze/job"
	"cutwatch/analyze/multimass"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/sample"
	"cutwatch/testdata/jobs"
)

const none = simulate.None

var (
	idealSensors = simulate.Sensors{Noise: none, Hum: none, Drift: none}
	perfectBlank = simulate.Blank{Eccentricity: none, Ovality: none, Lobing: none, ForceNoise: none, RibScatter: none}
)

func example(t testing.TB, name string) *job.Job {
	t.Helper()
	text, err := jobs.Files.ReadFile(name + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	j, err := jobfile.Parse(name, text)
	if err != nil {
		t.Fatal(err)
	}
	return j
}

// record runs the simulator, with short cuts unless the options say otherwise.
func record(t testing.TB, j *job.Job, o simulate.Options) ([]sample.Block, []simulate.Truth) {
	t.Helper()
	if o.CutS == 0 {
		o.CutS, o.IdleS = 1, 0.2
	}
	blocks, truths, err := simulate.Record(j, o)
	if err != nil {
		t.Fatal(err)
	}
	return blocks, truths
}

func truth(t testing.TB, j *job.Job, o simulate.Options) simulate.Truth {
	t.Helper()
	_, truths := record(t, j, o)
	return truths[0]
}

// values returns a role's samples between two times.
func values(blocks []sample.Block, role sample.Role, fromS, toS float64) (all []float64) {
	for _, b := range blocks {
		for _, s := range b.Series {
			for i, v := range s.Values {
				if s.Role == role && s.TimeS(i) >= fromS && s.TimeS(i) < toS {
					all = append(all, v)
				}
			}
		}
	}
	return all
}

// The expected values come from an independent calculation in SciPy.
func TestSteppedBars(t *testing.T) {
	for _, c := range [][4]float64{{120, 40, 0.012615, 2432}, {100, 60, 0.018304, 2698}, {80, 80, 0.029382, 2445}, {60, 100, 0.047646, 1887}} {
		j := example(t, "bearing-bore")
		j.Bar.Steps = []job.Step{{DiameterMM: 60, LengthMM: c[0]}, {DiameterMM: 30, LengthMM: c[1]}}
		j.Bar.Cutters[0].PositionMM = 160
		got := truth(t, j, simulate.Options{Actual: simulate.Actual{ClampTilt: none}})
		testenv.Near(t, "compliance", got.ComplianceUMN, c[2], 0.001)
		testenv.Near(t, "first mode", got.NaturalFrequencyHz, c[3], 0.001)
	}
}

func TestShaftSupports(t *testing.T) {
	bending := 210e9 * math.Pi * math.Pow(0.028, 4) / 64
	for support, c := range map[job.Support]struct{ alpha, spanM float64 }{
		job.SupportChuck: {3, 0.38}, job.SupportCentres: {48, 0.38}, job.SupportChuckAndCentre: {102, 0.38}, job.SupportSteadyRest: {66.7, 0.19},
	} {
		j := example(t, "drive-shaft")
		j.Shaft.Support = support
		got := truth(t, j, simulate.Options{Blank: perfectBlank})
		testenv.Near(t, string(support), got.ComplianceUMN, 1e6*c.spanM*c.spanM*c.spanM/(c.alpha*bending), 0.01)
		testenv.Near(t, "size", got.SizeUM, 2*got.ComplianceUMN*j.Material.Radial.ForceN(j.Conditions()), 0.005)
	}
}

func TestStaticSignalsOfABar(t *testing.T) {
	j := example(t, "bearing-bore")
	blocks, truths := record(t, j, simulate.Options{Sensors: idealSensors, Blank: perfectBlank,
		Actual: simulate.Actual{ClampTilt: 0.3, ClampShift: 0.2},
		Roles:  []sample.Role{sample.ForceRadial, sample.StrainRadial, sample.StrainTangential, sample.DisplacementRadial}})
	at := func(role sample.Role) float64 { return values(blocks, role, 0.8, 0.9)[0] }
	radialN, tangentialN := j.Material.Radial.ForceN(j.Conditions()), j.Material.Tangential.ForceN(j.Conditions())
	inertia := math.Pi * math.Pow(0.025, 4) / 64
	strainPerN := 1e6 * 0.113 * 0.0125 / (210e9 * inertia)
	complianceUMN := 1.5 * 1e6 * 0.125 * 0.125 * 0.125 / (3 * 210e9 * inertia)
	testenv.Near(t, "force", at(sample.ForceRadial), radialN, 1e-3)
	testenv.Near(t, "strain", at(sample.StrainRadial), radialN*strainPerN, 1e-3)
	testenv.Near(t, "tangential strain", at(sample.StrainTangential), tangentialN*strainPerN, 1e-3)
	testenv.Near(t, "deflection", at(sample.DisplacementRadial), radialN*complianceUMN, 1e-3)
	testenv.Near(t, "size", truths[0].SizeUM, -2*radialN*complianceUMN, 1e-3)
	testenv.Near(t, "Ra", truths[0].RaUM, 1000*0.08*0.08/(31.2*0.4), 0.01)
}

func TestOnlyOvalityIsOutOfRound(t *testing.T) {
	j, blank := example(t, "drive-shaft"), perfectBlank
	blank.Eccentricity = 0.02
	if got := truth(t, j, simulate.Options{Blank: blank}); got.RoundnessUM > 0.001*got.DeflectionUM {
		t.Errorf("runout alone gives a roundness of %g µm", got.RoundnessUM)
	}
	blank.Eccentricity, blank.Ovality = none, 0.05
	got := truth(t, j, simulate.Options{Blank: blank})
	testenv.Near(t, "roundness", got.RoundnessUM, 2*0.9*0.05*got.DeflectionUM, 0.01)
}

func TestAccelerationIsThatOfTheDisplacement(t *testing.T) {
	for _, name := range []string{"drive-shaft", "ribbed-drum"} {
		const rateHz = 60e3
		blocks, _ := record(t, example(t, name), simulate.Options{RateHz: rateHz, Sensors: simulate.Sensors{Noise: none, Hum: none, Drift: none, Range: 50, SteepFilter: true},
			Blank: simulate.Blank{ForceNoiseHz: 100}, Roles: []sample.Role{sample.AccelRadial, sample.DisplacementRadial}})
		a, y := values(blocks, sample.AccelRadial, 0.5, 0.9), values(blocks, sample.DisplacementRadial, 0.5, 0.9)
		var cross, square float64
		for i := 1; i < len(y)-1; i++ {
			cross += a[i] * (y[i+1] - 2*y[i] + y[i-1]) * 1e-6 * rateHz * rateHz
			square += a[i] * a[i]
		}
		testenv.Near(t, name, cross/square, 1, 0.05)
	}
}

// Each cutter's deflection reduces its own depth of cut and, through the bar,
// the other cutter's.
func TestTwoCuttersCloseTheLoop(t *testing.T) {
	j := example(t, "stepped-bore")
	const hardness = 20
	got := truth(t, j, simulate.Options{Blank: perfectBlank, Actual: simulate.Actual{ClampTilt: none, ForceScale: hardness, DampingRatio: 0.2}})
	compliance := boringbar.New(j.Bar, boringbar.Clamp{}).ComplianceMatrixUMN()
	var deflectionUM, forceN [2]float64
	for range 100 {
		for i, depthMM := range []float64{0.2, 0.15} {
			c := j.Conditions()
			c.DepthMM = depthMM - deflectionUM[i]/1e3
			forceN[i] = hardness * j.Material.Radial.ForceN(c)
		}
		for i := range deflectionUM {
			deflectionUM[i] = compliance[i][0]*forceN[0] + compliance[i][1]*forceN[1]
		}
	}
	for i, step := range got.Steps {
		testenv.Near(t, "deflection", step.DeflectionUM, deflectionUM[i], 0.003)
	}
	testenv.Near(t, "force", got.ForceN.Radial, forceN[0]+forceN[1], 0.003)
}

func TestChatterStartsAtTheLimitOfStability(t *testing.T) {
	for _, name := range []string{"bearing-bore", "drive-shaft"} {
		run := func(multiple float64) simulate.Truth {
			return truth(t, example(t, name), simulate.Options{CutS: 3, IdleS: 0.2,
				Faults: simulate.Faults{Chatter: simulate.Fault{Size: multiple, AtS: 1}}})
		}
		stable, unstable := run(0.8), run(1.5)
		if stable.ChatterAtS != 0 {
			t.Errorf("%s chatters below the limit, from %g s", name, stable.ChatterAtS)
		}
		if unstable.ChatterAtS < 1.2 || unstable.ChatterAtS > 2.2 {
			t.Errorf("%s: chatter that set in at 1.2 s took hold at %g s", name, unstable.ChatterAtS)
		}
		// The amplitude is bounded because the tool leaves the cut.
		if ratio := unstable.RoundnessUM / stable.RoundnessUM; !(ratio > 5 && ratio < 100) {
			t.Errorf("%s: chatter multiplies the roundness by %g", name, ratio)
		}
	}
}

func TestRibsAgreeWithOnePulse(t *testing.T) {
	j := example(t, "ribbed-drum")
	j.Ribs.Count = 4 // far enough apart for the ringing to die
	got := truth(t, j, simulate.Options{Blank: perfectBlank})
	c := j.Conditions()
	contactS := multimass.ContactS(j.Ribs.ThicknessMM, c.SpeedMMin)
	want := multimass.New(j.Ribs, 100).Pulse(j.Material.Tangential.ForceN(c), j.Material.Radial.ForceN(c), contactS)
	testenv.Near(t, "contact", got.Ribs.ContactMS, 1e3*contactS, 0.005)
	testenv.Near(t, "peak force", got.Ribs.PeakForceN[2], j.Material.Radial.ForceN(c), 0.005)
	testenv.Near(t, "rib's deflection", got.Ribs.DeflectionUM, want.RibUM, 0.01)
	testenv.Near(t, "size", got.SizeUM, 2*want.LeftUM, 0.01)
}

func TestHeadComparedWithOneTool(t *testing.T) {
	for _, law := range []job.FeedLaw{job.FeedPublished, job.FeedDelayed} {
		j, blank := example(t, "head-rod"), perfectBlank
		j.Head.FeedLaw, j.Head.EdgeDampingKGS = law, 1000
		blank.Ovality = 0.02
		withHead := truth(t, j, simulate.Options{Blank: blank, CutS: 3, IdleS: 0.2})
		testenv.Near(t, "Ra at a third of the feed", withHead.SmoothRaUM, 1000*0.1*0.1/(31.2*0.4), 0.015)
		want := head.New(j).Transmission(2)
		j.Model = job.ModelShaft
		testenv.Near(t, string(law), withHead.RoundnessUM/truth(t, j, simulate.Options{Blank: blank}).RoundnessUM, want, 0.03)
	}
}
