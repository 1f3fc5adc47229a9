package timing

import (
	"time"

	"golang.org/x/sys/unix"
)

// doze asks the kernel, because Go's timers round up to a millisecond.
func doze(d time.Duration) {
	span := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&span, nil) // After a signal, Sleep dozes again.
}
