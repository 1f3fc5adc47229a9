// Package emulator has emulated converter chips and a tacho behind periph's
// interfaces, and a [Host] that wires them to a rig. All run on virtual time.
//
// The chips keep their datasheets' timing, record each rule that a driver breaks,
// and corrupt data as the real ones are reported to. Their models share no code
// or constant with the drivers. Change a chip only while its thread is paused.
//
// Each chip has a file NAME_wiring.go, which registers it with the Host.
package emulator

import (
	"fmt"
	"maps"
	"reflect"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/rig"
)

const (
	// tachoPulseWidth is how long the mark takes to pass the sensor. It is
	// well above the default debounce time.
	tachoPulseWidth = 2 * time.Millisecond
	// signalLookahead is how far past the scheduler's horizon the signals are prepared,
	// because a thread that stalls in the middle of a read overshoots it.
	signalLookahead = 10 * time.Millisecond
)

// Stimulus supplies the sensors' signals.
type Stimulus interface {
	// Signal returns the voltage at a chip's input, in the input's unit.
	Signal(rig.Input) Signal
	// Advance prepares the signals up to a time, and calls addPulse for each
	// tacho pulse before it. No signal is being read meanwhile.
	Advance(until time.Duration, addPulse func(time.Duration))
}

// converter is what a Host needs of any emulated chip.
type converter interface {
	SetFault(Fault)
	violations() []string
}

// environment is what a Host gives a chip that it builds.
type environment struct {
	thread  *Thread
	index   int      // of the converter in the plan
	signals []Signal // one for each of the chip's inputs
}

// wiring is an emulated chip, and its pins under the names that the plan gives them.
type wiring struct {
	chip    converter
	port    spi.Port // nil if the chip is on no bus
	outputs map[string]gpio.PinOut
	inputs  map[string]gpio.PinIn
}

// builders maps each type of rig.Chip to the function that builds its emulator.
var builders = map[reflect.Type]func(rig.Chip, environment) wiring{}

// register makes build the emulator for chips of type C.
func register[C rig.Chip](build func(C, environment) wiring) {
	builders[reflect.TypeFor[C]()] = func(chip rig.Chip, env environment) wiring { return build(chip.(C), env) }
}

// Host is an emulated [rig.Host], on which each chip has a processor and a bus
// to itself. Change a chip or a thread only between calls to the rig.
type Host struct {
	// Threads holds the reading threads, by converter name.
	Threads map[string]*Thread
	// RealTime keeps virtual time from running ahead of real time.
	RealTime bool

	stimulus  Stimulus
	scheduler *scheduler
	began     time.Time // the real time of the first WaitUntil

	chips    map[string]converter // by converter name
	ports    map[string]spi.Port  // by chip select
	outputs  map[string]gpio.PinOut
	inputs   map[string]gpio.PinIn
	tachos   map[string]*Tacho
	addPulse func(time.Duration)
}

// NewHost builds the chips and the tacho of a plan. Each pin that a driver uses
// needs a name of its own.
func NewHost(plan rig.Plan, stimulus Stimulus) (*Host, error) {
	h := &Host{
		Threads: map[string]*Thread{}, stimulus: stimulus, scheduler: newScheduler(),
		chips: map[string]converter{}, ports: map[string]spi.Port{},
		outputs: map[string]gpio.PinOut{}, inputs: map[string]gpio.PinIn{},
		addPulse: func(time.Duration) {},
	}
	signals := map[string][]Signal{}
	for _, in := range plan.Inputs() {
		signals[in.Converter] = append(signals[in.Converter], stimulus.Signal(in))
	}
	for i, c := range plan.Converters {
		build := builders[reflect.TypeOf(c.Chip)]
		if build == nil {
			return nil, fmt.Errorf("%s: there is no emulator for a %T", c.Name, c.Chip)
		}
		if err := c.Chip.Check(); err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
		if inputs := len(c.Chip.Inputs(c.Name)); len(c.Channels) < inputs {
			return nil, fmt.Errorf("%s: an input has no channel, and so no signal", c.Name)
		}
		h.Threads[c.Name] = NewThread(LowJitter, uint64(i))
		w := build(c.Chip, environment{thread: h.Threads[c.Name], index: i, signals: signals[c.Name]})
		h.chips[c.Name], h.ports[c.Chip.ChipSelect()] = w.chip, w.port
		maps.Copy(h.outputs, w.outputs)
		maps.Copy(h.inputs, w.inputs)
	}
	if plan.Tacho != nil {
		tacho := &Tacho{Now: h.Now, ActiveLow: !plan.Tacho.ActiveHigh}
		h.tachos = map[string]*Tacho{plan.Tacho.Pin: tacho}
		h.addPulse = func(at time.Duration) { tacho.AddPulse(at, tachoPulseWidth) }
	}
	return h, nil
}

// SetFault injects a fault into one of the plan's converters, or with NoFault removes it.
func (h *Host) SetFault(name string, fault Fault) { h.chips[name].SetFault(fault) }

// Violations lists the datasheet rules that the drivers have broken.
func (h *Host) Violations() []string {
	var all []string
	for _, chip := range h.chips {
		all = append(all, chip.violations()...)
	}
	return all
}

// Now implements [rig.Host].
func (h *Host) Now() time.Duration { return h.scheduler.now() }

// WaitUntil runs the chips and their drivers up to a time.
func (h *Host) WaitUntil(t time.Duration) {
	if h.began.IsZero() {
		h.began = time.Now()
	}
	if h.RealTime {
		time.Sleep(t - time.Since(h.began))
	}
	h.stimulus.Advance(t+signalLookahead, h.addPulse)
	h.scheduler.runUntil(t)
}

// Go implements [rig.Host].
func (h *Host) Go(name string, read func(rig.Clock)) {
	thread := h.Threads[name]
	h.scheduler.start(thread, func() { read(thread) })
}

// SPI implements [rig.Host].
func (h *Host) SPI(device rig.SPIDevice) (spi.Conn, sync.Locker, error) {
	port := h.ports[device.ChipSelect]
	if port == nil {
		return nil, nil, fmt.Errorf("no emulated chip is selected by %q", device.ChipSelect)
	}
	conn, err := port.Connect(device.Speed, device.Mode, 8)
	return conn, new(sync.Mutex), err
}

// Output implements [rig.Host]. The chips start with their pins at the idle
// level, so it sets none. A pin that leads to no chip can be set, to no effect.
func (h *Host) Output(name string, _ gpio.Level) (gpio.PinOut, error) {
	if pin := h.outputs[name]; pin != nil {
		return pin, nil
	}
	return unconnectedPin{pinName(name)}, nil
}

// Input implements [rig.Host].
func (h *Host) Input(name string) (gpio.PinIn, error) {
	if pin := h.inputs[name]; pin != nil {
		return pin, nil
	}
	return nil, fmt.Errorf("no emulated chip drives %q", name)
}

// Edges implements [rig.Host].
func (h *Host) Edges(name string) (rig.EdgeQueue, error) {
	if tacho := h.tachos[name]; tacho != nil {
		return tacho, nil
	}
	return nil, fmt.Errorf("no emulated tacho drives %q", name)
}
