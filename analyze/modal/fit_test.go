package modal_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"cutwatch/analyze/modal"
	"cutwatch/internal/testenv"
)

type pulse struct{ atS, peakN float64 }

// hammerTest simulates modes that are struck by a hammer, and records them with noise and offsets.
type hammerTest struct {
	modes        []modal.Mode
	pulses       []pulse
	seconds      float64
	noise        float64 // as a share of each channel's peak
	delaySamples int     // of the acceleration, in samples
}

func (r hammerTest) record(seed uint64) modal.Record {
	const rateHz, substeps, contactS = 25600, 24, 0.0004
	random := rand.New(rand.NewPCG(seed, 9))
	out := modal.Record{RateHz: rateHz, AccelMS2: make([]float64, r.delaySamples)}
	y, v, dt := make([]float64, len(r.modes)), make([]float64, len(r.modes)), 1.0/rateHz/substeps
	highest := 0.0
	for step := range int(r.seconds*rateHz) * substeps {
		var force, accel float64
		for _, b := range r.pulses {
			if since := float64(step)*dt - b.atS; since > 0 && since < contactS {
				force += b.peakN * math.Pow(math.Sin(math.Pi*since/contactS), 2)
			}
		}
		for i, m := range r.modes {
			w := 2 * math.Pi * m.FrequencyHz
			a := (w*w*(1e-6*force/m.StiffnessNUM-y[i]) - 2*m.DampingRatio*w*v[i]) / (1 + m.DampingRatio*w*dt)
			if v[i] += a * dt; math.Abs(v[i])+math.Abs(y[i]) < 1e-100 {
				v[i], y[i] = 0, 0 // denormal numbers are slow
			}
			y[i] += v[i] * dt
			accel += a
		}
		if step%substeps == 0 {
			out.ForceN, out.AccelMS2 = append(out.ForceN, force), append(out.AccelMS2, accel)
			highest = max(highest, math.Abs(accel))
		}
	}
	out.AccelMS2 = out.AccelMS2[:len(out.ForceN)]
	for i := range out.ForceN {
		out.ForceN[i] += 3 + 100*r.noise*random.NormFloat64()
		out.AccelMS2[i] += 9.8 + highest*r.noise*random.NormFloat64()
	}
	return out
}

func fitRecord(r modal.Record) (modal.Fit, error) {
	return modal.FitRecords([]modal.Record{r}, 30, math.Inf(1))
}

func mode(hz, damping, stiffness float64) modal.Mode {
	return modal.Mode{FrequencyHz: hz, DampingRatio: damping, StiffnessNUM: stiffness}
}

func TestModesFromHits(t *testing.T) {
	bar, once := []modal.Mode{mode(640, 0.025, 2.5), mode(2300, 0.02, 30)}, []pulse{{0.01, 200}}
	for name, c := range map[string]struct {
		hammerTest
		hits    int
		warning string
	}{
		"clean":          {hammerTest{bar, once, 0.3, 0, 0}, 1, ""},
		"noisy":          {hammerTest{bar, once, 0.5, 0.005, 0}, 1, ""},
		"lagging":        {hammerTest{bar, once, 0.3, 0.001, 2}, 1, ""},
		"no lead-in":     {hammerTest{bar, []pulse{{0, 200}}, 0.3, 0.001, 0}, 1, ""},
		"short":          {hammerTest{bar, once, 0.06, 0.001, 0}, 1, ""},
		"three hits":     {hammerTest{bar, []pulse{{0.1, 200}, {0.5, 120}, {0.9, 260}}, 1.3, 0.003, 0}, 3, ""},
		"double hit":     {hammerTest{bar, []pulse{{0.01, 200}, {0.016, 120}}, 0.3, 0.001, 0}, 1, "every hit bounced"},
		"one double hit": {hammerTest{bar, []pulse{{0.1, 200}, {0.5, 200}, {0.51, 90}}, 0.9, 0.001, 0}, 1, "1 of 2 hits bounced"},
		"reversed":       {hammerTest{[]modal.Mode{mode(640, 0.025, -2.5)}, once, 0.3, 0.001, 0}, 1, "sign was reversed"},
		"close modes":    {hammerTest{[]modal.Mode{mode(1000, 0.02, 10), mode(1045, 0.02, 14)}, once, 0.3, 0.002, 0}, 1, ""},
		"still ringing":  {hammerTest{[]modal.Mode{mode(180, 0.004, 1)}, once, 0.4, 0.002, 0}, 1, ""},
		"hit too soon":   {hammerTest{[]modal.Mode{mode(180, 0.01, 1)}, []pulse{{0.01, 200}, {0.2, 200}}, 1, 0.001, 0}, 1, ""},
		"well damped":    {hammerTest{[]modal.Mode{mode(400, 0.12, 5)}, once, 0.2, 0.001, 0}, 1, ""},
	} {
		t.Run(name, func(t *testing.T) {
			fit, err := fitRecord(c.record(1))
			if err != nil || len(fit.Modes) != len(c.modes) || fit.Hits != c.hits {
				t.Fatalf("%d hits, modes %+v, error %v", fit.Hits, fit.Modes, err)
			}
			var truth []modal.Mode
			for i, want := range c.modes {
				want.StiffnessNUM = math.Abs(want.StiffnessNUM)
				truth = append(truth, want)
				testenv.Near(t, "frequency", fit.Modes[i].FrequencyHz, want.FrequencyHz, 0.003)
				testenv.Near(t, "damping", fit.Modes[i].DampingRatio, want.DampingRatio, 0.05)
				testenv.Near(t, "stiffness", fit.Modes[i].StiffnessNUM, want.StiffnessNUM, 0.05)
			}
			testenv.Near(t, "limit", fit.Stability().Unconditional().StiffnessNUM, modal.ReceptanceOf(truth...).Lobes().Unconditional().StiffnessNUM, 0.05)
			if warnings := strings.Join(fit.Warnings, "\n"); !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
				t.Errorf("warnings %q, want %q", warnings, c.warning)
			}
		})
	}
}

