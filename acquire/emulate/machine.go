package emulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"cutwatch/acquire/ads1256"
	"cutwatch/acquire/internal/emulator"
	"cutwatch/acquire/internal/timing"
	"cutwatch/acquire/rig"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	// With unitsPerVolt, a pin's ±2.5 V spans ±5 kN, ±5 mm or ±5000 µm/m, and the
	// chip's noise is about a hundredth of a unit.
	unitsPerVolt = 2000
	// tachoDebounce is longer than the emulated tacho's bounce, and shorter than its pulse.
	tachoDebounce = 100 * time.Microsecond
	// keptSignalS is how much of the past signal is kept. It is far more than a
	// block and a chip's filter span.
	keptSignalS = 1
	// endToleranceS allows for rounding when the ends of two blocks are compared.
	endToleranceS = 1e-6
)

// Machine yields the true signals of a simulated machine. Its blocks must be
// contiguous from time zero. Each channel must keep one rate, and be present in
// the first block.
type Machine interface {
	Next() (sample.Block, error)
}

// Wired is a machine as the real drivers read it from emulated chips.
type Wired struct {
	rig      *rig.Rig
	stimulus *machineStimulus
	// filters holds each role's overall response: that of any filter that the
	// machine's samples have already passed, and then the chip's.
	filters map[sample.Role]sample.Filter
}

// Wire connects each of a machine's channels to an emulated ADS1256, and its
// pulses to an emulated tacho. The blocks keep the machine's own time, and come
// in real time. Close the result when done.
func Wire(ctx context.Context, machine Machine) (*Wired, error) {
	return wireMachine(ctx, machine, true)
}

func wireMachine(ctx context.Context, machine Machine, realTime bool) (*Wired, error) {
	first, err := machine.Next()
	if err != nil {
		return nil, err
	}
	stimulus := &machineStimulus{machine: machine, signals: map[sample.Role]*interpolator{}}
	filters := map[sample.Role]sample.Filter{}
	plan := rig.Plan{Tacho: &rig.Tacho{Pin: "emulated", ActiveHigh: true, Debounce: tachoDebounce}}
	for _, s := range first.Series {
		if stimulus.signals[s.Role] != nil {
			continue
		}
		opts := ads1256.Opts{Inputs: []ads1256.Input{{Positive: 0, Negative: 1}}, RateHz: chipRateHz(s.RateHz)}
		stimulus.signals[s.Role] = &interpolator{rateHz: s.RateHz, startS: s.TimeS(0)}
		filters[s.Role] = slices.Concat(s.Filter, opts.Filter())
		name := fmt.Sprintf("adc%d", len(stimulus.signals))
		plan.Converters = append(plan.Converters, rig.Converter{
			Name:     name,
			Chip:     ads1256.Chip{CS: name + ".CS", DRDY: name + ".DRDY", Reset: name + ".RESET", Opts: opts},
			Channels: []rig.Channel{{Role: s.Role, Sensitivity: unitsPerVolt}},
		})
	}
	if len(stimulus.signals) == 0 {
		return nil, errors.New("the machine has no channel to wire to a chip")
	}
	stimulus.addBlock(first)
	host, err := emulator.NewHost(plan, stimulus)
	if err != nil {
		return nil, err
	}
	host.RealTime = realTime
	r, err := rig.Start(ctx, plan, host, nil)
	if err != nil {
		return nil, err
	}
	return &Wired{r, stimulus, filters}, nil
}

// chipRateHz returns the lowest of the chip's usual rates that is at least a
// channel's rate, or failing that the highest.
func chipRateHz(channelHz float64) float64 {
	ratesHz := []float64{1000, 2000, 3750, 7500, 15000}
	i, _ := slices.BinarySearch(ratesHz, channelHz)
	return ratesHz[min(i, len(ratesHz)-1)]
}

// Next returns the next block. Once the machine's samples have run out, it
// returns the error that ended them.
func (w *Wired) Next() (sample.Block, error) {
	b, err := w.rig.Next()
	if err == nil && w.stimulus.err != nil && b.EndS > w.stimulus.endS+endToleranceS {
		return sample.Block{}, w.stimulus.err
	}
	for i := range b.Series {
		b.Series[i].Filter = w.filters[b.Series[i].Role]
	}
	return b, err
}

// Health returns the sensors' state and any warnings, as [rig.Rig.Health] does.
func (w *Wired) Health() ([]wire.Sensor, []string) { return w.rig.Health() }

// Close stops the emulated chips.
func (w *Wired) Close() { w.rig.Close() }

// machineStimulus is the [emulator.Stimulus] of a machine. It delays the signals
// by the rig's warm-up, so that the machine's time zero is also the stream's.
type machineStimulus struct {
	machine Machine
	signals map[sample.Role]*interpolator
	pulsesS []float64 // not yet added to the tacho
	endS    float64   // of the machine's latest block
	err     error     // that ended the machine's blocks
}

func (m *machineStimulus) addBlock(b sample.Block) {
	for _, s := range b.Series {
		if signal := m.signals[s.Role]; signal != nil {
			signal.add(s.Values)
		}
	}
	m.pulsesS, m.endS = append(m.pulsesS, b.PulsesS...), b.EndS
}

func (m *machineStimulus) Signal(in rig.Input) emulator.Signal {
	signal := m.signals[in.Role]
	return func(timeS float64) float64 { return signal.at(timeS-timing.WarmUp.Seconds()) / unitsPerVolt }
}

func (m *machineStimulus) Advance(until time.Duration, addPulse func(time.Duration)) {
	untilS := (until - timing.WarmUp).Seconds()
	for _, signal := range m.signals {
		signal.discardBefore(untilS - keptSignalS)
		for m.err == nil && m.endS < untilS+taps/signal.rateHz {
			var b sample.Block
			if b, m.err = m.machine.Next(); m.err == nil {
				m.addBlock(b)
			}
		}
	}
	for _, pulseS := range m.pulsesS {
		addPulse(timing.WarmUp + time.Duration(math.Round(pulseS*1e9)))
	}
	m.pulsesS = m.pulsesS[:0]
}
