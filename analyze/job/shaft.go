package job

// Support says how a shaft is held.
type Support string

// The supports. Later releases may add others.
const (
	SupportChuck          Support = "chuck"
	SupportCentres        Support = "centres"
	SupportChuckAndCentre Support = "chuck-and-centre"
	SupportSteadyRest     Support = "steady-rest" // between centres, with a rest at mid-length
)

// Shaft is a slender workpiece: plain, with DiameterMM and LengthMM, or in Steps.
type Shaft struct {
	Support    Support `toml:"support"`
	DiameterMM float64 `toml:"diameter_mm"`
	LengthMM   float64 `toml:"length_mm"`
	// Steps run from the headstock.
	Steps []Step `toml:"steps"`
	// ToolPositionMM is measured from the headstock. If it is left out, the tool
	// is assumed to be where the shaft is most compliant.
	ToolPositionMM float64 `toml:"tool_position_mm"`
	ModulusGPa     float64 `toml:"modulus_gpa"`
	DensityKGM3    float64 `toml:"density_kg_m3"`
	// MassKG is the modal mass of the first mode. If left out, it follows from the shaft's own
	// mass.
	MassKG       float64 `toml:"mass_kg"`
	DampingRatio float64 `toml:"damping_ratio"`
}

func (s *Shaft) complete(c *checker, j *Job) {
	switch s.Support {
	case SupportChuck, SupportCentres, SupportChuckAndCentre, SupportSteadyRest:
	default:
		c.fail("shaft.support", "is %q: use chuck, centres, chuck-and-centre or steady-rest", s.Support)
	}
	if len(s.Steps) == 0 {
		c.positive("shaft.diameter_mm", s.DiameterMM)
		c.positive("shaft.length_mm", s.LengthMM)
		s.Steps = []Step{{DiameterMM: s.DiameterMM, LengthMM: s.LengthMM}}
	}
	s.LengthMM = checkSteps(c, "shaft.steps", s.Steps)
	c.within("shaft.tool_position_mm", s.ToolPositionMM, 0, s.LengthMM)
	c.orDefault("shaft.modulus_gpa", &s.ModulusGPa, steelModulusGPa)
	c.orDefault("shaft.density_kg_m3", &s.DensityKGM3, steelDensityKGM3)
	c.optional("shaft.mass_kg", s.MassKG)
	const assumedDamping = 0.03 // stands in until a tap test or a cut shows the real one
	c.orDefault("shaft.damping_ratio", &s.DampingRatio, assumedDamping)
	if j.Cutting.DiameterMM == 0 {
		j.Cutting.DiameterMM = s.Steps[len(s.Steps)-1].DiameterMM
	}
}
