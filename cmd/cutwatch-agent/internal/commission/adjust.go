package commission

import (
	"errors"
	"fmt"
	"math"
	"time"

	"cutwatch/acquire/rig"
)

const (
	// A signal is steady if it wanders by no more than this share of the
	// converter's range, plus this share of the load on it.
	steadyOfRange, steadyOfLoad = 2e-4, 0.01
	// A known load must move the signal by this many times its wander, which
	// makes the sensitivity good to about 1%.
	leastLoadOverWander = 100
	// And by this share of the range, since a zero drifts between two commands.
	leastLoadOfRange = 1e-3
)

// usable refuses a signal whose mean cannot be trusted.
func (s Signal) usable(load float64) error {
	switch in := s.Input; {
	case s.Health.Fault != "":
		return errors.New(s.Health.Fault)
	case s.Health.Clipped > 0:
		return errors.New(clipProblem)
	case s.Wander > steadyOfRange*in.Range()+steadyOfLoad*math.Abs(load):
		return fmt.Errorf("the signal moved by %.2g %s during the measurement: let the machine stand, keep the load still, and check for an open input", s.Wander, in.Unit)
	}
	return nil
}

// Tare records a signal's mean as its zero.
func Tare(saved *rig.Calibration, s Signal, now time.Time) error {
	in := s.Input
	if err := s.usable(0); err != nil {
		return fmt.Errorf("cannot tare %s on %s: %w", in.Role, in.Device, err)
	}
	saved.Zeros[in.Role] = rig.ChannelCalibration{Value: s.Mean, Configured: in.Zero, Wiring: in.Wiring, Time: now}
	return nil
}

// Calibrate records the sensitivity at which a signal reads a known load, given
// in the role's unit.
func Calibrate(saved *rig.Calibration, s Signal, load float64, now time.Time) error {
	in := s.Input
	if !saved.Tared(in) {
		return fmt.Errorf("cannot calibrate %s without its zero: take the load off, run `cutwatch-agent tare`, and put it on again", in.Role)
	}
	change := s.Mean - saved.Zeros[in.Role].Value
	if err := s.usable(change); err != nil {
		return fmt.Errorf("cannot calibrate %s on %s: %w", in.Role, in.Device, err)
	}
	if least := max(leastLoadOverWander*s.Wander, leastLoadOfRange*in.Range()); math.Abs(change) < least {
		return fmt.Errorf("cannot calibrate %s: the load moves the signal by %.2g %s, and %.2g is needed: put the load on, or use a larger one", in.Role, change, in.Unit, least)
	}
	saved.Sensitivities[in.Role] = rig.ChannelCalibration{Value: load / change, Configured: in.Sensitivity, Wiring: in.Wiring, Time: now}
	return nil
}
