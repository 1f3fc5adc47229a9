package dsp

import "math"

// Spectrum is a one-sided power spectral density, in unit²/Hz from 0 Hz, averaged
// over Hann windows that overlap by half.
type Spectrum struct {
	StepHz   float64
	Density  []float64
	Segments float64 // the effective number of windows in the average
}

// Welch estimates a spectrum by Welch's method, as the mean periodogram of a signal's windows.
type Welch struct {
	Spectrum
}

// NewWelch returns an empty average of windows whose length is a power of two.
func NewWelch(length int, rateHz float64) *Welch {
	return &Welch{Spectrum{StepHz: rateHz / float64(length), Density: make([]float64, length/2+1)}}
}

// Length returns the number of samples in a window.
func (w *Welch) Length() int { return 2 * (len(w.Density) - 1) }

// Add includes the window at the start of x in the average.
func (w *Welch) Add(x []float64) {
	// Beyond this many windows the average becomes exponential, so that it follows
	// a mode whose frequency changes along the cut.
	const maxSegments = 128
	n := w.Length()
	work := Borrow(n, n/2+1)
	defer work.Return()
	mean, windowed := Mean(x[:n]), work.Values
	for i, weight := range planFor(n).hann {
		windowed[i] = (x[i] - mean) * weight
	}
	w.Segments = min(w.Segments+1, maxSegments)
	scale, share := 2/(HannPower*float64(n)*float64(n)*w.StepHz), 1/w.Segments
	density := w.Density
	for k, z := range Forward(work.Coefficients, windowed) {
		density[k] += share * (scale*Power(z) - density[k])
	}
}

// Periodogram returns the spectrum of one Hann window over all of x. The signal
// is padded with zeros to at least the given multiple of its length.
func Periodogram(x []float64, rateHz float64, padding int) Spectrum {
	n := CeilPow2(padding * len(x))
	work := Borrow(n, n/2+1)
	defer work.Return()
	padded := work.Values
	Window(padded, x)
	clear(padded[len(x):])
	s := Spectrum{StepHz: rateHz / float64(len(padded)), Density: make([]float64, len(padded)/2+1), Segments: 1}
	scale := 2 / (HannPower * float64(len(x)) * rateHz)
	for k, z := range Forward(work.Coefficients, padded) {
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

// NoiseFloor returns the mean density of a periodogram's noise within
// halfWidthHz of a frequency. It is estimated from the median, which is
// insensitive to a few peaks. It is infinite beyond the last bin.
func (s Spectrum) NoiseFloor(hz, halfWidthHz float64) float64 {
	const (
		// A wider band is subsampled to this many bins, which bounds the cost.
		maxBins = 128
		// The result is kept positive, so that callers can divide by it.
		minDensity = 1e-200
	)
	from, to := max(1, int((hz-halfWidthHz)/s.StepHz)), min(len(s.Density), int((hz+halfWidthHz)/s.StepHz)+1)
	if from >= to {
		return math.Inf(1)
	}
	bins := make([]float64, 0, maxBins)
	for i := from; i < to; i += 1 + (to-from)/maxBins {
		bins = append(bins, s.Density[i])
	}
	// The median of an exponential distribution is ln 2 times its mean.
	return max(NthSmallest(bins, len(bins)/2)/math.Ln2, minDensity)
}
