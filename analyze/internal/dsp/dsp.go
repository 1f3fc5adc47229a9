// Package dsp holds the signal processing of the analyser: Fourier transforms,
// spectra, quantiles, interpolation, the filling of gaps and the removal of
// mains hum.
package dsp

import "math"

// These are upper limits of a channel's usable frequency band, as fractions of
// its sampling rate. Towards the Nyquist frequency, at 0.5, the converter's
// filter attenuates the signal and lets aliases through.
const (
	// PassbandShareOfRate is the limit where amplitudes must be accurate, as in
	// chatter detection and tap tests. It leaves out the top 20% of the band
	// below the Nyquist frequency.
	PassbandShareOfRate = 0.4
	// LowAliasShareOfRate is the limit for a fit that corrects for the converter's
	// filter. Few aliases fall below it.
	LowAliasShareOfRate = 0.42
	// humShareOfRate is the limit for harmonics of the mains. It can be higher,
	// since hum is subtracted at whatever amplitude it was measured.
	humShareOfRate = 0.45
	// PredictedModeShareOfRate is the limit for a mode whose frequency is only
	// predicted, and so lies a little below ModeShareOfRate.
	PredictedModeShareOfRate = 0.47
	// ModeShareOfRate is the highest frequency at which a mode is sought. It leaves
	// a little of the peak's upper flank below the Nyquist frequency.
	ModeShareOfRate = 0.48
	// ModeFlankShareOfRate is the highest frequency used in fitting the upper
	// flank of a mode's peak.
	ModeFlankShareOfRate = 0.49
)

// Power returns the squared magnitude of z.
func Power(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// Scale multiplies z by a real number.
func Scale(z complex128, by float64) complex128 { return complex(real(z)*by, imag(z)*by) }

// Mean returns the mean of x, or zero if it is empty.
func Mean(x []float64) float64 { return Sum(x) / float64(max(len(x), 1)) }

// Sum returns the sum of x.
func Sum(x []float64) float64 {
	// Four independent accumulators let the processor overlap the additions.
	var a, b, c, d float64
	for ; len(x) >= 4; x = x[4:] {
		a, b, c, d = a+x[0], b+x[1], c+x[2], d+x[3]
	}
	for _, v := range x {
		a += v
	}
	return a + b + c + d
}

// PeakToValley returns the maximum minus the minimum of a smooth, periodic
// profile. Both extremes are refined by a parabola through the three nearest
// points.
func PeakToValley(profile []float64) float64 {
	high, low := 0, 0
	highest, lowest := profile[0], profile[0]
	for i, v := range profile {
		if v > highest {
			high, highest = i, v
		} else if v < lowest {
			low, lowest = i, v
		}
	}
	vertex := func(i int) float64 {
		n := len(profile)
		before, after := profile[(i+n-1)%n], profile[(i+1)%n]
		curvature := before - 2*profile[i] + after
		if curvature == 0 {
			return profile[i]
		}
		return profile[i] - (after-before)*(after-before)/(8*curvature)
	}
	return vertex(high) - vertex(low)
}

// RoundForPlot rounds the values of a curve in place to four significant digits, which
// is enough to plot it and keeps its JSON short. A value that is not finite, or
// of extreme magnitude, becomes zero.
func RoundForPlot(values []float64) {
	const digits, minMagnitude, maxMagnitude = 4, 1e-15, 1e15
	for i, v := range values {
		if magnitude := math.Abs(v); !(magnitude > minMagnitude && magnitude < maxMagnitude) {
			values[i] = 0
			continue
		}
		if decimals := digits - 1 - int(math.Floor(math.Log10(math.Abs(v)))); decimals >= 0 {
			values[i] = math.Round(v*math.Pow10(decimals)) / math.Pow10(decimals)
		} else {
			values[i] = math.Round(v/math.Pow10(-decimals)) * math.Pow10(-decimals)
		}
	}
}
