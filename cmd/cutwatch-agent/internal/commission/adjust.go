package commission

import (
	"errors"
	"fmt"
	"math"
	"time"
)

const (
	// A signal is steady if its drift is at most maxDriftOfFullScale of the
	// converter's full scale, plus maxDriftOfLoad of the load on it. They trade
	// the error of a saved value against refusals in a noisy shop.
	maxDriftOfFullScale, maxDriftOfLoad = 2e-4, 0.01
	// A known load must change the signal by minLoadToDrift times its drift, which
	// makes the sensitivity good to about 1%.
	minLoadToDrift = 100
	// The load must also change the signal by minLoadOfFullScale of full scale, because the zero
	// drifts between the tare and the calibration.
	minLoadOfFullScale = 1e-3
)

// checkUsable returns an error if the signal's mean cannot be trusted. The load
// is in the signal's unit.
func (s Signal) checkUsable(load float64) error {
	switch in := s.Input; {
	case s.Health.Fault != "":
		return errors.New(s.Health.Fault)
	case s.Health.Clipped > 0:
		return errors.New(clipProblem)
	case s.Drift > maxDriftOfFullScale*in.FullScale+maxDriftOfLoad*math.Abs(load):
		return fmt.Errorf("the signal moved by %.2g %s during the measurement: let the machine stand, keep the load still, and check for an open input", s.Drift, in.Unit)
	}
	return nil
}

// Tare records a signal's mean as its zero.
func Tare(saved *Calibration, s Signal, now time.Time) error {
	in := s.Input
	if err := s.checkUsable(0); err != nil {
		return fmt.Errorf("cannot tare %s on %s: %w", in.Role, in.Converter, err)
	}
	saved.Zeros[in.Role] = SavedValue{Value: s.Mean, Configured: in.Zero, Wiring: in.Wiring, Time: now}
	return nil
}

// Calibrate records the sensitivity at which a signal reads a known load, given
// in the role's unit.
func Calibrate(saved *Calibration, s Signal, load float64, now time.Time) error {
	in := s.Input
	if !saved.isTared(in) {
		return fmt.Errorf("cannot calibrate %s without its zero: take the load off, run `cutwatch-agent tare`, and put it on again", in.Role)
	}
	change := s.Mean - saved.Zeros[in.Role].Value
	if err := s.checkUsable(change); err != nil {
		return fmt.Errorf("cannot calibrate %s on %s: %w", in.Role, in.Converter, err)
	}
	if minChange := max(minLoadToDrift*s.Drift, minLoadOfFullScale*in.FullScale); math.Abs(change) < minChange {
		return fmt.Errorf("cannot calibrate %s: the load moves the signal by %.2g %s, and %.2g is needed: put the load on, or use a larger one", in.Role, change, in.Unit, minChange)
	}
	saved.Sensitivities[in.Role] = SavedValue{Value: load / change, Configured: in.Sensitivity, Wiring: in.Wiring, Time: now}
	return nil
}
