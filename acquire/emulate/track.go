package emulate

import (
	"math"
	"sync"
)

// track makes a continuous signal of a channel's samples. Straight lines between
// them would droop and leave images; a windowed sinc is flat to 0.35 of the rate.
type track struct {
	rateHz, startS float64
	forgotten      int64 // samples before values[0]
	values         []float64
}

// With this many phases the nearest is within 0.001 of a period.
const taps, phases = 16, 512

var kernel = sync.OnceValue(func() *[phases + 1][taps]float64 {
	var table [phases + 1][taps]float64
	for phase := range table {
		sum := 0.0
		for k := range taps {
			x := math.Pi * (float64(k-taps/2+1) - float64(phase)/phases)
			weight := 0.42 + 0.5*math.Cos(2*x/taps) + 0.08*math.Cos(4*x/taps) // Blackman
			if x != 0 {
				weight *= math.Sin(x) / x
			}
			table[phase][k] = weight
			sum += weight
		}
		// A steady load must pass exactly, or it would turn into noise.
		for k := range taps {
			table[phase][k] /= sum
		}
	}
	return &table
})

// add appends samples. A wire has no gaps, so a missing one repeats the last.
func (t *track) add(values []float64) {
	for _, v := range values {
		if math.IsNaN(v) {
			v = t.sample(len(t.values))
		}
		t.values = append(t.values, v)
	}
}

func (t *track) forget(beforeS float64) {
	n := min(int64((beforeS-t.startS)*t.rateHz)-t.forgotten, int64(len(t.values)-1))
	if n > 0 {
		t.values, t.forgotten = append(t.values[:0], t.values[n:]...), t.forgotten+n
	}
}

// sample holds the first and last values beyond the ends.
func (t *track) sample(i int) float64 {
	if len(t.values) == 0 {
		return 0
	}
	return t.values[max(0, min(i, len(t.values)-1))]
}

func (t *track) at(timeS float64) float64 {
	position := (timeS-t.startS)*t.rateHz - float64(t.forgotten)
	whole := math.Floor(position)
	weights := &kernel()[int((position-whole)*phases+0.5)]
	first, sum := int(whole)-taps/2+1, 0.0
	if first < 0 || first+taps > len(t.values) {
		return t.sample(int(whole))
	}
	for k, v := range (*[taps]float64)(t.values[first:]) {
		sum += weights[k] * v
	}
	return sum
}
