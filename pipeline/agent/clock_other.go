//go:build !linux

package agent

import "time"

// systemClock cannot tell here whether the clock is synced, so the daemon checks it.
func systemClock() (now time.Time, synced bool) { return time.Now(), false }
