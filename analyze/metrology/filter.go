// Package metrology measures surfaces as a gauge would: the reference circles
// of a roundness profile, the Gaussian filter, and the roughness of a turned
// surface.
package metrology

import "math"

// UndulationGain is the share of a roundness undulation that passes the
// Gaussian filter. Both arguments are in undulations a revolution, and the
// gain at the cut-off is one half.
func UndulationGain(upr, cutoffUPR float64) float64 {
	ratio := upr / cutoffUPR
	return math.Exp2(-ratio * ratio)
}

// CutoffMM is the wavelength that separates roughness from waviness on a surface
// turned at the given feed, after ISO 4288 for periodic profiles.
func CutoffMM(feedMMRev float64) float64 {
	switch {
	case feedMMRev <= 0.04:
		return 0.08
	case feedMMRev <= 0.13:
		return 0.25
	case feedMMRev <= 0.4:
		return 0.8
	case feedMMRev <= 1.3:
		return 2.5
	}
	return 8
}

// sigmaPerCutoff is the standard deviation of the Gaussian filter, in cut-off
// lengths. It halves the amplitude of a wave one cut-off long.
var sigmaPerCutoff = math.Sqrt(math.Ln2/2) / math.Pi

// removeMeanLine subtracts the Gaussian mean line from a profile, in place,
// and returns the part that is far enough from both ends to have one. The
// cut-off is in samples.
//
// The mean line is smooth, so it is computed on the means of blocks and
// interpolated, for a small part of the cost.
func removeMeanLine(profile []float64, cutoff float64) []float64 {
	block := meanLineBlock(cutoff)
	means := make([]float64, len(profile)/block)
	for i := range means {
		sum := 0.0
		for _, z := range profile[i*block : (i+1)*block] {
			sum += z
		}
		means[i] = sum / float64(block)
	}

	// Averaging and interpolating have already smoothed by variances of 1/12 and 1/6
	// of a squared block, so the kernel needs that much less.
	sigma := sigmaPerCutoff * cutoff / float64(block)
	variance := sigma*sigma - 0.25
	halfWidth := int(math.Ceil(kernelHalfWidth * cutoff / float64(block)))
	weights, total := make([]float64, 2*halfWidth+1), 0.0
	for k := range weights {
		x := float64(k - halfWidth)
		weights[k] = math.Exp(-x * x / (2 * variance))
		total += weights[k]
	}
	meanAt := func(i int) (sum float64) {
		for k, mean := range means[i-halfWidth : i+halfWidth+1] {
			sum += weights[k] * mean
		}
		return sum / total
	}

	first, last := halfWidth, len(means)-1-halfWidth
	left := meanAt(first)
	for i := first; i < last; i++ {
		right := meanAt(i + 1)
		slope := (right - left) / float64(block)
		// A block's centre lies half a sample before its middle index.
		span := profile[i*block+block/2:][:block]
		for k := range span {
			span[k] -= left + slope*(float64(k)+0.5)
		}
		left = right
	}
	return profile[first*block+block/2 : last*block+block/2]
}

// kernelHalfWidth is where the Gaussian kernel is truncated, in cut-off
// lengths. That is 3.2 standard deviations.
const kernelHalfWidth = 0.6

// meanLineBlock returns the length of a block: an even number of samples, at most a twelfth of the cut-off.
func meanLineBlock(cutoff float64) int { return 2 * max(1, int(cutoff/24)) }
