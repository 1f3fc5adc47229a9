package model

import (
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/sample"
)

// IsChipBreaking reports whether the peak at a frequency in a force's spectrum
// comes from chip breaking. The force then builds up as the chip curls, and drops
// at once when it breaks. The spectrum of that sawtooth can be just like a
// resonance's, but a resonance rises for as long as it falls.
func IsChipBreaking(force *Channel, hz float64) bool {
	return asymmetry(force, hz, func(float64) complex128 { return 1 }) > minSawtoothAsymmetry
}

// minSawtoothAsymmetry lies between the asymmetry of a resonance, which is zero
// to within a few hundredths, and the two thirds of a clean sawtooth. It is near
// the lower end, since noise and a slow drop both make a sawtooth more symmetric.
const minSawtoothAsymmetry = 0.12

// asymmetry returns the difference between the shares of the time in which a
// force rises and falls, in its variation near a frequency. perN gives the
// channel's reading for a unit of force, up to a constant factor.
func asymmetry(c *Channel, nearHz float64, perN func(hz float64) complex128) float64 {
	const (
		// The blank's shape is faded out below this share of the frequency.
		highPassShare = 0.7
		// This many harmonics give a sawtooth its form. More would add mostly noise.
		harmonics = 5
		// Rise and fall are taken over a sixth of a period, in which the ramp outgrows the noise.
		stepsPerPeriod = 6
	)
	step := max(1, int(math.Round(c.RateHz/nearHz/stepsPerPeriod)))
	if len(c.Samples) <= step {
		return 0
	}
	sums := dsp.Forward(nil, c.Samples)
	sums[0] = 0
	for k := 1; k < len(sums); k++ {
		hz := float64(k) * c.RateHz / float64(len(c.Samples))
		sums[k] = dsp.Scale(sums[k]/perN(hz), dsp.RaisedCosine(hz/(highPassShare*nearHz))*gaussianLowPass(hz, harmonics*nearHz))
	}
	force, balance := dsp.Inverse(nil, sums), 0.0
	for i, later := range force[step:] {
		if later > force[i] {
			balance++
		} else if later < force[i] {
			balance--
		}
	}
	return math.Abs(balance) / float64(len(force)-step)
}

// FitStructuralMode is [FitMode] for a sensor of motion or strain, in a band
// that contains one mode of the structure. Chip breaking may add a second peak
// there, which may be the more prominent. The mode is then the peak whose response,
// when it is divided out of the signal, leaves a sawtooth at the other.
func FitStructuralMode(c *Channel, e *Evidence, lowHz, highHz float64) (Mode, bool) {
	// A peak nearer than this ratio to the first lies on the flank that was fitted with it.
	const minSeparation = 1.3
	// The chips' peak may hide the mode even where it is itself too broad, or just out of the band.
	first, isMode := FitMode(c, e, lowHz, highHz)
	firstHz := first.Frequency.Value
	if firstHz == 0 {
		return first, false
	}
	for _, band := range [][2]float64{{max(lowHz, minSeparation*firstHz), highHz}, {lowHz, min(highHz, firstHz/minSeparation)}} {
		if band[0] >= band[1] {
			continue
		}
		second, ok := FitMode(c, e, band[0], band[1])
		if ok && asymmetry(c, firstHz, second.response(c.Role)) >
			max(minSawtoothAsymmetry, asymmetry(c, second.Frequency.Value, first.response(c.Role))) {
			return second, true
		}
	}
	return first, isMode
}

// response returns what a sensor of the mode's motion reads for a force, up to a constant factor.
func (m *Mode) response(role sample.Role) func(hz float64) complex128 {
	return func(hz float64) complex128 {
		r := hz / m.Frequency.Value
		response := 1 / complex(1-r*r, 2*m.Damping.Value*r)
		if role.Unit() == sample.AccelRadial.Unit() {
			return dsp.Scale(response, -r*r)
		}
		return response
	}
}
