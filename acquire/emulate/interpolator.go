package emulate

import (
	"math"
	"sync"
)

// interpolator reconstructs a continuous signal from a channel's samples. Linear
// interpolation would attenuate the passband and leave spectral images, so it
// uses a windowed sinc, which is flat up to 0.35 of the sampling rate.
type interpolator struct {
	rateHz, startS float64
	discarded      int64 // the number of samples before values[0]
	values         []float64
}

const (
	// taps is the length of the kernel in samples. It trades the width of the flat
	// band against computing time.
	taps = 16
	// The kernel is tabulated at so many phases between two samples that the
	// nearest is within 0.001 of a sampling period.
	phases = 512
)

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
		// Every phase needs a DC gain of exactly 1, or a steady load would gain noise.
		for k := range taps {
			table[phase][k] /= sum
		}
	}
	return &table
})

// add appends samples. An analogue signal has no gaps, so a missing sample
// repeats the previous one.
func (ip *interpolator) add(values []float64) {
	for _, v := range values {
		if math.IsNaN(v) {
			v = ip.sample(len(ip.values))
		}
		ip.values = append(ip.values, v)
	}
}

func (ip *interpolator) discardBefore(beforeS float64) {
	n := min(int64((beforeS-ip.startS)*ip.rateHz)-ip.discarded, int64(len(ip.values)-1))
	if n > 0 {
		ip.values, ip.discarded = append(ip.values[:0], ip.values[n:]...), ip.discarded+n
	}
}

// sample returns values[i], or beyond either end the value at that end.
func (ip *interpolator) sample(i int) float64 {
	if len(ip.values) == 0 {
		return 0
	}
	return ip.values[max(0, min(i, len(ip.values)-1))]
}

func (ip *interpolator) at(timeS float64) float64 {
	position := (timeS-ip.startS)*ip.rateHz - float64(ip.discarded)
	whole := math.Floor(position)
	weights := &kernel()[int((position-whole)*phases+0.5)]
	first, sum := int(whole)-taps/2+1, 0.0
	if first < 0 || first+taps > len(ip.values) {
		return ip.sample(int(whole))
	}
	for k, v := range (*[taps]float64)(ip.values[first:]) {
		sum += weights[k] * v
	}
	return sum
}
