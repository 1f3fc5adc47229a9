package rig

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/pipeline/wire"
)

// This file shows the daemon's view of a machine on a stack light. It
// informs, and has no safety function.

// BlinkTime is how long a blinking lamp is on, and then off.
const BlinkTime = 500 * time.Millisecond

// StackLightPlan names the lamps' pins.
type StackLightPlan struct {
	Green, Amber, Red string
	// ActiveLow is for relay boards that switch on when their input is low.
	ActiveLow bool
}

// StackLight shows one steady lamp, or blinks amber while the daemon is lost.
type StackLight struct {
	lamps map[wire.Light]gpio.PinOut
	off   gpio.Level

	mu      sync.Mutex
	colour  wire.Light // empty while the daemon is lost
	changed chan struct{}
}

// NewStackLight takes the pins, with every lamp off.
func NewStackLight(plan StackLightPlan, open func(pin string, level gpio.Level) (gpio.PinOut, error)) (*StackLight, error) {
	l := &StackLight{lamps: map[wire.Light]gpio.PinOut{}, off: gpio.Level(plan.ActiveLow), changed: make(chan struct{}, 1)}
	for colour, pin := range map[wire.Light]string{wire.Green: plan.Green, wire.Amber: plan.Amber, wire.Red: plan.Red} {
		var err error
		if l.lamps[colour], err = open(pin, l.off); err != nil {
			return nil, fmt.Errorf("the %s lamp: %w", colour, err)
		}
	}
	return l, nil
}

// Show takes the daemon's status, or with ok false the news that it is lost. It
// never waits. A colour that this version does not know counts as lost.
func (l *StackLight) Show(status wire.Status, ok bool) {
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

// Run drives the lamps, blinking at each tick, until ctx ends or a pin fails.
// It leaves them dark, so that a stopped agent never shows green.
func (l *StackLight) Run(ctx context.Context, ticks <-chan time.Time) error {
	for blinkOn := true; ; {
		l.mu.Lock()
		lit := l.colour
		l.mu.Unlock()
		if lit == "" && blinkOn {
			lit = wire.Amber
		}
		if err := l.set(lit); err != nil {
			_ = l.set("") // The first error says enough.
			return err
		}
		select {
		case <-ctx.Done():
			return l.set("")
		case <-ticks:
			blinkOn = !blinkOn
		case <-l.changed:
		}
	}
}

func (l *StackLight) set(lit wire.Light) error {
	var err error
	for colour, lamp := range l.lamps {
		level := l.off
		if colour == lit {
			level = !l.off
		}
		err = errors.Join(err, lamp.Out(level))
	}
	return err
}
