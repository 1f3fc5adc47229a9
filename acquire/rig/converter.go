package rig

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// retryInterval is the pause before a failed chip is opened again. It trades the
// data lost after a brief fault against the bus time that a dead chip takes.
const retryInterval = time.Second

// converterThread reads one converter and queues its conversions.
type converterThread struct {
	rig      *Rig
	chip     Chip
	channels []*channel

	attempted atomic.Bool // the chip has either worked or failed
	exited    atomic.Bool
	fault     atomic.Pointer[string] // nil while the chip works
}

func newConverterThread(converter Converter, r *Rig) *converterThread {
	t := &converterThread{rig: r, chip: converter.Chip}
	for _, in := range converter.inputs() {
		t.channels = append(t.channels, newChannel(in, &t.fault))
	}
	return t
}

// run reads the chip until the rig stops, and opens it again each time that it fails.
func (t *converterThread) run(clock Clock) {
	defer t.exited.Store(true)
	stopping := &t.rig.stopping
	for !stopping.Load() {
		err := t.openAndRead(clock)
		if stopping.Load() {
			return
		}
		fault := t.describeFault(err)
		t.fault.Store(&fault)
		t.attempted.Store(true)
		for _, c := range t.channels {
			c.resetAfterFault()
		}
		for until := clock.Now() + retryInterval; clock.Now() < until && !stopping.Load(); {
			clock.Sleep(pollInterval)
		}
	}
}

// openAndRead queues conversions until the chip fails or the rig stops.
func (t *converterThread) openAndRead(clock Clock) error {
	t.deselectAllChips()
	reader, err := t.chip.Open(t.rig.host, clock)
	if err != nil {
		return err
	}
	for !t.rig.stopping.Load() {
		conversion, err := reader.Read()
		if err != nil {
			return err
		}
		if err := t.enqueue(conversion); err != nil {
			return err
		}
	}
	return reader.Halt()
}

// deselectAllChips opens every chip-select pin that is not yet open, and drives it
// high. A chip whose select floats low would answer commands meant for another.
func (t *converterThread) deselectAllChips() {
	for _, converter := range t.rig.plan.Converters {
		if pin := converter.Chip.ChipSelect(); pin != "" {
			// If the pin is unavailable, that converter's own Open reports it.
			_, _ = t.rig.host.Output(pin, gpio.High)
		}
	}
}

// enqueue passes a conversion to its channel, and clears the fault once the
// codes show that the chip is working.
func (t *converterThread) enqueue(conversion Conversion) error {
	c := t.channels[conversion.Input]
	wasAlive := c.stuck.alive
	err := c.enqueue(conversion)
	if c.stuck.alive && !wasAlive {
		t.fault.Store(nil)
		t.attempted.Store(true)
	}
	return err
}

// describeFault returns the error's text, followed by a remedy if one is known.
func (t *converterThread) describeFault(err error) string {
	remedy := t.chip.Remedy(err)
	if errors.Is(err, errStuck) {
		remedy = "the converter is stuck; check its supply, its reference and its data wire"
	}
	if remedy == "" {
		return err.Error()
	}
	return fmt.Sprintf("%v: %s", err, remedy)
}
