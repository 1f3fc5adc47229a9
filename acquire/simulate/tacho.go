package simulate

import (
	"math"
	"math/rand/v2"
	"slices"
)

const (
	tachoVolts = 5.0
	// tachoMarkTurns is the width of the mark that the sensor sees.
	tachoMarkTurns = 0.04
)

// tacho rises once a revolution, at angle zero.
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

func (t *tacho) step(nowS float64, d *drive) {
	from, to := d.turns-d.stepTurns/2, d.turns+d.stepTurns/2
	if to >= t.revolution+1 {
		t.revolution, t.marks = math.Floor(to), t.marks[:0]
		if t.random.Float64() >= t.sensors.TachoMissed {
			t.marks = append(t.marks, t.revolution)
		}
		// A scratch or a chip on the shaft gives a pulse anywhere.
		if t.random.Float64() < t.sensors.TachoDoubled {
			t.marks = append(t.marks, t.revolution+0.1+0.8*t.random.Float64())
		}
	}
	t.volts = 0
	for _, mark := range t.marks {
		if to <= mark || from >= mark+tachoMarkTurns {
			continue
		}
		t.volts = tachoVolts * (min(to, mark+tachoMarkTurns) - max(from, mark)) / d.stepTurns
		if !t.sensors.TachoPulses || from > mark {
			continue
		}
		// Steps overlap by a hair where the speed changes, and must not see one edge twice.
		edgeS := nowS + (mark-d.turns)/d.stepTurns*t.stepS
		if n := len(t.pulsesS); edgeS >= 0 && (n == 0 || edgeS > t.pulsesS[n-1]+t.stepS) {
			t.pulsesS = append(t.pulsesS, edgeS)
		}
	}
}

// takePulses hands over the edges before a time.
func (t *tacho) takePulses(endS float64) []float64 {
	n, _ := slices.BinarySearch(t.pulsesS, endS)
	if n == 0 {
		return nil
	}
	taken := slices.Clone(t.pulsesS[:n])
	t.pulsesS = slices.Delete(t.pulsesS, 0, n)
	return taken
}
