// Package commission checks, tares and calibrates the sensors of a rig.
package commission

import (
	"context"
	"math"
	"slices"

	"cutwatch/acquire/rig"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

// Measurement is a few seconds of every sensor.
type Measurement struct {
	Signals []Signal
	// Tacho is nil if there is none.
	Tacho    *wire.Sensor
	PulsesS  []float64
	Warnings []string
}

// Signal is what an input gave, in the chip's unit: volts or mV/V.
type Signal struct {
	Input rig.Input
	// Health has the last fault seen, even one that has passed.
	Health      wire.Sensor
	Mean, Noise float64
	// Wander is the range of the means of the measurement's four quarters.
	Wander float64
}

// moments is a running mean and variance, by Welford's method.
type moments struct{ n, mean, squares float64 }

func (m *moments) add(v float64) {
	m.n++
	step := v - m.mean
	m.mean += step / m.n
	m.squares += step * (v - m.mean)
}

// tally gathers one input's samples.
type tally struct {
	whole    moments
	quarters [4]moments
	fault    string
}

// Measure reads a plan's sensors for a time, without their zeros and sensitivities.
func Measure(ctx context.Context, plan rig.Plan, host rig.Host, seconds float64) (*Measurement, error) {
	r, err := rig.Start(ctx, raw(plan), host, nil)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	inputs := plan.Inputs()
	tallies := map[sample.Role]*tally{}
	for _, in := range inputs {
		tallies[in.Role] = &tally{}
	}
	var m Measurement
	var sensors []wire.Sensor
	for endS := 0.0; endS < seconds; {
		b, err := r.Next()
		if err != nil {
			return nil, err
		}
		for _, s := range b.Series {
			t := tallies[s.Role]
			for _, v := range s.Values {
				if !math.IsNaN(v) {
					t.whole.add(v)
					t.quarters[int(4*b.StartS/seconds)].add(v)
				}
			}
		}
		m.PulsesS = append(m.PulsesS, b.PulsesS...)
		sensors, m.Warnings = r.Health()
		for _, s := range sensors[:len(inputs)] {
			if s.Fault != "" {
				tallies[s.Role].fault = s.Fault
			}
		}
		endS = b.EndS
	}
	for i, in := range inputs {
		m.Signals = append(m.Signals, tallies[in.Role].signal(in, sensors[i]))
	}
	if plan.Tacho != nil {
		m.Tacho = &sensors[len(inputs)]
	}
	return &m, nil
}

// raw returns a copy of a plan whose values are the chips' own signals.
func raw(plan rig.Plan) rig.Plan {
	plan.ADS1256, plan.HX711 = slices.Clone(plan.ADS1256), slices.Clone(plan.HX711)
	for i := range plan.ADS1256 {
		plan.ADS1256[i].Channels = slices.Clone(plan.ADS1256[i].Channels)
	}
	for _, in := range plan.Inputs() {
		in.Zero, in.Sensitivity = 0, 1
	}
	return plan
}

func (t *tally) signal(in rig.Input, health wire.Sensor) Signal {
	s := Signal{Input: in, Health: health, Mean: t.whole.mean, Noise: math.Sqrt(t.whole.squares / max(t.whole.n-1, 1))}
	s.Health.Fault = t.fault
	low, high := s.Mean, s.Mean
	for _, q := range t.quarters {
		if q.n > 0 {
			low, high = min(low, q.mean), max(high, q.mean)
		} else if s.Health.Fault == "" {
			s.Health.Fault = "the chip gave no samples for part of the time: check its supply and wires, or measure for longer"
		}
	}
	s.Wander = high - low
	return s
}
