package commission

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"cutwatch/acquire/rig"
	"cutwatch/internal/fsutil"
	"cutwatch/sample"
)

// calibrationVersion is the version of the file's format.
const calibrationVersion = 1

// Calibration holds the zeros and sensitivities that tare and calibrate have
// measured. It is saved in a file of its own in the agent's state folder.
type Calibration struct {
	Version       int                        `json:"version"`
	Zeros         map[sample.Role]SavedValue `json:"zeros"`
	Sensitivities map[sample.Role]SavedValue `json:"sensitivities"`
}

// SavedValue is one measured zero or sensitivity. It applies only as long as the
// input's wiring, and the configured value that it replaces, stay as they were.
type SavedValue struct {
	Value      float64   `json:"value"`
	Configured float64   `json:"configured"`
	Wiring     string    `json:"wiring"`
	Time       time.Time `json:"time"`
}

// CalibrationPath returns the file's path in a state folder. What was measured on
// emulated chips is kept apart, so that it never scales a real sensor.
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
		text = fmt.Appendf(nil, `{"version": %d}`, calibrationVersion)
	} else if err != nil {
		return nil, fmt.Errorf("%w: run as the agent's user, or set state_dir", err)
	}
	c, err := parseCalibration(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func parseCalibration(text []byte) (*Calibration, error) {
	c := &Calibration{}
	err := json.Unmarshal(text, c)
	switch {
	case c.Version > calibrationVersion:
		return nil, fmt.Errorf("is of version %d: upgrade cutwatch-agent", c.Version)
	case err != nil || c.Version != calibrationVersion:
		return nil, errors.New("is damaged: restore it, or delete it and tare and calibrate again")
	}
	if c.Zeros == nil {
		c.Zeros = map[sample.Role]SavedValue{}
	}
	if c.Sensitivities == nil {
		c.Sensitivities = map[sample.Role]SavedValue{}
	}
	return c, nil
}

// Save replaces the file, so that a power cut leaves the old one or the new.
func (c *Calibration) Save(path string) error {
	text, err := json.MarshalIndent(c, "", "  ")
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

// Apply returns an input's channel with the saved values that still apply, and a
// warning for each that does not. The input must be as the config gives it.
func (c *Calibration) Apply(in rig.Input) (channel rig.Channel, warnings []string) {
	channel = in.Channel
	apply := func(saved map[sample.Role]SavedValue, value *float64, name, command string) {
		if v, ok := saved[in.Role]; ok && v.appliesTo(in, *value) {
			*value = v.Value
		} else if ok {
			warnings = append(warnings, fmt.Sprintf("the saved %s of %s is not used, since its config has changed: %s again", name, in.Role, command))
		}
	}
	apply(c.Zeros, &channel.Zero, "zero", "tare")
	apply(c.Sensitivities, &channel.Sensitivity, "sensitivity", "calibrate")
	return channel, warnings
}

// isTared reports whether an input has a saved zero that still applies.
func (c *Calibration) isTared(in rig.Input) bool {
	v, ok := c.Zeros[in.Role]
	return ok && v.appliesTo(in, in.Zero)
}

func (v SavedValue) appliesTo(in rig.Input, configured float64) bool {
	return v.Wiring == in.Wiring && v.Configured == configured
}
