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

// Model fits one cut. Its results must depend only on its inputs, so that a
// replayed stream gives the same answers.
type Model interface {
	// Reads picks, from the roles that the machine has, those whose vibration
	// the model needs. The first is plotted. The mean of every role is in the
	// evidence whether or not it is picked.
	Reads(present []sample.Role) []sample.Role
	// Fit is called as evidence grows, about once a second, and at the cut's
	// end. It must not keep a reference to the evidence, which is reused.
	Fit(*Evidence) Outcome
}

// Observer is a model that also wants every steady revolution of the roles it
// reads, in order, before the Fit whose evidence includes it.
type Observer interface {
	Observe(*Turn)
}

// Turn is one revolution without long gaps in its signals. Its slices are valid only during
// Observe.
type Turn struct {
	StartS, EndS float64 // stream time at angle zero, and one revolution later
	Traces       []Trace // one for each fast channel that the model reads, in the order of Reads
}

// Trace holds one channel's samples of a revolution, and of about 20 ms before
// and after it. Mains hum and the zero are subtracted and short gaps are
// interpolated, but the droop of the converter's filter is not corrected.
type Trace struct {
	Role   sample.Role
	RateHz float64
	FirstS float64 // stream time of Values[0]
	Values []float64
	// Bridged lists, in rising order, the positions in Values that were missed and filled in.
	Bridged []int
}
