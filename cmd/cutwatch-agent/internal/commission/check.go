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
	// maxNoise is the RMS noise allowed, as a fraction of full scale. A working
	// sensor and amplifier on an idle machine are far below it.
	maxNoise = 0.005
	// A zero beyond maxOffset of full scale leaves little room for the load.
	maxOffset = 0.8
	// A revolution is uneven if its period differs from the median by more than
	// the fraction periodTolerance, which suggests an extra or a missing pulse.
	periodTolerance = 0.1
	// maxUnevenFraction of the revolutions may be uneven. The analysis repairs
	// some, but a working tacho has none.
	maxUnevenFraction = 0.05
	// The aliasing warning takes a tone at this fraction of the sampling rate as
	// its example. It is the middle of the first band that aliases.
	aliasExampleOfRate = 0.75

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

// Check looks for problems in a measurement of a machine that is not cutting.
func Check(m *Measurement, saved *Calibration) Report {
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

func checkSignal(s Signal, saved *Calibration) Finding {
	in := s.Input
	f := newFinding(s.Health, in.Wiring)
	if f.Problems != nil {
		return f
	}
	f.Signal = &Level{s.Mean, s.Noise, in.Unit}
	if loss := float64(f.Missed) / float64(f.Samples); loss > in.MaxLoss {
		f.Problems = append(f.Problems, fmt.Sprintf("%.1f%% of the conversions are missed: %s", 100*loss, in.LossRemedy))
	}
	switch {
	case f.Clipped > 0:
		f.Problems = append(f.Problems, clipProblem)
	case s.Noise > maxNoise*in.FullScale && in.Role != sample.Tacho:
		f.Problems = append(f.Problems, fmt.Sprintf("the noise is %.1f%% of the range: check while nothing cuts, and look for an open input, a missing ground or an unshielded cable", 100*s.Noise/in.FullScale))
	case math.Abs(s.Mean) > maxOffset*in.FullScale:
		f.Notes = append(f.Notes, "the signal is near the end of its range: balance the bridge, or lower the gain")
	}

	channel, outdated := saved.Apply(in)
	f.Notes = append(f.Notes, outdated...)
	if channel.Sensitivity == 0 {
		f.Problems = append(f.Problems, "the sensitivity is unknown: give it in the config, or tare and calibrate")
	} else {
		f.Value = &Level{(s.Mean - channel.Zero) * channel.Sensitivity, s.Noise * math.Abs(channel.Sensitivity), in.Role.Unit()}
	}
	if warning := AliasingWarning(in); warning != "" {
		f.Notes = append(f.Notes, warning)
	}
	return f
}

// AliasingWarning returns a warning if vibration above half an input's sampling
// rate can appear as slower motion, and otherwise "".
func AliasingWarning(in rig.Input) string {
	if in.Filter == nil || (in.AntiAliasHz > 0 && in.AntiAliasHz <= in.RateHz/2) {
		return ""
	}
	hz := aliasExampleOfRate * in.RateHz
	return fmt.Sprintf("can alias: a tone at %.0f Hz shows up at %.0f Hz with %.2g%% of its size; fit a low-pass filter below %.0f Hz and set anti_alias_hz",
		hz, in.RateHz-hz, 100*in.Filter.Gain(hz), in.RateHz/2)
}

func checkTacho(h wire.Sensor, pulsesS []float64) Finding {
	f := newFinding(h, h.Device)
	var periodsS []float64
	for i := 1; i < len(pulsesS); i++ {
		periodsS = append(periodsS, pulsesS[i]-pulsesS[i-1])
	}
	uneven := 0
	if len(periodsS) > 0 {
		medianS := slices.Sorted(slices.Values(periodsS))[len(periodsS)/2]
		f.RateHz = 1 / medianS
		for _, periodS := range periodsS {
			if math.Abs(periodS/medianS-1) > periodTolerance {
				uneven++
			}
		}
	}
	switch {
	case f.Missed > 0:
		f.Problems = append(f.Problems, "edges come faster than they can be read: shield the wire, and use a sensor with a clean output")
	case float64(uneven) > maxUnevenFraction*float64(len(periodsS)):
		f.Problems = append(f.Problems, fmt.Sprintf("%d of %d turns are uneven: hold the speed steady, use one mark, and look at the sensor's gap, its shield and debounce_us", uneven, len(periodsS)))
	case f.Samples == 0 && f.Problems == nil:
		f.Notes = append(f.Notes, "no pulse, so the tacho is untested: run the check with the spindle turning; if there is still none, look at the sensor's gap and supply, and lower debounce_us")
	}
	return f
}
