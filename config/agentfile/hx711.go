package agentfile

import (
	"cutwatch/acquire/hx711"
	"cutwatch/acquire/rig"
	"cutwatch/sample"
)

// hx711MaxZeroMVPerV is just over full scale at the lowest gain, which is 15.6 mV/V.
const hx711MaxZeroMVPerV = 16

type hx711Section struct {
	SCK  string `toml:"sck"`
	DOUT string `toml:"dout"`
	Gain int    `toml:"gain"`
}

func (hx711Section) spiPort() string { return "" }

func (s hx711Section) converter(c *checker, key, name string, sensors []string) rig.Converter {
	chip := hx711.Chip{SCK: c.claimPin(key+".sck", s.SCK), DOUT: c.claimPin(key+".dout", s.DOUT), Opts: hx711.Opts{Gain: s.Gain}}
	if err := chip.Check(); err != nil {
		c.fail(key+".gain", "is refused: %v", err)
	}
	var channels []rig.Channel
	for i, sensor := range sensors {
		if i > 0 {
			c.fail("sensors."+sensor+".chip", "is an HX711 that already has a sensor: it takes four conversions to switch, so give each its own")
		}
		channels = append(channels, c.hx711Channel(sensor))
	}
	return rig.Converter{Name: name, Chip: chip, Channels: channels}
}

func (c *checker) hx711Channel(sensor string) rig.Channel {
	s, key := c.Sensors[sensor], "sensors."+sensor
	if s.UnitsPerV != nil || s.ZeroV != nil || s.AntiAliasHz != nil || s.Input != "" {
		c.fail(key, "is on an HX711, whose gain chooses its input: give only role, chip, units_per_mv_v and zero_mv_v")
	}
	return rig.Channel{
		Role:        sample.Role(s.Role),
		Zero:        c.number(key+".zero_mv_v", s.ZeroMVV, 0, -hx711MaxZeroMVPerV, hx711MaxZeroMVPerV),
		Sensitivity: c.number(key+".units_per_mv_v", s.UnitsPerMVV, 0, -maxSensitivity, maxSensitivity),
	}
}
