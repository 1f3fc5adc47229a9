package ads1256

import (
	"fmt"
	"time"
)

// multiplexer is the state of reading several inputs in turn.
//
// Each switch restarts the filter, so the host sets the sample times, not the
// crystal. To keep them even, conversions start on a fixed grid of slots, and
// slot k belongs to input k modulo the number of inputs.
type multiplexer struct {
	origin, slotTime time.Duration // the start of slot 0, and the length of a slot
	current          int64         // the slot being converted, or -1
	wakeupTime       time.Duration // when WAKEUP was sent to start that conversion
	startedOnTime    bool          // that conversion began close enough to the start of its slot
}

const (
	// switchLead is the time needed to send WREG and SYNC ahead of a slot.
	switchLead = 30 * us
	// A conversion is dropped if it starts late by more than both maxLateness and
	// the slot time divided by latenessDivisor. For a 500 Hz signal, maxLateness is
	// 11° of phase.
	maxLateness     = 60 * us
	latenessDivisor = 10
	// minSettlingTenths is the least that a conversion takes, in tenths of the
	// tabulated settling time. The margin trades false alarms from timing
	// errors against noticing a chip that has reset itself.
	minSettlingTenths = 9
)

func (d *Dev) startMultiplexing() {
	d.multiplexer = multiplexer{origin: d.clock.Now(), slotTime: d.opts.slotTime(), current: -1}
}

func (m *multiplexer) slotStart(slot int64) time.Duration {
	return m.origin + time.Duration(slot)*m.slotTime
}

// readMultiplexed follows the datasheet's sequence for cycling through inputs: it
// starts the next input's conversion, and then reads the previous input's word.
// The reading is not valid if any step came too late.
func (d *Dev) readMultiplexed() (r Reading, valid bool, err error) {
	m := &d.multiplexer
	previous := *m
	minSettling := d.rate.settling * minSettlingTenths / 10
	if previous.current >= 0 {
		edge, err := d.waitConversion(previous.wakeupTime)
		if err != nil {
			return r, false, err
		}
		// A chip that lost power is back at its fastest rate, and at gain 1.
		if took := edge - previous.wakeupTime; previous.startedOnTime && took < minSettling {
			return r, false, fmt.Errorf("%w: a conversion took %v, not %v", ErrSettings, took, d.rate.settling)
		}
	}
	inputs := int64(len(d.opts.Inputs))
	m.current = max(previous.current+1, int64((d.clock.Now()+switchLead-m.origin)/m.slotTime)+1)
	if err := d.command(cmdWREG|regMUX, 0, d.muxRegister(int(m.current%inputs))); err != nil {
		return r, false, err
	}
	if err := d.command(cmdSYNC); err != nil {
		return r, false, err
	}
	// If SYNC came after a second conversion had ended, the word would be from
	// a later time, and might mix the two inputs.
	stoppedInTime := d.transferEnd < previous.wakeupTime+d.rate.settling+d.rate.period()-t17

	d.clock.Sleep(max(m.slotStart(m.current)-d.clock.Now(), t11Long))
	if err := d.command(cmdWAKEUP); err != nil {
		return r, false, err
	}
	m.wakeupTime = d.transferStart
	m.startedOnTime = d.transferEnd-m.slotStart(m.current) <= max(maxLateness, m.slotTime/latenessDivisor)

	if err := d.exchange(wordBytes, cmdRDATA); err != nil {
		return r, false, err
	}
	// After the settling time the register holds the new input's word.
	readInTime := d.transferEnd < m.wakeupTime+minSettling
	return Reading{
		Input:  int(previous.current % inputs),
		Number: previous.current / inputs,
		Time:   m.slotStart(previous.current) + d.rate.settling - d.rate.delay(),
		Code:   d.code(),
	}, previous.startedOnTime && stoppedInTime && readInTime, nil
}
