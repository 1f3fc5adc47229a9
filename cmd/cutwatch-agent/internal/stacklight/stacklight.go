// Package stacklight shows the daemon's view of a machine on a stack light. The
// light informs, and has no safety function.
package stacklight

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/config/agentfile"
	"cutwatch/pipeline/wire"
)

// blinkInterval is how long a blinking lamp is on, and then off. One blink a
// second is easy to notice, and slow enough for a relay.
const blinkInterval = 500 * time.Millisecond

// Light shows one steady lamp, or blinks amber while the daemon is unreachable.
type Light struct {
	lamps    map[wire.Light]gpio.PinOut
	offLevel gpio.Level

	mu      sync.Mutex
	colour  wire.Light // empty while the daemon is unreachable
	changed chan struct{}
}

// New opens the pins, with every lamp off.
func New(pins agentfile.StackLight, open func(pin string, level gpio.Level) (gpio.PinOut, error)) (*Light, error) {
	l := &Light{lamps: map[wire.Light]gpio.PinOut{}, offLevel: gpio.Level(pins.ActiveLow), changed: make(chan struct{}, 1)}
	for colour, pin := range map[wire.Light]string{wire.Green: pins.Green, wire.Amber: pins.Amber, wire.Red: pins.Red} {
		var err error
		if l.lamps[colour], err = open(pin, l.offLevel); err != nil {
			return nil, fmt.Errorf("the %s lamp: %w", colour, err)
		}
	}
	return l, nil
}

// Show sets the light from the daemon's status, and never waits. If ok is false,
// or the colour is unknown to this version, the daemon is shown as unreachable.
func (l *Light) Show(status wire.Status, ok bool) {
	if !ok || l.lamps[status.Light] == nil {
		status.Light = ""
	}
	l.mu.Lock()
	l.colour = status.Light
	l.mu.Unlock()
	select {
	case l.changed <- struct{}{}:
	default:
	}
}

// Run drives the lamps until ctx ends or a pin fails.
// It leaves them dark, so that a stopped agent never shows green.
func (l *Light) Run(ctx context.Context) error {
	blink := time.NewTicker(blinkInterval)
	defer blink.Stop()
	for blinkOn := true; ; {
		l.mu.Lock()
		lit := l.colour
		l.mu.Unlock()
		if lit == "" && blinkOn {
			lit = wire.Amber
		}
		if err := l.lightOnly(lit); err != nil {
			_ = l.lightOnly("") // Only the first error is reported.
			return err
		}
		select {
		case <-ctx.Done():
			return l.lightOnly("")
		case <-blink.C:
			blinkOn = !blinkOn
		case <-l.changed:
		}
	}
}

// lightOnly turns one lamp on and the others off. An empty colour turns all off.
func (l *Light) lightOnly(lit wire.Light) error {
	var err error
	for colour, lamp := range l.lamps {
		level := l.offLevel
		if colour == lit {
			level = !l.offLevel
		}
		err = errors.Join(err, lamp.Out(level))
	}
	return err
}
