// Package commission checks, tares and calibrates the sensors of a rig, and
// keeps the calibration file.
package commission

import (
	"context"
	"math"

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

// Signal is the statistics of one input, in the chip's unit: volts or mV/V.
type Signal struct {
	Input rig.Input
	// Health has the last fault seen, even one that has passed.
	Health      wire.Sensor
	Mean, Noise float64 // Noise is the RMS about the mean
	// Drift is the range of the means of the measurement's four quarters.
	Drift float64
}

// moments is a running mean and variance, by Welford's method.
type moments struct{ n, mean, sumSquares float64 }

func (m *moments) add(v float64) {
	m.n++
	delta := v - m.mean
	m.mean += delta / m.n
	m.sumSquares += delta * (v - m.mean)
}

// accumulator gathers one input's samples.
type accumulator struct {
	overall  moments
	quarters [4]moments
	fault    string
}

// Measure reads a plan's sensors for a time, without their zeros and sensitivities.
func Measure(ctx context.Context, plan rig.Plan, host rig.Host, seconds float64) (*Measurement, error) {
	r, err := rig.Start(ctx, plan.WithChannels(unscaled), host, nil)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	inputs := plan.Inputs()
	accumulators := map[sample.Role]*accumulator{}
	for _, in := range inputs {
		accumulators[in.Role] = &accumulator{}
	}
	var m Measurement
	var sensors []wire.Sensor
	for endS := 0.0; endS < seconds; {
		b, err := r.Next()
		if err != nil {
			return nil, err
		}
		for _, s := range b.Series {
			a := accumulators[s.Role]
			for _, v := range s.Values {
				if !math.IsNaN(v) {
					a.overall.add(v)
					a.quarters[int(float64(len(a.quarters))*b.StartS/seconds)].add(v)
				}
			}
		}
		m.PulsesS = append(m.PulsesS, b.PulsesS...)
		sensors, m.Warnings = r.Health()
		for _, s := range sensors[:len(inputs)] {
			if s.Fault != "" {
				accumulators[s.Role].fault = s.Fault
			}
		}
		endS = b.EndS
	}
	for i, in := range inputs {
		m.Signals = append(m.Signals, accumulators[in.Role].signal(in, sensors[i]))
	}
	if plan.Tacho != nil {
		m.Tacho = &sensors[len(inputs)]
	}
	return &m, nil
}

// unscaled returns a channel whose values are the chip's own signal.
func unscaled(in rig.Input) rig.Channel {
	in.Zero, in.Sensitivity = 0, 1
	return in.Channel
}

func (a *accumulator) signal(in rig.Input, health wire.Sensor) Signal {
	s := Signal{Input: in, Health: health, Mean: a.overall.mean, Noise: math.Sqrt(a.overall.sumSquares / max(a.overall.n-1, 1))}
	s.Health.Fault = a.fault
	low, high := s.Mean, s.Mean
	for _, q := range a.quarters {
		if q.n > 0 {
			low, high = min(low, q.mean), max(high, q.mean)
		} else if s.Health.Fault == "" {
			s.Health.Fault = "the chip gave no samples for part of the time: check its supply and wires, or measure for longer"
		}
	}
	s.Drift = high - low
	return s
}
