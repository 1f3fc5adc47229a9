package timing_test

import (
	"slices"
	"testing"
	"time"

	"cutwatch/acquire/emulate"
	"cutwatch/acquire/internal/timing"
)

const us, ms = time.Microsecond, time.Millisecond

func TestBounceAndSpikesGiveNoPulse(t *testing.T) {
	for _, activeLow := range []bool{false, true} {
		var now time.Duration
		line := &emulate.Tacho{Now: func() time.Duration { return now }, ActiveLow: activeLow}
		want := []time.Duration{10 * ms, 60 * ms, 110 * ms}
		for _, at := range want {
			line.Mark(at, 25*ms)
			line.Mark(at+40*ms, 30*us)
		}
		sensor := timing.NewTacho(line, !activeLow, 100*us)
		var got []time.Duration
		// Asking this often splits every burst.
		for ; now < 200*ms; now += 5 * us {
			got, _ = sensor.Append(got, now)
		}
		if !slices.Equal(got, want) || sensor.Lost != 0 {
			t.Errorf("active low %v: got %v and %d lost, want %v", activeLow, got, sensor.Lost, want)
		}
	}
}

func TestOverflowIsCountedAndInventsNothing(t *testing.T) {
	line := &emulate.Tacho{Now: func() time.Duration { return time.Hour }}
	for i := range time.Duration(1000) {
		line.Mark(i*20*ms, 2*ms)
	}
	sensor := timing.NewTacho(line, true, 100*us)
	got, err := sensor.Append(nil, time.Hour)
	if err != nil || len(got) < 169 || sensor.Lost == 0 {
		t.Fatalf("got %d pulses and %d lost, %v", len(got), sensor.Lost, err)
	}
	for _, at := range got {
		if at%(20*ms) != 0 {
			t.Errorf("there was no pulse at %v", at)
		}
	}
}
