package emulator

import (
	"errors"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
)

// pinName implements the methods that all of periph's pins have.
type pinName string

func (n pinName) String() string   { return string(n) }
func (n pinName) Name() string     { return string(n) }
func (n pinName) Number() int      { return -1 }
func (n pinName) Function() string { return "" }
func (n pinName) Halt() error      { return nil }

// outputPin is a pin that the host drives.
type outputPin struct {
	pinName
	thread *Thread
	set    func(gpio.Level)
}

func (o *outputPin) Out(level gpio.Level) error {
	o.thread.advanceForCall(pinCallTime)
	o.set(level)
	return nil
}

var errNoPWM = errors.New("an emulated pin has no PWM")

func (o *outputPin) PWM(gpio.Duty, physic.Frequency) error { return errNoPWM }

// unconnectedPin is an output that leads to no emulated chip.
type unconnectedPin struct{ pinName }

func (unconnectedPin) Out(gpio.Level) error                  { return nil }
func (unconnectedPin) PWM(gpio.Duty, physic.Frequency) error { return errNoPWM }

// readyPin is a chip's data-ready pin. Like the kernel, it remembers falling
// edges that came while no thread was waiting.
type readyPin struct {
	pinName
	thread       *Thread
	level        func() gpio.Level
	conversions  *conversionTimer
	pull         gpio.Pull
	edge         gpio.Edge
	lastReported time.Duration // the last edge that a wait returned
}

func (in *readyPin) In(pull gpio.Pull, edge gpio.Edge) error {
	in.pull, in.edge = pull, edge
	return nil
}

func (in *readyPin) Pull() gpio.Pull        { return in.pull }
func (in *readyPin) DefaultPull() gpio.Pull { return gpio.Float }

func (in *readyPin) Read() gpio.Level {
	in.thread.advanceForCall(pinCallTime)
	return in.level()
}

func (in *readyPin) WaitForEdge(timeout time.Duration) bool {
	_, ok := in.WaitForTimedEdge(timeout)
	return ok
}

// WaitForTimedEdge returns the kernel's timestamp of the newest falling edge.
func (in *readyPin) WaitForTimedEdge(timeout time.Duration) (time.Duration, bool) {
	t := in.thread
	t.advanceForCall(pinCallTime)
	deadline := t.now + timeout
	for {
		edgeTime := in.conversions.lastFallingEdge(t.now)
		if edgeTime <= in.lastReported {
			edgeTime = in.conversions.nextFallingEdge(t.now)
		}
		if in.edge != gpio.FallingEdge {
			edgeTime = never
		}
		switch {
		case max(t.now, min(edgeTime, deadline)) >= t.horizon:
			t.pause()
			continue
		case edgeTime > deadline:
			t.now = max(t.now, deadline)
			return 0, false
		}
		latency := minInterruptLatency + t.randomDelay(t.Jitter.Interrupt)
		t.now = max(t.now, edgeTime+latency+minWakeLatency+t.randomDelay(t.Jitter.Wake)) + t.randomStall(t.Jitter.WakeStallChance)
		in.lastReported = max(edgeTime, in.conversions.lastFallingEdge(t.now-latency))
		return in.lastReported + latency, true
	}
}
