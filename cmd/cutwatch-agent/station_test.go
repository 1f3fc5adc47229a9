package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/acquire/emulate"
	"cutwatch/cmd/cutwatch-agent/internal/commission"
)

const testConfig = `machine = "bench"
state_dir = "state"
[ads1256.adc]
board = "waveshare"
rate_hz = 2000
[sensors.bar]
role = "strain.radial"
chip = "adc"
input = "AIN0-AIN1"
units_per_v = 400
[hx711.cell]
sck = "GPIO5"
dout = "GPIO6"
[tacho]
pin = "GPIO16"
[sensors.holder]
role = "force.tangential"
chip = "cell"
`

// runWithConfig writes a config into a folder, and runs a command on it.
func runWithConfig(ctx context.Context, dir, config string, args ...string) (string, error) {
	path := filepath.Join(dir, "agent.toml")
	if err := os.WriteFile(path, []byte(config), 0o400); err != nil {
		return "", err
	}
	defer os.Remove(path)
	var out, log bytes.Buffer
	root := newRoot()
	root.SetOut(&out)
	root.SetErr(&log)
	root.SetArgs(append(args, "--config", path))
	err := root.ExecuteContext(ctx)
	if text, _ := os.ReadFile(path); string(text) != config {
		return "", fmt.Errorf("%s changed the config", args[0])
	}
	return out.String(), err
}

func TestCheckPassesTheEmulatedExample(t *testing.T) {
	example, err := os.ReadFile("../../deploy/agent-emulated.toml")
	if err != nil {
		t.Fatal(err)
	}
	config := strings.Replace(string(example), "/tmp/cutwatch-agent-emulated", "state", 1)
	out, err := runWithConfig(t.Context(), t.TempDir(), config, "check")
	for _, want := range []string{"strain.radial: ok", "7500.2", "can alias", "93.40 a second", "1130.0 rpm", "emulated"} {
		if err != nil || !strings.Contains(out, want) {
			t.Fatalf("want %q, got %v and:\n%s", want, err, out)
		}
	}
}

func TestFaultyChipsFailTheCheckAndRefuseATare(t *testing.T) {
	for _, fault := range emulate.FaultNames() {
		for index, chip := range []string{"adc", "cell"} {
			dir, config := t.TempDir(), testConfig+fmt.Sprintf("units_per_mv_v = 1000\n[emulator]\nfaults = {%s = %q}", chip, fault)
			out, err := runWithConfig(t.Context(), dir, config, "check", "--json", "--seconds", "1")
			var report commission.Report
			if json.Unmarshal([]byte(out), &report) != nil || err == nil || report.OK {
				t.Fatalf("%s %s: got %v and %s", chip, fault, err, out)
			}
			broken, other := report.Sensors[index], report.Sensors[1-index]
			if len(broken.Problems) != 1 || len(other.Problems) != 0 {
				t.Fatalf("%s %s: got %s", chip, fault, out)
			}
			_, err = runWithConfig(t.Context(), dir, config, "tare", "--seconds", "1")
			if err == nil || !strings.Contains(err.Error(), chip+": "+broken.Problems[0]) {
				t.Errorf("%s %s: tare gave %v", chip, fault, err)
			}
			if files, _ := os.ReadDir(dir); len(files) > 0 {
				t.Errorf("%s %s: a refused tare saved %v", chip, fault, files)
			}
		}
	}
}

func TestTareThenCalibrate(t *testing.T) {
	dir := t.TempDir()
	const calibrate = "calibrate --role force.tangential --load 98.1"
	const unloaded, loaded = "", "idle_s = 0\nspeed_rpm = 0\nload = 0.1"
	var out string
	for _, step := range []struct{ emulator, command, refusal string }{
		{unloaded, "check", "check failed"},
		{unloaded + "\n[mqtt]\nurl = 'mqtt://127.0.0.1:1'", "run", "force.tangential has no sensitivity"},
		{loaded, calibrate, "without its zero"},
		{"idle_s = 2", "tare", "the signal moved"},
		{unloaded, "tare --role accel.axial", "no sensor with the role"},
		{unloaded, "tare --seconds NaN", "--seconds"},
		{unloaded, "tare", ""},
		{unloaded, calibrate, "put the load on"},
		{"idle_s = 0\nload = 1.5", calibrate, "saturated"},
		{loaded, "calibrate --load 1", "--role"},
		{loaded, "calibrate --role force.tangential", "--load"},
		{loaded, calibrate, ""},
		{"idle_s = 0\nspeed_rpm = 0\nload = 0.2", "check --json", ""},
	} {
		var err error
		out, err = runWithConfig(t.Context(), dir, testConfig+"[emulator]\n"+step.emulator, strings.Fields(step.command)...)
		if (err == nil) != (step.refusal == "") || err != nil && !strings.Contains(err.Error(), step.refusal) {
			t.Fatalf("%s: got %v, want %q", step.command, err, step.refusal)
		}
	}
	var report commission.Report
	if err := json.Unmarshal([]byte(out), &report); err != nil {
		t.Fatal(err)
	}
	// A fifth of 5 V at 400 µm/m a volt, and twice the known load.
	for i, want := range []float64{400, 196.2} {
		if got := report.Sensors[i].Value.Mean; math.Abs(got-want) > 0.05 {
			t.Errorf("%s reads %g, want %g", report.Sensors[i].Role, got, want)
		}
	}
	if _, err := os.Stat(filepath.Join(dir, "state", "calibration.json")); err == nil {
		t.Error("emulated chips wrote the real ones' calibration")
	}
}
