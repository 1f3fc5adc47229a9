package chatter

import "cutwatch/analyze/internal/dsp"

const (
	// maxMainsDrift is the largest share by which a grid strays from its nominal
	// frequency, 0.25 Hz in 50, and usualMainsDrift the share that is common.
	maxMainsDrift, usualMainsDrift = 0.005, 0.001
	// humErrorHz allows for the error of a peak's measured frequency.
	humErrorHz = 0.3
	// maxLowHumOrder is the highest harmonic of the mains that is accepted on its
	// frequency alone. Above it, so wide a tolerance would hide too much chatter.
	maxLowHumOrder = 4
	// maxLowHumHz lies just above that harmonic of a 60 Hz grid.
	maxLowHumHz = maxLowHumOrder*60 + 10
)

// isHum reports whether a peak is a low harmonic of the mains, or a higher one
// that comes with a low harmonic of similar strength.
func isHum(s *spectrum, p peak) bool {
	const maxPowerRatio = 10 // of the peak to the low harmonic
	for _, nominalHz := range dsp.NominalMainsHz {
		if order, offsetHz := nearestHarmonic(p.hz, nominalHz); order <= maxLowHumOrder && offsetHz < humErrorHz+maxMainsDrift*p.hz {
			return true
		}
	}
	return matchesLowHum(s, p, p.power/maxPowerRatio)
}

// mayBeHum is a looser test than isHum, for a tone that was there from the start of the cut.
func mayBeHum(s *spectrum, p peak) bool {
	const maxPowerRatio = 1000 // of the peak to the low harmonic
	return offsetFromMainsHz(p.hz) < usualMainsDrift*p.hz || matchesLowHum(s, p, p.power/maxPowerRatio)
}

// offsetFromMainsHz returns the distance to the nearest harmonic of 50 or 60 Hz.
func offsetFromMainsHz(hz float64) float64 {
	_, from50Hz := nearestHarmonic(hz, dsp.NominalMainsHz[0])
	_, from60Hz := nearestHarmonic(hz, dsp.NominalMainsHz[1])
	return min(from50Hz, from60Hz)
}

// matchesLowHum reports whether the spectrum has a low harmonic of the mains
// with more than minPower, and p is a harmonic of the same fundamental.
func matchesLowHum(s *spectrum, p peak, minPower float64) bool {
	for _, low := range s.peaks(dsp.NominalMainsHz[0]-s.stepHz, maxLowHumHz, minPower/s.stepHz/binsPerPeak) {
		for _, nominalHz := range dsp.NominalMainsHz {
			order, offsetHz := nearestHarmonic(low.hz, nominalHz)
			if low.power > minPower && offsetHz < maxMainsDrift*low.hz && isHarmonic(p.hz, low.hz/order) {
				return true
			}
		}
	}
	return false
}
