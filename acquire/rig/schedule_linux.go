package rig

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// Neither function unlocks the thread, so it ends with its goroutine and its
// settings reach no other.

func setPriority(priority int) error {
	runtime.LockOSThread()
	return unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(priority)}, 0)
}

func pinToCPU(cpu int) error {
	runtime.LockOSThread()
	var set unix.CPUSet
	set.Set(cpu)
	return unix.SchedSetaffinity(0, &set)
}
