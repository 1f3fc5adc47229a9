package dsp

import "math"

// HannPower is the mean square of a Hann window.
const HannPower = 3.0 / 8

// Spectrum is a one-sided power density, in unit²/Hz from 0 Hz, averaged over
// Hann windows that overlap by half.
type Spectrum struct {
	StepHz   float64
	Density  []float64
	Segments float64 // how many windows the average is worth
}

// Welch averages the spectra of a signal's windows.
type Welch struct {
	Spectrum
}

// NewWelch returns an empty average of windows whose length is a power of two.
func NewWelch(length int, rateHz float64) *Welch {
	return &Welch{Spectrum{StepHz: rateHz / float64(length), Density: make([]float64, length/2+1)}}
}

// Length returns the number of samples in a window.
func (w *Welch) Length() int { return 2 * (len(w.Density) - 1) }

// Add averages in the window that starts x.
func (w *Welch) Add(x []float64) {
	// Older windows then fade, so that a mode which moves along a cut is followed.
	const mostSegments = 128
	n := w.Length()
	work := Borrow(n, n/2+1)
	defer work.Return()
	mean, windowed := Mean(x[:n]), work.Values
	for i, weight := range planFor(n).hann {
		windowed[i] = (x[i] - mean) * weight
	}
	w.Segments = min(w.Segments+1, mostSegments)
	scale, share := 2/(HannPower*float64(n)*float64(n)*w.StepHz), 1/w.Segments
	density := w.Density
	for k, z := range Forward(work.Sums, windowed) {
		density[k] += share * (scale*Power(z) - density[k])
	}
}

// Mean returns the mean of x, or zero if it is empty.
func Mean(x []float64) float64 { return Sum(x) / float64(max(len(x), 1)) }

// Sum returns the sum of x.
func Sum(x []float64) float64 {
	// Four sums run side by side, where one would wait for each addition.
	var a, b, c, d float64
	for ; len(x) >= 4; x = x[4:] {
		a, b, c, d = a+x[0], b+x[1], c+x[2], d+x[3]
	}
	for _, v := range x {
		a += v
	}
	return a + b + c + d
}

// Periodogram returns the spectrum of one Hann window over all of x, with at
// least the given number of bins to each that it can resolve.
func Periodogram(x []float64, rateHz float64, finer int) Spectrum {
	n := CeilPow2(finer * len(x))
	work := Borrow(n, n/2+1)
	defer work.Return()
	padded := work.Values
	Tapered(padded).Taper(x)
	clear(padded[len(x):])
	s := Spectrum{StepHz: rateHz / float64(len(padded)), Density: make([]float64, len(padded)/2+1), Segments: 1}
	scale := 2 / (HannPower * float64(len(x)) * rateHz)
	for k, z := range Forward(work.Sums, padded) {
		s.Density[k] = scale * Power(z)
	}
	return s
}

// At returns the density at a frequency, or zero beyond the last bin.
func (s Spectrum) At(hz float64) float64 {
	at := hz / s.StepHz
	if !(at >= 0 && at < float64(len(s.Density)-1)) {
		return 0
	}
	i := int(at)
	return s.Density[i] + (at-float64(i))*(s.Density[i+1]-s.Density[i])
}

// Floor returns the mean density of a periodogram's noise within reach of a
// frequency, unmoved by a few lines. It is infinite beyond the last bin.
func (s Spectrum) Floor(hz, reachHz float64) float64 {
	const mostBins = 128
	from, to := max(1, int((hz-reachHz)/s.StepHz)), min(len(s.Density), int((hz+reachHz)/s.StepHz)+1)
	if from >= to {
		return math.Inf(1)
	}
	bins := make([]float64, 0, mostBins)
	for i := from; i < to; i += 1 + (to-from)/mostBins {
		bins = append(bins, s.Density[i])
	}
	// The median of an exponential distribution is ln 2 of its mean.
	return max(Ranked(bins, len(bins)/2)/math.Ln2, 1e-200)
}

// hannWindow makes a window of any length by recurrence.
type hannWindow struct{ cos, previous, twice float64 }

func newHann(n int) hannWindow {
	step := 2 * math.Pi / float64(max(n, 1))
	return hannWindow{math.Cos(step / 2), math.Cos(step / 2), 2 * math.Cos(step)}
}

func (h hannWindow) weight() float64 { return 0.5 - 0.5*h.cos }

// next returns a copy, which unlike a pointer lets the window stay in registers.
func (h hannWindow) next() hannWindow { return hannWindow{h.twice*h.cos - h.previous, h.cos, h.twice} }
