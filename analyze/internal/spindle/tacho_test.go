package spindle_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/spindle"
	"cutwatch/sample"
)

// revolutionsOf returns all that a tacho finds in a block.
func revolutionsOf(block sample.Block) (turns []spindle.Revolution) {
	var tacho spindle.Tacho
	new(chunk.Buffer).Push(&block, func(c *chunk.Chunk) {
		tacho.Add(c)
		turns = append(turns, tacho.Take()...)
	})
	return turns
}

// The spindle speeds up from 900 rpm by a tenth a second, as in facing.
func turnsAt(timeS float64) float64 { return 15*timeS + 0.75*timeS*timeS }
func timeOf(turns float64) float64  { return (math.Sqrt(225+3*turns) - 15) / 1.5 }

func TestTachoWithFaultyPulses(t *testing.T) {
	for name, c := range map[string]struct{ missed, stray, bounced float64 }{
		"faultless": {}, "missing": {missed: 0.3}, "stray": {stray: 0.3}, "always bouncing": {bounced: 1}, "all": {0.15, 0.15, 0.15},
	} {
		for seed := range uint64(50) {
			random := rand.New(rand.NewPCG(seed, 1))
			var pulses []float64
			for turn := 1.0; turn < 150; turn++ {
				if random.Float64() >= c.missed {
					pulses = append(pulses, timeOf(turn))
				}
				if random.Float64() < c.stray {
					pulses = append(pulses, timeOf(turn+0.1+0.8*random.Float64()))
				}
				if random.Float64() < c.bounced {
					pulses = append(pulses, timeOf(turn)+0.002)
				}
			}
			slices.Sort(pulses)
			right, wrong := 0, 0
			for _, turn := range revolutionsOf(sample.Block{EndS: 7.5, PulsesS: pulses}) {
				if turn.Measured && math.Abs(turnsAt(turn.EndS)-turnsAt(turn.StartS)-1) < 0.1 {
					right++
				} else if turn.Measured && turn.StartS > 1 { // the tacho has a second to lock before a cut starts
					wrong++
				}
			}
			if right < 110 || wrong > 7 {
				t.Errorf("%s, seed %d: %d revolutions right and %d wrong", name, seed, right, wrong)
			}
		}
	}
}

func TestSampledTacho(t *testing.T) {
	for name, c := range map[string]struct{ rest, pulse, rebound, hum float64 }{
		"rising": {rest: -1, pulse: 60}, "falling": {rest: 5}, "inductive": {pulse: 4, rebound: -4},
		"unplugged": {rest: 2, pulse: 2}, "humming": {hum: 3},
	} {
		random := rand.New(rand.NewPCG(2, 2))
		series := sample.Series{Role: sample.Tacho, RateHz: 5000, Values: make([]float64, 25000)}
		for i := range series.Values {
			series.Values[i] = c.rest + 0.1*random.NormFloat64() + c.hum*math.Sin(100*math.Pi*series.TimeS(i))
			if _, part := math.Modf(turnsAt(series.TimeS(i)) + 0.5); part < 0.03 {
				series.Values[i] += c.pulse - c.rest
			} else if part < 0.06 {
				series.Values[i] += c.rebound
			}
		}
		turns := slices.DeleteFunc(revolutionsOf(sample.Block{EndS: 5, Series: []sample.Series{series}}), func(t spindle.Revolution) bool { return !t.Measured })
		if want := 93 * min(1, math.Abs(c.pulse-c.rest)); math.Abs(float64(len(turns))-want) > 1 {
			t.Errorf("%s: %d revolutions, want %g", name, len(turns), want)
		}
	}
}
