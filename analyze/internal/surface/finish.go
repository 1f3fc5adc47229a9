package surface

import (
	"math"

	"cutwatch/analyze/internal/dsp"
)

// Finish is the roundness and roughness of a surface.
type Finish struct {
	// Revolutions is how many revolutions were measured.
	Revolutions int
	// DamagedRevolutions is how many revolutions were left out because of gaps in a signal.
	DamagedRevolutions int
	// RoundnessUM leaves out the machine's own error. ShapeUM is the roundness of
	// the motion that repeats in each revolution, and VibrationUM that of the motion that does not.
	RoundnessUM, ShapeUM, VibrationUM float64
	// NoiseShare is the share of the filtered profile's variance that is, or may
	// be, the sensor's noise.
	NoiseShare float64
	// ShapeStdErrorUM is the standard error of a shape that comes from an accelerometer.
	ShapeStdErrorUM float64
	// SpuriousShapeUM is how much of the roundness may come from noise that was taken
	// for shape early in the cut.
	SpuriousShapeUM float64
	// RaUM is the roughness with vibration, and SmoothRaUM what the nose would leave without vibration.
	RaUM, SmoothRaUM float64
	// OvercutUM is how much deeper the tool cuts on average because it vibrates.
	OvercutUM float64
	// BandUPR is the lowest Nyquist frequency among the sensors, in undulations per revolution.
	BandUPR float64
	// MotionProfileUM is the filtered motion in one revolution whose error is near RoundnessUM.
	MotionProfileUM []float64
}

// Measure returns the finish of the surface so far. Ra and the noise are
// expensive, so their last values are reused unless refresh is set.
func (s *Surface) Measure(refresh bool) Finish {
	const minVariance = 1e-200 // avoids a division by zero
	f := Finish{Revolutions: s.heights.Count(), DamagedRevolutions: s.damagedTurns, BandUPR: math.Inf(1)}
	if f.Revolutions < 2 {
		return f
	}
	f.RoundnessUM = s.scale * s.heights.At(roundnessQuantile)
	f.ShapeUM = s.scale * dsp.PeakToValley(s.shape)
	f.VibrationUM = s.scale * s.vibrationHeights.At(roundnessQuantile)
	for _, p := range s.paths {
		if refresh || p.noiseVariance == 0 {
			p.noiseVariance = p.idleNoiseVariance(s.filter, s.periodS)
		}
		noiseVariance := p.noiseVariance
		if p.lowBand != nil {
			f.ShapeStdErrorUM += s.scale * p.lowBand.shapeStdError(s.filter)
			f.SpuriousShapeUM += s.scale * p.lowBand.spuriousShape(s.filter)
			noiseVariance = max(noiseVariance, p.lowBand.assumedVariance(s.filter))
		}
		f.NoiseShare += noiseVariance * float64(f.Revolutions) / max(s.filteredVarianceSum, minVariance)
		f.BandUPR = min(f.BandUPR, p.signal.RateHz/2*s.periodS)
	}
	f.RaUM, f.SmoothRaUM, f.OvercutUM = s.roughness.measure(s.scale, refresh)
	f.MotionProfileUM = s.sectionForPlot(f.RoundnessUM)
	return f
}

// sectionForPlot returns, in µm, the filtered profile of a revolution whose error is near
// roundnessUM, with only as many points and digits as a plot needs.
func (s *Surface) sectionForPlot(roundnessUM float64) []float64 {
	const (
		maxPoints, digits = 512, 4
		// A smaller roundness is only floating-point error, and cannot set the decimal place to
		// round to.
		minRoundnessUM = 1e-9
	)
	profileUM := make([]float64, 0, maxPoints)
	for i := 0; i < len(s.section); i += max(1, len(s.section)/maxPoints) {
		profileUM = append(profileUM, s.scale*s.section[i])
	}
	// Rounding all values to the same decimal place is cheaper than giving each its own.
	if stepsPerUM := math.Pow10(digits - 1 - int(math.Floor(math.Log10(roundnessUM)))); roundnessUM > minRoundnessUM && stepsPerUM >= 1 {
		for i, v := range profileUM {
			profileUM[i] = math.Round(v*stepsPerUM) / stepsPerUM
		}
	} else {
		dsp.RoundForPlot(profileUM)
	}
	return profileUM
}
