package chatter

import (
	"math"

	"cutwatch/analyze/internal/dsp"
)

// spectrum is a power density, in unit²/Hz, at multiples of stepHz.
type spectrum struct {
	stepHz  float64
	density []float64
}

// line is a peak of a spectrum.
type line struct{ hz, power float64 }

// lobeBins is how far the Hann window spreads a steady tone to either side.
const lobeBins = 2

func (s *spectrum) bin(hz float64) int {
	return min(max(int(hz/s.stepHz+0.5), 0), len(s.density)-1)
}

// between returns the density from lowHz up to highHz.
func (s *spectrum) between(lowHz, highHz float64) []float64 {
	return s.density[s.bin(lowHz):s.bin(max(lowHz, highHz))]
}

func (s *spectrum) power(lowHz, highHz float64) float64 {
	return dsp.Sum(s.between(lowHz, highHz)) * s.stepHz
}

// near returns the density of a tone and its close sidebands, among which
// chatter moves as it passes from one lobe to the next.
func (s *spectrum) near(hz float64) []float64 {
	const share = 0.05
	reachHz := max(share*hz, lobeBins*s.stepHz)
	return s.between(hz-reachHz, hz+reachHz+s.stepHz)
}

func (s *spectrum) powerNear(hz float64) float64 { return dsp.Sum(s.near(hz)) * s.stepHz }

// lines returns the peaks between two frequencies that have at least the given density.
func (s *spectrum) lines(lowHz, highHz, least float64) []line {
	var found []line
	d := s.density
	for i, end := max(s.bin(lowHz), lobeBins), min(s.bin(highHz), len(d)-lobeBins); i < end; i++ {
		if d[i] >= least && d[i] > d[i-1] && d[i] >= d[i+1] {
			// Three bins of a Hann window place a steady tone exactly.
			left, top, right := math.Sqrt(d[i-1]), math.Sqrt(d[i]), math.Sqrt(d[i+1])
			offset := 2 * (right - left) / (left + 2*top + right)
			found = append(found, line{(float64(i) + offset) * s.stepHz, (d[i-1] + d[i] + d[i+1]) * s.stepHz})
		}
	}
	return found
}

// strongest returns the line of the highest bin between two frequencies, or
// none where that bin is on a slope.
func (s *spectrum) strongest(lowHz, highHz float64) []line {
	most := 0.0
	for _, density := range s.between(lowHz, highHz) {
		if density > most {
			most = density
		}
	}
	return s.lines(lowHz, highHz, most)
}

// floor returns the density of the noise under any lines between two
// frequencies, from the lowest quarter of the bins.
func (s *spectrum) floor(lowHz, highHz float64) float64 {
	const noiseQuartile = 0.2877 // of an exponential distribution: −ln ¾
	return quantile(s.between(lowHz, highHz), 0.25) / noiseQuartile
}

// noisePower returns the power between two frequencies that is not in lines.
func (s *spectrum) noisePower(lowHz, highHz float64) (power float64) {
	// Wide enough to reach between lines, and narrow enough to follow a resonance.
	const blockBins = 40
	blocks := max(1, math.Round((highHz-lowHz)/(blockBins*s.stepHz)))
	widthHz := (highHz - lowHz) / blocks
	for i := range int(blocks) {
		fromHz := lowHz + float64(i)*widthHz
		power += widthHz * s.floor(fromHz, fromHz+widthHz)
	}
	return power
}

// standsOut reports whether a line rises above the noise at a frequency.
func (s *spectrum) standsOut(hz float64) bool {
	// Noise alone reaches ten times its mean in about one bin in 20,000.
	const times, reachBins = 10, 12
	return s.density[s.bin(hz)] > times*s.floor(hz-reachBins*s.stepHz, hz+reachBins*s.stepHz)
}

func quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	var room [128]float64
	return dsp.Ranked(append(room[:0], values...), int(share*float64(len(values))))
}

func square(x float64) float64 { return x * x }
