package timing

import (
	"time"

	"periph.io/x/conn/v3/gpio"
)

// TimedPin is a pin that knows when its edges happened, as the kernel does.
type TimedPin interface {
	// WaitForTimedEdge empties the queue of edges, waiting for one if need be,
	// and returns the time of the newest.
	WaitForTimedEdge(timeout time.Duration) (at time.Duration, ok bool)
}

// ReadyPin is a line that a chip pulls low when it has a word.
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

// Timed reports whether Wait gives an edge's own time, not that of waking up.
func (r ReadyPin) Timed() bool { return r.timed != nil }

// Low reports the line's level now.
func (r ReadyPin) Low() bool { return r.pin.Read() == gpio.Low }

// Wait returns the time of a fall later than after, with the line still low.
func (r ReadyPin) Wait(after, timeout time.Duration) (at time.Duration, ok bool) {
	deadline := r.clock.Now() + timeout
	// The second try comes whatever the time: if the thread was held up, the
	// first edge may be stale through no fault of the chip.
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
		if at > after && r.Low() {
			return at, true
		}
	}
	return 0, false
}
