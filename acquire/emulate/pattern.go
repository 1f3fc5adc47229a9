package emulate

import (
	"math"
	"time"

	"cutwatch/acquire/rig"
)

// Pattern is a test signal: idle, then a load with a ripple, and so on. It is
// no model of a machine.
type Pattern struct {
	SpeedRPM    float64
	IdleS, CutS float64
	// Load is the share of each converter's range that a cut takes.
	Load float64

	turns int64 // marked so far
}

const (
	// As shares of the range and of the load: something for a tare to remove,
	// an off-centre blank, and a ringing tool.
	offset, eccentricity, ringing = 0.002, 0.05, 0.01
	ringingHz                     = 640
)

// Signal implements Stimulus.
func (p *Pattern) Signal(in rig.Input) Signal {
	idleS, periodS, turnHz := p.IdleS, p.IdleS+p.CutS, p.SpeedRPM/60
	zero, load := in.Zero+offset*in.Range(), p.Load*in.Range()
	return func(timeS float64) float64 {
		if idleS > 0 && math.Mod(timeS, periodS) < idleS {
			return zero
		}
		angle := 2 * math.Pi * timeS
		return zero + load*(1+eccentricity*math.Sin(turnHz*angle)+ringing*math.Sin(ringingHz*angle))
	}
}

// Advance implements Stimulus.
func (p *Pattern) Advance(until time.Duration, mark func(time.Duration)) {
	for ; float64(p.turns) < until.Minutes()*p.SpeedRPM; p.turns++ {
		mark(time.Duration(float64(p.turns) / p.SpeedRPM * float64(time.Minute)))
	}
}
