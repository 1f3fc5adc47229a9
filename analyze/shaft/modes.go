package shaft

import "cutwatch/analyze/internal/beam"

// Modes are oscillators whose motions add up.
type Modes []Oscillator

// Modes returns the shaft's first three modes referred to the tool at a
// position. The last also stands for all higher ones, so the compliances add up to
// the static one. Beside a steady rest the first mode has only some 70% of the static compliance,
// and [Shaft.Oscillator] overstates the ringing. A job that gives the moving
// mass has a single mode.
func (s *Shaft) Modes(positionMM float64) Modes {
	whole := s.Oscillator(positionMM)
	if s.spec.MassKG > 0 {
		return Modes{whole}
	}
	const count = 3
	// A mode with a node at the tool keeps this share of the compliance, so that its stiffness stays finite.
	const minShare = 1e-6
	leastMN := minShare / whole.StiffnessNM
	remainingMN := 1 / whole.StiffnessNM
	var modes Modes
	for i, mode := range beam.Modes(s.flexibility, s.beam.Masses(), count) {
		shape := mode.Shape(positionMM/1e3) / mode.Omega
		complianceMN := max(shape*shape, leastMN)
		if i == count-1 {
			complianceMN = max(remainingMN, leastMN)
		}
		remainingMN -= complianceMN
		modes = append(modes, Oscillator{1 / complianceMN, 1 / (complianceMN * mode.Omega * mode.Omega), whole.DampingRatio})
	}
	return modes
}

// ReceptanceUMN returns the deflection per force at a frequency.
func (m Modes) ReceptanceUMN(hz float64) (sum complex128) {
	for _, o := range m {
		sum += o.ReceptanceUMN(hz)
	}
	return sum
}
