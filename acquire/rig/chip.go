package rig

import (
	"time"

	"cutwatch/sample"
)

// Chip is one analogue-to-digital converter with its wiring and settings. Each
// driver package has a type that implements it.
type Chip interface {
	// Check reports what is wrong with the settings, without touching the chip.
	Check() error
	// Inputs describes the inputs in use on the converter with the given name.
	Inputs(name string) []InputSpec
	// ChipSelect returns the pin that selects the chip on an SPI bus when it is
	// low, or "" if the chip is on no bus.
	ChipSelect() string
	// Open requests the chip's pins and bus from the host and starts the chip. After
	// any error, its own or the Reader's, a rig waits and calls it again.
	Open(host Host, clock Clock) (Reader, error)
	// Remedy returns what a technician should try after an error of Open or
	// Read, or "" if there is no advice.
	Remedy(err error) string
}

// Reader is an open chip. A rig calls it from one goroutine.
type Reader interface {
	// Read waits for the next valid conversion of any input. It must time out on
	// a silent chip, and should not allocate.
	Read() (Conversion, error)
	// Halt stops the chip.
	Halt() error
}

// InputSpec describes one input of a chip.
type InputSpec struct {
	// Wiring names the chip, the input and its range for a user. A saved
	// calibration applies only as long as this text stays the same.
	Wiring string
	// Unit is the unit of the signal, such as "V" or "mV/V".
	Unit string
	// PerCount is one step of the converter, and FullScale the largest signal
	// that it can read, both in Unit.
	PerCount, FullScale float64
	// RateHz is the nominal sampling rate, or zero if software cannot set it.
	// MaxRateHz is the highest rate to expect, for which a rig sizes its queue.
	RateHz, MaxRateHz float64
	// Filter is the response of the chip's digital filter, or nil if it is unknown.
	Filter sample.Filter
	// StuckRepeats is how many equal codes in a row show that the chip is stuck.
	// The less noise a chip has, the higher this must be.
	StuckRepeats int
	// MaxLoss is the largest fraction of conversions that a well set up host
	// misses, and LossRemedy what to try when more are missed.
	MaxLoss    float64
	LossRemedy string
}

// Conversion is one result of a chip.
type Conversion struct {
	// Input is an index into the chip's Inputs.
	Input int
	// Number counts the input's conversions, including those that were missed.
	Number int64
	// Time is the sampling instant, on the clock that was given to Open.
	Time    time.Duration
	Code    int32
	Clipped bool
	// RateHz is the input's sampling rate, as measured so far.
	RateHz float64
	// Restarted reports that the chip was reset since the previous conversion,
	// so that Number and Time do not continue from it.
	Restarted bool
}
