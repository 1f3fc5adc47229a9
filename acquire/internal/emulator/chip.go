package emulator

import (
	"fmt"
	"math"
	"time"
)

// Signal is an analogue input as a function of virtual time in seconds.
type Signal func(timeS float64) float64

// Constant returns a signal that never changes.
func Constant(value float64) Signal { return func(float64) float64 { return value } }

// Fault is something wrong with a chip or its wires.
type Fault string

// The faults. An unpowered chip holds its outputs low through their protection
// diodes. An unplugged one leaves them to the host's pull-ups. StuckLow and
// StuckHigh affect the data wire. A frozen chip answers, but always with the same
// code, and a saturated one with the full-scale code.
const (
	NoFault   Fault = ""
	Unpowered Fault = "unpowered"
	Unplugged Fault = "unplugged"
	StuckLow  Fault = "stuck-low"
	StuckHigh Fault = "stuck-high"
	Frozen    Fault = "frozen"
	Saturated Fault = "saturated"
)

// Faults lists every fault other than NoFault.
var Faults = []Fault{Unpowered, Unplugged, StuckLow, StuckHigh, Frozen, Saturated}

const (
	// maxViolations keeps a rule that is broken at every read from filling the memory.
	maxViolations = 16
	// frozenCode is arbitrary, but neither a clipped code nor that of a stuck wire.
	frozenCode = 0x12345
)

// chip is the state that all emulated converters have.
type chip struct {
	// Violations lists the first few timing rules that the host broke.
	Violations []string
	// TornReads counts the reads during which the chip replaced its data word.
	TornReads int

	thread      *Thread
	conversions conversionTimer
	fault       Fault
}

func (c *chip) violations() []string { return c.Violations }

func (c *chip) recordViolation(rule string) {
	if len(c.Violations) < maxViolations {
		c.Violations = append(c.Violations, fmt.Sprintf("%v: %s", c.thread.now, rule))
	}
}

// quantise rounds and clips a number of counts to a 24-bit two's complement word.
func (c *chip) quantise(counts float64) uint32 {
	switch c.fault {
	case Frozen:
		counts = frozenCode
	case Saturated:
		counts = 1 << 23
	}
	return uint32(int32(max(-1<<23, min(1<<23-1, math.Round(counts))))) & 0xFFFFFF
}

// conversionTimer times a series of evenly spaced conversions. Each ends with a
// falling edge of the data-ready pin.
type conversionTimer struct {
	running           bool
	firstNS, periodNS float64 // the end of conversion 0, and the time between conversions
	// edgesHidden is set while a fault keeps the edges from the host.
	edgesHidden bool
	// otherEdge is the last falling edge that was not from this series, such as
	// one from before a restart.
	otherEdge time.Duration
}

// start begins a new series, whose first conversion ends firstNS after now.
func (c *conversionTimer) start(now time.Duration, firstNS, periodNS float64) {
	c.stop(now)
	c.running, c.firstNS, c.periodNS = true, float64(now)+firstNS, periodNS
}

func (c *conversionTimer) stop(now time.Duration) {
	c.otherEdge, c.running = c.lastFallingEdge(now), false
}

// time returns when the conversion with the given index ends.
func (c *conversionTimer) time(index int64) time.Duration {
	return time.Duration(math.Ceil(c.firstNS + float64(index)*c.periodNS))
}

// index returns the index of the last conversion to have ended, or -1.
func (c *conversionTimer) index(now time.Duration) int64 {
	if !c.running || float64(now) < c.firstNS {
		return -1
	}
	index := int64((float64(now) - c.firstNS) / c.periodNS)
	if c.time(index+1) <= now { // The division rounded down.
		index++
	}
	return index
}

// isUpdating reports whether the next conversion ends within the window.
func (c *conversionTimer) isUpdating(now, window time.Duration) bool {
	return c.running && c.time(c.index(now)+1)-now <= window
}

func (c *conversionTimer) lastFallingEdge(now time.Duration) time.Duration {
	if index := c.index(now); index >= 0 && !c.edgesHidden {
		return max(c.time(index), c.otherEdge)
	}
	return c.otherEdge
}

func (c *conversionTimer) nextFallingEdge(now time.Duration) time.Duration {
	if !c.running || c.edgesHidden {
		return never
	}
	return c.time(c.index(now) + 1)
}
