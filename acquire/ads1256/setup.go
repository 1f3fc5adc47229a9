package ads1256

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"periph.io/x/conn/v3/gpio"
)

const (
	regMUX = 1
	// The datasheet gives no value for the ID bits of STATUS. Every chip that
	// users have reported reads chipID.
	chipID       = 3
	idShift      = 4
	statusBuffer = 1 << 1
	// The other bits of STATUS are the identity and DRDY, and cannot be written.
	statusWritable = 0x0E

	// An earlier program may have left the chip in its slowest calibration, which takes 1.23 s.
	maxCalibrationTime = 1300 * time.Millisecond
	// A reset ends with a calibration of under 1 ms. The rest is a margin for a busy host.
	resetTimeout = 100 * time.Millisecond
	// The chip accepts SDATAC only between two conversions. A thread that wakes up
	// late can miss that window, so the reset is tried several times.
	resetTries = 5
	// A calibration takes a little over three conversions, so the wait for it is
	// calibrationSettlings settling times.
	calibrationSettlings = 4
)

// reset brings the chip to its power-up state and checks its identity.
func (d *Dev) reset(pin gpio.PinOut) error {
	for range resetTries {
		var err error
		if pin != nil {
			err = d.resetByPin(pin)
		} else {
			err = d.resetByCommand()
		}
		if err != nil {
			return err
		}
		if _, err := d.waitReady(d.clock.Now(), resetTimeout); err != nil {
			return err
		}
		if err := d.exchange(1, cmdRREG, 0); err != nil {
			return err
		}
		if d.in[0]>>idShift == chipID {
			return nil
		}
	}
	switch d.in[0] {
	case 0x00:
		return fmt.Errorf("%w: DOUT is stuck low", ErrIdentity)
	case 0xFF:
		return fmt.Errorf("%w: DOUT is stuck high", ErrIdentity)
	}
	return fmt.Errorf("%w: the identity reads %d, not %d", ErrIdentity, d.in[0]>>idShift, chipID)
}

func (d *Dev) resetByPin(pin gpio.PinOut) error {
	err := pin.Out(gpio.Low)
	d.clock.Sleep(resetPulse)
	if err := errors.Join(err, pin.Out(gpio.High)); err != nil {
		return fmt.Errorf("RESET: %w", err)
	}
	return nil
}

func (d *Dev) resetByCommand() error {
	// A chip left in standby, or in the middle of a SYNC, gives no DRDY edge until WAKEUP.
	if _, ok := d.ready.Wait(d.clock.Now(), maxCalibrationTime); !ok {
		if err := d.command(cmdWAKEUP); err != nil {
			return err
		}
		if _, err := d.waitReady(d.transferEnd, maxCalibrationTime); err != nil {
			return err
		}
	}
	if err := d.command(cmdSDATAC); err != nil {
		return err
	}
	return d.command(cmdRESET)
}

// configure writes the registers, reads them back and calibrates.
func (d *Dev) configure() error {
	// STATUS, MUX, ADCON (with the clock output off, for less noise) and DRATE.
	want := [4]byte{0, d.muxRegister(0), byte(slices.Index(gains, d.opts.gain())), d.rate.code}
	if d.opts.Buffer {
		want[0] = statusBuffer
	}
	last := byte(len(want) - 1) // WREG and RREG take the number of registers less one
	if err := d.command(cmdWREG, last, want[0], want[1], want[2], want[3]); err != nil {
		return err
	}
	if err := d.exchange(len(want), cmdRREG, last); err != nil {
		return err
	}
	got := [4]byte(d.in[:])
	got[0] &= statusWritable
	if got != want {
		return fmt.Errorf("%w: % X was written and % X read back", ErrSettings, want, got)
	}
	if err := d.command(cmdSELFCAL); err != nil {
		return err
	}
	_, err := d.waitReady(d.transferEnd, calibrationSettlings*d.rate.settling+resetTimeout)
	return err
}

// muxRegister returns the value of MUX that selects the input with the given index.
func (d *Dev) muxRegister(input int) byte {
	in := d.opts.Inputs[input]
	return byte(in.Positive<<4 | in.Negative)
}
