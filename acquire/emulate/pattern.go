package emulate

import (
	"math"
	"time"

	"cutwatch/acquire/internal/emulator"
	"cutwatch/acquire/rig"
)

// These values only make the pattern look like a cut.
const (
	// zeroOffset gives a tare something to remove. It is a fraction of full scale.
	zeroOffset = 0.002
	// The load ripples once a revolution, as with an eccentric blank, and at
	// ringingHz, as with a vibrating tool. The amplitudes are fractions of the load.
	eccentricityRipple, ringingRipple = 0.05, 0.01
	ringingHz                         = 640
)

// testPattern is the [emulator.Stimulus] that Options describes.
type testPattern struct {
	Options
	pulses int64 // added to the tacho so far
}

func (p *testPattern) Signal(in rig.Input) emulator.Signal {
	idleS, periodS, spindleHz := p.IdleS, p.IdleS+p.CutS, p.SpeedRPM/60
	zero, load := in.Zero+zeroOffset*in.FullScale, p.Load*in.FullScale
	return func(timeS float64) float64 {
		if idleS > 0 && math.Mod(timeS, periodS) < idleS {
			return zero
		}
		radiansPerHz := 2 * math.Pi * timeS
		return zero + load*(1+eccentricityRipple*math.Sin(spindleHz*radiansPerHz)+ringingRipple*math.Sin(ringingHz*radiansPerHz))
	}
}

func (p *testPattern) Advance(until time.Duration, addPulse func(time.Duration)) {
	for ; float64(p.pulses) < until.Minutes()*p.SpeedRPM; p.pulses++ {
		addPulse(time.Duration(float64(p.pulses) / p.SpeedRPM * float64(time.Minute)))
	}
}
