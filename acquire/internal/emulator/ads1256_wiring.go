package emulator

import (
	"cmp"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/ads1256"
)

const (
	// adsNoiseV is roughly the datasheet's RMS noise at 30,000 samples a second.
	adsNoiseV = 10e-6
	// Each chip's crystal is adsCrystalStepPPM faster than the previous one's, so
	// that the chips drift against each other and against the host.
	adsCrystalStepPPM = 35
	// No pin may go below ground, so signals are biased to the middle of the
	// pins' range: 0 to 5 V, or 0 to 3 V with the input buffer on.
	adsBiasV, adsBufferedBiasV = 2.5, 1.5
)

func init() { register(wireADS1256) }

func wireADS1256(plan ads1256.Chip, env environment) wiring {
	a := NewADS1256(env.thread, float64(env.index+1)*adsCrystalStepPPM)
	a.NoiseV, a.ReferenceV = adsNoiseV, cmp.Or(plan.Opts.ReferenceV, a.ReferenceV)
	biasV := adsBiasV
	if plan.Opts.Buffer {
		biasV = adsBufferedBiasV
	}
	for i, in := range plan.Opts.Inputs {
		signal := env.signals[i]
		a.Inputs[in.Negative] = Constant(biasV)
		a.Inputs[in.Positive] = func(timeS float64) float64 { return biasV + signal(timeS) }
	}
	return wiring{
		chip: a, port: a,
		outputs: map[string]gpio.PinOut{plan.CS: a.CS, plan.Reset: a.Reset},
		inputs:  map[string]gpio.PinIn{plan.DRDY: a.DRDY},
	}
}
