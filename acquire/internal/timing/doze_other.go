//go:build !linux

package timebase

import "time"

func doze(d time.Duration) { time.Sleep(d) }
