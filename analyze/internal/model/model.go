// Package model is the contract between the streaming analyser and the fit of
// a physical model. The analyser gathers [Evidence] from the steady part of a
// cut. The model answers with an [Outcome]: its parameters, and how signals
// become motion between tool and part. The analyser turns that motion into
// roundness and Ra, so a model holds only physics.
package model

import (
	"math"

	"cutwatch/analyze/internal/verdict"
	"cutwatch/result"
	"cutwatch/sample"
)

// Model fits one cut. It must be a pure function of what it is given.
type Model interface {
	// Reads picks, from the roles that the machine has, those whose vibration
	// the model needs. The first is plotted. Every role gets its mean anyway.
	Reads(present []sample.Role) []sample.Role
	// Fit is called as evidence grows, about once a second, and at the cut's
	// end. It must keep nothing of the evidence.
	Fit(*Evidence) Outcome
}

// Observer is a model that also wants every steady revolution of the roles it
// reads, in order, before the Fit whose evidence includes it.
type Observer interface {
	Observe(*Turn)
}

// Turn is one undamaged revolution. Its slices are valid only during Observe.
type Turn struct {
	StartS, EndS float64 // stream time at angle zero, and one revolution later
	Traces       []Trace // the fast ones of the roles that the model reads, in that order
}

// Trace is a channel's own samples: less hum and zero, gaps bridged, filter
// droop not corrected. It reaches some 20 ms beyond both ends of its Turn.
type Trace struct {
	Role   sample.Role
	RateHz float64
	FirstS float64 // stream time of Values[0]
	Values []float64
	// Bridged lists, in rising order, the positions in Values that were missed and filled in.
	Bridged []int
}

// Outcome is what a model makes of the evidence.
type Outcome struct {
	// Fit.Model is filled in by the analyser. If Fit.OK is false, Fit.Reason
	// becomes the doubt of every prediction. Parameters that are not finite are dropped.
	Fit result.Fit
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
}

// Cutter says what one cutter leaves behind.
type Cutter struct {
	// Paths add up to the radial motion in µm, positive where the tool is
	// pushed off the part. If their roles change, the surface starts afresh.
	Paths []Path
	// Scale, if set, is a factor that all the paths' gains contain, such as a
	// fitted compliance. Its latest value is applied to earlier revolutions too.
	Scale float64
	// ScatterSD and BiasSD are the motion's relative uncertainty, and Doubt
	// keeps roundness and Ra undecided: see [verdict.Estimate].
	ScatterSD, BiasSD float64
	Doubt             string
	// Shape explains the motion that repeats each revolution, and Vibration the
	// rest. The larger is named as the cause. Terms are added to the budget.
	Shape, Vibration Cause
	Terms            []result.Term

	// Size is the error of the diameter from the mean deflection, or nil. With
	// Paths and no Ra, the analyser adds how much deeper the vibrating nose cuts.
	Size *verdict.Estimate
	// Roundness and Ra, if set, replace what the paths would give. The machine's
	// own error is still added to the one, and the job's response surface
	// still replaces the other. SectionUM goes with Roundness.
	Roundness, Ra *verdict.Estimate
	SectionUM     []float64
}

// Cause is a reason for an error and what to do about it, in a machinist's words.
type Cause struct{ Text, Advice string }

// Path leads from one fast channel to motion.
type Path struct {
	Role sample.Role
	// Gain is the motion in µm per unit of the channel, at a frequency above
	// zero. The analyser corrects the converter's filter, and for an
	// accelerometer fades out what is slower than the spindle.
	Gain func(hz float64) complex128
	// MemoryS is how long the gain rings after an impulse, such as 4/(ζω).
	MemoryS float64
	// ModeHz is the lowest mode, if known. Only below it can an accelerometer's noise pass for motion.
	ModeHz float64
}

// FromAcceleration is the gain of an accelerometer on the moving point.
func FromAcceleration(hz float64) complex128 {
	omega := 2 * math.Pi * hz
	return complex(-1e6/(omega*omega), 0)
}
