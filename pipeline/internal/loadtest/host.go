package main

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"time"
)

func generatorCPUTime() time.Duration {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // it fails only for bad arguments
	return time.Duration(used.Utime.Nano() + used.Stime.Nano())
}

// hostTicks is the computer's CPU time from /proc/stat, in clock ticks. It shows
// whether anything else competed with a run for the cores.
type hostTicks struct{ all, idle, stolen float64 }

func readHostTicks() (hostTicks, error) {
	text, err := os.ReadFile("/proc/stat")
	if err != nil {
		return hostTicks{}, err
	}
	var user, nice, system, idle, waiting, irq, softIRQ, stolen float64
	if _, err := fmt.Sscan(strings.TrimPrefix(string(text), "cpu"), &user, &nice, &system, &idle, &waiting, &irq, &softIRQ, &stolen); err != nil {
		return hostTicks{}, fmt.Errorf("/proc/stat: %w", err)
	}
	return hostTicks{user + nice + system + idle + waiting + irq + softIRQ + stolen, idle + waiting, stolen}, nil
}

// coresSince returns the mean number of cores that were idle since an earlier
// reading, and the number that a hypervisor gave to other guests.
func (h hostTicks) coresSince(before hostTicks) (idle, stolen float64) {
	perTick := float64(runtime.NumCPU()) / max(h.all-before.all, 1)
	return (h.idle - before.idle) * perTick, (h.stolen - before.stolen) * perTick
}
