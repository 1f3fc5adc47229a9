package chatter

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/dsp"
)

// spectrum is a power spectral density, in unit²/Hz, at multiples of stepHz.
type spectrum struct {
	stepHz  float64
	density []float64
	// hum lists the lines of the mains that have been taken out.
	hum []peak
}

// peak is a local maximum of a spectrum.
type peak struct{ hz, power float64 }

const (
	// mainLobeBins is how far the Hann window spreads a steady tone to either side.
	mainLobeBins = 2
	// sidebandShare is how far a tone's close sidebands reach, as a share of its
	// frequency. Chatter moves among them as it passes from one stability lobe
	// to the next.
	sidebandShare = 0.05
	// minPeakToNoise is the density, relative to the noise floor, of a
	// significant peak. Noise alone reaches it in about one bin in 20,000.
	minPeakToNoise = 10
	// stackValues is the length of the stack arrays with which most quantiles avoid an
	// allocation.
	stackValues = 128
)

func (s *spectrum) clone() spectrum {
	return spectrum{stepHz: s.stepHz, density: slices.Clone(s.density), hum: slices.Clone(s.hum)}
}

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
		if d[i] >= minDensity && s.isPeak(i) {
			found = append(found, s.peakIn(i))
		}
	}
	return found
}

func (s *spectrum) isPeak(bin int) bool {
	return s.density[bin] > s.density[bin-1] && s.density[bin] >= s.density[bin+1]
}

// peakIn interpolates over three bins, which under a Hann window gives the exact
// frequency of a steady tone.
func (s *spectrum) peakIn(bin int) peak {
	d := s.density[bin-1 : bin+2]
	left, top, right := math.Sqrt(d[0]), math.Sqrt(d[1]), math.Sqrt(d[2])
	offset := 2 * (right - left) / (left + 2*top + right)
	return peak{(float64(bin) + offset) * s.stepHz, (d[0] + d[1] + d[2]) * s.stepHz}
}

// peakAt returns the strongest peak within a tolerance of a frequency.
func (s *spectrum) peakAt(hz, toleranceHz float64) (best peak, ok bool) {
	for i := max(s.bin(hz-toleranceHz), mainLobeBins); i <= min(s.bin(hz+toleranceHz), len(s.density)-mainLobeBins); i++ {
		if !s.isPeak(i) {
			continue
		}
		if p := s.peakIn(i); math.Abs(p.hz-hz) < toleranceHz && p.power > best.power {
			best = p
		}
	}
	return best, best.power > 0
}

func (s *spectrum) highestHz() float64 { return float64(len(s.density)-1) * s.stepHz }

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

// noiseFloorNear returns the mean density of the noise around a frequency.
func (s *spectrum) noiseFloorNear(hz float64) float64 {
	// More bins would give a steadier floor, but a less local one.
	const halfWidthBins = 12
	return s.noiseFloor(hz-halfWidthBins*s.stepHz, hz+halfWidthBins*s.stepHz)
}

// isAboveNoise reports whether the density at a frequency is significantly
// above the noise floor around it.
func (s *spectrum) isAboveNoise(hz float64) bool {
	return s.density[s.bin(hz)] > minPeakToNoise*s.noiseFloorNear(hz)
}

// standsOut is a cheap test of whether a peak may be a line: it is well above
// the bin just outside its main lobe on one side. Another line may lie on the other.
func (s *spectrum) standsOut(p peak) bool {
	outsideHz := (mainLobeBins + 1) * s.stepHz
	return s.density[s.bin(p.hz)] > minPeakToNoise*min(s.density[s.bin(p.hz-outsideHz)], s.density[s.bin(p.hz+outsideHz)])
}

// frequencyErrorHz returns about three standard errors of a peak's frequency in noise.
func (s *spectrum) frequencyErrorHz(p peak) float64 {
	return 2 * s.stepHz * math.Sqrt(s.noiseFloorNear(p.hz)/s.density[s.bin(p.hz)])
}

// repetition returns the share of a band's vibration that repeats after a delay between
// fromS and toS, as a wave on the surface does after a revolution. It is the peak of the
// autocorrelation's envelope, and 0 unless that envelope dips and rises again. For noise
// it never rises, and for a steady tone it never dips.
func (s *spectrum) repetition(lowHz, highHz, fromS, toS float64) (share float64) {
	// The envelope must rise by minRise above its minimum at shorter lags. For noise in a band
	// of many bins it does not.
	const minRise = 0.35
	// The transform of a band's density is the envelope of its autocorrelation.
	band := s.between(lowHz, highHz)
	padded := make([]float64, dsp.CeilPow2(4*len(band)))
	copy(padded, band)
	total, lowest := dsp.Sum(band), 1.0
	for i, z := range dsp.Forward(make([]complex128, len(padded)/2+1), padded) {
		lagS, correlation := float64(i)/(float64(len(padded))*s.stepHz), math.Sqrt(dsp.Power(z))/total
		if lagS > toS {
			break
		}
		if lowest = min(lowest, correlation); lagS >= fromS && correlation > lowest+minRise {
			share = max(share, correlation/hannOverlap(lagS*s.stepHz))
		}
	}
	return share
}

// hannOverlap returns the correlation of a Hann window with itself, shifted by a share of its length.
func hannOverlap(shift float64) float64 {
	sin, cos := math.Sincos(2 * math.Pi * shift)
	return (1-shift)*(2+cos)/3 + sin/(2*math.Pi)
}

// quantile returns the value below which the given share lies, without
// interpolation, or 0 if there are no values.
func quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	var scratch [stackValues]float64
	return dsp.NthSmallest(append(scratch[:0], values...), int(share*float64(len(values))))
}

func square(x float64) float64 { return x * x }
