package dsp

import (
	"math"
	"sync"
)

// The interpolator is a windowed sinc, within 1% up to 0.36 of the sample rate.
const (
	taps   = 12
	phases = 512

	// Reach is how many samples [Resample] needs beyond each end of its span.
	Reach = taps/2 + 1
)

var kernels = sync.OnceValue(func() *[phases + 1][taps]float64 {
	var table [phases + 1][taps]float64
	for p := range table {
		sum := 0.0
		for t := range taps {
			x := float64(t-taps/2+1) - float64(p)/phases
			weight := 1.0
			if x != 0 {
				weight = math.Sin(math.Pi*x) / (math.Pi * x) * (0.54 + 0.46*math.Cos(2*math.Pi*x/taps))
			}
			table[p][t] = weight
			sum += weight
		}
		for t := range taps {
			table[p][t] /= sum
		}
	}
	return &table
})

// Resample adds to dst the values of x at even steps from position from up to,
// but not including, position to. Both must lie [Reach] samples inside x.
func Resample(dst, x []float64, from, to float64) {
	table, step := kernels(), (to-from)/float64(len(dst))
	for i := range dst {
		at := from + float64(i)*step
		whole := int(at)
		k := &table[int((at-float64(whole))*phases+0.5)]
		v := (*[taps]float64)(x[whole-taps/2+1:])
		dst[i] += (k[0]*v[0] + k[1]*v[1] + k[2]*v[2]) + (k[3]*v[3] + k[4]*v[4] + k[5]*v[5]) +
			(k[6]*v[6] + k[7]*v[7] + k[8]*v[8]) + (k[9]*v[9] + k[10]*v[10] + k[11]*v[11])
	}
}

// PeakToValley returns the range of a closed, smooth profile, with both
// extremes refined between its points.
func PeakToValley(profile []float64) float64 {
	high, low := 0, 0
	highest, lowest := profile[0], profile[0]
	for i, v := range profile {
		if v > highest {
			high, highest = i, v
		} else if v < lowest {
			low, lowest = i, v
		}
	}
	vertex := func(i int) float64 {
		n := len(profile)
		before, after := profile[(i+n-1)%n], profile[(i+1)%n]
		bend := before - 2*profile[i] + after
		if bend == 0 {
			return profile[i]
		}
		return profile[i] - (after-before)*(after-before)/(8*bend)
	}
	return vertex(high) - vertex(low)
}

// Rise goes smoothly from 0 to 1 as x does.
func Rise(x float64) float64 {
	if x >= 1 {
		return 1
	}
	return 0.5 - 0.5*math.Cos(math.Pi*max(x, 0))
}
