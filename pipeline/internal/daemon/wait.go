package daemon

import (
	"context"
	"time"
)

// wakeup tells a goroutine that it has work. Signals that arrive while the
// goroutine is busy are merged into one.
type wakeup chan struct{}

func newWakeup() wakeup { return make(wakeup, 1) }

// signal never blocks.
func (w wakeup) signal() {
	select {
	case w <- struct{}{}:
	default:
	}
}

// sleep waits for a duration, and returns false if the context ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
