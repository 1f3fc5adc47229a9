package hx711

import (
	"errors"
	"fmt"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/rig"
)

const (
	// stuckRepeats equal codes in a row mean a stuck chip. A few are enough,
	// because the noise is tens of counts.
	stuckRepeats = 8
	// maxLoss is the fraction of conversions that a host may miss. It is high
	// because each preempted read costs six conversions.
	maxLoss = 0.1
	// A read is preempted now and then. More than maxPreemptions in a row are a fault.
	maxPreemptions = 5

	preemptionRemedy = "set priority and cpus under [realtime]"
)

// Chip is an HX711 in a [rig.Plan]. The pins go by periph's names.
type Chip struct {
	SCK, DOUT string
	// Opts are the settings. Open replaces their Clock.
	Opts Opts
}

// Check implements [rig.Chip].
func (c Chip) Check() error { return c.Opts.Check() }

// ChipSelect implements [rig.Chip]. An HX711 is on no bus.
func (Chip) ChipSelect() string { return "" }

// Inputs implements [rig.Chip]. There is one input, which the gain selects.
func (c Chip) Inputs(name string) []rig.InputSpec {
	fullScaleMVPerV := c.Opts.MVPerVPerCount() * (maxCode + 1)
	return []rig.InputSpec{{
		Wiring: fmt.Sprintf("HX711 %s, ±%.4g mV/V", name, fullScaleMVPerV),
		Unit:   "mV/V", PerCount: c.Opts.MVPerVPerCount(), FullScale: fullScaleMVPerV,
		MaxRateHz: maxRateHz, StuckRepeats: stuckRepeats, MaxLoss: maxLoss, LossRemedy: preemptionRemedy,
	}}
}

// Open implements [rig.Chip].
func (c Chip) Open(host rig.Host, clock rig.Clock) (rig.Reader, error) {
	sck, err := host.Output(c.SCK, gpio.Low)
	if err != nil {
		return nil, err
	}
	dout, err := host.Input(c.DOUT)
	if err != nil {
		return nil, err
	}
	opts := c.Opts
	opts.Clock = clock
	dev, err := New(sck, dout, opts)
	if err != nil {
		return nil, err
	}
	return rigReader{dev}, nil
}

// Remedy implements [rig.Chip].
func (Chip) Remedy(err error) string {
	switch {
	case errors.Is(err, ErrNotReady):
		return "check the module's supply and the DOUT and PD_SCK wires"
	case errors.Is(err, ErrStuckLow):
		return "check the module's supply, and that DOUT and PD_SCK are not swapped or shorted"
	case errors.Is(err, ErrRate):
		return "check the supply for dips, and keep the DOUT wire short and away from motor cables"
	case errors.Is(err, ErrPreempted):
		return preemptionRemedy
	}
	return ""
}

// rigReader adapts a Dev to [rig.Reader].
type rigReader struct{ *Dev }

// Read retries a preempted read, which makes the driver reset the chip.
func (r rigReader) Read() (rig.Conversion, error) {
	for preemptions := 0; ; preemptions++ {
		reading, err := r.Dev.Read()
		if errors.Is(err, ErrPreempted) && preemptions < maxPreemptions {
			continue
		}
		if err != nil {
			return rig.Conversion{}, err
		}
		return rig.Conversion{
			Number: reading.Number, Time: reading.Time, Code: reading.Code, Clipped: reading.Clipped,
			RateHz: r.RateHz(), Restarted: preemptions > 0,
		}, nil
	}
}
