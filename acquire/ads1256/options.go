package ads1256

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"cutwatch/sample"
)

// Common is the AINCOM pin, against which a single-ended input is measured.
const Common = 8

// Input is a pair of analogue pins: 0 to 7 for AIN0 to AIN7, or [Common].
type Input struct{ Positive, Negative int }

// String names the pins as the datasheet does, as in "AIN0-AINCOM".
func (in Input) String() string {
	name := func(pin int) string {
		if pin == Common {
			return "AINCOM"
		}
		return "AIN" + strconv.Itoa(pin)
	}
	return name(in.Positive) + "-" + name(in.Negative)
}

// Clock is the driver's source of time. It must never step, and must sleep
// for microseconds without oversleeping.
type Clock interface {
	Now() time.Duration
	Sleep(time.Duration)
}

// Opts configures a chip.
type Opts struct {
	// Inputs holds one input to stream, or several to read in turn.
	Inputs []Input
	// RateHz is the samples a second of each input. For one input it is one of
	// the chip's data rates. For several it is any rate that leaves time to switch.
	RateHz float64
	// Gain is 1, 2, 4, 8, 16, 32 or 64. Zero means 1.
	Gain int
	// Buffer turns on the input buffer, which limits each pin to 0 to 3 V.
	Buffer bool
	// ReferenceV is the reference voltage. Zero means 2.5.
	ReferenceV float64
	// Bus, if set, is locked while the chip is selected. Chips on one bus share it.
	Bus sync.Locker
	// Clock, if nil, is the host's monotonic clock.
	Clock Clock
}

// dataRate is a row of the datasheet's tables 11 and 13.
type dataRate struct {
	hz       float64
	code     byte
	settling time.Duration // t18, from WAKEUP to the first word
}

const us = time.Microsecond

var dataRates = []dataRate{
	{2.5, 0x03, 400180 * us}, {5, 0x13, 200180 * us}, {10, 0x23, 100180 * us}, {15, 0x33, 66840 * us},
	{25, 0x43, 40180 * us}, {30, 0x53, 33510 * us}, {50, 0x63, 20180 * us}, {60, 0x72, 16840 * us},
	{100, 0x82, 10180 * us}, {500, 0x92, 2180 * us}, {1000, 0xA1, 1180 * us}, {2000, 0xB0, 680 * us},
	{3750, 0xC0, 440 * us}, {7500, 0xD0, 310 * us}, {15000, 0xE0, 250 * us}, {30000, 0xF0, 210 * us},
}

var gains = []int{1, 2, 4, 8, 16, 32, 64}

const (
	// defaultReferenceV is the usual reference voltage, and the other two are the chip's limits.
	defaultReferenceV, minReferenceV, maxReferenceV = 2.5, 0.5, 2.6
	// The sinc filter always runs at filterHz. Slower data rates average its output.
	filterHz = 30000
	// chipSwitchingHz is the most conversions a second while switching between
	// inputs, on an ideal host. It is from the datasheet's table 14.
	chipSwitchingHz = 4374
	// Above the data rate maxSwitchedRateHz, a second word replaces the first
	// before a Linux thread can wake up and stop the chip.
	maxSwitchedRateHz = 7500
	// switchTime is allowed to the host between the end of one conversion and the
	// start of the next.
	switchTime = 90 * us
	// hostSwitchingHz is the most conversions a second that a host can switch between: switchTime
	// and the settling time at maxSwitchedRateHz add up to 400 µs.
	hostSwitchingHz = 2500
)

func (r dataRate) period() time.Duration { return time.Duration(1e9 / r.hz) }

// delay is the time from the middle of the filter's window to DRDY. The window
// spans one period, and four further steps of the fifth-order sinc filter.
func (r dataRate) delay() time.Duration {
	return r.settling - time.Duration(1e9*(1/r.hz+4.0/filterHz)/2)
}

// Check reports what is wrong with the options, without touching a chip.
func (o Opts) Check() error {
	if len(o.Inputs) == 0 {
		return errors.New("no input is given")
	}
	for _, in := range o.Inputs {
		if min(in.Positive, in.Negative) < 0 || max(in.Positive, in.Negative) > Common || in.Positive == in.Negative {
			return fmt.Errorf("%v is not an input: use two different pins of AIN0 to AIN7 and AINCOM", in)
		}
	}
	if !slices.Contains(gains, o.gain()) {
		return fmt.Errorf("there is no gain %d: use 1, 2, 4, 8, 16, 32 or 64", o.Gain)
	}
	if v := o.referenceV(); !(v >= minReferenceV && v <= maxReferenceV) {
		return fmt.Errorf("a reference of %g V is outside the chip's 0.5 to 2.6 V", v)
	}
	_, err := o.dataRate()
	return err
}

func (o Opts) gain() int { return cmp.Or(o.Gain, 1) }

func (o Opts) referenceV() float64 { return cmp.Or(o.ReferenceV, defaultReferenceV) }

// slotTime is the time that each conversion has when several inputs are multiplexed.
func (o Opts) slotTime() time.Duration {
	return time.Duration(math.Round(1e9 / (o.RateHz * float64(len(o.Inputs)))))
}

func (o Opts) dataRate() (dataRate, error) {
	if len(o.Inputs) > 1 {
		return o.switchedRate()
	}
	at, found := slices.BinarySearchFunc(dataRates, o.RateHz, func(rate dataRate, hz float64) int { return cmp.Compare(rate.hz, hz) })
	if found {
		return dataRates[at], nil
	}
	above := min(max(at, 1), len(dataRates)-1)
	return dataRate{}, fmt.Errorf("the chip has no rate of %g samples a second: use %g or %g, the nearest that it has", o.RateHz, dataRates[above-1].hz, dataRates[above].hz)
}

// switchedRate picks the slowest data rate that fits a slot, which has the
// least noise and aliasing.
func (o Opts) switchedRate() (dataRate, error) {
	if !(o.RateHz >= 1) {
		return dataRate{}, fmt.Errorf("a rate of %g is too low: use at least 1 sample a second", o.RateHz)
	}
	for _, rate := range dataRates {
		if rate.hz <= maxSwitchedRateHz && rate.settling+switchTime <= o.slotTime() {
			return rate, nil
		}
	}
	n := len(o.Inputs)
	return dataRate{}, fmt.Errorf("%d inputs cannot each have %g samples a second: switching limits the chip to %d in all (%d each), "+
		"and evenly spaced samples under Linux to %d each; lower the rate, or give each input its own chip",
		n, o.RateHz, chipSwitchingHz, chipSwitchingHz/n, hostSwitchingHz/n)
}

// VoltsPerCount returns the voltage of one step of [Reading.Code].
func (o Opts) VoltsPerCount() float64 {
	return 2 * o.referenceV() / (float64(o.gain()) * maxCode)
}

// Filter returns the chip's digital filter, whose passband droop an analysis should
// correct. It is a poor anti-alias filter: its gain above half of RateHz shows how
// much is aliased. It is nil for options that fail Check.
func (o Opts) Filter() sample.Filter {
	rate, err := o.dataRate()
	if err != nil {
		return nil
	}
	// This equals a fifth-order sinc filter followed by a moving average of its outputs.
	return sample.Filter{{NullHz: filterHz, Order: 4}, {NullHz: rate.hz, Order: 1}}
}
