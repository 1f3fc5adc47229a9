package rig

import (
	"time"

	"cutwatch/acquire/internal/timing"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

// A spindle that gives no pulse for this long is taken to stand still.
const standstillS = 3

// pulses puts the tacho into blocks. It needs no thread, since the kernel
// times and queues the edges.
type pulses struct {
	plan    Tacho
	tacho   *timing.Tacho // nil until the line is open
	pending []time.Duration
	lastS   float64
	health  wire.Sensor
}

func (p *pulses) open(host Host) {
	line, err := host.Tacho(p.plan)
	if err != nil {
		p.health.Fault = err.Error()
		return
	}
	p.tacho, p.health.Fault = timing.NewTacho(line, p.plan.ActiveHigh, p.plan.Debounce), ""
}

func (p *pulses) cut(b *sample.Block, zero time.Duration, host Host) {
	if p.tacho == nil {
		p.open(host)
	}
	if p.tacho != nil {
		var err error
		// An edge reaches the queue a little after its time.
		p.pending, err = p.tacho.Append(p.pending, host.Now()-grace/3)
		p.health.Missed, p.tacho.Lost, p.health.Fault = p.health.Missed+p.tacho.Lost, 0, ""
		if err != nil {
			p.health.Fault = err.Error()
		}
	}
	used := 0
	for _, at := range p.pending {
		timeS := (at - zero).Seconds()
		if timeS >= b.EndS {
			break
		}
		used++
		if timeS >= b.StartS {
			if p.health.Samples > 0 && timeS-p.lastS < standstillS {
				p.health.RateHz = 1 / (timeS - p.lastS)
			}
			b.PulsesS, p.lastS = append(b.PulsesS, timeS), timeS
			p.health.Samples++
		} else if timeS >= 0 {
			p.health.Missed++
		}
	}
	p.pending = append(p.pending[:0], p.pending[used:]...)
	if b.EndS-p.lastS > standstillS {
		p.health.RateHz = 0
	}
}
