package chatter

import (
	"math"

	"cutwatch/analyze/internal/dsp"
)

// spectrum is a power spectral density, in unit²/Hz, at multiples of stepHz.
type spectrum struct {
	stepHz  float64
	density []float64
}

// peak is a local maximum of a spectrum.
type peak struct{ hz, power float64 }

const (
	// mainLobeBins is how far the Hann window spreads a steady tone to either side.
	mainLobeBins = 2
	// binsPerPeak is how many bins are summed for a peak's power.
	binsPerPeak = 3
	// sidebandShare is how far a tone's close sidebands reach, as a share of its
	// frequency. Chatter moves among them as it passes from one stability lobe
	// to the next.
	sidebandShare = 0.05
	// minPeakToNoise is the density, relative to the noise floor, of a
	// significant peak. Noise alone reaches it in about one bin in 20,000.
	minPeakToNoise = 10
	// stackValues is the size of the scratch arrays that spare most quantiles an allocation.
	stackValues = 128
)

// bin returns the index of the bin nearest to a frequency.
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

// near returns the density of a tone and its close sidebands.
func (s *spectrum) near(hz float64) []float64 {
	halfWidthHz := max(sidebandShare*hz, mainLobeBins*s.stepHz)
	return s.between(hz-halfWidthHz, hz+halfWidthHz+s.stepHz)
}

// powerNear returns the power of a tone and its close sidebands.
func (s *spectrum) powerNear(hz float64) float64 { return dsp.Sum(s.near(hz)) * s.stepHz }

// peaks returns the peaks between two frequencies that reach minDensity.
func (s *spectrum) peaks(lowHz, highHz, minDensity float64) []peak {
	var found []peak
	d := s.density
	for i, end := max(s.bin(lowHz), mainLobeBins), min(s.bin(highHz), len(d)-mainLobeBins); i < end; i++ {
		if d[i] >= minDensity && d[i] > d[i-1] && d[i] >= d[i+1] {
			// Under a Hann window, this interpolation over three bins gives the
			// exact frequency of a steady tone.
			left, top, right := math.Sqrt(d[i-1]), math.Sqrt(d[i]), math.Sqrt(d[i+1])
			offset := 2 * (right - left) / (left + 2*top + right)
			found = append(found, peak{(float64(i) + offset) * s.stepHz, (d[i-1] + d[i] + d[i+1]) * s.stepHz})
		}
	}
	return found
}

// highestPeaks returns the peak at the highest bin between two frequencies, or
// several if bins tie. It returns none if that bin is not a local maximum.
func (s *spectrum) highestPeaks(lowHz, highHz float64) []peak {
	highest := 0.0
	for _, density := range s.between(lowHz, highHz) {
		if density > highest {
			highest = density
		}
	}
	return s.peaks(lowHz, highHz, highest)
}

// noiseFloor returns the mean density of the noise between two frequencies. It
// is estimated from the lower quartile of the bins, which peaks hardly affect.
func (s *spectrum) noiseFloor(lowHz, highHz float64) float64 {
	const quartileOverMean = 0.2877 // of an exponential distribution: −ln ¾
	return quantile(s.between(lowHz, highHz), 0.25) / quartileOverMean
}

// broadbandPower returns the power between two frequencies that is not in spectral lines.
func (s *spectrum) broadbandPower(lowHz, highHz float64) (power float64) {
	// The floor is estimated in blocks that are wide enough to include bins
	// between lines, and narrow enough to follow a resonance.
	const blockBins = 40
	blocks := max(1, math.Round((highHz-lowHz)/(blockBins*s.stepHz)))
	widthHz := (highHz - lowHz) / blocks
	for i := range int(blocks) {
		fromHz := lowHz + float64(i)*widthHz
		power += widthHz * s.noiseFloor(fromHz, fromHz+widthHz)
	}
	return power
}

// isAboveNoise reports whether the density at a frequency is significantly
// above the noise floor around it.
func (s *spectrum) isAboveNoise(hz float64) bool {
	// More bins would give a steadier floor, but a less local one.
	const halfWidthBins = 12
	return s.density[s.bin(hz)] > minPeakToNoise*s.noiseFloor(hz-halfWidthBins*s.stepHz, hz+halfWidthBins*s.stepHz)
}

// quantile returns the value below which the given share lies, without
// interpolation, or 0 if there are no values.
func quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	var scratch [stackValues]float64
	return dsp.Ranked(append(scratch[:0], values...), int(share*float64(len(values))))
}

func square(x float64) float64 { return x * x }
