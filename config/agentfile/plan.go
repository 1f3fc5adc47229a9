package agentfile

import (
	"maps"
	"regexp"
	"slices"
	"time"

	"cutwatch/acquire/rig"
	"cutwatch/sample"
)

type sensorSection struct {
	Role        string   `toml:"role"`
	Chip        string   `toml:"chip"`
	Input       string   `toml:"input"`
	UnitsPerV   *float64 `toml:"units_per_v"`
	ZeroV       *float64 `toml:"zero_v"`
	UnitsPerMVV *float64 `toml:"units_per_mv_v"`
	ZeroMVV     *float64 `toml:"zero_mv_v"`
	AntiAliasHz *float64 `toml:"anti_alias_hz"`
}

type tachoSection struct {
	Pin        string   `toml:"pin"`
	ActiveHigh bool     `toml:"active_high"`
	DebounceUS *float64 `toml:"debounce_us"`
}

var pinPattern = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)

const (
	// defaultDebounceUS trades the bounce that is ignored against the shortest
	// pulse that is seen.
	defaultDebounceUS = 100
	// The rig assembles a block 15 ms after its end. maxDebounceUS ensures that
	// the block's last pulse has been debounced by then.
	maxDebounceUS = 5000
	// maxSensitivity is far beyond any sensor, and keeps every value finite.
	maxSensitivity = 1e12
	// maxAntiAliasHz is far above any chip's sampling rate.
	maxAntiAliasHz = 1e6
	// Linux's highest real-time priority, and the highest CPU that its default CPU set holds.
	maxPriority, maxCPU = 99, 1023
)

// claimPin checks the pin that a key names, and keeps other keys from using it.
func (c *checker) claimPin(key, name string) string {
	switch owner, taken := c.pinOwners[name]; {
	case !pinPattern.MatchString(name):
		c.fail(key, `is %q: name a pin as in "GPIO17", by its GPIO number and not its place on the header`, name)
	case taken:
		c.fail(key, "is %s, which %s has already: use another pin", name, owner)
	}
	c.pinOwners[name] = key
	return name
}

func (c *checker) plan() rig.Plan {
	plan := rig.Plan{Priority: c.Realtime.Priority, CPUs: c.Realtime.CPUs}
	if plan.Priority < 0 || plan.Priority > maxPriority {
		c.fail("realtime.priority", "is %d: give 1 to %d, or 0 for none", plan.Priority, maxPriority)
	}
	if slices.ContainsFunc(plan.CPUs, func(cpu int) bool { return cpu < 0 || cpu > maxCPU }) {
		c.fail("realtime.cpus", "is %v: number the processors from 0", plan.CPUs)
	}
	plan.Converters = c.converters()
	if t := c.Tacho; t != nil {
		debounceUS := c.number("tacho.debounce_us", t.DebounceUS, defaultDebounceUS, 0, maxDebounceUS)
		plan.Tacho = &rig.Tacho{Pin: c.claimPin("tacho.pin", t.Pin), ActiveHigh: t.ActiveHigh, Debounce: time.Duration(debounceUS * 1e3)}
	}
	return plan
}

// sensorsByChip checks each sensor's role and chip, and returns the sorted names
// of each chip's sensors. It also gives the roles their standard spelling.
func (c *checker) sensorsByChip() map[string][]string {
	if len(c.Sensors) == 0 {
		c.fail("sensors", "is missing: add a [sensors.NAME] section with its role and chip")
	}
	byChip, roles := map[string][]string{}, map[sample.Role]string{}
	for _, name := range slices.Sorted(maps.Keys(c.Sensors)) {
		s, key := c.Sensors[name], "sensors."+name
		role, err := sample.ParseRole(s.Role)
		switch other, taken := roles[role]; {
		case err != nil:
			c.fail(key+".role", "is wrong: %v", err)
		case taken:
			c.fail(key+".role", "is %s, as is that of sensor %s: a machine has one sensor of each role", role, other)
		case role == sample.Tacho && c.Tacho != nil:
			c.fail(key+".role", "is tacho, but there is a [tacho] section too: keep one")
		case !c.hasChip(s.Chip):
			c.fail(key+".chip", "is %q: use the NAME of an %s", s.Chip, c.chipHeadings())
		}
		s.Role, roles[role] = string(role), name
		c.Sensors[name], byChip[s.Chip] = s, append(byChip[s.Chip], name)
	}
	return byChip
}

// voltageChannel checks the section of a sensor on a chip that reads volts.
func (c *checker) voltageChannel(sensor, model string, maxZeroV float64) rig.Channel {
	s, key := c.Sensors[sensor], "sensors."+sensor
	if s.UnitsPerMVV != nil || s.ZeroMVV != nil {
		c.fail(key, "is on an %s, which reads volts: use units_per_v and zero_v", model)
	}
	return rig.Channel{
		Role:        sample.Role(s.Role),
		Zero:        c.number(key+".zero_v", s.ZeroV, 0, -maxZeroV, maxZeroV),
		Sensitivity: c.number(key+".units_per_v", s.UnitsPerV, 0, -maxSensitivity, maxSensitivity),
		AntiAliasHz: c.number(key+".anti_alias_hz", s.AntiAliasHz, 0, 0, maxAntiAliasHz),
	}
}
