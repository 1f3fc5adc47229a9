package dsp

import (
	"math"
	"math/cmplx"
	"slices"
)

// oscillator makes exp(iφ) for a steadily rising phase, a stride of samples at
// a time. That is several times faster than turning it sample by sample.
type oscillator struct {
	within   [stride]complex128
	at, step complex128
}

const stride = 32

func (o *oscillator) start(amplitude complex128, cycles, startCycles float64) {
	o.at, o.step = amplitude*cmplx.Rect(1, 2*math.Pi*startCycles), 1
	one := cmplx.Rect(1, 2*math.Pi*cycles)
	for i := range o.within {
		o.within[i] = o.step
		o.step *= one
	}
}

// Tapered is a stretch of signal, less its mean, under a Hann window. It is
// ready to be asked for tones.
type Tapered []float64

// Taper returns x tapered, in t's memory if that suffices.
func (t Tapered) Taper(x []float64) Tapered {
	t = Resize(t, len(x))
	mean, window := Mean(x), newHann(len(x))
	for i, v := range x {
		t[i], window = (v-mean)*window.weight(), window.next()
	}
	return t
}

// Tone returns the complex amplitude of a tone of so many cycles a sample,
// whose phase at the first sample is startCycles.
func (t Tapered) Tone(cycles, startCycles float64) (sum complex128) {
	var o oscillator
	o.start(complex(4/float64(max(len(t), 1)), 0), -cycles, -startCycles)
	for part := range slices.Chunk(t, stride) {
		var within complex128
		for i, v := range part {
			within += Scale(o.within[i%stride], v)
		}
		sum += within * o.at
		o.at *= o.step
	}
	return sum
}

// subtractTone takes a tone, as [Tapered.Tone] measures it, out of x.
func subtractTone(x []float64, amplitude complex128, cycles, startCycles float64) {
	var o oscillator
	o.start(amplitude, cycles, startCycles)
	for part := range slices.Chunk(x, stride) {
		re, im := real(o.at), imag(o.at)
		for i := range part {
			part[i] -= re*real(o.within[i%stride]) - im*imag(o.within[i%stride])
		}
		o.at *= o.step
	}
}
