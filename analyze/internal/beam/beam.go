// Package beam computes the deflection and the modes of a stepped Euler-Bernoulli
// beam. A boring bar and a slender shaft are such beams on different supports.
// All units are SI.
package beam

import (
	"math"

	"cutwatch/analyze/job"
)

// Beam is a row of round sections, starting at position zero.
type Beam struct {
	sections []section
}

// roundingTolerance absorbs the rounding error in a sum of lengths or a ratio of them.
const roundingTolerance = 1e-9

type section struct {
	from, to      float64
	radius        float64
	rigidity      float64 // E·I
	massPerLength float64
}

// New returns the beam of a job's steps.
func New(steps []job.Step, modulusGPa, densityKGM3 float64) *Beam {
	b := &Beam{}
	from := 0.0
	for _, s := range steps {
		outer, inner := s.DiameterMM/1e3, s.BoreMM/1e3
		to := from + s.LengthMM/1e3
		b.sections = append(b.sections, section{
			from: from, to: to, radius: outer / 2,
			rigidity:      modulusGPa * 1e9 * math.Pi * (math.Pow(outer, 4) - math.Pow(inner, 4)) / 64,
			massPerLength: densityKGM3 * math.Pi * (outer*outer - inner*inner) / 4,
		})
		from = to
	}
	return b
}

// Length returns the beam's whole length.
func (b *Beam) Length() float64 { return b.sections[len(b.sections)-1].to }

// Flexibility gives the deflection at one position for a unit force at
// another. It is symmetric.
type Flexibility func(x, y float64) float64

// Cantilever is the flexibility of the beam held rigidly at position zero.
func (b *Beam) Cantilever(x, y float64) float64 {
	antiderivative := func(s float64) float64 { return s * (x*y - s*((x+y)/2-s/3)) }
	sum, end := 0.0, min(x, y)
	for _, s := range b.sections {
		if s.from >= end {
			break
		}
		sum += (antiderivative(min(s.to, end)) - antiderivative(s.from)) / s.rigidity
	}
	return sum
}

// Pinned is the flexibility of the beam on a pivot at each end.
func (b *Beam) Pinned(x, y float64) float64 {
	l := b.Length()
	return b.Cantilever(x, y) - x/l*b.Cantilever(l, y) - y/l*b.Cantilever(x, l) + x*y/(l*l)*b.Cantilever(l, l)
}

// Propped returns the flexibility with an additional rigid simple support at a position.
func (f Flexibility) Propped(at float64) Flexibility {
	own := f(at, at)
	return func(x, y float64) float64 { return f(x, y) - f(x, at)*f(at, y)/own }
}

// StrainPerMoment returns the surface strain that a unit bending moment causes
// at a position. On a shoulder it is that of the section farther out.
func (b *Beam) StrainPerMoment(x float64) float64 {
	at := b.sections[0]
	for _, s := range b.sections {
		// Lengths that add up to a shoulder may miss it by a rounding error.
		if x >= s.from-roundingTolerance {
			at = s
		}
	}
	return at.radius / at.rigidity
}
