package ads1256

import (
	"errors"
	"fmt"
	"slices"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/rig"
)

const (
	// stuckRepeats equal codes in a row mean a stuck chip. It takes this many
	// because the noise can be as low as about one count.
	stuckRepeats = 32
	// maxLoss is the fraction of conversions that a host may miss. The analysis
	// can bridge more, but a host that misses this much while idle has no margin.
	maxLoss = 0.01
)

// Chip is an ADS1256 in a [rig.Plan]. The port and pins go by periph's names.
type Chip struct {
	SPI, CS, DRDY string
	// Reset is empty if the chip's pin is tied high.
	Reset string
	// HoldHigh lists other pins that the board needs high.
	HoldHigh []string
	// Opts are the settings. Open replaces their Bus and Clock.
	Opts Opts
}

// Check implements [rig.Chip].
func (c Chip) Check() error { return c.Opts.Check() }

// ChipSelect implements [rig.Chip].
func (c Chip) ChipSelect() string { return c.CS }

// Inputs implements [rig.Chip].
func (c Chip) Inputs(name string) []rig.InputSpec {
	fullScaleV := c.Opts.VoltsPerCount() * (maxCode + 1)
	specs := make([]rig.InputSpec, len(c.Opts.Inputs))
	for i, in := range c.Opts.Inputs {
		specs[i] = rig.InputSpec{
			Wiring: fmt.Sprintf("ADS1256 %s, %v, ±%.4g V", name, in, fullScaleV),
			Unit:   "V", PerCount: c.Opts.VoltsPerCount(), FullScale: fullScaleV,
			RateHz: c.Opts.RateHz, MaxRateHz: c.Opts.RateHz, Filter: c.Opts.Filter(),
			StuckRepeats: stuckRepeats, MaxLoss: maxLoss, LossRemedy: lossRemedy,
		}
	}
	return specs
}

// Open implements [rig.Chip].
func (c Chip) Open(host rig.Host, clock rig.Clock) (rig.Reader, error) {
	conn, bus, err := host.SPI(rig.SPIDevice{Port: c.SPI, ChipSelect: c.CS, Speed: spiSpeed, Mode: spiMode})
	if err != nil {
		return nil, err
	}
	outputs := map[string]gpio.PinOut{}
	for _, name := range slices.Concat(c.HoldHigh, []string{c.CS, c.Reset}) {
		if name == "" {
			continue
		}
		if outputs[name], err = host.Output(name, gpio.High); err != nil {
			return nil, err
		}
	}
	drdy, err := host.Input(c.DRDY)
	if err != nil {
		return nil, err
	}
	opts := c.Opts
	opts.Bus, opts.Clock = bus, clock
	dev, err := New(conn, Pins{CS: outputs[c.CS], DRDY: drdy, Reset: outputs[c.Reset]}, opts)
	if err != nil {
		return nil, err
	}
	return rigReader{dev}, nil
}

// lossRemedy is the advice for a host that cannot keep up with the chip.
const lossRemedy = "lower rate_hz, or set priority and cpus under [realtime]"

// Remedy implements [rig.Chip].
func (Chip) Remedy(err error) string {
	switch {
	case errors.Is(err, ErrNotReady):
		return "check the board's 5 V and 3.3 V supplies, the DRDY wire, and that RESET and PDWN are high"
	case errors.Is(err, ErrIdentity):
		return "check the MISO, MOSI, SCLK and CS wires, and that the board is not the AD HAT, whose chip is an ADS1263"
	case errors.Is(err, ErrSettings):
		return "check the supply for dips, and shorten the SPI wires"
	case errors.Is(err, ErrOverrun):
		return lossRemedy + "; check that DRDY comes from this chip and that its crystal is 7.68 MHz"
	}
	return ""
}

// rigReader adapts a Dev to [rig.Reader].
type rigReader struct{ *Dev }

func (r rigReader) Read() (rig.Conversion, error) {
	reading, err := r.Dev.Read()
	if err != nil {
		return rig.Conversion{}, err
	}
	return rig.Conversion{
		Input: reading.Input, Number: reading.Number, Time: reading.Time,
		Code: reading.Code, Clipped: reading.Clipped, RateHz: r.RateHz(),
	}, nil
}
