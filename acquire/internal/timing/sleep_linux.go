package timing

import (
	"time"

	"golang.org/x/sys/unix"
)

// kernelSleep calls nanosleep, because Go's timers round up to a millisecond.
func kernelSleep(d time.Duration) {
	span := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&span, nil) // If a signal ends it early, Sleep calls it again.
}
