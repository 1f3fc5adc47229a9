package multimass

import (
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/dsp"
)

// impactShape is the force pulse of one contact: an envelope times a Fourier cosine
// series. Phase is the normalised time, from 0 at the contact's start to 1 at its end.
//
// The envelope rises as a quarter of a sine wave, stays constant, and falls symmetrically.
// Its one parameter covers the usual pulse shapes, and its ends define the contact time.
// The series describes any other feature of the force, such as a skew or an overshoot.
type impactShape struct {
	// taper is the share of the contact that the rise and the fall take
	// together: 1 for a half-sine, and 0 for a rectangle.
	taper float64
	// series[k-1] is the coefficient of cos(kπ·phase). The constant term is 1.
	series []float64
}

// maxTerms limits the number of Fourier terms, since the cost grows with its square. In a
// contact of 5 ms, 32 terms cover frequencies up to 3 kHz.
const maxTerms = 32

// termsUpTo returns how many terms of a series cover the frequencies up to hz.
func termsUpTo(hz, contactS float64) int { return min(int(2*hz*contactS)+2, maxTerms) }

// shapePoints is the number of phases at which a shape is sampled for its peak
// and mean: eight per period of the highest term.
const shapePoints = 4 * maxTerms

// at returns the force at a phase, which is zero outside the contact.
func (s impactShape) at(phase float64) float64 {
	fromEnd := min(phase, 1-phase)
	if fromEnd <= 0 {
		return 0
	}
	force := 1.0
	for k, c := range s.series {
		force += c * math.Cos(float64(k+1)*math.Pi*phase)
	}
	if fromEnd < s.taper/2 {
		force *= math.Sin(math.Pi * fromEnd / s.taper)
	}
	return force
}

// levels returns the lowest, the mean and the highest force of the contact.
func (s impactShape) levels() (lowest, mean, peak float64) {
	for i := range shapePoints {
		force := s.at((float64(i) + 0.5) / shapePoints)
		lowest, mean, peak = min(lowest, force), mean+force/shapePoints, max(peak, force)
	}
	return lowest, mean, peak
}

// meanShare returns the mean force as a share of the peak.
func (s impactShape) meanShare() float64 {
	_, mean, peak := s.levels()
	return mean / peak
}

// envelopeMean returns the mean of an envelope, whose peak is 1.
func envelopeMean(taper float64) float64 { return 1 - taper + taper*2/math.Pi }

// envelopeSpectrum returns the Fourier transform of an envelope of unit length, at
// a frequency in cycles per contact. Time is counted from the contact's centre.
func envelopeSpectrum(taper, cycles float64) float64 {
	level := 1 - taper
	sum := level * sinc(level*cycles)
	for _, offset := range [2]float64{-0.25, 0.25} {
		x := cycles*taper/2 + offset
		sum += taper / 2 * sinc(x) * math.Cos(math.Pi*(x+level*cycles))
	}
	return sum
}

// termSpectrum is like envelopeSpectrum, for the envelope times cos(kπ·phase).
func termSpectrum(k int, taper, cycles float64) complex128 {
	if k == 0 {
		return complex(envelopeSpectrum(taper, cycles), 0)
	}
	half, turn := float64(k)/2, [4]complex128{1, 1i, -1, -1i}[k%4]
	return dsp.Scale(turn, envelopeSpectrum(taper, cycles-half)/2) + dsp.Scale(cmplx.Conj(turn), envelopeSpectrum(taper, cycles+half)/2)
}
