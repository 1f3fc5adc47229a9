package model

import (
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/result"
	"cutwatch/sample"
)

const (
	// MinSamplesPerRev is the fewest samples per revolution that resolve the part's shape: 4
	// samples per lobe of an oval.
	MinSamplesPerRev = 8
)

// Evidence holds the statistics of the signals over the steady part of a cut so far. It is the
// input of a model's fit.
type Evidence struct {
	// Conditions hold the measured speed and the controller's feed.
	Conditions cutting.Conditions
	SpeedRPM   float64
	// SpeedRelSD is the standard deviation of the speed, as a share of it.
	SpeedRelSD float64
	// Locked is true when the spindle's angle is tracked, by the tacho or by a
	// spectral line in the signal. Otherwise the harmonics mean nothing. Only
	// with Tacho does angle zero lie at a known place on the part.
	Locked, Tacho bool
	Channels      []Channel
	// LengthS is the duration so far of this stretch of steady cutting, and Ended is true once it is complete.
	LengthS float64
	Ended   bool
	// EarlierMode is the [Outcome.Mode] of an earlier stretch of the same pass, or nil.
	EarlierMode *Mode
	// Contact describes the gaps in an interrupted surface. It is set only if an earlier fit gave
	// a [LoadPath].
	Contact Contact
}

// Channel returns the channel of a role, or nil.
func (e *Evidence) Channel(role sample.Role) *Channel {
	for i := range e.Channels {
		if e.Channels[i].Role == role {
			return &e.Channels[i]
		}
	}
	return nil
}

// FirstWithVibration returns the channel of the first of the roles that has [Vibration], or nil.
func (e *Evidence) FirstWithVibration(roles ...sample.Role) *Channel {
	for _, role := range roles {
		if c := e.Channel(role); c != nil && c.Vibration != nil {
			return c
		}
	}
	return nil
}

// Channel is the evidence of one sensor, in the unit of its role.
type Channel struct {
	Role   sample.Role
	RateHz float64
	Filter sample.Filter
	// SensorVariance is the least variance that the channel has lately shown with the tool in the air, or 0 if unknown.
	SensorVariance float64
	// Mean is measured from the sensor's level with the tool in the air, and its
	// standard error MeanError includes the drift of that zero. Both are valid
	// only if Zeroed.
	Mean, MeanError float64
	Zeroed          bool
	// Vibration is nil for a role that the model does not read, for a channel
	// too slow to follow a revolution, and early in the cut.
	*Vibration
}

// Vibration describes a fast channel with its mains hum removed.
type Vibration struct {
	// Revolutions is the number of revolutions over which the harmonics are averaged.
	Revolutions int
	// Variance is that of the signal in the cut. IdleVariance is that before the
	// cut, or 0 if no idle signal was recorded.
	Variance, IdleVariance float64
	// Skewness is about zero for steady cutting, and large for pulses.
	Skewness float64
	// Harmonics[k] is the complex amplitude at k times the spindle's speed: the
	// signal contains Re(Harmonics[k]·exp(ikθ)). HarmonicErrors are the standard
	// errors of its real and of its imaginary part. Both reach the Nyquist
	// frequency, are corrected for filter droop, and have a zero at k = 0.
	Harmonics      []complex128
	HarmonicErrors []float64
	// Spectrum is corrected for filter droop, and still contains the harmonics.
	Spectrum dsp.Spectrum
	// Samples are those of the spectrum's latest window, or nil if they have been dropped from the buffer.
	Samples []float64
}

// HarmonicError returns the standard error of the real part of a harmonic's mean, which is also
// that of the imaginary part. squaredDeviations is the sum of |amplitude − mean|² over the
// revolutions, of which there must be at least 2.
func HarmonicError(squaredDeviations, revolutions float64) float64 {
	// The last factor widens an error that is estimated from few revolutions, much as Student's t does.
	return math.Sqrt(squaredDeviations/(2*revolutions*(revolutions-1))) * (1 + 2/revolutions)
}

// Significant reports whether harmonic k is too large to be noise.
func (v *Vibration) Significant(k int) bool {
	return k < len(v.Harmonics) && isSignificant(v.Harmonics[k], v.HarmonicErrors[k])
}

func isSignificant(harmonic complex128, stdError float64) bool {
	// Noise alone exceeds this many standard errors with a probability of 0.0003.
	const standardErrors = 4
	return cmplx.Abs(harmonic) > standardErrors*stdError
}

// LockedVariance returns the part of the variance that repeats each revolution.
func (v *Vibration) LockedVariance() float64 {
	sum := 0.0
	for k, h := range v.Harmonics {
		sum += dsp.Power(h)/2 - v.HarmonicErrors[k]*v.HarmonicErrors[k]
	}
	return math.Max(sum, 0)
}

// HarmonicDensity returns the power spectral density of the harmonics of firstHz, for a spectrum
// with bins stepHz wide. Each harmonic's whole power falls in the nearest bin.
func HarmonicDensity(harmonics []complex128, firstHz, stepHz float64) func(hz float64) float64 {
	return func(hz float64) (density float64) {
		for k := max(1, int(math.Ceil((hz-stepHz/2)/firstHz))); k < len(harmonics) && float64(k)*firstHz < hz+stepHz/2; k++ {
			density += dsp.Power(harmonics[k]) / (2 * stepHz)
		}
		return density
	}
}

// AwaitsVibration reports whether one of the roles has a channel that is fast enough to
// get its [Vibration] once the cut has run long enough.
func (e *Evidence) AwaitsVibration(roles ...sample.Role) bool {
	for _, role := range roles {
		if c := e.Channel(role); c != nil && c.Vibration == nil && e.resolvesRevolution(c) {
			return true
		}
	}
	return false
}

// resolvesRevolution reports whether a channel is sampled fast enough to show the shape of a revolution.
func (e *Evidence) resolvesRevolution(c *Channel) bool {
	return c.RateHz >= max(detect.FastHz, MinSamplesPerRev*e.SpeedRPM/60)
}

// minMeanErrors is how many standard errors a mean must lie from zero to count
// as a load: the usual 95% test.
const minMeanErrors = 2

// SignificantMean returns a role's mean, if its zero is known and it differs significantly from that.
func (e *Evidence) SignificantMean(role sample.Role) (result.Parameter, bool) {
	c := e.Channel(role)
	if c == nil || !c.Zeroed || !(math.Abs(c.Mean) > minMeanErrors*c.MeanError) {
		return result.Parameter{}, false
	}
	return result.Parameter{Value: c.Mean, StdError: c.MeanError}, true
}

// MeasuredCompliance returns the mean radial displacement divided by the mean force, in µm/N. It
// reports false unless both are measured.
func (e *Evidence) MeasuredCompliance(force result.Parameter) (result.Parameter, bool) {
	// The error assumed of the two sensors' calibrations together.
	const calibrationRelSD = 0.01
	displacement, ok := e.SignificantMean(sample.DisplacementRadial)
	if !ok || force.Value == 0 {
		return result.Parameter{}, false
	}
	return WithRelErrors(math.Abs(displacement.Value/force.Value), RelError(displacement), RelError(force), calibrationRelSD), true
}

// SelectRoles returns those of the wanted roles that are present, in the wanted order.
func SelectRoles(present []sample.Role, wanted ...sample.Role) []sample.Role {
	return slices.DeleteFunc(slices.Clone(wanted), func(r sample.Role) bool { return !slices.Contains(present, r) })
}
