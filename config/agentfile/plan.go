package agentfile

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/hx711"
	"cutwatch/acquire/rig"
	"cutwatch/sample"
)

type adsSection struct {
	Board      string   `toml:"board"`
	SPI        string   `toml:"spi"`
	CS         string   `toml:"cs"`
	DRDY       string   `toml:"drdy"`
	Reset      string   `toml:"reset"`
	HoldHigh   []string `toml:"hold_high"`
	RateHz     *float64 `toml:"rate_hz"`
	Gain       int      `toml:"gain"`
	Buffer     bool     `toml:"buffer"`
	ReferenceV *float64 `toml:"reference_v"`
}

type hxSection struct {
	SCK  string `toml:"sck"`
	DOUT string `toml:"dout"`
	Gain int    `toml:"gain"`
}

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

// waveshare is the High-Precision AD/DA board. GPIO27 is the converter's PDWN,
// and GPIO23 selects the DAC on the same bus.
var waveshare = adsSection{CS: "GPIO22", DRDY: "GPIO17", Reset: "GPIO18", HoldHigh: []string{"GPIO27", "GPIO23"}}

// busPins are the pins that the kernel takes for a Pi's first SPI bus.
var busPins = []string{"GPIO7", "GPIO8", "GPIO9", "GPIO10", "GPIO11"}

