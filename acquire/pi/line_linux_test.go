package pi

import (
	"encoding/binary"
	"errors"
	"strings"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/internal/timing"
	"cutwatch/acquire/rig"
)

// newPipedLine returns a line that reads from a pipe, and a function that writes
// an edge event into the pipe as the kernel would.
func newPipedLine(t *testing.T) (l *inputLine, send func(rising bool, seq uint32)) {
	var fds [2]int
	if err := unix.Pipe(fds[:]); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = unix.Close(fds[0]), unix.Close(fds[1]) })
	l, err := newLine(gpio.INVALID, fds[0], gpio.BothEdges)
	if err != nil {
		t.Fatal(err)
	}
	var event [48]byte // struct gpio_v2_line_event
	return l, func(rising bool, seq uint32) {
		var now unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)
		binary.NativeEndian.PutUint64(event[0:], uint64(now.Nano()))
		binary.NativeEndian.PutUint32(event[8:], 2)
		if rising {
			binary.NativeEndian.PutUint32(event[8:], 1)
		}
		binary.NativeEndian.PutUint32(event[20:], seq)
		if _, err := unix.Write(fds[1], event[:]); err != nil {
			t.Error(err)
		}
	}
}

func TestEdgesKeepTheKernelsTimeAndNumber(t *testing.T) {
	l, send := newPipedLine(t)
	var clock timing.SystemClock
	before := clock.Now()
	send(true, 7)
	send(false, 9)
	after := clock.Now() + 10*time.Millisecond // for the error in the clocks' offset
	edges := make([]rig.Edge, 8)
	n, err := l.ReadEdges(edges)
	if err != nil || n != 2 || !edges[0].Rising || edges[1].Rising || edges[1].Seq != 9 || edges[0].Time < before || edges[1].Time > after {
		t.Errorf("between %v and %v: got %+v, %v", before, after, edges[:n], err)
	}
	if n, err := l.ReadEdges(edges); n != 0 || err != nil {
		t.Errorf("an empty queue gave %d edges, %v", n, err)
	}
}

func TestWaitGivesTheNewestEdgeAndAllocatesNothing(t *testing.T) {
	l, send := newPipedLine(t)
	for range 2*len(l.events) - 1 {
		send(false, 1)
	}
	before := timing.SystemClock{}.Now()
	send(false, 1)
	if at, ok := l.WaitForTimedEdge(time.Minute); !ok || at < before {
		t.Errorf("got %v, %v; want an edge after %v", at, ok, before)
	}
	if l.WaitForEdge(time.Millisecond) {
		t.Error("an edge was left in the queue")
	}
	if l.Read() != gpio.High {
		t.Error("a failed read looks like a ready chip")
	}
	if n := testing.AllocsPerRun(20, func() { send(false, 1); l.WaitForEdge(time.Minute); l.Read() }); n > 0 {
		t.Errorf("%g allocations for each edge", n)
	}
}

// An ioctl's number encodes the size of its argument, which must be the same on
// 32-bit and 64-bit processors.
func TestRequestHasTheKernelsSize(t *testing.T) {
	if got, want := unsafe.Sizeof(unix.GPIOV2LineRequest{}), uintptr(unix.GPIO_V2_GET_LINE_IOCTL>>16&0x1FFF); got != want {
		t.Errorf("the request has %d bytes, the kernel's %d", got, want)
	}
}

func TestBusyPinHasARemedy(t *testing.T) {
	fromPeriph := errors.New("GPIOLine.Out(): line_request ioctl: device or resource busy")
	for _, busy := range []error{unix.EBUSY, fromPeriph} {
		if err := explainPinError("GPIO17", busy); !strings.Contains(err.Error(), "stop the cutwatch-agent service") {
			t.Error(err)
		}
	}
}
