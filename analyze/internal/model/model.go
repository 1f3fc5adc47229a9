// Package model is the contract between the physical models on one side, and the
// streaming analyser and the planner on the other. Each model's package registers
// a [Kind], so that no other package needs to know which models there are.
//
// The analyser gathers [Evidence] from the steady part of a cut. The model's fit
// answers with an [Outcome]: its [Parameters], and how signals become motion
// between tool and part. The analyser turns that motion into roundness and Ra,
// so a model holds only physics. The steps that several fits share are here too.
package model

import "cutwatch/sample"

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