var (
	namePattern  = regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`)
	pinPattern   = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)
	spiPattern   = regexp.MustCompile(`^SPI\d+\.\d+$`)
	inputPattern = regexp.MustCompile(`^AIN([0-7]|COM)(?: *- *AIN([0-7]|COM))?$`)
)

const (
	// A slower chip's words come so late that they would hold up every block.
	slowestHz = 25
	// The rig cuts a block 15 ms after its end, by when a pulse must be certain.
	longestDebounceUS = 5000
	// Far beyond any sensor, and keeps every value finite.
	largestSensitivity = 1e12
)

func (c *checker) hasChip(name string) bool {
	_, ads := c.ADS1256[name]
	_, hx := c.HX711[name]
	return ads || hx
}

// pin claims a pin for a key.
func (c *checker) pin(key, name string) string {
	switch owner, taken := c.pins[name]; {
	case !pinPattern.MatchString(name):
		c.fail(key, `is %q: name a pin as in "GPIO17", by its GPIO number and not its place on the header`, name)
	case taken:
		c.fail(key, "is %s, which %s has already: use another pin", name, owner)
	}
	c.pins[name] = key
	return name
}

func (c *checker) plan() rig.Plan {
	plan := rig.Plan{Priority: c.Realtime.Priority, CPUs: c.Realtime.CPUs}
	if plan.Priority < 0 || plan.Priority > 99 {
		c.fail("realtime.priority", "is %d: give 1 to 99, or 0 for none", plan.Priority)
	}
	if slices.ContainsFunc(plan.CPUs, func(cpu int) bool { return cpu < 0 || cpu > 1023 }) {
		c.fail("realtime.cpus", "is %v: number the processors from 0", plan.CPUs)
	}
	sensors := c.sensorsByChip()
	for _, name := range slices.Sorted(maps.Keys(c.ADS1256)) {
		plan.ADS1256 = append(plan.ADS1256, c.ads1256(name, sensors[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(c.HX711)) {
		plan.HX711 = append(plan.HX711, c.hx711(name, sensors[name]))
	}
	if t := c.Tacho; t != nil {
		debounceUS := c.number("tacho.debounce_us", t.DebounceUS, 100, 0, longestDebounceUS)
		plan.Tacho = &rig.Tacho{Pin: c.pin("tacho.pin", t.Pin), ActiveHigh: t.ActiveHigh, Debounce: time.Duration(debounceUS * 1e3)}
	}
	return plan
}

// sensorsByChip returns the names of each chip's sensors, in order.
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
			c.fail(key+".chip", "is %q: use the NAME of an [ads1256.NAME] or [hx711.NAME]", s.Chip)
		}
		s.Role, roles[role] = string(role), name
		c.Sensors[name], byChip[s.Chip] = s, append(byChip[s.Chip], name)
	}
	return byChip
}

func (c *checker) checkChip(key, name string, sensors []string) {
	if !namePattern.MatchString(name) {
		c.fail(key, "has an odd name: use up to 32 letters, digits, - and _")
	}
	if len(sensors) == 0 {
		c.fail(key, "has no sensor: add a [sensors.NAME] with chip = %q, or remove the section", name)
	}
}

func (c *checker) ads1256(name string, sensors []string) rig.ADS1256 {
	s, key := c.ADS1256[name], "ads1256."+name
	c.checkChip(key, name, sensors)
	var board adsSection
	if s.Board == "waveshare" {
		board = waveshare
	} else if s.Board != "" {
		c.fail(key+".board", `is %q: use "waveshare", or leave it out and give the pins`, s.Board)
	}
	chip := rig.ADS1256{Name: name, SPI: cmp.Or(s.SPI, "SPI0.0")}
	if !spiPattern.MatchString(chip.SPI) {
		c.fail(key+".spi", `is %q: name a port as in "SPI0.0"`, chip.SPI)
	}
	c.checkBus(key, chip.SPI)
	chip.CS, chip.DRDY = c.pin(key+".cs", cmp.Or(s.CS, board.CS)), c.pin(key+".drdy", cmp.Or(s.DRDY, board.DRDY))
	if reset := cmp.Or(s.Reset, board.Reset); reset != "" {
		chip.Reset = c.pin(key+".reset", reset)
	}
	for _, pin := range slices.Concat(board.HoldHigh, s.HoldHigh) {
		chip.HoldHigh = append(chip.HoldHigh, c.pin(key+".hold_high", pin))
	}

	chip.Opts = ads1256.Opts{
		RateHz: c.number(key+".rate_hz", s.RateHz, 7500, slowestHz, 30000), Gain: s.Gain, Buffer: s.Buffer,
		ReferenceV: c.number(key+".reference_v", s.ReferenceV, 2.5, 0.5, 2.6),
	}
	for _, sensor := range sensors {
		in := c.input(sensor)
		if slices.Contains(chip.Opts.Inputs, in) {
			c.fail("sensors."+sensor+".input", "is %v, as is that of another sensor on %s: give each its own", in, name)
		}
		chip.Opts.Inputs, chip.Channels = append(chip.Opts.Inputs, in), append(chip.Channels, c.voltChannel(sensor))
	}
	// Without the gain, only the rate is left to be wrong.
	plain := chip.Opts
	plain.Gain = 0
	if err := plain.Check(); err != nil {
		c.fail(key+".rate_hz", "is refused: %v", err)
	} else if err := chip.Opts.Check(); err != nil {
		c.fail(key+".gain", "is refused: %v", err)
	}
	return chip
}

// checkBus claims a bus's pins. Chips that share its wires must name one port,
// since they take turns by a lock that goes with the port.
func (c *checker) checkBus(key, port string) {
	bus, _, _ := strings.Cut(port, ".")
	for _, other := range slices.Sorted(maps.Keys(c.ADS1256)) {
		if theirs := cmp.Or(c.ADS1256[other].SPI, "SPI0.0"); theirs != port && strings.HasPrefix(theirs, bus+".") {
			c.fail(key+".spi", "is %s, but %s is on %s: give chips on one bus the same port, and each its own cs", port, other, theirs)
		}
	}
	if bus == "SPI0" {
		for _, pin := range busPins {
			c.pins[pin] = "the SPI0 bus"
		}
	}
}

func (c *checker) input(sensor string) ads1256.Input {
	text := c.Sensors[sensor].Input
	match := inputPattern.FindStringSubmatch(strings.ToUpper(text))
	pin := func(i int) int {
		if match == nil || len(match[i]) != 1 {
			return ads1256.Common
		}
		return int(match[i][0] - '0')
	}
	if pin(1) == pin(2) {
		c.fail("sensors."+sensor+".input", `is %q: write "AIN0-AIN1" for a differential pair, or "AIN2" for one pin against AINCOM`, text)
	}
	return ads1256.Input{Positive: pin(1), Negative: pin(2)}
}

func (c *checker) voltChannel(sensor string) rig.Channel {
	s, key := c.Sensors[sensor], "sensors."+sensor
	if s.UnitsPerMVV != nil || s.ZeroMVV != nil {
		c.fail(key, "is on an ADS1256, which reads volts: use units_per_v and zero_v")
	}
	return rig.Channel{
		Role:        sample.Role(s.Role),
		Zero:        c.number(key+".zero_v", s.ZeroV, 0, -5.2, 5.2),
		Sensitivity: c.number(key+".units_per_v", s.UnitsPerV, 0, -largestSensitivity, largestSensitivity),
		AntiAliasHz: c.number(key+".anti_alias_hz", s.AntiAliasHz, 0, 0, 1e6),
	}
}

func (c *checker) hx711(name string, sensors []string) rig.HX711 {
	s, key := c.HX711[name], "hx711."+name
	c.checkChip(key, name, sensors)
	if _, taken := c.ADS1256[name]; taken {
		c.fail(key, "has the name of an ADS1256: give each chip its own")
	}
	chip := rig.HX711{Name: name, SCK: c.pin(key+".sck", s.SCK), DOUT: c.pin(key+".dout", s.DOUT), Opts: hx711.Opts{Gain: s.Gain}}
	if err := chip.Opts.Check(); err != nil {
		c.fail(key+".gain", "is refused: %v", err)
	}
	for i, name := range sensors {
		s, key := c.Sensors[name], "sensors."+name
		if i > 0 {
			c.fail(key+".chip", "is an HX711 that already has a sensor: it takes four conversions to switch, so give each its own")
		}
		if s.UnitsPerV != nil || s.ZeroV != nil || s.AntiAliasHz != nil || s.Input != "" {
			c.fail(key, "is on an HX711, whose gain chooses its input: give only role, chip, units_per_mv_v and zero_mv_v")
		}
		chip.Channel = rig.Channel{
			Role:        sample.Role(s.Role),
			Zero:        c.number(key+".zero_mv_v", s.ZeroMVV, 0, -16, 16),
			Sensitivity: c.number(key+".units_per_mv_v", s.UnitsPerMVV, 0, -largestSensitivity, largestSensitivity),
		}
	}
	return chip
}
