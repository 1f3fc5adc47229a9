package model

import (
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/sample"
)

// IsChipBreaking reports whether the peak at hz in a force's spectrum comes from chip breaking.
// The force then builds up as the chip curls, and drops abruptly when it breaks. That sawtooth can
// have the same spectrum as a resonance, so the test uses the waveform: a resonance has equal rise
// and fall times, and a sawtooth does not.
func IsChipBreaking(force *Channel, hz float64) bool {
	return asymmetry(force, hz, func(float64) complex128 { return 1 }) > minSawtoothAsymmetry
}

// minSawtoothAsymmetry lies between the asymmetry of a resonance, which is zero
// to within a few hundredths, and the two thirds of a clean sawtooth. It is near
// the lower end, since noise and a slow drop both make a sawtooth more symmetric.
const minSawtoothAsymmetry = 0.12

// asymmetry returns |time rising − time falling| / total time for the force, band-pass filtered to
// nearHz and its first harmonics. perN gives the channel's reading per unit of force, up to a
// constant factor.
func asymmetry(c *Channel, nearHz float64, perN func(hz float64) complex128) float64 {
	const (
		// A high-pass filter attenuates frequencies below highPassShare·nearHz, to remove the
		// force variation due to the blank's shape.
		highPassShare = 0.7
		// This many harmonics give a sawtooth its form. More would add mostly noise.
		harmonics = 5
		// The slope's sign is taken from samples 1/6 of a period apart, so that the sawtooth's
		// rise between them exceeds the noise.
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

// FitStructuralMode is [FitMode] for a sensor of motion or strain, in a band that contains one
// mode of the structure. Chip breaking may add a second, possibly higher, peak in that band. To
// tell them apart, the signal is divided by each peak's frequency response in turn. The structural
// mode is the peak for which the resulting force is a sawtooth at the other peak's frequency.
func FitStructuralMode(c *Channel, e *Evidence, lowHz, highHz float64) (Mode, bool) {
	// A peak nearer than this ratio to the first lies on the flank that was fitted with it.
	const minSeparation = 1.3
	// Search for a second peak even if isMode is false: a chip-breaking peak can hide the mode
	// although it is too broad to be accepted, or lies just outside the band.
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
