package agentfile

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/rig"
)

const (
	// ads1256DefaultRateHz is the highest rate at which users of other drivers
	// report little loss on a Pi.
	ads1256DefaultRateHz = 7500
	// Below ads1256MinRateHz, conversions come so late that they would delay every
	// block. ads1256MaxRateHz is the chip's highest rate.
	ads1256MinRateHz, ads1256MaxRateHz = 25, 30000
	// The usual reference voltage, and the chip's limits.
	ads1256DefaultReferenceV, ads1256MinReferenceV, ads1256MaxReferenceV = 2.5, 0.5, 2.6
	// ads1256MaxZeroV is full scale at gain 1 with the highest reference.
	ads1256MaxZeroV = 2 * ads1256MaxReferenceV
)

type ads1256Section struct {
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

// waveshareBoard has the pins of Waveshare's High-Precision AD/DA board. GPIO27
// is the converter's PDWN, and GPIO23 selects the DAC on the same bus.
var waveshareBoard = ads1256Section{CS: "GPIO22", DRDY: "GPIO17", Reset: "GPIO18", HoldHigh: []string{"GPIO27", "GPIO23"}}

var ads1256InputPattern = regexp.MustCompile(`^AIN([0-7]|COM)(?: *- *AIN([0-7]|COM))?$`)

func (s ads1256Section) spiPort() string { return spiPortOrDefault(s.SPI) }

func (s ads1256Section) converter(c *checker, key, name string, sensors []string) rig.Converter {
	chip := s.claimPins(c, key)
	chip.Opts = ads1256.Opts{
		RateHz: c.number(key+".rate_hz", s.RateHz, ads1256DefaultRateHz, ads1256MinRateHz, ads1256MaxRateHz),
		Gain:   s.Gain, Buffer: s.Buffer,
		ReferenceV: c.number(key+".reference_v", s.ReferenceV, ads1256DefaultReferenceV, ads1256MinReferenceV, ads1256MaxReferenceV),
	}
	var channels []rig.Channel
	for _, sensor := range sensors {
		in := c.ads1256Input(sensor)
		if slices.Contains(chip.Opts.Inputs, in) {
			c.fail("sensors."+sensor+".input", "is %v, as is that of another sensor on %s: give each its own", in, name)
		}
		chip.Opts.Inputs = append(chip.Opts.Inputs, in)
		channels = append(channels, c.voltageChannel(sensor, "ADS1256", ads1256MaxZeroV))
	}
	// Check does not say which option is wrong. All but the rate and the gain have
	// been checked above, so a check at the default gain tells them apart.
	atDefaultGain := chip.Opts
	atDefaultGain.Gain = 0
	if err := atDefaultGain.Check(); err != nil {
		c.fail(key+".rate_hz", "is refused: %v", err)
	} else if err := chip.Opts.Check(); err != nil {
		c.fail(key+".gain", "is refused: %v", err)
	}
	return rig.Converter{Name: name, Chip: chip, Channels: channels}
}

// claimPins returns a chip with the section's port and pins. A board supplies
// the pins that the section leaves out.
func (s ads1256Section) claimPins(c *checker, key string) ads1256.Chip {
	var board ads1256Section
	if s.Board == "waveshare" {
		board = waveshareBoard
	} else if s.Board != "" {
		c.fail(key+".board", `is %q: use "waveshare", or leave it out and give the pins`, s.Board)
	}
	chip := ads1256.Chip{
		SPI:  c.claimSPI(key+".spi", s.spiPort()),
		CS:   c.claimPin(key+".cs", cmp.Or(s.CS, board.CS)),
		DRDY: c.claimPin(key+".drdy", cmp.Or(s.DRDY, board.DRDY)),
	}
	if reset := cmp.Or(s.Reset, board.Reset); reset != "" {
		chip.Reset = c.claimPin(key+".reset", reset)
	}
	for _, pin := range slices.Concat(board.HoldHigh, s.HoldHigh) {
		chip.HoldHigh = append(chip.HoldHigh, c.claimPin(key+".hold_high", pin))
	}
	return chip
}

// ads1256Input parses a sensor's input key.
func (c *checker) ads1256Input(sensor string) ads1256.Input {
	text := c.Sensors[sensor].Input
	match := ads1256InputPattern.FindStringSubmatch(strings.ToUpper(text))
	// A pin that is not a digit is AINCOM. Text that does not match therefore
	// gives the same pin twice, and is refused below.
	pin := func(group int) int {
		if match == nil || len(match[group]) != 1 {
			return ads1256.Common
		}
		return int(match[group][0] - '0')
	}
	if pin(1) == pin(2) {
		c.fail("sensors."+sensor+".input", `is %q: write "AIN0-AIN1" for a differential pair, or "AIN2" for one pin against AINCOM`, text)
	}
	return ads1256.Input{Positive: pin(1), Negative: pin(2)}
}
