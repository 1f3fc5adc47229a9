package commission

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/hx711"
	"cutwatch/acquire/rig"
	"cutwatch/sample"
)

const goldenPath = "testdata/v1.json"

func TestGoldenFileIsSavedAsItWasRead(t *testing.T) {
	f, err := LoadCalibration(goldenPath)
	if err != nil {
		t.Fatal(err)
	}
	path := CalibrationPath(filepath.Join(t.TempDir(), "new"), false)
	if err := f.Save(path); err != nil {
		t.Fatal(err)
	}
	want, _ := os.ReadFile(goldenPath)
	if got, _ := os.ReadFile(path); string(got) != string(want) {
		t.Errorf("saved:\n%s", got)
	}
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
		t.Errorf("left %v", files)
	}
}

func TestSavedValuesApplyOnlyToTheirConfig(t *testing.T) {
	f, err := LoadCalibration(goldenPath)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		gain                          int
		configured, zero, sensitivity float64
		warnings                      int
	}{{2, 200, 0.0125, 203.5, 0}, {2, 400, 0.0125, 400, 1}, {4, 200, 0, 200, 2}} {
		plan := rig.Plan{Converters: []rig.Converter{
			{
				Name: "adc", Chip: ads1256.Chip{Opts: ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, Gain: c.gain}},
				Channels: []rig.Channel{{Role: sample.ForceRadial, Sensitivity: c.configured}},
			},
			{Name: "cell", Chip: hx711.Chip{}, Channels: []rig.Channel{{Role: sample.ForceTangential}}},
		}}
		got, warnings := f.Apply(plan.Inputs()[0])
		if got.Zero != c.zero || got.Sensitivity != c.sensitivity || len(warnings) != c.warnings || !f.isTared(plan.Inputs()[1]) {
			t.Errorf("%+v: got %+v, %q", c, got, warnings)
		}
	}
}

func TestUnreadableFilesAreRefused(t *testing.T) {
	for text, want := range map[string]string{"": "damaged", "{}": "damaged", `{"version": 1, "zeros": 3}`: "damaged", `{"version": 2, "zeros": 3}`: "upgrade"} {
		if _, err := parseCalibration([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParseCalibration(f *testing.F) {
	text, _ := os.ReadFile(goldenPath)
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		if file, err := parseCalibration(text); err == nil && (file.Zeros == nil || file.Sensitivities == nil) {
			t.Errorf("%q gave a file that cannot be added to", text)
		}
	})
}
