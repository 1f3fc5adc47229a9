package model

import (
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
	"cutwatch/sample"
)

// Outcome is the result of fitting a model to the evidence.
type Outcome struct {
	// If Fit.OK is false, Fit.Reason keeps every prediction undecided.
	Fit Fit
	// Cutters has one entry for each surface that is cut.
	Cutters []Cutter
	// Unknown says why a quantity is left out.
	Unknown map[result.Quantity]string
	// Forces holds, under the force roles, mean forces that follow from other
	// sensors. A measured force takes precedence.
	Forces map[sample.Role]result.Parameter
	// Density, if set, is the modelled spectrum of the first role read, in
	// unit²/Hz. It is zero where the model says nothing.
	Density func(hz float64) float64
	Notes   []string
	// Mode is the resonance that the fit used, or nil. Later stretches of the pass may fall back on it.
	Mode *Mode
	// Load, if set, lets the analyser find where the tool is in the air, and leave
	// those angles out of the cutters' surfaces. The next fit gets the [Contact].
	Load *LoadPath
}

// NewOutcome returns an empty outcome whose fit is OK until it is rejected.
func NewOutcome() Outcome {
	return Outcome{Fit: Fit{OK: true}, Unknown: map[result.Quantity]string{}, Forces: map[sample.Role]result.Parameter{}}
}

// Reject records that the model does not describe the signal. Only the first reason is kept.
func (o *Outcome) Reject(reason string) {
	if o.Fit.OK {
		o.Fit.OK, o.Fit.Reason = false, reason
	}
}

// LeaveOut records why some quantities have no estimate.
func (o *Outcome) LeaveOut(reason string, quantities ...result.Quantity) {
	for _, q := range quantities {
		o.Unknown[q] = reason
	}
}

// Cutter describes one cutter's motion and the errors that it leaves on the part.
type Cutter struct {
	// Paths are transfer functions from sensors' signals. The sum of their outputs is the radial
	// motion in µm, positive where the tool is pushed off the part. If their roles change between
	// fits, the surface computed so far is discarded.
	Paths []Path
	// Scale, if set, is a factor that all the paths' gains contain, such as a
	// fitted compliance. Its latest value is applied to earlier revolutions too.
	Scale float64
	// ScatterSD and BiasSD are the motion's relative uncertainty. UndecidedReason, if set,
	// is why roundness and Ra must stay undecided. See [verdict.Estimate].
	ScatterSD, BiasSD float64
	UndecidedReason   string
	// Shape explains the motion that repeats each revolution, and Vibration the
	// motion that does not. The larger is named as the cause. Terms are added to the budget.
	Shape, Vibration Cause
	Terms            []result.Term

	// Size is the error of the diameter due to the mean deflection, or nil. If Paths is set and Ra
	// is nil, the analyser adds the overcut: the extra mean depth that a vibrating tool removes.
	Size *verdict.Estimate
	// Roundness and Ra, if set, replace what the paths would give. The machine's
	// own error is still added to Roundness, and the job's response surface still
	// replaces Ra. SectionUM is the profile that Roundness was taken from.
	Roundness, Ra *verdict.Estimate
	SectionUM     []float64
}

// Cause is a reason for an error and what to do about it, in a machinist's words.
type Cause struct{ Text, Advice string }

// Size returns the estimate of an error of diameter. biasShare is its relative
// uncertainty that is common to all cuts of the set-up.
func Size(errorUM, scatterUM, biasShare float64, cause Cause) *verdict.Estimate {
	return &verdict.Estimate{
		ValueUM: errorUM, ScatterSD: scatterUM, BiasSD: biasShare * math.Abs(errorUM),
		Cause: cause.Text, Advice: cause.Advice,
	}
}

// SizeFromDeflection returns the error of diameter that a mean deflection
// leaves. outward is +1 where that makes the diameter larger, and −1 in a bore.
func SizeFromDeflection(deflectionUM result.Parameter, biasShare, outward float64, cause Cause) *verdict.Estimate {
	return Size(outward*2*math.Abs(deflectionUM.Value), 2*deflectionUM.StdError, biasShare, cause)
}

// Path is the transfer function from one fast channel to motion.
type Path struct {
	Role sample.Role
	// Gain is the motion in µm per unit of the channel, at a frequency above
	// zero. The analyser corrects the converter's filter, and for an
	// accelerometer attenuates frequencies below the spindle's.
	Gain func(hz float64) complex128
	// DecayTimeS is the length of the gain's impulse response, such as 4/(ζω).
	DecayTimeS float64
	// ModeHz is the lowest mode, if known. Only below it can an accelerometer's noise be mistaken for motion.
	ModeHz float64
}

// FromAcceleration is the gain of an accelerometer on the moving point.
func FromAcceleration(hz float64) complex128 {
	omega := 2 * math.Pi * hz
	return complex(-1e6/(omega*omega), 0)
}

// CrossoverPaths takes low frequencies from the force, where an accelerometer
// is insensitive, and the resonance from the accelerometer, where the force
// would need an exact model of the mode.
func CrossoverPaths(receptance func(hz float64) complex128, accel Path) []Path {
	const (
		// The crossover runs from 0.3 to 0.6 times the mode's frequency. Up to there the
		// receptance hardly depends on the damping.
		startShare, widthShare = 0.3, 0.3
		// The crossover's impulse response lasts a few times 1/width. This is 3/width, in periods
		// of the mode.
		responsePeriods = 10
	)
	accelShare := func(hz float64) float64 { return dsp.RaisedCosine((hz/accel.ModeHz - startShare) / widthShare) }
	highBand := accel
	highBand.Gain = func(hz float64) complex128 { return dsp.Scale(accel.Gain(hz), accelShare(hz)) }
	return []Path{highBand, {
		Role: sample.ForceRadial, DecayTimeS: responsePeriods / accel.ModeHz,
		Gain: func(hz float64) complex128 { return dsp.Scale(receptance(hz), 1-accelShare(hz)) },
	}}
}
