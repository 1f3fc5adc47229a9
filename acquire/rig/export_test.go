package rig

import "time"

// The debouncer's tests use the emulated tacho, whose package imports this one,
// so they are in package rig_test.

var NewDebouncer = newDebouncer

func (d *debouncer) AppendPulses(pulses []time.Duration, now time.Duration) ([]time.Duration, error) {
	return d.appendPulses(pulses, now)
}

func (d *debouncer) LostPulses() uint64 { return d.lostPulses }
