package main

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"time"
)

func ownCPU() time.Duration {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // it fails only for bad arguments
	return time.Duration(used.Utime.Nano() + used.Stime.Nano())
}

// hostTicks is how the computer's cores have spent their time. It shows
// whether a run had them to itself.
type hostTicks struct{ all, idle, stolen float64 }

func readHost() (hostTicks, error) {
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

// coresSince returns the cores that were idle, and those that a hypervisor gave to other guests.
func (h hostTicks) coresSince(before hostTicks) (idle, stolen float64) {
	perTick := float64(runtime.NumCPU()) / max(h.all-before.all, 1)
	return (h.idle - before.idle) * perTick, (h.stolen - before.stolen) * perTick
}
