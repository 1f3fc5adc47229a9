// Package emulate runs the real drivers on emulated chips, so that a rig works
// with no hardware.
//
// [NewHost] emulates the chips of any plan and feeds them a test pattern. [Wire]
// passes the signals of a simulated machine through emulated chips.
package emulate

import (
	"fmt"
	"slices"

	"cutwatch/acquire/internal/emulator"
	"cutwatch/acquire/rig"
)

// Options sets the test pattern and the faults of an emulated host. The pattern
// alternates between idling and a load with a ripple. It is no model of a machine.
type Options struct {
	// SpeedRPM sets the rate of the tacho's pulses and of the ripple.
	SpeedRPM float64
	// IdleS and CutS are the times without and with the load. If IdleS is zero,
	// the load is always on.
	IdleS, CutS float64
	// Load is the fraction of each converter's full scale that a cut takes.
	Load float64
	// Faults maps the names of faulty converters to one of [FaultNames] each.
	Faults map[string]string
	// RealTime keeps the host's clock from running ahead of real time.
	RealTime bool
}

// FaultNames lists the faults that an emulated chip can have.
func FaultNames() []string {
	names := make([]string, len(emulator.Faults))
	for i, fault := range emulator.Faults {
		names[i] = string(fault)
	}
	return names
}

// NewHost returns a host with emulators for a plan's chips and tacho. Each pin
// in the plan needs a name of its own.
func NewHost(plan rig.Plan, opts Options) (rig.Host, error) {
	host, err := emulator.NewHost(plan, &testPattern{Options: opts})
	if err != nil {
		return nil, err
	}
	host.RealTime = opts.RealTime
	for name, fault := range opts.Faults {
		if !slices.ContainsFunc(plan.Converters, func(c rig.Converter) bool { return c.Name == name }) {
			return nil, fmt.Errorf("a fault is given for %q, but the plan has no such converter", name)
		}
		if !slices.Contains(FaultNames(), fault) {
			return nil, fmt.Errorf("the fault of %s is %q: use one of %q", name, fault, FaultNames())
		}
		host.SetFault(name, emulator.Fault(fault))
	}
	return host, nil
}
