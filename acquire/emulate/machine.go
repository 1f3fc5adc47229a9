package emulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"cutwatch/acquire/ads1256"

	"cutwatch/acquire/rig"
	"cutwatch/sample"
)

// Machine yields the true signals of a simulated machine: contiguous blocks
// from time zero, each channel at one rate and present in the first block.
type Machine interface {
	Next() (sample.Block, error)
}

// Wired is a machine as the real drivers read it.
type Wired struct {
	*rig.Rig
	feed *feed
	// The machine's samples may droop already, and the chip adds to that.
	filters map[sample.Role]sample.Filter
}

// A pin's ±2.5 V then spans 5 kN, 5 mm or 5000 µm/m, and the chip's noise is
// about a hundredth of a unit.
const unitsPerVolt = 2000

// Wire gives each of a machine's channels an emulated ADS1256, and its pulses an
// emulated tacho. The blocks keep the machine's own time, and come in real time.
// Close it when done.
func Wire(ctx context.Context, machine Machine) (*Wired, error) { return wire(ctx, machine, true) }

func wire(ctx context.Context, machine Machine, paced bool) (*Wired, error) {
	first, err := machine.Next()
	if err != nil {
		return nil, err
	}
	f := &feed{machine: machine, tracks: map[sample.Role]*track{}}
	filters := map[sample.Role]sample.Filter{}
	plan := rig.Plan{Tacho: &rig.Tacho{Pin: "emulated", ActiveHigh: true, Debounce: 100 * time.Microsecond}}
	for _, s := range first.Series {
		if f.tracks[s.Role] != nil {
			continue
		}
		opts := ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, RateHz: chipRate(s.RateHz)}
		f.tracks[s.Role] = &track{rateHz: s.RateHz, startS: s.TimeS(0)}
		filters[s.Role] = slices.Concat(s.Filter, opts.Filter())
		plan.ADS1256 = append(plan.ADS1256, rig.ADS1256{
			Name: fmt.Sprintf("adc%d", len(f.tracks)), Reset: "emulated", Opts: opts,
			Channels: []rig.Channel{{Role: s.Role, Sensitivity: unitsPerVolt}},
		})
	}
	if len(f.tracks) == 0 {
		return nil, errors.New("the machine has no channel to wire to a chip")
	}
	f.take(first)
	host := NewBench(plan, f)
	host.Paced = paced
	r, err := rig.Start(ctx, plan, host, nil)
	if err != nil {
		return nil, err
	}
	return &Wired{r, f, filters}, nil
}

// chipRate returns the slowest of the chip's usual rates that keeps a channel's band.
func chipRate(hz float64) float64 {
	rates := []float64{1000, 2000, 3750, 7500, 15000}
	i, _ := slices.BinarySearch(rates, hz)
	return rates[min(i, len(rates)-1)]
}

// Next returns the next block, and the machine's own error once it has run out.
func (w *Wired) Next() (sample.Block, error) {
	b, err := w.Rig.Next()
	if err == nil && w.feed.err != nil && b.EndS > w.feed.endS+1e-6 {
		return sample.Block{}, w.feed.err
	}
	for i := range b.Series {
		b.Series[i].Filter = w.filters[b.Series[i].Role]
	}
	return b, err
}

// feed is a Stimulus whose time zero is the stream's, at the end of the warm-up.
type feed struct {
	machine Machine
	tracks  map[sample.Role]*track
	pulsesS []float64
	endS    float64
	err     error
}

func (f *feed) take(b sample.Block) {
	for _, s := range b.Series {
		if t := f.tracks[s.Role]; t != nil {
			t.add(s.Values)
		}
	}
	f.pulsesS, f.endS = append(f.pulsesS, b.PulsesS...), b.EndS
}

func (f *feed) Signal(in rig.Input) Signal {
	t := f.tracks[in.Role]
	return func(timeS float64) float64 { return t.at(timeS-rig.WarmUp.Seconds()) / unitsPerVolt }
}

func (f *feed) Advance(until time.Duration, mark func(time.Duration)) {
	untilS := (until - rig.WarmUp).Seconds()
	for _, t := range f.tracks {
		t.forget(untilS - 1)
		for f.err == nil && f.endS < untilS+taps/t.rateHz {
			var b sample.Block
			if b, f.err = f.machine.Next(); f.err == nil {
				f.take(b)
			}
		}
	}
	for _, pulseS := range f.pulsesS {
		mark(rig.WarmUp + time.Duration(math.Round(pulseS*1e9)))
	}
	f.pulsesS = f.pulsesS[:0]
}
