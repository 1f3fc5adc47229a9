package agent

import (
	"time"

	"golang.org/x/sys/unix"
)

// systemClock returns the time and whether it is synchronised. It asks the
// kernel, because timesyncd, chrony and ntpd all tell the kernel when they have
// set the clock. Adjtimex with a zero Timex only reads the state.
func systemClock() (now time.Time, synced bool) {
	state, err := unix.Adjtimex(new(unix.Timex))
	return time.Now(), err == nil && state != unix.TIME_ERROR
}
