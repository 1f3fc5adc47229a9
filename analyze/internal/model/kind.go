package model

import "cutwatch/analyze/job"

// Kind is all that the rest of the program knows of a physical model. Each function takes a job of
// that model, with its defaults filled in.
type Kind struct {
	Traits func(*job.Job) Traits
	// NewFit returns a fresh fit, for one cut.
	NewFit func(*job.Job) Model
	// Mechanics describes the set-up to the planner.
	Mechanics func(*job.Job) Mechanics
}

// kinds is written only while packages are initialised.
var kinds = map[job.Model]Kind{}

// Register makes a model known. Its package calls it once, from init, and
// package all links those packages into a program.
func Register(name job.Model, kind Kind) {
	if _, taken := kinds[name]; taken {
		panic("model: " + string(name) + " is registered twice")
	}
	kinds[name] = kind
}

// Lookup returns a registered model. Every job whose defaults have been filled in names one.
func Lookup(name job.Model) (kind Kind, ok bool) {
	kind, ok = kinds[name]
	return kind, ok
}

// NewFit returns a fresh fit of the job's model, or nil without a job or a model.
func NewFit(j *job.Job) Model {
	if j == nil || kinds[j.Model].NewFit == nil {
		return nil
	}
	return kinds[j.Model].NewFit(j)
}

// TraitsOf returns the traits of a job's set-up, or [PlainTurning] without a job or a model.
func TraitsOf(j *job.Job) Traits {
	if j == nil || kinds[j.Model].Traits == nil {
		return PlainTurning()
	}
	return kinds[j.Model].Traits(j)
}

// Traits are the physical properties of a set-up on which code outside its model depends.
type Traits struct {
	// CutsBore is true if the tool cuts an inner surface.
	CutsBore bool
	// Cutters is the number of surfaces that are cut at once. Edges is the number
	// of identical edges that cut each, evenly spaced round it and sharing the feed.
	Cutters, Edges int
	// ImpactsPerRev is how many times the tool enters the metal in a revolution, or 0 in a continuous cut.
	ImpactsPerRev int
	// StrainPerN is what a strain gauge reads for each newton at the tool, in µm/m, or 0 if there is no place for one.
	StrainPerN float64
	// PartLengthMM is 0 unless the set-up describes the part.
	PartLengthMM float64
	// LooseningCause names the likeliest cause if the set-up becomes softer.
	LooseningCause Cause
}

// PlainTurning returns the traits of one edge in a continuous cut on the outside of a stiff part.
func PlainTurning() Traits {
	return Traits{
		Cutters: 1, Edges: 1,
		LooseningCause: Cause{Text: "the tool or its holder has loosened", Advice: "Tighten the tool and its holder."},
	}
}

// Outward is the sign of the change in radius when the tool is pushed off the
// part: metal that is left makes a shaft larger and a bore smaller.
func (t Traits) Outward() float64 {
	if t.CutsBore {
		return -1
	}
	return 1
}

// Interrupted reports whether the tool leaves the metal in each revolution.
func (t Traits) Interrupted() bool { return t.ImpactsPerRev > 0 }

// HasRoundness is false for a section of three points or fewer, which always lie on a circle.
func (t Traits) HasRoundness() bool { return !t.Interrupted() || t.ImpactsPerRev > 3 }
