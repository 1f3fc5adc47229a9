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
	lastNumber int64 // the number of the last conversion whose read was attempted
	// wakeLead is how far a wake-up may precede the predicted end of a conversion
	// and still be attributed to it.
	wakeLead time.Duration
	// updateGuard is how long before the next conversion a read must end.
	updateGuard  time.Duration
	ignoredReads int // reads in a row that left DRDY low
}

const (
	// interruptLatency allows for the time from an edge to the kernel's timestamp of it.
	interruptLatency = 8 * us
	// rateTolerance is the relative error allowed in the rate at the start. A crystal
	// is good to 0.01%. The first few edges cannot confirm that, but they do reveal
	// a wrong crystal or a DRDY wire from another chip.
	rateTolerance = 0.05
	// One read may leave DRDY low because the next conversion has ended.
	// maxIgnoredReads in a row mean that the chip is ignoring them.
	maxIgnoredReads = 32

	// The rate is first measured over 1/rateCheckHz seconds, which is 10 ms. That
	// gives enough edges for a median that jitter does not move. The limits keep
	// a median possible on a slow chip, and the list short on a fast one.
	rateCheckHz                          = 100
	minRateCheckEdges, maxRateCheckEdges = 4, 256
	// Without timestamps, wakeLead and updateGuard are the period divided by these. They
	// trade dropped conversions against the wake-up delay that is tolerated.
	untimedWakeLeadDivisor, untimedGuardDivisor = 8, 3
)

// startStream measures the rate and phase of DRDY, and enters continuous read mode.
func (d *Dev) startStream() error {
	edges := make([]time.Duration, int(min(max(d.rate.hz/rateCheckHz, minRateCheckEdges), maxRateCheckEdges)))
	after := d.clock.Now()
	for i := range edges {
		var err error
		if edges[i], err = d.waitConversion(after); err != nil {
			return err
		}
		after = edges[i]
	}
	period, edge := timing.TypicalPeriod(edges)
	if hz := 1 / period.Seconds(); math.Abs(hz/d.rate.hz-1) > rateTolerance {
		return fmt.Errorf("%w: DRDY is seen %.0f times a second, not %g", ErrOverrun, hz, d.rate.hz)
	}
	d.stream = stream{oscillator: timing.NewOscillator(0, edge, d.rate.hz), updateGuard: t17 + interruptLatency}
	if !d.ready.HasTimestamps() {
		// The times are those of waking up, which are later than the edges by an unknown amount.
		d.stream.wakeLead, d.stream.updateGuard = period/untimedWakeLeadDivisor, max(period/untimedGuardDivisor, d.stream.updateGuard)
	}
	if _, err := d.waitConversion(d.clock.Now()); err != nil {
		return err
	}
	return d.exchange(wordBytes, cmdRDATAC)
}

// readStream waits for a conversion and reads it. The reading is not valid if
// the chip may have replaced the word meanwhile.
func (d *Dev) readStream() (r Reading, valid bool, err error) {
	s := &d.stream
	edge, err := d.waitConversion(d.transferStart)
	if err != nil {
		return r, false, err
	}
	s.oscillator.Observe(edge)
	// The chip holds its newest word, whichever edge woke the thread.
	now := d.clock.Now()
	number := s.oscillator.Latest(now + s.wakeLead)
	deadline := s.oscillator.Time(number+1) - s.updateGuard
	if number <= s.lastNumber || now+wordTime > deadline {
		return r, false, nil
	}
	s.lastNumber = number
	// If the thread woke up before the word is due, either the word is early or the
	// thread is almost a period late. Waiting until it is due is safe in both cases.
	d.clock.Sleep(max(s.oscillator.Time(number)-now, 0))
	if err := d.exchange(wordBytes); err != nil {
		return r, false, err
	}
	if d.transferEnd > deadline {
		return r, false, nil
	}
	if d.ready.IsLow() {
		if s.ignoredReads++; s.ignoredReads >= maxIgnoredReads {
			return r, false, fmt.Errorf("%w: it has stopped streaming", ErrSettings)
		}
		return r, false, nil
	}
	s.ignoredReads = 0
	return Reading{Number: number, Time: s.oscillator.Time(number) - d.rate.delay(), Code: d.code()}, true, nil
}
