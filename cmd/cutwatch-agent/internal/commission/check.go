package commission

import (
	"fmt"
	"math"
	"slices"

	"cutwatch/acquire/rig"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	// An analysis can bridge more, but a host that loses this much at rest has
	// nothing in hand. An HX711 loses six conversions to each preempted read.
	mostLoss, mostSlowLoss = 0.01, 0.1
	// As a share of the range. A sound front end at rest is far below it.
	mostNoise = 0.005
	// A zero this far out leaves little room for the load.
	mostOffset = 0.8
	// A turn that differs from the usual one by this share has a pulse too many
	// or too few. An analysis mends some, but a sound tacho has none.
	unevenTurn, mostUneven = 0.1, 0.05

	clipProblem = "the input reaches the end of its range: look for an open bridge wire or an overload, or lower the gain"
)

// Report is the outcome of a check.
type Report struct {
	OK       bool      `json:"ok"`
	Sensors  []Finding `json:"sensors"`
	Warnings []string  `json:"warnings,omitempty"`
}

// Finding is the outcome for one sensor. A problem fails the check.
type Finding struct {
	Role    sample.Role `json:"role"`
	Wiring  string      `json:"wiring"`
	RateHz  float64     `json:"rate_hz"`
	Samples uint64      `json:"samples"`
	Missed  uint64      `json:"missed"`
	Clipped uint64      `json:"clipped"`
	// Signal is in the chip's unit, and Value in the role's.
	Signal   *Level   `json:"signal,omitempty"`
	Value    *Level   `json:"value,omitempty"`
	Problems []string `json:"problems,omitempty"`
	Notes    []string `json:"notes,omitempty"`
}

// Level is a mean and the RMS about it.
type Level struct {
	Mean  float64 `json:"mean"`
	Noise float64 `json:"noise"`
	Unit  string  `json:"unit"`
}

// Check judges a measurement of a machine at rest.
func Check(m *Measurement, saved *rig.Calibration) Report {
	report := Report{Warnings: m.Warnings}
	for _, s := range m.Signals {
		report.Sensors = append(report.Sensors, checkSignal(s, saved))
	}
	if m.Tacho != nil {
		report.Sensors = append(report.Sensors, checkTacho(*m.Tacho, m.PulsesS))
	}
	report.OK = !slices.ContainsFunc(report.Sensors, func(f Finding) bool { return len(f.Problems) > 0 })
	return report
}

func newFinding(h wire.Sensor, wiring string) Finding {
	f := Finding{Role: h.Role, Wiring: wiring, RateHz: h.RateHz, Samples: h.Samples, Missed: h.Missed, Clipped: h.Clipped}
	if h.Fault != "" {
		f.Problems = []string{h.Fault}
	}
	return f
}

func checkSignal(s Signal, saved *rig.Calibration) Finding {
	in := s.Input
	f := newFinding(s.Health, in.Wiring)
	if f.Problems != nil {
		return f
	}
	f.Signal = &Level{s.Mean, s.Noise, in.Unit}
	lossLimit, remedy := mostLoss, rig.LossRemedy
	if in.RateHz == 0 {
		lossLimit, remedy = mostSlowLoss, "set priority and cpus under [realtime]"
	}
	if loss := float64(f.Missed) / float64(f.Samples); loss > lossLimit {
		f.Problems = append(f.Problems, fmt.Sprintf("%.1f%% of the conversions are missed: %s", 100*loss, remedy))
	}
	switch {
	case f.Clipped > 0:
		f.Problems = append(f.Problems, clipProblem)
	case s.Noise > mostNoise*in.Range() && in.Role != sample.Tacho:
		f.Problems = append(f.Problems, fmt.Sprintf("the noise is %.1f%% of the range: check while nothing cuts, and look for an open input, a missing ground or an unshielded cable", 100*s.Noise/in.Range()))
	case math.Abs(s.Mean) > mostOffset*in.Range():
		f.Notes = append(f.Notes, "the signal is near the end of its range: balance the bridge, or lower the gain")
	}

	channel, stale := saved.Channel(in)
	f.Notes = append(f.Notes, stale...)
	if channel.Sensitivity == 0 {
		f.Problems = append(f.Problems, "the sensitivity is unknown: give it in the config, or tare and calibrate")
	} else {
		f.Value = &Level{(s.Mean - channel.Zero) * channel.Sensitivity, s.Noise * math.Abs(channel.Sensitivity), in.Role.Unit()}
	}
	if warning := in.Aliasing(); warning != "" {
		f.Notes = append(f.Notes, warning)
	}
	return f
}

func checkTacho(h wire.Sensor, pulsesS []float64) Finding {
	f := newFinding(h, h.Device)
	var turnsS []float64
	for i := 1; i < len(pulsesS); i++ {
		turnsS = append(turnsS, pulsesS[i]-pulsesS[i-1])
	}
	uneven := 0
	if len(turnsS) > 0 {
		usualS := slices.Sorted(slices.Values(turnsS))[len(turnsS)/2]
		f.RateHz = 1 / usualS
		for _, turnS := range turnsS {
			if math.Abs(turnS/usualS-1) > unevenTurn {
				uneven++
			}
		}
	}
	switch {
	case f.Missed > 0:
		f.Problems = append(f.Problems, "edges come faster than they can be read: shield the wire, and use a sensor with a clean output")
	case float64(uneven) > mostUneven*float64(len(turnsS)):
		f.Problems = append(f.Problems, fmt.Sprintf("%d of %d turns are uneven: hold the speed steady, use one mark, and look at the sensor's gap, its shield and debounce_us", uneven, len(turnsS)))
	case f.Samples == 0 && f.Problems == nil:
		f.Notes = append(f.Notes, "no pulse, so the tacho is untested: run the check with the spindle turning; if there is still none, look at the sensor's gap and supply, and lower debounce_us")
	}
	return f
}
