package chatter

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/dsp"
)

const (
	// maxMainsDrift is the largest relative deviation of the mains frequency (0.25 Hz at 50
	// Hz), and usualMainsDrift is the typical one.
	maxMainsDrift, usualMainsDrift = 0.005, 0.001
	// humErrorBins allows for the error of a peak's measured frequency. A wider
	// tolerance would remove more chatter with the hum.
	humErrorBins = 0.15
	// maxLowHumOrder is the highest harmonic of the mains that is accepted on its
	// frequency alone. Above it, so wide a tolerance would hide too much chatter.
	maxLowHumOrder = 4
	// maxLowHumHz lies just above that harmonic of a 60 Hz grid.
	maxLowHumHz = maxLowHumOrder*60 + 10
	// maxLoneHumHz covers the hum that can come without low harmonics: the ripple of
	// a three-phase rectifier, at orders 6 and 12.
	maxLoneHumHz = 12*60 + 10
)

// removeHum subtracts the harmonics of the mains from the spectrum. Each spectrum
// measures the grid's frequency for itself, so a drifting grid needs no tracking.
func (t *transform) removeHum() {
	// A line with more than maxPowerRatio times the power of the strongest low mains harmonic
	// is not hum, whatever its frequency.
	const maxPowerRatio = 10
	s := &t.spectrum
	s.hum = s.hum[:0]
	for _, nominalHz := range dsp.NominalMainsHz {
		mainsHz, errorHz, power := findMains(s, nominalHz)
		for order := 1.0; power > 0 && order*mainsHz < s.highestHz(); order++ {
			toleranceHz := min(humErrorBins*s.stepHz+order*errorHz, s.stepHz/2)
			if p, ok := s.peakAt(order*mainsHz, toleranceHz); ok && p.power < maxPowerRatio*power && s.standsOut(p) {
				t.subtractTone(p.hz)
				s.hum = append(s.hum, p)
			}
		}
	}
}

// findMains returns the grid's frequency as measured from its strongest low harmonic, that
// frequency's error, and the harmonic's power. The power is 0 if there is no such hum.
func findMains(s *spectrum, nominalHz float64) (hz, errorHz, power float64) {
	for order := 1.0; order <= maxLowHumOrder; order++ {
		driftHz := maxMainsDrift * order * nominalHz
		p, ok := s.peakAt(order*nominalHz, driftHz+humErrorBins*s.stepHz)
		if !ok || p.power < power || !s.isAboveNoise(p.hz) {
			continue
		}
		// A clean tone just outside the grid's range is not hum.
		if peakErrorHz := s.frequencyErrorHz(p); math.Abs(p.hz-order*nominalHz) < driftHz+peakErrorHz {
			hz, errorHz, power = p.hz/order, peakErrorHz/order, p.power
		}
	}
	return hz, errorHz, power
}

// subtractTone takes a steady tone out of the spectrum, with all its leakage.
func (t *transform) subtractTone(hz float64) {
	const (
		// Beyond this many bins the Hann window leaks less than −90 dB.
		leakageBins = 24
		// What is left in the main lobe is the subtraction's own error, if it has
		// less than this share of the tone's density.
		errorShare = 1e-4
	)
	s := &t.spectrum
	top := s.bin(hz)
	// The Hann window's transform, x bins from a tone, is proportional to 1/(x·(1 − x²)).
	offset := hz/s.stepHz - float64(top)
	const minOffsetBins = 1e-9 // avoids dividing by zero for a tone exactly on a bin
	offset = math.Copysign(max(math.Abs(offset), minOffsetBins), offset)
	amplitude, errorDensity := dsp.Scale(t.coefficients[top], offset*(1-offset*offset)), errorShare*s.density[top]
	for k := max(0, top-leakageBins); k < min(top+leakageBins+1, len(s.density)); k++ {
		x := offset + float64(top-k)
		t.coefficients[k] -= dsp.Scale(amplitude, 1/(x*(1-x*x)))
		if s.density[k] = t.scale * dsp.Power(t.coefficients[k]); math.Abs(x) < mainLobeBins+1 && s.density[k] < errorDensity {
			s.density[k] = -1 // marks a gap, which is filled below
		}
	}
	// The marked bins would be mistaken for a low noise floor, so fill them with the lower of
	// the densities on either side.
	from, to := max(0, top-mainLobeBins-2), min(top+mainLobeBins+2, len(s.density)-1)
	fill := max(0, min(s.density[from], s.density[to]))
	for k := from; k <= to; k++ {
		if s.density[k] < 0 {
			s.density[k] = fill
		}
	}
}

// isBesideHum reports whether hum lies so close to a tone that a frame cannot
// separate the two, and is strong enough to falsify the tone's frequency.
func (d *Detector) isBesideHum(frame *spectrum, tone peak) bool {
	// A peak that is not far above the noise is not worth the cost of the long window.
	const minPowerShare, minToNoise = 0.01, 100
	toleranceHz := mainLobeBins * frame.stepHz
	if !isNearMains(tone.hz, toleranceHz) || d.openingWithHum.powerNear(tone.hz) < minPowerShare*tone.power ||
		frame.density[frame.bin(tone.hz)] < minToNoise*frame.noiseFloorNear(tone.hz) {
		return false
	}
	if d.opening.hasHumNear(tone.hz, toleranceHz, minPowerShare*tone.power) {
		return true
	}
	long, _ := d.longSpectrum()
	return long.hasHumNear(tone.hz, toleranceHz, minPowerShare*tone.power)
}

// hasHumNear reports whether hum of more than minPower was removed near a frequency.
func (s *spectrum) hasHumNear(hz, toleranceHz, minPower float64) bool {
	return slices.ContainsFunc(s.hum, func(hum peak) bool { return math.Abs(hum.hz-hz) < toleranceHz && hum.power > minPower })
}

// isNearMains reports whether hz is within toleranceHz of a mains harmonic, allowing for
// usualMainsDrift.
func isNearMains(hz, toleranceHz float64) bool {
	for _, nominalHz := range dsp.NominalMainsHz {
		if _, offsetHz := nearestHarmonic(hz, nominalHz); offsetHz < toleranceHz+usualMainsDrift*hz {
			return true
		}
	}
	return false
}
