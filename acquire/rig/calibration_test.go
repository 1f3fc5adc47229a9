package rig

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/acquire/ads1256"

	"cutwatch/sample"
)

const golden = "testdata/v1.json"

func TestGoldenFileIsSavedAsItWasRead(t *testing.T) {
	f, err := LoadCalibration(golden)
	if err != nil {
		t.Fatal(err)
	}
	path := CalibrationPath(filepath.Join(t.TempDir(), "new"), false)
	if err := f.Save(path); err != nil {
		t.Fatal(err)
	}
	want, _ := os.ReadFile(golden)
	if got, _ := os.ReadFile(path); string(got) != string(want) {
		t.Errorf("saved:\n%s", got)
	}
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
		t.Errorf("left %v", files)
	}
}

func TestMeasurementsHoldOnlyForTheirConfig(t *testing.T) {
	f, err := LoadCalibration(golden)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		gain                          int
		configured, zero, sensitivity float64
		warnings                      int
	}{{2, 200, 0.0125, 203.5, 0}, {2, 400, 0.0125, 400, 1}, {4, 200, 0, 200, 2}} {
		plan := Plan{
			ADS1256: []ADS1256{{
				Name: "adc", Opts: ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, Gain: c.gain},
				Channels: []Channel{{Role: sample.ForceRadial, Sensitivity: c.configured}},
			}},
			HX711: []HX711{{Name: "cell", Channel: Channel{Role: sample.ForceTangential}}},
		}
		got, warnings := f.Channel(plan.Inputs()[0])
		if got.Zero != c.zero || got.Sensitivity != c.sensitivity || len(warnings) != c.warnings || !f.Tared(plan.Inputs()[1]) {
			t.Errorf("%+v: got %+v, %q", c, got, warnings)
		}
	}
}

func TestUnreadableFilesAreRefused(t *testing.T) {
	for text, want := range map[string]string{"": "damaged", "{}": "damaged", `{"version": 1, "zeros": 3}`: "damaged", `{"version": 2, "zeros": 3}`: "upgrade"} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	text, _ := os.ReadFile(golden)
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		if file, err := parse(text); err == nil && (file.Zeros == nil || file.Sensitivities == nil) {
			t.Errorf("%q gave a file that cannot be added to", text)
		}
	})
}
