// Package timing holds what the drivers, the rig and its hosts share about time:
// a monotonic clock, the wait for a chip's data-ready pin, and a model of the
// chip's oscillator.
package timing

import "time"

// Clock is the time source of one reading thread.
type Clock interface {
	Now() time.Duration
	Sleep(time.Duration)
}

// SystemClock is the host's monotonic clock, counted from the program's start.
type SystemClock struct{}

var programStart = time.Now()

// busyWait is the last part of a sleep, which is spent polling the clock. It
// covers Linux's default timer slack of 50 µs and a wake-up.
const busyWait = 100 * time.Microsecond

// Now returns the time since the program started.
func (SystemClock) Now() time.Duration { return time.Since(programStart) }

// Sleep waits for d. It busy-waits at the end, since chips need delays of microseconds.
func (s SystemClock) Sleep(d time.Duration) {
	end := s.Now() + d
	for remaining := d; remaining > 0; remaining = end - s.Now() {
		if remaining > busyWait {
			kernelSleep(remaining - busyWait)
		}
	}
}
