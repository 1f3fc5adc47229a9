package rig

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"cutwatch/internal/fsutil"
	"cutwatch/sample"
)

// This file keeps the zeros and sensitivities that tare and calibrate
// measure, in a file of their own beside the agent's state.

const version = 1

// Calibration is the saved measurements.
type Calibration struct {
	Version       int                                `json:"version"`
	Zeros         map[sample.Role]ChannelCalibration `json:"zeros"`
	Sensitivities map[sample.Role]ChannelCalibration `json:"sensitivities"`
}

// ChannelCalibration is one measurement. It holds only while the channel's wiring, and the
// config's own figure that it replaces, stay as they were.
type ChannelCalibration struct {
	Value      float64   `json:"value"`
	Configured float64   `json:"configured"`
	Wiring     string    `json:"wiring"`
	Time       time.Time `json:"time"`
}

// CalibrationPath returns the file's place in a state folder. What was measured on emulated
// chips is kept apart, so that it never scales a real sensor.
func CalibrationPath(stateDir string, emulated bool) string {
	if emulated {
		return filepath.Join(stateDir, "calibration-emulated.json")
	}
	return filepath.Join(stateDir, "calibration.json")
}

// LoadCalibration reads the file. A missing one is empty.
func LoadCalibration(path string) (*Calibration, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		text = fmt.Appendf(nil, `{"version": %d}`, version)
	} else if err != nil {
		return nil, fmt.Errorf("%w: run as the agent's user, or set state_dir", err)
	}
	f, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

func parse(text []byte) (*Calibration, error) {
	f := &Calibration{}
	err := json.Unmarshal(text, f)
	switch {
	case f.Version > version:
		return nil, fmt.Errorf("is of version %d: upgrade cutwatch-agent", f.Version)
	case err != nil || f.Version != version:
		return nil, errors.New("is damaged: restore it, or delete it and tare and calibrate again")
	}
	if f.Zeros == nil {
		f.Zeros = map[sample.Role]ChannelCalibration{}
	}
	if f.Sensitivities == nil {
		f.Sensitivities = map[sample.Role]ChannelCalibration{}
	}
	return f, nil
}

// Save replaces the file, so that a power cut leaves the old one or the new.
func (f *Calibration) Save(path string) error {
	text, err := json.MarshalIndent(f, "", "  ")
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o755)
	}
	if err == nil {
		// The service must be able to read what root saved.
		err = fsutil.WritePublic(path, append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("cannot save %s (%w): run as the agent's user, or set state_dir", path, err)
	}
	return nil
}

// Channel returns an input's channel with the measurements that still hold, and
// a warning for each that does not. The input must be as the config gives it.
func (f *Calibration) Channel(in Input) (c Channel, warnings []string) {
	c = *in.Channel
	apply := func(saved map[sample.Role]ChannelCalibration, figure *float64, name, command string) {
		if v, ok := saved[in.Role]; ok && v.holds(in, *figure) {
			*figure = v.Value
		} else if ok {
			warnings = append(warnings, fmt.Sprintf("the saved %s of %s is not used, since its config has changed: %s again", name, in.Role, command))
		}
	}
	apply(f.Zeros, &c.Zero, "zero", "tare")
	apply(f.Sensitivities, &c.Sensitivity, "sensitivity", "calibrate")
	return c, warnings
}

// Tared reports whether an input has a saved zero that still holds.
func (f *Calibration) Tared(in Input) bool {
	v, ok := f.Zeros[in.Role]
	return ok && v.holds(in, in.Zero)
}

func (v ChannelCalibration) holds(in Input, configured float64) bool {
	return v.Wiring == in.Wiring && v.Configured == configured
}
