package rig

import (
	"fmt"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/hx711"
	"cutwatch/acquire/internal/timing"
	"cutwatch/sample"
)

// Plan says what is wired where.
type Plan struct {
	ADS1256 []ADS1256
	HX711   []HX711
	Tacho   *Tacho
	// Priority is the reading threads' real-time priority, or zero for none.
	Priority int
	// CPUs are dealt out to the reading threads in turn.
	CPUs []int
}

// ADS1256 is one such chip. Pins and buses go by periph's names.
type ADS1256 struct {
	Name                 string
	SPI, CS, DRDY, Reset string
	// HoldHigh lists other pins that the board needs high.
	HoldHigh []string
	Opts     ads1256.Opts
	Channels []Channel // one for each of Opts.Inputs
}

// HX711 is one such chip.
type HX711 struct {
	Name      string
	SCK, DOUT string
	Opts      hx711.Opts
	Channel   Channel
}

// Tacho is a sensor that gives one pulse a revolution.
type Tacho struct {
	Pin        string
	ActiveHigh bool
	Debounce   time.Duration
}

// Channel turns a chip's signal, in volts or mV/V, into a role's value.
type Channel struct {
	Role sample.Role
	// The value is (signal - Zero) × Sensitivity. A sensitivity of zero is unknown.
	Zero, Sensitivity float64
	// AntiAliasHz is the corner of a filter ahead of the chip, or zero for none.
	AntiAliasHz float64
}

// Host is the computer that the sensors are wired to, real or emulated. A rig
// asks for a device's pins again each time that it retries the device.
type Host interface {
	Now() time.Duration
	WaitUntil(time.Duration)
	// Go starts the goroutine that reads a device.
	Go(device string, read func(timing.Clock))
	ADS1256(ADS1256) (spi.Conn, ads1256.Pins, sync.Locker, error)
	HX711(HX711) (sck gpio.PinOut, dout gpio.PinIn, err error)
	Tacho(Tacho) (timing.Line, error)
}

// Input is a channel together with what its chip makes of it.
type Input struct {
	*Channel
	Device string
	// Wiring names the chip, pins and gain, for which alone a calibration holds.
	Wiring string
	// Unit is that of the signal, and PerCount one step of the converter in it.
	Unit     string
	PerCount float64
	// RateHz is the nominal rate, or zero where the chip's wiring sets it.
	RateHz float64
	Filter sample.Filter
}

// Range returns the largest signal that the converter can read.
func (in Input) Range() float64 { return in.PerCount * (1 << 23) }

// Inputs lists the plan's channels, which may be changed through the list.
func (p *Plan) Inputs() []Input {
	var inputs []Input
	for i := range p.ADS1256 {
		inputs = append(inputs, p.ADS1256[i].inputs()...)
	}
	for i := range p.HX711 {
		inputs = append(inputs, p.HX711[i].input())
	}
	return inputs
}

func (a *ADS1256) inputs() []Input {
	inputs := make([]Input, len(a.Channels))
	for i := range inputs {
		inputs[i] = Input{
			Channel: &a.Channels[i], Device: a.Name,
			Wiring: fmt.Sprintf("ADS1256 %s, %v, ±%.4g V", a.Name, a.Opts.Inputs[i], a.Opts.VoltsPerCount()*(1<<23)),
			Unit:   "V", PerCount: a.Opts.VoltsPerCount(),
			RateHz: a.Opts.RateHz, Filter: a.Opts.Filter(),
		}
	}
	return inputs
}

func (h *HX711) input() Input {
	return Input{
		Channel: &h.Channel, Device: h.Name,
		Wiring: fmt.Sprintf("HX711 %s, ±%.4g mV/V", h.Name, h.Opts.MVPerVPerCount()*(1<<23)),
		Unit:   "mV/V", PerCount: h.Opts.MVPerVPerCount(),
	}
}

// Aliasing warns if vibration above half the rate can pass for slower motion.
func (in Input) Aliasing() string {
	if in.Filter == nil || (in.AntiAliasHz > 0 && in.AntiAliasHz <= in.RateHz/2) {
		return ""
	}
	hz := 0.75 * in.RateHz
	return fmt.Sprintf("can alias: a tone at %.0f Hz shows up at %.0f Hz with %.2g%% of its size; fit a low-pass filter below %.0f Hz and set anti_alias_hz",
		hz, in.RateHz-hz, 100*in.Filter.Gain(hz), in.RateHz/2)
}
