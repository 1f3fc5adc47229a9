package dsp

import (
	"math"
	"sync"
)

// The interpolator is a polyphase filter, a sinc under a Hamming window. It is
// accurate to 1% up to 0.36 of the sampling rate.
const (
	taps   = 12  // samples that enter each interpolated value
	phases = 512 // fractional positions between two samples

	// ResampleMargin is how many samples [Resample] needs beyond each end of its span.
	ResampleMargin = taps/2 + 1
)

// kernels returns the filter's weights for each fractional position.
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

// Resample interpolates x at len(dst) evenly spaced positions in [from, to), and
// adds the values to dst. Both ends must lie [ResampleMargin] samples inside x.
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
