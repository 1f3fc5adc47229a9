package rig_test

import (
	"slices"
	"testing"
	"time"

	"cutwatch/acquire/internal/emulator"
	"cutwatch/acquire/rig"
)

const us, ms = time.Microsecond, time.Millisecond

func TestBounceAndSpikesGiveNoPulse(t *testing.T) {
	for _, activeLow := range []bool{false, true} {
		var now time.Duration
		tacho := &emulator.Tacho{Now: func() time.Duration { return now }, ActiveLow: activeLow}
		want := []time.Duration{10 * ms, 60 * ms, 110 * ms}
		for _, at := range want {
			tacho.AddPulse(at, 25*ms)
			tacho.AddPulse(at+40*ms, 30*us)
		}
		debouncer := rig.NewDebouncer(tacho, !activeLow, 100*us)
		var got []time.Duration
		// Polling this often divides every burst among several calls.
		for ; now < 200*ms; now += 5 * us {
			got, _ = debouncer.AppendPulses(got, now)
		}
		if !slices.Equal(got, want) || debouncer.LostPulses() != 0 {
			t.Errorf("active low %v: got %v and %d lost, want %v", activeLow, got, debouncer.LostPulses(), want)
		}
	}
}

func TestQueueOverflowIsCountedAndGivesNoFalsePulse(t *testing.T) {
	tacho := &emulator.Tacho{Now: func() time.Duration { return time.Hour }}
	for i := range time.Duration(1000) {
		tacho.AddPulse(i*20*ms, 2*ms)
	}
	debouncer := rig.NewDebouncer(tacho, true, 100*us)
	got, err := debouncer.AppendPulses(nil, time.Hour)
	if err != nil || len(got) < 169 || debouncer.LostPulses() == 0 {
		t.Fatalf("got %d pulses and %d lost, %v", len(got), debouncer.LostPulses(), err)
	}
	for _, at := range got {
		if at%(20*ms) != 0 {
			t.Errorf("there was no pulse at %v", at)
		}
	}
}
