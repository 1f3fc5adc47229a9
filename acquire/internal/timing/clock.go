// Package timing holds what the chip drivers share about time: a clock that
// never steps, the wait for a chip's ready line, and a model of its oscillator.
package timing

import "time"

// Clock is the time of one reading thread.
type Clock interface {
	Now() time.Duration
	Sleep(time.Duration)
}

// SystemClock is the host's monotonic clock, counted from the program's start.
type SystemClock struct{}

var started = time.Now()

// spinFor covers Linux's default timer slack of 50 µs and a wake-up.
const spinFor = 100 * time.Microsecond

// Now returns the time since the program started.
func (SystemClock) Now() time.Duration { return time.Since(started) }

// Sleep waits for d. It spins at the end, since chips ask for microseconds.
func (s SystemClock) Sleep(d time.Duration) {
	end := s.Now() + d
	for left := d; left > 0; left = end - s.Now() {
		if left > spinFor {
			doze(left - spinFor)
		}
	}
}
