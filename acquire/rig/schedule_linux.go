package rig

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// setPriority gives the calling goroutine's thread a real-time priority. The
// thread stays locked, so it ends with the goroutine and no other inherits it.
func setPriority(priority int) error {
	runtime.LockOSThread()
	return unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(priority)}, 0)
}

// pinToCPU confines the calling goroutine's thread to one CPU. The thread stays
// locked, as with setPriority.
func pinToCPU(cpu int) error {
	runtime.LockOSThread()
	var set unix.CPUSet
	set.Set(cpu)
	return unix.SchedSetaffinity(0, &set)
}
