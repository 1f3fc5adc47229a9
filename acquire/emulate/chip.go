package emulate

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
// diodes. An unplugged one leaves them to the host's pull-ups. A frozen one
// answers, but always with one word.
const (
	Sound     Fault = ""
	Unpowered Fault = "unpowered"
	Unplugged Fault = "unplugged"
	StuckLow  Fault = "stuck-low"
	StuckHigh Fault = "stuck-high"
	Frozen    Fault = "frozen"
	Saturated Fault = "saturated"
)

// Faults lists what can go wrong.
var Faults = []Fault{Unpowered, Unplugged, StuckLow, StuckHigh, Frozen, Saturated}

// chip is what both converters have.
type chip struct {
	// Violations lists the first few timing rules that the host broke.
	Violations []string
	// Torn counts the reads during which the word was replaced.
	Torn int

	thread *Thread
	words  conversions
	fault  Fault
}

func (c *chip) violate(rule string) {
	if len(c.Violations) < 16 {
		c.Violations = append(c.Violations, fmt.Sprintf("%v: %s", c.thread.now, rule))
	}
}

// quantise makes a 24-bit word of a number of counts.
func (c *chip) quantise(counts float64) uint32 {
	switch c.fault {
	case Frozen:
		counts = 0x12345
	case Saturated:
		counts = 1 << 23
	}
	return uint32(int32(max(-1<<23, min(1<<23-1, math.Round(counts))))) & 0xFFFFFF
}

// conversions is a train of words, each announced by a fall of the ready line.
type conversions struct {
	running           bool
	firstNS, periodNS float64
	// hidden is set while a fault keeps the falls from the host.
	hidden bool
	// earlier is the last fall that was not of this train.
	earlier time.Duration
}

func (c *conversions) start(now time.Duration, firstNS, periodNS float64) {
	c.stop(now)
	c.running, c.firstNS, c.periodNS = true, float64(now)+firstNS, periodNS
}

func (c *conversions) stop(now time.Duration) { c.earlier, c.running = c.lastFall(now), false }

func (c *conversions) time(index int64) time.Duration {
	return time.Duration(math.Ceil(c.firstNS + float64(index)*c.periodNS))
}

// index returns the newest word at a time, or -1.
func (c *conversions) index(now time.Duration) int64 {
	if !c.running || float64(now) < c.firstNS {
		return -1
	}
	index := int64((float64(now) - c.firstNS) / c.periodNS)
	if c.time(index+1) <= now { // The division rounded down.
		index++
	}
	return index
}

// updating reports whether the next word is due within the window.
func (c *conversions) updating(now, window time.Duration) bool {
	return c.running && c.time(c.index(now)+1)-now <= window
}

func (c *conversions) lastFall(now time.Duration) time.Duration {
	if index := c.index(now); index >= 0 && !c.hidden {
		return max(c.time(index), c.earlier)
	}
	return c.earlier
}

func (c *conversions) nextFall(now time.Duration) time.Duration {
	if !c.running || c.hidden {
		return never
	}
	return c.time(c.index(now) + 1)
}
