package agent

import (
	"time"

	"golang.org/x/sys/unix"
)

// systemClock asks the kernel, which timesyncd, chrony and ntpd all tell when
// they have set the clock. A Timex of zeros changes nothing.
func systemClock() (now time.Time, synced bool) {
	state, err := unix.Adjtimex(new(unix.Timex))
	return time.Now(), err == nil && state != unix.TIME_ERROR
}
