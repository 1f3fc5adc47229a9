// Package hx711 reads the Avia Semiconductor HX711, a 24-bit converter for load
// cells, following Avia's datasheet.
//
// The chip powers down when its clock stays high for 60 µs, which happens
// whenever Linux preempts a read. The rest of that word is then ones, and the
// next is at the wrong gain. The driver times every pulse, rejects such a read,
// and sets the chip up again.
//
// Its oscillator can be far from the nominal 10 or 80 samples a second, so the
// driver measures it. That is most exact with a DOUT pin that has the method
//
//	WaitForTimedEdge(timeout time.Duration) (at time.Duration, ok bool)
//
// which empties the pin's queue and returns the newest edge's time on [Opts.Clock].
package hx711

import (
	"errors"
	"fmt"
	"time"

	"periph.io/x/conn/v3/gpio"

	"cutwatch/acquire/internal/timing"
)

// The ways in which a read fails. After any of them the next [Dev.Read] resets
// the chip and waits for it to settle.
var (
	ErrPreempted = errors.New("a read was held up for too long")
	ErrNotReady  = errors.New("DOUT stays high")
	ErrStuckLow  = errors.New("DOUT stays low")
	ErrRate      = errors.New("DOUT does not keep an HX711's beat")
)

const (
	maxCode = 1<<23 - 1
	// The clock's high and low times: at least 0.2 µs, and high for at most 50.
	halfPulse   = time.Microsecond
	longestHigh = 50 * time.Microsecond
	// 60 µs powers the chip down, but Linux's driver found short resets unsteady.
	resetHigh = 10 * time.Millisecond
	// The first word after a reset is at gain 128, and reading it chooses the
	// gain. The filter then needs four conversions.
	unsettledWords = 1 + 4
	// Settling takes 400 ms at the slow rate, on an oscillator that may be slow.
	readyTimeout = 700 * time.Millisecond
	// The chip replaces its word in about the last 75 µs of a conversion.
	updateGuard = 500 * time.Microsecond
	// The oscillator is an RC one, which moves with warmth and the supply. A word
	// may come early or late by this share of a period.
	wander = 0.02
	// Wide of both 10 and 80, and of what an external clock can make of them.
	slowestHz, fastestHz = 5, 160
)

// Clock is the driver's source of time. It must never step, and must sleep
// for a microsecond without giving up the processor.
type Clock interface {
	Now() time.Duration
	Sleep(time.Duration)
}

// Opts configures a chip. Its rate is set by its RATE pin.
type Opts struct {
	// Gain is 128 or 64 for input A, or 32 for input B. Zero means 128.
	Gain int
	// Clock, if nil, is the host's monotonic clock.
	Clock Clock
}

// pulsesFor is the length of a read that asks for each gain.
var pulsesFor = map[int]int{128: 25, 32: 26, 64: 27}

func (o Opts) gain() int {
	if o.Gain == 0 {
		return 128
	}
	return o.Gain
}

// Check reports what is wrong with the options, without touching a chip.
func (o Opts) Check() error {
	if pulsesFor[o.gain()] == 0 {
		return fmt.Errorf("there is no gain %d: use 128 or 64 for input A, or 32 for input B", o.Gain)
	}
	return nil
}

// MVPerVPerCount returns one step of [Reading.Code] in millivolts for each volt
// across the bridge.
func (o Opts) MVPerVPerCount() float64 { return 1000 / (float64(o.gain()) * (1 << 24)) }

// Reading is one conversion.
type Reading struct {
	// Number counts conversions. A jump shows how many were missed.
	Number int64
	// Time is when the word was ready, free of the host's jitter. The load that
	// it shows is about two conversions older. A reset moves the phase.
	Time    time.Duration
	Code    int32
	Clipped bool
}

// Dev is a chip. Its methods are for one goroutine.
type Dev struct {
	sck        gpio.PinOut
	dout       timing.ReadyPin
	clock      timing.Clock
	pulses     int
	oscillator timing.Oscillator
	beat       beat          // the latest
	measured   bool          // the oscillator is valid
	settled    bool          // the chip is at the right gain
	ended      time.Duration // the last read; earlier edges are its data bits
}

// beat is a fall of DOUT, and how far it was from the time foreseen.
type beat struct {
	number    int64
	edge, off time.Duration
}

// New sets up the pins. The first [Dev.Read] resets the chip.
func New(sck gpio.PinOut, dout gpio.PinIn, opts Opts) (*Dev, error) {
	if err := opts.Check(); err != nil {
		return nil, err
	}
	if sck == nil || dout == nil {
		return nil, errors.New("an HX711 needs a PD_SCK pin and a DOUT pin")
	}
	d := &Dev{sck: sck, clock: opts.Clock, pulses: pulsesFor[opts.gain()]}
	if opts.Clock == nil {
		d.clock = timing.SystemClock{}
	}
	var err error
	if d.dout, err = timing.NewReadyPin(dout, d.clock); err != nil {
		return nil, fmt.Errorf("DOUT: %w", err)
	}
	return d, d.setClock(gpio.Low)
}

