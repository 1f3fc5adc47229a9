package chatter

import (
	"math"
	"math/bits"
	"math/cmplx"
	"sync"

	"cutwatch/analyze/internal/dsp"
)

// transform computes the Hann-windowed periodogram of a fixed number of samples.
//
// A frame must last the same time at any rate, and padding it to a power of two
// would spoil the interpolation of peaks between bins. So its length is a power
// of two times a small odd number. One step of decimation in time splits it into
// that many interleaved subsequences, which [dsp.Forward] can transform.
//
// gonum's mixed-radix FFT handles these lengths too, but more slowly. On an AMD
// EPYC, a frame of 1,536 samples takes 23 µs with it and 7 µs with this, and the
// whole detector takes 1.8 times the CPU time.
type transform struct {
	*tables
	scale        float64 // turns a squared coefficient into a one-sided density
	coefficients []complex128
	spectrum     spectrum
}

// tables are shared by all transforms of one length n.
type tables struct {
	window   []float64    // Hann
	twiddles []complex128 // exp(−2πik/n) for each bin k
}

// tablesByLength stays small, since fastLength allows only eight lengths in an octave.
var tablesByLength sync.Map

// fastLength returns the longest length up to n that a transform can have.
func fastLength(n int) int {
	// Four significant bits keep the odd factor at 15 or less, and the length
	// within an eighth of n.
	const significantBits = 4
	dropped := max(bits.Len(uint(n))-significantBits, 0)
	return n >> dropped << dropped
}

func tablesFor(n int) *tables {
	if t, ok := tablesByLength.Load(n); ok {
		return t.(*tables)
	}
	t := &tables{window: make([]float64, n), twiddles: make([]complex128, n/2+1)}
	for i := range t.twiddles {
		t.twiddles[i] = cmplx.Rect(1, -2*math.Pi*float64(i)/float64(n))
		t.window[i] = (1 - real(t.twiddles[i])) / 2
		t.window[(n-i)%n] = t.window[i]
	}
	tablesByLength.Store(n, t)
	return t
}

// newTransform returns a transform of n samples, where n comes from fastLength.
func newTransform(n int, rateHz float64) *transform {
	return &transform{
		tables:       tablesFor(n),
		scale:        2 / (dsp.HannPower * float64(n) * rateHz),
		coefficients: make([]complex128, n/2+1),
		spectrum:     spectrum{stepHz: rateHz / float64(n), density: make([]float64, n/2+1)},
	}
}

// spectrumOfLast returns the spectrum of the last window of the samples. The
// next call overwrites it.
func (t *transform) spectrumOfLast(samples []float64) *spectrum {
	samples = samples[len(samples)-len(t.window):]
	subLength := 1 << bits.TrailingZeros(uint(len(samples)))
	subsequences, subBins := len(samples)/subLength, subLength/2+1
	work := dsp.Borrow(subLength, subsequences*subBins)
	defer work.Return()

	mean, subsequence, coefficients, window := dsp.Mean(samples), work.Values, work.Coefficients, t.window[:len(samples)]
	for first := range subsequences {
		for i, at := 0, first; i < len(subsequence); i, at = i+1, at+subsequences {
			subsequence[i] = (samples[at] - mean) * window[at]
		}
		dsp.Forward(coefficients[first*subBins:], subsequence)
	}
	density, last := t.spectrum.density[:len(t.twiddles)], (subsequences-1)*subBins
	for k, twiddle := range t.twiddles {
		// A subsequence's spectrum is periodic, and its upper half is the conjugate
		// of the lower. Conjugating the twiddle factor and the sum has the same effect.
		bin := k & (subLength - 1)
		isMirrored := bin >= subBins
		if isMirrored {
			bin, twiddle = subLength-bin, cmplx.Conj(twiddle)
		}
		// Horner's rule combines the subsequences.
		sum := coefficients[last+bin]
		for at := last + bin - subBins; at >= 0; at -= subBins {
			sum = sum*twiddle + coefficients[at]
		}
		if isMirrored {
			sum = cmplx.Conj(sum)
		}
		t.coefficients[k], density[k] = sum, t.scale*dsp.Power(sum)
	}
	return &t.spectrum
}
