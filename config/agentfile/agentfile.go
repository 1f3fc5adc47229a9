// Package agentfile reads the agent's configuration. docs/agent.md lists its keys.
package agentfile

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"cutwatch/acquire/emulate"
	"cutwatch/acquire/rig"
	"cutwatch/internal/tomlfile"
	"cutwatch/pipeline/wire"
)

// Config is a checked configuration.
type Config struct {
	Machine            string
	StateDir, SpoolDir string
	SpoolBytes         int64 // zero for the agent's default
	MQTT               MQTT
	Plan               rig.Plan
	Light              *rig.StackLightPlan
	// Emulator is nil for real hardware.
	Emulator *Emulator
}

// Emulator says what emulated chips feel, and which of them are broken.
type Emulator struct {
	Pattern emulate.Pattern
	Faults  map[string]emulate.Fault
}

// document is the file as it is written. A pointer is a key whose absence
// differs from zero.
type document struct {
	Format   int    `toml:"format"` // tomlfile checks it
	Machine  string `toml:"machine"`
	StateDir string `toml:"state_dir"`
	Spool    struct {
		Dir   string `toml:"dir"`
		MaxMB *int64 `toml:"max_mb"`
	} `toml:"spool"`
	MQTT     mqttSection `toml:"mqtt"`
	Realtime struct {
		Priority int   `toml:"priority"`
		CPUs     []int `toml:"cpus"`
	} `toml:"realtime"`
	ADS1256 map[string]adsSection    `toml:"ads1256"`
	HX711   map[string]hxSection     `toml:"hx711"`
	Sensors map[string]sensorSection `toml:"sensors"`
	Tacho   *tachoSection            `toml:"tacho"`
	Light   *struct {
		Green     string `toml:"green"`
		Amber     string `toml:"amber"`
		Red       string `toml:"red"`
		ActiveLow bool   `toml:"active_low"`
	} `toml:"light"`
	Emulator *emulatorSection `toml:"emulator"`
}

type emulatorSection struct {
	SpeedRPM *float64          `toml:"speed_rpm"`
	IdleS    *float64          `toml:"idle_s"`
	CutS     *float64          `toml:"cut_s"`
	Load     *float64          `toml:"load"`
	Faults   map[string]string `toml:"faults"`
}

// checker turns a document into a Config, and keeps the first thing wrong with it.
type checker struct {
	document
	file *tomlfile.File
	dir  string
	err  error
	// pins says which key has taken each pin.
	pins map[string]string
}

func (c *checker) fail(key, format string, args ...any) {
	if c.err == nil {
		c.err = c.file.Errorf(key, format, args...)
	}
}

// Load reads and checks a file. It touches no pin and opens no other file.
func Load(path string) (*Config, error) {
	text, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

func parse(path string, text []byte) (*Config, error) {
	c := &checker{dir: filepath.Dir(path), pins: map[string]string{}}
	var err error
	if c.file, err = tomlfile.Parse(path, text, &c.document); err != nil {
		return nil, err
	}
	if c.Machine == "" {
		c.fail("machine", `is missing: name the machine, as in machine = "bore-1"`)
	} else if err := wire.CheckMachine(c.Machine); err != nil {
		c.fail("machine", "is wrong: %v", err)
	}
	config := &Config{Machine: c.Machine, MQTT: c.mqtt(), Plan: c.plan(), Light: c.light(), Emulator: c.emulator()}
	if config.Emulator != nil {
		// An emulator's thread computes rather than waits, and would starve others.
		config.Plan.Priority, config.Plan.CPUs = 0, nil
	}
	config.StateDir = cmp.Or(c.path(c.StateDir), os.Getenv("STATE_DIRECTORY"), "/var/lib/cutwatch-agent")
	config.SpoolDir = cmp.Or(c.path(c.Spool.Dir), filepath.Join(config.StateDir, "spool"))
	if filepath.Clean(config.SpoolDir) == filepath.Clean(config.StateDir) {
		c.fail("spool.dir", "is the state folder: give the spool a folder of its own")
	}
	if mb := c.Spool.MaxMB; mb != nil {
		if config.SpoolBytes = *mb * 1e6; *mb < 1 || *mb > 1e7 {
			c.fail("spool.max_mb", "is %d: give 1 to 10000000", *mb)
		}
	}
	if c.err != nil {
		return nil, c.err
	}
	return config, nil
}

// path takes a relative path to start at the file's own folder.
func (c *checker) path(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(c.dir, path)
}

// number returns a key's value if it is in range, or its default if it is absent.
func (c *checker) number(key string, value *float64, fallback, low, high float64) float64 {
	if value == nil {
		return fallback
	}
	if !(*value >= low && *value <= high) {
		c.fail(key, "is %g: give %g to %g", *value, low, high)
	}
	return *value
}

func (c *checker) light() *rig.StackLightPlan {
	if c.Light == nil {
		return nil
	}
	return &rig.StackLightPlan{
		Green: c.pin("light.green", c.Light.Green), Amber: c.pin("light.amber", c.Light.Amber), Red: c.pin("light.red", c.Light.Red),
		ActiveLow: c.Light.ActiveLow,
	}
}

func (c *checker) emulator() *Emulator {
	s := c.Emulator
	if s == nil {
		return nil
	}
	e := &Emulator{Faults: map[string]emulate.Fault{}, Pattern: emulate.Pattern{
		SpeedRPM: c.number("emulator.speed_rpm", s.SpeedRPM, 1130, 0, 10000),
		IdleS:    c.number("emulator.idle_s", s.IdleS, 5, 0, 1e6),
		CutS:     c.number("emulator.cut_s", s.CutS, 5, 0, 1e6),
		Load:     c.number("emulator.load", s.Load, 0.1, -2, 2),
	}}
	for _, chip := range slices.Sorted(maps.Keys(s.Faults)) {
		key, fault := "emulator.faults."+chip, emulate.Fault(s.Faults[chip])
		if !c.hasChip(chip) {
			c.fail(key, "names no chip: use the NAME of an [ads1256.NAME] or [hx711.NAME]")
		} else if !slices.Contains(emulate.Faults, fault) {
			c.fail(key, "is %q: use one of %q", fault, emulate.Faults)
		}
		e.Faults[chip] = fault
	}
	return e
}
