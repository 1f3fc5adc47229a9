// Package shaft models one tool on a slender workpiece: a stepped
// Euler-Bernoulli beam on rigid supports, with its static compliance and its
// lowest modes. Names end in their unit, as in package [job].
package shaft

import (
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/beam"
	"cutwatch/analyze/internal/solve"
	"cutwatch/analyze/job"
)

// Shaft is a workpiece on its supports. Positions are in mm from the headstock.
type Shaft struct {
	spec        job.Shaft
	beam        *beam.Beam
	flexibility beam.Flexibility
}

// New returns the shaft that spec describes. The job's defaults must have been filled in.
func New(spec *job.Shaft) *Shaft {
	b := beam.New(spec.Steps, spec.ModulusGPa, spec.DensityKGM3)
	s := &Shaft{spec: *spec, beam: b, flexibility: b.Cantilever}
	switch spec.Support {
	case job.SupportCentres:
		s.flexibility = b.Pinned
	case job.SupportChuckAndCentre:
		s.flexibility = s.flexibility.Propped(b.Length())
	case job.SupportSteadyRest:
		s.flexibility = beam.Flexibility(b.Pinned).Propped(b.Length() / 2)
	}
	return s
}

// ComplianceUMN returns the static compliance at a position. It is zero on a support.
func (s *Shaft) ComplianceUMN(positionMM float64) float64 {
	return max(0, 1e6*s.flexibility(positionMM/1e3, positionMM/1e3))
}

// ToolPositionMM returns the position at which the shaft is evaluated: the job's tool position if
// it gives one, and otherwise the position of greatest compliance.
func (s *Shaft) ToolPositionMM() float64 {
	if s.spec.ToolPositionMM > 0 {
		return s.spec.ToolPositionMM
	}
	const points = 200 // the maximum is flat, so this finds it within 0.02%
	softestUMN, atMM := 0.0, 0.0
	for i := 1; i <= points; i++ {
		positionMM := 1e3 * s.beam.Length() * float64(i) / points
		if c := s.ComplianceUMN(positionMM); c > softestUMN {
			softestUMN, atMM = c, positionMM
		}
	}
	return atMM
}

// Oscillator returns the shaft as one mass on a spring at a position. Unless the
// job gives the moving mass, that is chosen to match the beam's first frequency.
func (s *Shaft) Oscillator(positionMM float64) Oscillator {
	// No machine is stiffer than this, and it keeps the stiffness on a support finite.
	const stiffestUMN = 1e-4
	o := Oscillator{
		StiffnessNM:  1e6 / max(s.ComplianceUMN(positionMM), stiffestUMN),
		MassKG:       s.spec.MassKG,
		DampingRatio: s.spec.DampingRatio,
	}
	if o.MassKG == 0 {
		omega := beam.Modes(s.flexibility, s.beam.Masses(), 1)[0].Omega
		o.MassKG = o.StiffnessNM / (omega * omega)
	}
	return o
}

// Oscillator is a mass on a damped spring.
type Oscillator struct {
	StiffnessNM  float64 // N/m
	MassKG       float64
	DampingRatio float64
}

// ComplianceUMN returns the static compliance.
func (o Oscillator) ComplianceUMN() float64 { return 1e6 / o.StiffnessNM }

// FrequencyHz returns the undamped natural frequency.
func (o Oscillator) FrequencyHz() float64 {
	return math.Sqrt(o.StiffnessNM/o.MassKG) / (2 * math.Pi)
}

// ReceptanceUMN returns the deflection per force at a frequency.
func (o Oscillator) ReceptanceUMN(hz float64) complex128 {
	r := hz / o.FrequencyHz()
	return complex(o.ComplianceUMN(), 0) / complex(1-r*r, 2*o.DampingRatio*r)
}

// DeflectionUM returns the static deflection δ under a radial force law F. The deflection reduces
// the depth of cut, so it solves δ = compliance·F(depth − δ).
func DeflectionUM(radial cutting.Law, c cutting.Conditions, complianceUMN float64) float64 {
	depthMM := c.DepthMM
	const bisections = 60 // more than a float64 has bits
	return solve.Bisect(0, 1e3*depthMM, bisections, func(deflectionUM float64) bool {
		c.DepthMM = depthMM - deflectionUM/1e3
		return complianceUMN*radial.ForceN(c) > deflectionUM
	})
}
