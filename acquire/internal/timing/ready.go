package timing

import (
	"time"

	"periph.io/x/conn/v3/gpio"
)

// TimedPin is a pin that reports the kernel's timestamps of its edges.
type TimedPin interface {
	// WaitForTimedEdge empties the queue of edges, waiting for one if need be,
	// and returns the time of the newest.
	WaitForTimedEdge(timeout time.Duration) (at time.Duration, ok bool)
}

// ReadyPin is a pin that a chip pulls low when a conversion is ready.
type ReadyPin struct {
	pin   gpio.PinIn
	timed TimedPin // nil for a plain pin
	clock Clock
}

// NewReadyPin sets the pin up. Its pull-up keeps a missing chip from looking ready.
func NewReadyPin(pin gpio.PinIn, clock Clock) (ReadyPin, error) {
	timed, _ := pin.(TimedPin)
	return ReadyPin{pin, timed, clock}, pin.In(gpio.PullUp, gpio.FallingEdge)
}

// HasTimestamps reports whether Wait returns the time of the edge itself, rather
// than the time at which the thread woke up.
func (r ReadyPin) HasTimestamps() bool { return r.timed != nil }

// IsLow reports whether the pin is low now.
func (r ReadyPin) IsLow() bool { return r.pin.Read() == gpio.Low }

// Wait waits for a falling edge that is later than the time after and has left the pin
// low, and returns its time.
func (r ReadyPin) Wait(after, timeout time.Duration) (at time.Duration, ok bool) {
	deadline := r.clock.Now() + timeout
	// It tries twice even if the deadline has passed. If the thread was preempted,
	// the first edge may be an old one although the chip works.
	for try := 0; try < 2 || r.clock.Now() < deadline; try++ {
		if r.timed != nil {
			at, ok = r.timed.WaitForTimedEdge(timeout)
		} else {
			ok = r.pin.WaitForEdge(timeout)
			at = r.clock.Now()
		}
		if !ok {
			break
		}
		if at > after && r.IsLow() {
			return at, true
		}
	}
	return 0, false
}
