package commission

import (
	"strings"
	"testing"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/rig"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

func ads1256Input(rateHz float64) rig.Input {
	chip := ads1256.Chip{Opts: ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, RateHz: rateHz}}
	return rig.Input{Channel: rig.Channel{Role: sample.ForceRadial, Sensitivity: 1}, InputSpec: chip.Inputs("adc")[0]}
}

func TestAliasingIsWarnedOf(t *testing.T) {
	in := ads1256Input(3750)
	if warning := AliasingWarning(in); !strings.Contains(warning, "2812 Hz shows up at 938 Hz with 28%") {
		t.Error(warning)
	}
	if in.AntiAliasHz = 1500; AliasingWarning(in) != "" {
		t.Error("warned of a filtered input")
	}
}

func TestCheckGivesEachFailureItsRemedy(t *testing.T) {
	for want, addFault := range map[string]func(*Measurement){
		"": func(*Measurement) {},
		"2.0% of the conversions are missed: lower": func(m *Measurement) { m.Signals[0].Health.Missed = 20 },
		"end of its range: look":                    func(m *Measurement) { m.Signals[0].Health.Clipped = 1 },
		"noise is 10.0% of the range: check":        func(m *Measurement) { m.Signals[0].Noise = 0.1 },
		"sensitivity is unknown: give":              func(m *Measurement) { m.Signals[0].Input.Sensitivity = 0 },
		"faster than they can be read: shield":      func(m *Measurement) { m.Tacho.Missed = 1 },
		"1 of 4 turns are uneven: hold":             func(m *Measurement) { m.PulsesS = []float64{0, 0.1, 0.3, 0.4, 0.5} },
		"2 of 5 turns are uneven: hold":             func(m *Measurement) { m.PulsesS = []float64{0, 0.1, 0.13, 0.2, 0.3, 0.4} },
	} {
		in := ads1256Input(1000)
		in.FullScale = 1
		m := &Measurement{Signals: []Signal{{Input: in, Health: wire.Sensor{Samples: 1000, Missed: 5}, Noise: 1e-4}}, Tacho: &wire.Sensor{}}
		m.PulsesS = []float64{0, 0.1, 0.202, 0.3}
		addFault(m)
		report := Check(m, &Calibration{})
		problems := strings.Join(append(report.Sensors[0].Problems, report.Sensors[1].Problems...), "\n")
		if report.OK != (want == "") || !strings.Contains(problems, want) {
			t.Errorf("want %q, got %+v", want, report)
		}
	}
}
