//go:build !linux

package agent

import "time"

// systemClock returns the time. Outside Linux it cannot tell whether the clock is
// synchronised, so the time is always compared with the daemon's.
func systemClock() (now time.Time, synced bool) { return time.Now(), false }
