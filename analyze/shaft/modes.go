package shaft

import "cutwatch/analyze/internal/beam"

// Modes are oscillators whose motions add up.
type Modes []Oscillator

// Modes returns the shaft's first 3 modes, as oscillators at the tool's position. The third
// includes the compliance of all higher modes, so the compliances sum to the static compliance.
// Several modes are needed because, beside a steady rest, the first has only about 70% of the
// static compliance, and [Shaft.Oscillator] overstates the resonant vibration. If the job gives
// the moving mass, the result is a single mode.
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
