// Package hx711 reads the Avia Semiconductor HX711, a 24-bit converter for load
// cells, following Avia's datasheet.
//
// The chip powers down when its clock stays high for 60 µs, which happens
// whenever Linux preempts a read. The remaining bits of that data word then read
// as ones, and the next word is at the wrong gain. The driver times every pulse,
// rejects such a read, and sets the chip up again.
//
// Its oscillator can be far from the nominal 10 or 80 samples a second, so the
// driver measures it. That is most exact with a DOUT pin that has the method
//
//	WaitForTimedEdge(timeout time.Duration) (at time.Duration, ok bool)
//
// which empties the pin's queue and returns the newest edge's time on [Opts.Clock].
//
// Use [New] to read a chip directly, or [Chip] to make it part of a rig.
package hx711

import (
	"cmp"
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
	wordBits = 24
	maxCode  = 1<<23 - 1
	// The datasheet wants the clock high and low for at least 0.2 µs each, and
	// high for at most 50 µs.
	halfPulse   = time.Microsecond
	maxHighTime = 50 * time.Microsecond
	// resetHighTime is how long the clock is held high to reset the chip. 60 µs
	// would do, but Linux's driver found the first words unstable after short resets.
	resetHighTime = 10 * time.Millisecond
	// The first word after a reset is at gain 128, and reading it chooses the
	// gain. The filter then needs four conversions to settle.
	unsettledWords = 1 + 4
	// readyTimeout covers settling, which takes 400 ms at 10 samples a second,
	// on an oscillator that may be slow.
	readyTimeout = 700 * time.Millisecond
	// updateGuard is how long before the next conversion a read must end. The
	// chip replaces its word in about the last 75 µs.
	updateGuard = 500 * time.Microsecond
	// readStartGuard is how long before the next conversion a read must begin,
	// which leaves as much time again for the read itself.
	readStartGuard = 2 * updateGuard
	// A word is skipped only when the thread wakes up just as it is replaced.
	// maxSkippedWords in a row mean that the timing is wrong.
	maxSkippedWords = 8
	// periodTolerance is the fraction of a period by which a word may come early or
	// late. The chip has an RC oscillator, which drifts with temperature and supply.
	periodTolerance = 0.02
	// Two edges in a row that miss their predicted times by rateChangeError show a
	// new rate. It is above usual interrupt latency, and well inside updateGuard.
	rateChangeError = updateGuard / 4
	// The accepted rates leave a wide margin around both 10 and 80 samples a
	// second, and around what an external clock can make of them.
	minRateHz, maxRateHz = 5, 160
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

// pulsesForGain is the number of clock pulses in a read that selects each gain.
var pulsesForGain = map[int]int{128: 25, 32: 26, 64: 27}

func (o Opts) gain() int { return cmp.Or(o.Gain, 128) }

// Check reports what is wrong with the options, without touching a chip.
func (o Opts) Check() error {
	if pulsesForGain[o.gain()] == 0 {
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
	// it shows is about two conversions older. A reset shifts the phase of later readings.
	Time    time.Duration
	Code    int32
	Clipped bool
}

// Dev is a chip. Its methods are for one goroutine.
type Dev struct {
	sck           gpio.PinOut
	dout          timing.ReadyPin
	clock         timing.Clock
	pulsesPerRead int
	oscillator    timing.Oscillator
	lastReady     readyEdge
	rateMeasured  bool          // the field oscillator holds a measured rate
	settled       bool          // the chip is at the right gain, and its filter has settled
	readEnd       time.Duration // when the last read ended; earlier edges are its data bits
}

// readyEdge is a falling edge of DOUT that announced a conversion.
type readyEdge struct {
	number      int64 // of the conversion
	time        time.Duration
	timingError time.Duration // the distance from the predicted time
}

// New sets up the pins. The first [Dev.Read] resets the chip.
func New(sck gpio.PinOut, dout gpio.PinIn, opts Opts) (*Dev, error) {
	if err := opts.Check(); err != nil {
		return nil, err
	}
	if sck == nil || dout == nil {
		return nil, errors.New("an HX711 needs a PD_SCK pin and a DOUT pin")
	}
	d := &Dev{sck: sck, clock: opts.Clock, pulsesPerRead: pulsesForGain[opts.gain()]}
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
		if err := d.resetAndSettle(); err != nil {
			return Reading{}, err
		}
	}
	r, err := d.readSettled()
	d.settled = err == nil
	return r, err
}

// RateHz returns the measured samples a second, or zero before the first reading.
func (d *Dev) RateHz() float64 {
	if !d.rateMeasured {
		return 0
	}
	return d.oscillator.RateHz()
}

// Halt powers the chip down until the next Read.
func (d *Dev) Halt() error {
	d.settled = false
	return d.setClock(gpio.High)
}

// resetAndSettle resets the chip, and measures its rate from the unsettled words,
// which must be discarded anyway.
func (d *Dev) resetAndSettle() error {
	if err := d.Halt(); err != nil {
		return err
	}
	d.clock.Sleep(resetHighTime)
	if err := d.setClock(gpio.Low); err != nil {
		return err
	}
	d.readEnd = d.clock.Now()
	var edges [unsettledWords]time.Duration
	var slowestRead time.Duration
	for i := range edges {
		var err error
		if edges[i], err = d.waitReady(); err != nil {
			return err
		}
		if _, err := d.shiftWord(); err != nil {
			return err
		}
		slowestRead = max(slowestRead, d.readEnd-edges[i])
	}
	period, edge := timing.TypicalPeriod(edges[:])
	hz := 1 / period.Seconds()
	if hz < minRateHz || hz > maxRateHz {
		return fmt.Errorf("%w: it pulses %.0f times a second", ErrRate, hz)
	}
	if slowestRead > period-updateGuard {
		return ErrPreempted
	}
	var number int64
	if d.rateMeasured {
		number = d.oscillator.Latest(edge)
	}
	d.oscillator, d.rateMeasured = timing.NewOscillator(number, edge, hz), true
	d.lastReady = readyEdge{number: number, time: edge}
	return nil
}

// readSettled reads the next conversion of a chip that has settled.
func (d *Dev) readSettled() (Reading, error) {
	for range maxSkippedWords {
		edge, err := d.waitReady()
		if err != nil {
			return Reading{}, err
		}
		if err := d.trackOscillator(edge); err != nil {
			return Reading{}, err
		}
		number := d.oscillator.Latest(d.clock.Now() + readStartGuard)
		if d.oscillator.Time(number) > edge+readStartGuard {
			// The chip is about to replace this word, so wait for the next.
			d.readEnd = edge
			continue
		}
		code, err := d.shiftWord()
		// A read that lasts into the next conversion mixes two words. It also leaves
		// the chip with a wrong count of pulses, and so perhaps with a wrong gain.
		if d.readEnd > d.oscillator.Time(number+1)-updateGuard {
			err = ErrPreempted
		}
		if err != nil {
			return Reading{}, err
		}
		return Reading{number, d.oscillator.Time(number), code, code == maxCode || code == -maxCode-1}, nil
	}
	return Reading{}, ErrRate
}

// trackOscillator updates the model of the chip's oscillator with a ready edge.
func (d *Dev) trackOscillator(edge time.Duration) error {
	if !d.dout.HasTimestamps() {
		d.oscillator.Observe(edge)
		return nil
	}
	tolerance := max(updateGuard, time.Duration(1e9*periodTolerance/d.oscillator.RateHz()))
	current := readyEdge{number: d.oscillator.Latest(edge + tolerance), time: edge}
	current.timingError = (edge - d.oscillator.Time(current.number)).Abs()
	switch words := current.number - d.lastReady.number; {
	case current.timingError > tolerance:
		// A jump in phase means that the chip has reset itself, and so is at gain 128.
		return ErrRate
	case words > 0 && (current.timingError > updateGuard || min(current.timingError, d.lastReady.timingError) > rateChangeError):
		// One small error may be a late timestamp. Two in a row, or one large one,
		// show that the rate has changed.
		d.oscillator = timing.NewOscillator(current.number, edge, float64(words)/(edge-d.lastReady.time).Seconds())
		current.timingError = 0
	default:
		d.oscillator.Observe(edge)
	}
	d.lastReady = current
	return nil
}

func (d *Dev) waitReady() (time.Duration, error) {
	edge, ok := d.dout.Wait(d.readEnd, readyTimeout)
	switch {
	case ok:
		return edge, nil
	case d.dout.IsLow():
		return 0, ErrStuckLow
	}
	return 0, ErrNotReady
}

// shiftWord clocks out a word, and selects the gain of the next.
func (d *Dev) shiftWord() (int32, error) {
	defer func() { d.readEnd = d.clock.Now() }()
	var word uint32
	for i := range d.pulsesPerRead {
		if err := d.pulseClock(); err != nil {
			return 0, err
		}
		// Read after the falling edge, since long wires delay the bit, and a stall
		// does no harm while the clock is low.
		low := d.dout.IsLow()
		switch {
		case i >= wordBits && low:
			return 0, ErrStuckLow
		case i < wordBits && !low:
			word |= 1 << (31 - i)
		}
	}
	return int32(word) >> 8, nil // The shift extends the sign.
}

// pulseClock gives one clock pulse, and fails if it may have been high for too long.
func (d *Dev) pulseClock() error {
	before := d.clock.Now()
	if err := d.setClock(gpio.High); err != nil {
		return err
	}
	d.clock.Sleep(halfPulse)
	if err := d.setClock(gpio.Low); err != nil {
		return err
	}
	if d.clock.Now()-before > maxHighTime {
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
