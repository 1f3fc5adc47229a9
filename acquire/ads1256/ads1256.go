// Package ads1256 reads the Texas Instruments ADS1256, a 24-bit converter with
// eight inputs, on a 7.68 MHz crystal. The datasheet is TI's SBAS288K.
//
// The chip has no checksum and does not count its conversions, so the driver
// relies on timing. It numbers every conversion, read or not, and drops a data
// word that the chip may have replaced during the read.
//
// periph's pins report that an edge came, but not when. With such a pin the driver
// uses the time at which it woke up, which is accurate enough only while waking
// takes a small part of a period. For faster rates give it a DRDY pin with the method
//
//	WaitForTimedEdge(timeout time.Duration) (at time.Duration, ok bool)
//
// which empties the pin's queue and returns the newest edge's time on [Opts.Clock].
//
// Use [New] to read a chip directly, or [Chip] to make it part of a rig.
package ads1256

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/internal/timing"
)

// The ways in which a chip fails. After any error, start again with [New].
var (
	ErrNotReady = errors.New("DRDY does not pulse")
	ErrIdentity = errors.New("no ADS1256 answers")
	ErrSettings = errors.New("the chip does not keep its settings")
	ErrOverrun  = errors.New("no word could be read in time")
)

const (
	maxCode = 1<<23 - 1
	// With the input buffer on, a pin saturates near 3 V without giving the
	// full-scale code, so a signal above bufferLimitV counts as clipped.
	bufferLimitV = 2.95
	// Read fails once maxDroppedWords in a row were dropped. That outlasts a burst
	// of stalls, but not a host that is too slow for the rate.
	maxDroppedWords = 200
	// The wait for a conversion times out after conversionTimeoutSettlings settling
	// times, plus a margin that lets a busy host deliver the interrupt.
	conversionTimeoutSettlings = 3
	conversionTimeoutMargin    = 50 * time.Millisecond

	spiSpeed = sclkHz * physic.Hertz
	spiMode  = spi.Mode1
)

// Pins are the chip's wires other than the bus.
type Pins struct {
	// CS is a plain output, not the bus's own chip select: it has to stay low
	// during a pause inside a command, which periph's SPI cannot make.
	CS   gpio.PinOut
	DRDY gpio.PinIn
	// Reset may be nil, if the chip's pin is tied high.
	Reset gpio.PinOut
}

// Reading is one conversion.
type Reading struct {
	Input int // index in Opts.Inputs
	// Number counts the input's conversions. A jump shows how many were missed.
	Number int64
	// Time is when the voltage was at the pins. It is corrected for the filter's
	// delay and the host's jitter.
	Time    time.Duration
	Code    int32
	Clipped bool
}

// Dev is a running chip. Its methods are for one goroutine.
type Dev struct {
	serialPort
	opts        Opts
	rate        dataRate
	clipCode    int32
	stream      stream
	multiplexer multiplexer
}

// Connect opens a port in the mode and at the speed that the chip needs.
// Several chips may share the connection.
func Connect(port spi.Port) (spi.Conn, error) {
	return port.Connect(spiSpeed, spiMode, 8)
}

// New resets the chip from whatever state it is in, checks its identity, sets
// it up, calibrates it and starts it converting.
func New(conn spi.Conn, pins Pins, opts Opts) (*Dev, error) {
	if err := opts.Check(); err != nil {
		return nil, err
	}
	if conn == nil || pins.CS == nil || pins.DRDY == nil {
		return nil, errors.New("an ADS1256 needs a bus, a CS pin and a DRDY pin")
	}
	opts.Inputs = slices.Clone(opts.Inputs)
	d := &Dev{serialPort: serialPort{conn: conn, cs: pins.CS, bus: opts.Bus, clock: opts.Clock}, opts: opts, clipCode: maxCode}
	if opts.Clock == nil {
		d.clock = timing.SystemClock{}
	}
	if opts.Buffer {
		d.clipCode = int32(math.Min(maxCode, bufferLimitV/opts.VoltsPerCount()))
	}
	var err error
	if d.rate, err = opts.dataRate(); err != nil {
		return nil, err
	}
	if err := d.cs.Out(gpio.High); err != nil {
		return nil, fmt.Errorf("CS: %w", err)
	}
	if d.ready, err = timing.NewReadyPin(pins.DRDY, d.clock); err != nil {
		return nil, fmt.Errorf("DRDY: %w", err)
	}
	if err := d.reset(pins.Reset); err != nil {
		return nil, err
	}
	if err := d.configure(); err != nil {
		return nil, err
	}
	if len(opts.Inputs) > 1 {
		d.startMultiplexing()
	} else if err := d.startStream(); err != nil {
		return nil, err
	}
	return d, nil
}

// Read waits for the next valid conversion. It allocates nothing, and gives up
// on a silent chip after a few periods.
func (d *Dev) Read() (Reading, error) {
	for range maxDroppedWords {
		var r Reading
		var valid bool
		var err error
		if len(d.opts.Inputs) > 1 {
			r, valid, err = d.readMultiplexed()
		} else {
			r, valid, err = d.readStream()
		}
		if err != nil {
			return Reading{}, err
		}
		if valid {
			r.Clipped = r.Code >= d.clipCode || r.Code < -d.clipCode
			return r, nil
		}
	}
	return Reading{}, ErrOverrun
}

// RateHz returns the actual sampling rate of each input, on the driver's clock.
func (d *Dev) RateHz() float64 {
	if n := len(d.opts.Inputs); n > 1 {
		return 1 / (d.multiplexer.slotTime.Seconds() * float64(n))
	}
	return d.stream.oscillator.RateHz()
}

// Halt takes the chip out of continuous read mode, so that it answers the next program.
func (d *Dev) Halt() error {
	if len(d.opts.Inputs) > 1 {
		return nil
	}
	if _, err := d.waitConversion(d.clock.Now()); err != nil {
		return err
	}
	return d.command(cmdSDATAC)
}

// waitConversion waits for a conversion that ends later than the time after, and
// returns when it ended.
func (d *Dev) waitConversion(after time.Duration) (time.Duration, error) {
	return d.waitReady(after, conversionTimeoutSettlings*d.rate.settling+conversionTimeoutMargin)
}