// Read waits for the next settled conversion.
func (d *Dev) Read() (Reading, error) {
	if !d.settled {
		if err := d.settle(); err != nil {
			return Reading{}, err
		}
	}
	r, err := d.read()
	d.settled = err == nil
	return r, err
}

// RateHz returns the measured samples a second, or zero before the first reading.
func (d *Dev) RateHz() float64 {
	if !d.measured {
		return 0
	}
	return d.oscillator.RateHz()
}

// Halt powers the chip down until the next Read.
func (d *Dev) Halt() error {
	d.settled = false
	return d.setClock(gpio.High)
}

// settle resets the chip, and times it by the words that must be thrown away.
func (d *Dev) settle() error {
	if err := d.Halt(); err != nil {
		return err
	}
	d.clock.Sleep(resetHigh)
	if err := d.setClock(gpio.Low); err != nil {
		return err
	}
	d.ended = d.clock.Now()
	var edges [unsettledWords]time.Duration
	var slowestRead time.Duration
	for i := range edges {
		var err error
		if edges[i], err = d.wait(); err != nil {
			return err
		}
		if _, err := d.shift(); err != nil {
			return err
		}
		slowestRead = max(slowestRead, d.ended-edges[i])
	}
	period, edge := timing.TypicalPeriod(edges[:])
	hz := 1 / period.Seconds()
	if hz < slowestHz || hz > fastestHz {
		return fmt.Errorf("%w: it pulses %.0f times a second", ErrRate, hz)
	}
	if slowestRead > period-updateGuard {
		return ErrPreempted
	}
	var number int64
	if d.measured {
		number = d.oscillator.Latest(edge)
	}
	d.oscillator, d.measured = timing.NewOscillator(number, edge, hz), true
	d.beat = beat{number: number, edge: edge}
	return nil
}

func (d *Dev) read() (Reading, error) {
	// A word is skipped only when the thread wakes just as it is replaced.
	const tries = 8
	for range tries {
		edge, err := d.wait()
		if err != nil {
			return Reading{}, err
		}
		if err := d.follow(edge); err != nil {
			return Reading{}, err
		}
		number := d.oscillator.Latest(d.clock.Now() + 2*updateGuard)
		if d.oscillator.Time(number) > edge+2*updateGuard {
			d.ended = edge
			continue
		}
		code, err := d.shift()
		// A read that runs into the next word tears this one, and leaves the chip
		// with a wrong count of pulses, hence perhaps a wrong gain.
		if d.ended > d.oscillator.Time(number+1)-updateGuard {
			err = ErrPreempted
		}
		if err != nil {
			return Reading{}, err
		}
		return Reading{number, d.oscillator.Time(number), code, code == maxCode || code == -maxCode-1}, nil
	}
	return Reading{}, ErrRate
}

// follow keeps the oscillator on the chip's beat.
func (d *Dev) follow(edge time.Duration) error {
	if !d.dout.Timed() {
		d.oscillator.Observe(edge)
		return nil
	}
	slack := max(updateGuard, time.Duration(1e9*wander/d.oscillator.RateHz()))
	now := beat{number: d.oscillator.Latest(edge + slack), edge: edge}
	now.off = (edge - d.oscillator.Time(now.number)).Abs()
	switch words := now.number - d.beat.number; {
	case now.off > slack:
		// A word off the beat comes from a chip that reset itself, to gain 128.
		return ErrRate
	case words > 0 && (now.off > updateGuard || min(now.off, d.beat.off) > updateGuard/4):
		// One edge may be stamped late. Two that stray show a new rate.
		d.oscillator = timing.NewOscillator(now.number, edge, float64(words)/(edge-d.beat.edge).Seconds())
		now.off = 0
	default:
		d.oscillator.Observe(edge)
	}
	d.beat = now
	return nil
}

func (d *Dev) wait() (time.Duration, error) {
	edge, ok := d.dout.Wait(d.ended, readyTimeout)
	switch {
	case ok:
		return edge, nil
	case d.dout.Low():
		return 0, ErrStuckLow
	}
	return 0, ErrNotReady
}

// shift clocks out a word, and asks for the gain of the next.
func (d *Dev) shift() (int32, error) {
	defer func() { d.ended = d.clock.Now() }()
	var word uint32
	for i := range d.pulses {
		if err := d.pulse(); err != nil {
			return 0, err
		}
		// Read after the fall: long wires are slow, and the clock is safe when low.
		low := d.dout.Low()
		switch {
		case i >= 24 && low:
			return 0, ErrStuckLow
		case i < 24 && !low:
			word |= 1 << (31 - i)
		}
	}
	return int32(word) >> 8, nil
}

func (d *Dev) pulse() error {
	before := d.clock.Now()
	if err := d.setClock(gpio.High); err != nil {
		return err
	}
	d.clock.Sleep(halfPulse)
	if err := d.setClock(gpio.Low); err != nil {
		return err
	}
	if d.clock.Now()-before > longestHigh {
		return ErrPreempted
	}
	d.clock.Sleep(halfPulse)
	return nil
}

func (d *Dev) setClock(level gpio.Level) error {
	if err := d.sck.Out(level); err != nil {
		return fmt.Errorf("PD_SCK: %w", err)
	}
	return nil
}