func TestCoarseReceptanceWithoutNoise(t *testing.T) {
	truth := []modal.Mode{mode(445, 0.03, 12), mode(550, 0.045, 28), mode(837, 0.05, 63)}
	var m modal.Receptance
	for hz := 0.0; hz < 5000; hz += 5 {
		m.Hz = append(m.Hz, hz)
		m.UMN = append(m.UMN, truth[0].ReceptanceUMN(hz)+truth[1].ReceptanceUMN(hz)+truth[2].ReceptanceUMN(hz))
	}
	fit, err := modal.FitReceptance(m, 30, math.Inf(1))
	if err != nil || len(fit.Modes) != len(truth) {
		t.Fatalf("modes %+v, error %v", fit.Modes, err)
	}
	for i, want := range truth {
		testenv.Near(t, "limit", fit.Modes[i].LimitNUM(), want.LimitNUM(), 0.01)
	}
}

func TestErrorsCoverTheTruth(t *testing.T) {
	const runs = 40
	want, covered := mode(900, 0.03, 8), 0
	for seed := range uint64(runs) {
		fit, err := fitRecord(hammerTest{[]modal.Mode{want}, []pulse{{0.01, 200}}, 0.15, 0.01, 0}.record(seed))
		if err != nil || len(fit.Modes) != 1 {
			t.Fatalf("seed %d: modes %+v, error %v", seed, fit.Modes, err)
		}
		if got := fit.Modes[0]; math.Abs(got.FrequencyHz-want.FrequencyHz) < 2*got.StdError.FrequencyHz {
			covered++
		}
	}
	if covered < 0.85*runs {
		t.Errorf("two standard errors covered %d of %d", covered, runs)
	}
}

func TestNoiseHasNoModes(t *testing.T) {
	for seed := range uint64(10) {
		r := hammerTest{[]modal.Mode{holder}, []pulse{{0.01, 200}}, 0.2, 0.001, 0}.record(seed)
		random := rand.New(rand.NewPCG(seed, 1))
		for i := range r.AccelMS2 {
			r.AccelMS2[i] = random.NormFloat64()
		}
		if fit, err := fitRecord(r); err == nil {
			t.Errorf("a dead accelerometer gave %+v", fit.Modes)
		}
		r.ForceN = r.AccelMS2
		if _, err := fitRecord(r); err == nil || !strings.Contains(err.Error(), "no hit") {
			t.Errorf("a dead hammer gave %v", err)
		}
	}
}

func TestClippingIsNoticed(t *testing.T) {
	r := hammerTest{[]modal.Mode{mode(640, 0.025, 2.5)}, []pulse{{0.01, 200}}, 0.2, 0.001, 0}.record(1)
	for i, a := range r.AccelMS2 {
		r.AccelMS2[i] = min(max(a, -500), 500)
	}
	if fit, err := fitRecord(r); !strings.Contains(strings.Join(fit.Warnings, ""), "clipped") {
		t.Errorf("warnings %q, error %v", fit.Warnings, err)
	}
}
