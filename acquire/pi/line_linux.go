package pi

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
	"cutwatch/acquire/rig"
)

// From enum gpio_v2_line_flag in linux/gpio.h.
const (
	flagInput   = 1 << 2
	flagRising  = 1 << 4
	flagFalling = 1 << 5
	flagPullUp  = 1 << 8
)

const (
	// maxQueuedEdges is the most edges that the kernel keeps for one request.
	maxQueuedEdges = 1024
	// The offset between the kernel's clock and the program's is read
	// clockOffsetReadings times, which is enough for one reading to escape preemption.
	clockOffsetReadings = 16
)

// inputLine is an input pin with a pull-up, and the kernel's queue of its edges.
type inputLine struct {
	pin.Pin
	fd   int
	edge gpio.Edge
	// clockOffset is the kernel's monotonic time at which timing.SystemClock reads zero.
	clockOffset time.Duration
	events      [64]unix.GPIOV2LineEvent
	poll        [1]unix.PollFd
}

func requestLine(chipPath string, p pin.Pin, edge gpio.Edge) (*inputLine, error) {
	chip, err := os.Open(chipPath)
	if err != nil {
		return nil, err
	}
	defer chip.Close()
	request := unix.GPIOV2LineRequest{Num_lines: 1, Event_buffer_size: maxQueuedEdges}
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

func newLine(p pin.Pin, fd int, edge gpio.Edge) (*inputLine, error) {
	l := &inputLine{Pin: p, fd: fd, edge: edge}
	l.poll[0] = unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}
	// The two clocks differ only by an offset. A delay between reading one and the
	// other can only lower the difference, so the highest is the best estimate.
	for try := range clockOffsetReadings {
		var now unix.Timespec
		if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
			return nil, err
		}
		if clockOffset := time.Duration(now.Nano()) - (timing.SystemClock{}).Now(); try == 0 || clockOffset > l.clockOffset {
			l.clockOffset = clockOffset
		}
	}
	return l, unix.SetNonblock(fd, true)
}

// In accepts only the settings that the line was requested with.
func (l *inputLine) In(pull gpio.Pull, edge gpio.Edge) error {
	if pull != gpio.PullUp || edge != l.edge {
		return fmt.Errorf("%s is set up for %v with a pull-up", l.Name(), l.edge)
	}
	return nil
}

func (l *inputLine) Pull() gpio.Pull        { return gpio.PullUp }
func (l *inputLine) DefaultPull() gpio.Pull { return gpio.PullNoChange }

// Read returns High if it fails, since Low would mean that a chip is ready.
func (l *inputLine) Read() gpio.Level {
	values := unix.GPIOV2LineValues{Mask: 1}
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(l.fd), unix.GPIO_V2_LINE_GET_VALUES_IOCTL, uintptr(unsafe.Pointer(&values)))
	return errno != 0 || values.Bits&1 != 0
}

// readEvents takes up to limit events from the queue, without waiting.
func (l *inputLine) readEvents(limit int) ([]unix.GPIOV2LineEvent, error) {
	const size = int(unsafe.Sizeof(l.events[0]))
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&l.events)), min(limit, len(l.events))*size)
	n, err := unix.Read(l.fd, bytes)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil, nil
	}
	return l.events[:max(n, 0)/size], err
}

// ReadEdges implements rig.EdgeQueue.
func (l *inputLine) ReadEdges(edges []rig.Edge) (int, error) {
	events, err := l.readEvents(len(edges))
	if err != nil {
		return 0, explainPinError(l.Name(), err)
	}
	for i, e := range events {
		edges[i] = rig.Edge{Time: time.Duration(e.Timestamp_ns) - l.clockOffset, Rising: e.Id == unix.GPIO_V2_LINE_EVENT_RISING_EDGE, Seq: e.Line_seqno}
	}
	return len(events), nil
}

func (l *inputLine) WaitForEdge(timeout time.Duration) bool {
	_, ok := l.WaitForTimedEdge(timeout)
	return ok
}

// WaitForTimedEdge implements timing.TimedPin. It waits in the kernel, not in
// Go's poller, so that a real-time thread is woken directly.
func (l *inputLine) WaitForTimedEdge(timeout time.Duration) (at time.Duration, ok bool) {
	var clock timing.SystemClock
	deadline := clock.Now() + timeout
	for remaining := timeout; ; remaining = deadline - clock.Now() {
		wait := unix.NsecToTimespec(int64(max(remaining, 0)))
		_, _ = unix.Ppoll(l.poll[:], &wait, nil) // The read below shows whether an edge came.
		events, err := l.readEvents(len(l.events))
		for len(events) > 0 {
			at, ok = time.Duration(events[len(events)-1].Timestamp_ns)-l.clockOffset, true
			if len(events) < len(l.events) {
				break
			}
			events, err = l.readEvents(len(l.events))
		}
		if ok || err != nil || remaining <= 0 {
			return at, ok
		}
	}
}
