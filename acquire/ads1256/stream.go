package ads1256

import (
	"fmt"
	"math"
	"time"

	"cutwatch/acquire/internal/timing"
)

// stream is the state of reading one input in the chip's continuous mode.
type stream struct {
	oscillator timing.Oscillator
	last       int64 // the number of the last word tried
	// The thread may wake this long before its word is due, and the read must
	// end guard before the next is.
	early, guard time.Duration
	unanswered   int // reads in a row that left DRDY low
}

const (
	// The allowance for the time from an edge to the kernel's stamp on it.
	interruptLatency = 8 * us
	// A crystal is good to 0.01%. The first few edges cannot show that, but do
	// show a wrong crystal or a DRDY wire from another chip.
	rateTolerance = 0.05
	// One read may leave DRDY low because the next word has come. This many in
	// a row mean that the chip ignores them.
	maxUnanswered = 32
)

func (d *Dev) startStream() error {
	// Enough edges for a median that jitter does not move, in about 10 ms.
	edges := make([]time.Duration, int(min(max(d.rate.hz/100, 4), 256)))
	after := d.clock.Now()
	for i := range edges {
		var err error
		if edges[i], err = d.waitWord(after); err != nil {
			return err
		}
		after = edges[i]
	}
	period, edge := timing.TypicalPeriod(edges)
	if hz := 1 / period.Seconds(); math.Abs(hz/d.rate.hz-1) > rateTolerance {
		return fmt.Errorf("%w: DRDY is seen %.0f times a second, not %g", ErrOverrun, hz, d.rate.hz)
	}
	d.stream = stream{oscillator: timing.NewOscillator(0, edge, d.rate.hz), guard: t17 + interruptLatency}
	if !d.ready.Timed() {
		// The times are those of waking, later than the edges by an unknown amount.
		d.stream.early, d.stream.guard = period/8, max(period/3, d.stream.guard)
	}
	if _, err := d.waitWord(d.clock.Now()); err != nil {
		return err
	}
	return d.exchange(3, cmdRDATAC)
}

func (d *Dev) readStream() (r Reading, sound bool, err error) {
	s := &d.stream
	edge, err := d.waitWord(d.began)
	if err != nil {
		return r, false, err
	}
	s.oscillator.Observe(edge)
	// The chip holds its newest word, whichever edge woke us.
	now := d.clock.Now()
	number := s.oscillator.Latest(now + s.early)
	deadline := s.oscillator.Time(number+1) - s.guard
	if number <= s.last || now+wordTime > deadline {
		return r, false, nil
	}
	s.last = number
	// Waking early may mean that the word is early, or that we are a period late.
	d.clock.Sleep(max(s.oscillator.Time(number)-now, 0))
	if err := d.exchange(3); err != nil {
		return r, false, err
	}
	if d.ended > deadline {
		return r, false, nil
	}
	if d.ready.Low() {
		if s.unanswered++; s.unanswered >= maxUnanswered {
			return r, false, fmt.Errorf("%w: it has stopped streaming", ErrSettings)
		}
		return r, false, nil
	}
	s.unanswered = 0
	return Reading{Number: number, Time: s.oscillator.Time(number) - d.rate.delay(), Code: d.code()}, true, nil
}
