package rig

import (
	"errors"
	"fmt"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/pin"

	"cutwatch/acquire/internal/timing"
)

// From enum gpio_v2_line_flag in linux/gpio.h.
const (
	flagInput   = 1 << 2
	flagRising  = 1 << 4
	flagFalling = 1 << 5
	flagPullUp  = 1 << 8
)

// The kernel keeps no more than this for one request.
const queuedEdges = 1024

// line is an input with a pull-up, and the kernel's queue of its edges.
type line struct {
	pin.Pin
	fd   int
	edge gpio.Edge
	// origin is the kernel's monotonic time at timebase.System's zero.
	origin time.Duration
	events [64]unix.GPIOV2LineEvent
	poll   [1]unix.PollFd
}

func requestLine(chipPath string, p pin.Pin, edge gpio.Edge) (*line, error) {
	chip, err := os.Open(chipPath)
	if err != nil {
		return nil, err
	}
	defer chip.Close()
	request := unix.GPIOV2LineRequest{Num_lines: 1, Event_buffer_size: queuedEdges}
	request.Offsets[0] = uint32(p.Number())
	request.Config.Flags = flagInput | flagPullUp | flagFalling
	if edge == gpio.BothEdges {
		request.Config.Flags |= flagRising
	}
	copy(request.Consumer[:], "cutwatch-agent")
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, chip.Fd(), unix.GPIO_V2_GET_LINE_IOCTL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return nil, errno
	}
	return newLine(p, int(request.Fd), edge)
}

func newLine(p pin.Pin, fd int, edge gpio.Edge) (*line, error) {
	l := &line{Pin: p, fd: fd, edge: edge}
	l.poll[0] = unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}
	// Both clocks are the same one, apart from their zero. A delay between the
	// two readings only lowers the difference, so the highest is the truest.
	for try := range 16 {
		var now unix.Timespec
		if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
			return nil, err
		}
		if origin := time.Duration(now.Nano()) - (timing.SystemClock{}).Now(); try == 0 || origin > l.origin {
			l.origin = origin
		}
	}
	return l, unix.SetNonblock(fd, true)
}

// In accepts only what the line was requested with.
func (l *line) In(pull gpio.Pull, edge gpio.Edge) error {
	if pull != gpio.PullUp || edge != l.edge {
		return fmt.Errorf("%s is set up for %v with a pull-up", l.Name(), l.edge)
	}
	return nil
}

func (l *line) Pull() gpio.Pull        { return gpio.PullUp }
func (l *line) DefaultPull() gpio.Pull { return gpio.PullNoChange }

// Read gives High if it fails, since Low would say that a chip is ready.
func (l *line) Read() gpio.Level {
	values := unix.GPIOV2LineValues{Mask: 1}
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(l.fd), unix.GPIO_V2_LINE_GET_VALUES_IOCTL, uintptr(unsafe.Pointer(&values)))
	return errno != 0 || values.Bits&1 != 0
}

// read takes up to limit events from the queue, without waiting.
func (l *line) read(limit int) ([]unix.GPIOV2LineEvent, error) {
	const size = int(unsafe.Sizeof(l.events[0]))
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&l.events)), min(limit, len(l.events))*size)
	n, err := unix.Read(l.fd, bytes)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil, nil
	}
	return l.events[:max(n, 0)/size], err
}

// ReadEdges implements tacho.Line.
func (l *line) ReadEdges(edges []timing.Edge) (int, error) {
	events, err := l.read(len(edges))
	if err != nil {
		return 0, explainOpenError(l.Name(), err)
	}
	for i, e := range events {
		edges[i] = timing.Edge{At: time.Duration(e.Timestamp_ns) - l.origin, High: e.Id == unix.GPIO_V2_LINE_EVENT_RISING_EDGE, Seq: e.Line_seqno}
	}
	return len(events), nil
}

func (l *line) WaitForEdge(timeout time.Duration) bool {
	_, ok := l.WaitForTimedEdge(timeout)
	return ok
}

// WaitForTimedEdge implements timebase.TimedPin. It waits in the kernel, not in
// Go's poller, so that a real-time thread is woken directly.
func (l *line) WaitForTimedEdge(timeout time.Duration) (at time.Duration, ok bool) {
	var clock timing.SystemClock
	deadline := clock.Now() + timeout
	for left := timeout; ; left = deadline - clock.Now() {
		span := unix.NsecToTimespec(int64(max(left, 0)))
		_, _ = unix.Ppoll(l.poll[:], &span, nil) // Whatever ended the wait, the read tells.
		events, err := l.read(len(l.events))
		for len(events) > 0 {
			at, ok = time.Duration(events[len(events)-1].Timestamp_ns)-l.origin, true
			if len(events) < len(l.events) {
				break
			}
			events, err = l.read(len(l.events))
		}
		if ok || err != nil || left <= 0 {
			return at, ok
		}
	}
}
