package rig

import (
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	// A spindle that gives no pulse for standstillS, and so turns at under
	// 20 rpm, is taken to stand still.
	standstillS = 3
	// edgeQueueDelay allows for the time from an edge's timestamp to its arrival
	// in the kernel's queue. This delay plus the debounce time must fit within minBlockDelay.
	edgeQueueDelay = minBlockDelay / 3
)

// tachoReader puts the tacho's pulses into blocks. It needs no thread, since the
// kernel timestamps and queues the edges.
type tachoReader struct {
	plan       Tacho
	host       Host
	debouncer  *debouncer      // nil until the pin is open
	pending    []time.Duration // pulses that are not yet in a block
	lastPulseS float64
	health     wire.Sensor
}

func newTachoReader(plan Tacho, host Host) *tachoReader {
	t := &tachoReader{plan: plan, host: host, health: wire.Sensor{Role: sample.Tacho, Device: plan.Pin}}
	t.open()
	return t
}

func (t *tachoReader) open() {
	edges, err := t.host.Edges(t.plan.Pin)
	if err != nil {
		t.health.Fault = err.Error()
		return
	}
	t.debouncer, t.health.Fault = newDebouncer(edges, t.plan.ActiveHigh, t.plan.Debounce), ""
}

// readPulses moves new pulses to t.pending. It first retries a pin that could not be opened.
func (t *tachoReader) readPulses() {
	if t.debouncer == nil {
		t.open()
	}
	if t.debouncer == nil {
		return
	}
	var err error
	t.pending, err = t.debouncer.appendPulses(t.pending, t.host.Now()-edgeQueueDelay)
	t.health.Missed += t.debouncer.lostPulses
	t.debouncer.lostPulses, t.health.Fault = 0, ""
	if err != nil {
		t.health.Fault = err.Error()
	}
}

// fillBlock adds the pulses to a block. The stream's time zero is at origin on
// the host's clock.
func (t *tachoReader) fillBlock(b *sample.Block, origin time.Duration) {
	t.readPulses()
	used := 0
	for _, pulse := range t.pending {
		timeS := (pulse - origin).Seconds()
		if timeS >= b.EndS {
			break
		}
		used++
		if timeS >= b.StartS {
			if t.health.Samples > 0 && timeS-t.lastPulseS < standstillS {
				t.health.RateHz = 1 / (timeS - t.lastPulseS)
			}
			b.PulsesS, t.lastPulseS = append(b.PulsesS, timeS), timeS
			t.health.Samples++
		} else if timeS >= 0 {
			t.health.Missed++ // It came too late for its block.
		}
	}
	t.pending = append(t.pending[:0], t.pending[used:]...)
	if b.EndS-t.lastPulseS > standstillS {
		t.health.RateHz = 0
	}
}
