//go:build !linux

package timing

import "time"

func kernelSleep(d time.Duration) { time.Sleep(d) }
