package dsp

import (
	"math"
	"math/cmplx"
	"slices"
)

// HannPower is the mean square of a Hann window.
const HannPower = 3.0 / 8

// hannWindow generates the weights of a Hann window of any length, by the
// recurrence cos(a+d) = 2·cos(d)·cos(a) − cos(a−d).
type hannWindow struct{ cos, previousCos, twiceCosStep float64 }

func newHann(n int) hannWindow {
	step := 2 * math.Pi / float64(max(n, 1))
	return hannWindow{math.Cos(step / 2), math.Cos(step / 2), 2 * math.Cos(step)}
}

func (h hannWindow) weight() float64 { return 0.5 - 0.5*h.cos }

// next returns the window at the next sample. A value, unlike a pointer
// receiver, lets the compiler keep the window in registers.
func (h hannWindow) next() hannWindow {
	return hannWindow{h.twiceCosStep*h.cos - h.previousCos, h.cos, h.twiceCosStep}
}

// RaisedCosine is a smooth step, half a cosine wave long: 0 up to x = 0, and 1 from x = 1.
func RaisedCosine(x float64) float64 {
	if x >= 1 {
		return 1
	}
	return 0.5 - 0.5*math.Cos(math.Pi*max(x, 0))
}

// Windowed is a segment of signal with its mean removed and a Hann window applied.
type Windowed []float64

// Window returns x with its mean removed and a Hann window applied. It reuses dst.
func Window(dst, x []float64) Windowed {
	dst = Resize(dst, len(x))
	mean, window := Mean(x), newHann(len(x))
	for i, v := range x {
		dst[i], window = (v-mean)*window.weight(), window.next()
	}
	return dst
}

// Amplitude returns the complex amplitude of the tone at the given frequency.
// It is relative to a reference whose phase at the first sample is startCycles.
func (w Windowed) Amplitude(cyclesPerSample, startCycles float64) (sum complex128) {
	var o oscillator
	// The scale is 4/n: a factor of 2 compensates for the window's mean of 0.5,
	// and another for the half of the amplitude that lies at the negative
	// frequency.
	o.start(complex(4/float64(max(len(w), 1)), 0), -cyclesPerSample, -startCycles)
	for block := range slices.Chunk(w, oscillatorBlock) {
		var blockSum complex128
		for i, v := range block {
			blockSum += Scale(o.offsets[i%oscillatorBlock], v)
		}
		sum += blockSum * o.phasor
		o.phasor *= o.step
	}
	return sum
}

// subtractTone takes a tone, as [Windowed.Amplitude] measures it, out of x.
func subtractTone(x []float64, amplitude complex128, cyclesPerSample, startCycles float64) {
	var o oscillator
	o.start(amplitude, cyclesPerSample, startCycles)
	for block := range slices.Chunk(x, oscillatorBlock) {
		re, im := real(o.phasor), imag(o.phasor)
		for i := range block {
			block[i] -= re*real(o.offsets[i%oscillatorBlock]) - im*imag(o.offsets[i%oscillatorBlock])
		}
		o.phasor *= o.step
	}
}

// oscillatorBlock trades the cost of filling an oscillator's table against that
// of rotating its phasor.
const oscillatorBlock = 32

// oscillator generates a complex sinusoid a block of samples at a time. That is
// several times faster than rotating a phasor at every sample.
type oscillator struct {
	phasor  complex128                  // the value at the start of the current block
	offsets [oscillatorBlock]complex128 // the rotation from there to each sample of the block
	step    complex128                  // the rotation over a whole block
}

func (o *oscillator) start(amplitude complex128, cyclesPerSample, startCycles float64) {
	o.phasor, o.step = amplitude*cmplx.Rect(1, 2*math.Pi*startCycles), 1
	perSample := cmplx.Rect(1, 2*math.Pi*cyclesPerSample)
	for i := range o.offsets {
		o.offsets[i] = o.step
		o.step *= perSample
	}
}
