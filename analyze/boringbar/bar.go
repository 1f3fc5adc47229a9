// Package boringbar models fine boring with a plain or stepped bar: an
// Euler-Bernoulli cantilever in a compliant clamp, with one or more cutters.
// Positions are in mm from the clamp. Names end in their unit, as in package [job].
package boringbar

import (
	"math"

	"cutwatch/analyze/internal/beam"
	"cutwatch/analyze/job"
)

// Clamp is the compliance of a bar's holder. The zero value is rigid.
type Clamp struct {
	LinearMN     float64 // shift per force, m/N
	AngularRadNM float64 // tilt per moment, rad/(N·m)
}

// Bar is a boring bar in its clamp.
type Bar struct {
	beam       *beam.Beam
	clamp      Clamp
	headMassKG float64
	cutters    []job.Cutter
}

// New returns the bar that spec describes, held in a clamp. The job's defaults must have been
// filled in.
func New(spec *job.Bar, clamp Clamp) *Bar {
	return &Bar{
		beam:  beam.New(spec.Steps, spec.ModulusGPa, spec.DensityKGM3),
		clamp: clamp, headMassKG: spec.HeadMassKG, cutters: spec.Cutters,
	}
}

func (b *Bar) flexibility(x, y float64) float64 {
	return b.beam.Cantilever(x, y) + b.clamp.LinearMN + x*y*b.clamp.AngularRadNM
}

// ComplianceUMN returns the static deflection at one position per force at
// another. Position zero is the spindle's flange.
func (b *Bar) ComplianceUMN(atMM, forceMM float64) float64 {
	return 1e6 * b.flexibility(atMM/1e3, forceMM/1e3)
}

// ComplianceMatrixUMN returns the compliances among the cutters, in the job's order.
func (b *Bar) ComplianceMatrixUMN() [][]float64 {
	matrix := make([][]float64, len(b.cutters))
	for i, at := range b.cutters {
		for _, force := range b.cutters {
			matrix[i] = append(matrix[i], b.ComplianceUMN(at.PositionMM, force.PositionMM))
		}
	}
	return matrix
}

// StrainPerN returns the static surface strain at gaugeMM, in µm/m, per newton applied at forceMM.
// It does not depend on the clamp's compliance.
func (b *Bar) StrainPerN(gaugeMM, forceMM float64) float64 {
	return 1e6 * b.beam.StrainPerMoment(gaugeMM/1e3) * max(forceMM-gaugeMM, 0) / 1e3
}

// Mode is a bending mode of a bar, scaled to a modal mass of 1 kg. A force F at
// position p drives its coordinate q as q̈ + 2ζωq̇ + ω²q = Shape(p)·F.
type Mode struct {
	FrequencyHz float64
	mode        beam.Mode
	beam        *beam.Beam
}

// Modes returns the bar's count lowest modes. The first five are accurate to 1%.
func (b *Bar) Modes(count int) []Mode {
	masses := b.beam.Masses()
	if b.headMassKG > 0 {
		masses = append(masses, beam.Mass{At: b.beam.Length(), KG: b.headMassKG})
	}
	var modes []Mode
	for _, m := range beam.Modes(b.flexibility, masses, count) {
		modes = append(modes, Mode{FrequencyHz: m.Omega / (2 * math.Pi), mode: m, beam: b.beam})
	}
	return modes
}

// Shape returns the deflection at a position, in m per unit of the mode's coordinate.
func (m Mode) Shape(atMM float64) float64 { return m.mode.Shape(atMM / 1e3) }

// Strain returns the surface strain at a position, in m/m per unit of the mode's coordinate.
func (m Mode) Strain(atMM float64) float64 {
	return m.mode.Moment(atMM/1e3) * m.beam.StrainPerMoment(atMM/1e3)
}

// ClampFor returns the clamp in which a bar's first mode has a given frequency. One frequency
// cannot distinguish a clamp that tilts from one that shifts sideways, so shiftShare gives the
// fraction of the clamp's compliance, measured at the free end, that is due to shifting. If
// frequencyHz is at or above the rigid-clamp frequency, the result is the rigid clamp.
func ClampFor(spec *job.Bar, frequencyHz, shiftShare float64) Clamp {
	bar := New(spec, Clamp{})
	l := bar.beam.Length()
	// 1/f² is almost linear in the clamp's compliance, so the secant method takes
	// a few steps to this tolerance, and the limit is only a safeguard.
	const tolerance, maxIterations = 1e-7, 30
	residualAt := func(trialMN float64) float64 {
		bar.clamp = Clamp{LinearMN: shiftShare * trialMN, AngularRadNM: (1 - shiftShare) * trialMN / (l * l)}
		return math.Pow(frequencyHz/bar.Modes(1)[0].FrequencyHz, 2) - 1
	}
	clampMN, residual := 0.0, residualAt(0)
	if !(residual < 0) {
		return Clamp{}
	}
	next := -residual / (1 + residual) * bar.beam.Cantilever(l, l)
	for range maxIterations {
		nextResidual := residualAt(next)
		if math.Abs(nextResidual) < tolerance || nextResidual == residual {
			break
		}
		clampMN, residual, next = next, nextResidual, max(0, next-nextResidual*(next-clampMN)/(nextResidual-residual))
	}
	return bar.clamp
}
