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
	// Machine is the id under which the daemon stores the samples.
	Machine string
	// StateDir holds the calibration, and SpoolDir the frames that are not yet stored.
	StateDir, SpoolDir string
	// SpoolBytes limits the spool, or is zero for the agent's default.
	SpoolBytes int64
	MQTT       MQTT
	Plan       rig.Plan
	// Light is nil if there is no stack light.
	Light *StackLight
	// Emulator is nil for real hardware.
	Emulator *emulate.Options
}

// StackLight names the pins of a stack light's lamps.
type StackLight struct {
	Green, Amber, Red string
	// ActiveLow is for relay boards that switch on when their input is low.
	ActiveLow bool
}

const (
	// maxSpoolMB is 10 TB, which is beyond any disk on a Pi.
	maxSpoolMB = 10_000_000

	// The emulator's default pattern idles long enough for a check or a tare of
	// 3 s, and then applies a load that is well inside the range.
	defaultEmulatorRPM, defaultEmulatorPhaseS, defaultEmulatorLoad = 1130, 5, 0.1
	// The pattern's limits catch typing errors. A load above 1 is allowed, to show clipping.
	maxEmulatorRPM, maxEmulatorPhaseS, maxEmulatorLoad = 10000, 1e6, 2
)

// document is the file as it is written. A field is a pointer if leaving its key
// out means something other than zero.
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
	chipSections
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

// checker turns a document into a Config, and keeps the first error that it finds.
type checker struct {
	document
	file *tomlfile.File
	dir  string
	err  error
	// pinOwners holds the key that has claimed each pin.
	pinOwners map[string]string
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
	c := &checker{dir: filepath.Dir(path), pinOwners: map[string]string{}}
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
		// An emulator's thread computes where a real one would sleep, so at real-time
		// priority it would starve other threads.
		config.Plan.Priority, config.Plan.CPUs = 0, nil
	}
	config.StateDir = cmp.Or(c.resolvePath(c.StateDir), os.Getenv("STATE_DIRECTORY"), "/var/lib/cutwatch-agent")
	config.SpoolDir = cmp.Or(c.resolvePath(c.Spool.Dir), filepath.Join(config.StateDir, "spool"))
	if filepath.Clean(config.SpoolDir) == filepath.Clean(config.StateDir) {
		c.fail("spool.dir", "is the state folder: give the spool a folder of its own")
	}
	if mb := c.Spool.MaxMB; mb != nil {
		if config.SpoolBytes = *mb * 1e6; *mb < 1 || *mb > maxSpoolMB {
			c.fail("spool.max_mb", "is %d: give 1 to %d", *mb, maxSpoolMB)
		}
	}
	if c.err != nil {
		return nil, c.err
	}
	return config, nil
}

// resolvePath makes a relative path start at the folder of the config file.
func (c *checker) resolvePath(path string) string {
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

func (c *checker) light() *StackLight {
	if c.Light == nil {
		return nil
	}
	return &StackLight{
		Green: c.claimPin("light.green", c.Light.Green), Amber: c.claimPin("light.amber", c.Light.Amber), Red: c.claimPin("light.red", c.Light.Red),
		ActiveLow: c.Light.ActiveLow,
	}
}

func (c *checker) emulator() *emulate.Options {
	s := c.Emulator
	if s == nil {
		return nil
	}
	opts := &emulate.Options{
		SpeedRPM: c.number("emulator.speed_rpm", s.SpeedRPM, defaultEmulatorRPM, 0, maxEmulatorRPM),
		IdleS:    c.number("emulator.idle_s", s.IdleS, defaultEmulatorPhaseS, 0, maxEmulatorPhaseS),
		CutS:     c.number("emulator.cut_s", s.CutS, defaultEmulatorPhaseS, 0, maxEmulatorPhaseS),
		Load:     c.number("emulator.load", s.Load, defaultEmulatorLoad, -maxEmulatorLoad, maxEmulatorLoad),
		Faults:   s.Faults,
	}
	for _, chip := range slices.Sorted(maps.Keys(s.Faults)) {
		key, fault := "emulator.faults."+chip, s.Faults[chip]
		if !c.hasChip(chip) {
			c.fail(key, "names no chip: use the NAME of an %s", c.chipHeadings())
		} else if !slices.Contains(emulate.FaultNames(), fault) {
			c.fail(key, "is %q: use one of %q", fault, emulate.FaultNames())
		}
	}
	return opts
}
