package simulate

import (
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// A sampled tacho is a logic-level signal with a little noise and a resolution of 1 mV.
	tachoVolts         = 5.0
	tachoNoiseVolts    = tachoVolts / 500
	tachoVoltsPerCount = 1e-3
	// A spurious pulse starts at a random angle from 0.1 to 0.9 revolutions, so that it does
	// not overlap a true pulse.
	spuriousFromTurns, spuriousSpanTurns = 0.1, 0.8
	// tachoMarkTurns is the width of the mark that the sensor sees.
	tachoMarkTurns = 0.04
)

// tacho is a sensor whose output rises once a revolution, at angle zero.
type tacho struct {
	sensors *Sensors
	random  *rand.Rand
	stepS   float64
	// marks are the angles at which the pulses of the revolution begin.
	marks      []float64
	revolution float64
	volts      float64
	pulsesS    []float64
}

func newTacho(o *Options, oversample int) *tacho {
	return &tacho{sensors: &o.Sensors, random: o.random(tachoStream), stepS: 1 / (o.RateHz * float64(oversample))}
}

func (t *tacho) step(nowS float64, in *plantInput) {
	from, to := in.turns-in.stepTurns/2, in.turns+in.stepTurns/2
	if to >= t.revolution+1 {
		t.revolution, t.marks = math.Floor(to), t.marks[:0]
		if t.random.Float64() >= t.sensors.TachoMissed {
			t.marks = append(t.marks, t.revolution)
		}
		// A scratch or a chip on the shaft gives a spurious pulse.
		if t.random.Float64() < t.sensors.TachoDoubled {
			t.marks = append(t.marks, t.revolution+spuriousFromTurns+spuriousSpanTurns*t.random.Float64())
		}
	}
	t.volts = 0
	for _, mark := range t.marks {
		if to <= mark || from >= mark+tachoMarkTurns {
			continue
		}
		t.volts = tachoVolts * (min(to, mark+tachoMarkTurns) - max(from, mark)) / in.stepTurns
		if !t.sensors.TachoPulses || from > mark {
			continue
		}
		// The angles of successive steps overlap slightly when the speed changes,
		// and an edge in the overlap must not be counted twice.
		edgeS := nowS + (mark-in.turns)/in.stepTurns*t.stepS
		if n := len(t.pulsesS); edgeS >= 0 && (n == 0 || edgeS > t.pulsesS[n-1]+t.stepS) {
			t.pulsesS = append(t.pulsesS, edgeS)
		}
	}
}

// takePulses removes and returns the times of the edges before endS.
func (t *tacho) takePulses(endS float64) []float64 {
	n, _ := slices.BinarySearch(t.pulsesS, endS)
	if n == 0 {
		return nil
	}
	taken := slices.Clone(t.pulsesS[:n])
	t.pulsesS = slices.Delete(t.pulsesS, 0, n)
	return taken
}
