package emulator

import (
	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/hx711"
)

const (
	// hxNoiseCounts is roughly the datasheet's noise of 90 nV at 80 samples a second.
	hxNoiseCounts = 40
	// hxRateHz is the rate reported for one module that was sold as 80 a second.
	hxRateHz = 93.4
)

func init() { register(wireHX711) }

func wireHX711(plan hx711.Chip, env environment) wiring {
	h := NewHX711(env.thread, hxRateHz)
	h.A, h.B, h.NoiseCounts = env.signals[0], env.signals[0], hxNoiseCounts
	return wiring{
		chip:    h,
		outputs: map[string]gpio.PinOut{plan.SCK: h.SCK},
		inputs:  map[string]gpio.PinIn{plan.DOUT: h.DOUT},
	}
}
