package chatter

import (
	"math"
	"math/bits"
	"math/cmplx"
	"sync"

	"cutwatch/analyze/internal/dsp"
)

// transform turns a fixed number of samples into a spectrum.
//
// A frame must last the same at any rate, and padding it to a power of two would
// spoil the placing of lines between bins. So its length is a power of two times
// a small odd number, and it is transformed as that many interleaved strands.
type transform struct {
	*tables
	scale    float64 // gives a one-sided density
	spectrum spectrum
}

// tables serve every transform of one length.
type tables struct {
	window []float64    // Hann
	delays []complex128 // of one sample, at each bin
}

// tablesByLength stays small, since only eight lengths in an octave are fast.
var tablesByLength sync.Map

// fastLength returns the longest length up to n that a transform can have.
func fastLength(n int) int {
	const keptBits = 4 // the odd factor is 15 at most
	dropped := max(bits.Len(uint(n))-keptBits, 0)
	return n >> dropped << dropped
}

func tablesFor(samples int) *tables {
	if t, ok := tablesByLength.Load(samples); ok {
		return t.(*tables)
	}
	t := &tables{window: make([]float64, samples), delays: make([]complex128, samples/2+1)}
	for i := range t.delays {
		t.delays[i] = cmplx.Rect(1, -2*math.Pi*float64(i)/float64(samples))
		t.window[i] = (1 - real(t.delays[i])) / 2
		t.window[(samples-i)%samples] = t.window[i]
	}
	tablesByLength.Store(samples, t)
	return t
}

func newTransform(samples int, rateHz float64) *transform {
	return &transform{
		tables:   tablesFor(samples),
		scale:    2 / (dsp.HannPower * float64(samples) * rateHz),
		spectrum: spectrum{stepHz: rateHz / float64(samples), density: make([]float64, samples/2+1)},
	}
}

// latest returns the spectrum of the last samples. It holds until the next call.
func (t *transform) latest(samples []float64) *spectrum {
	samples = samples[len(samples)-len(t.window):]
	length := 1 << bits.TrailingZeros(uint(len(samples)))
	strands, bins := len(samples)/length, length/2+1
	work := dsp.Borrow(length, strands*bins)
	defer work.Return()

	mean, strand, sums, window := dsp.Mean(samples), work.Values, work.Sums, t.window[:len(samples)]
	for first := range strands {
		for i, at := 0, first; i < len(strand); i, at = i+1, at+strands {
			strand[i] = (samples[at] - mean) * window[at]
		}
		dsp.Forward(sums[first*bins:], strand)
	}
	density, last := t.spectrum.density[:len(t.delays)], (strands-1)*bins
	for k, delay := range t.delays {
		// A strand's spectrum repeats, and its upper half mirrors the lower.
		// Mirroring the delay instead gives the same power.
		bin := k & (length - 1)
		if bin >= bins {
			bin, delay = length-bin, cmplx.Conj(delay)
		}
		sum := sums[last+bin]
		for at := last + bin - bins; at >= 0; at -= bins {
			sum = sum*delay + sums[at]
		}
		density[k] = t.scale * dsp.Power(sum)
	}
	return &t.spectrum
}
