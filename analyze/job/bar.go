package job

import "fmt"

// Steel is the default material of a bar, a shaft and a rib.
const steelModulusGPa, steelDensityKGM3 = 210, 7850

const (
	// maxBoreShare is the largest bore of a step, as a share of its diameter. It
	// keeps the wall thickness above zero.
	maxBoreShare = 0.99
	// borePerBarDiameter gives the default diameter of the bore: a bar's diameter
	// is usually about 0.8 times that of the bore that it cuts.
	borePerBarDiameter = 1.25
)

// Bar is a plain or stepped boring bar.
type Bar struct {
	// Steps run from the clamp to the free end.
	Steps           []Step  `toml:"steps"`
	GaugePositionMM float64 `toml:"gauge_position_mm"`
	// Cutters defaults to one at the free end.
	Cutters     []Cutter `toml:"cutters"`
	HeadMassKG  float64  `toml:"head_mass_kg"`
	ModulusGPa  float64  `toml:"modulus_gpa"`
	DensityKGM3 float64  `toml:"density_kg_m3"`
	// ComplianceUMN is the static compliance at the last cutter, if it was measured.
	ComplianceUMN float64 `toml:"compliance_um_n"`
}

// Step is a length of bar or shaft with a constant cross-section.
type Step struct {
	DiameterMM float64 `toml:"diameter_mm"`
	LengthMM   float64 `toml:"length_mm"`
	BoreMM     float64 `toml:"bore_mm"`
}

// Cutter is one of a bar's cutters. Its depth defaults to the job's.
type Cutter struct {
	PositionMM float64 `toml:"position_mm"`
	DepthMM    float64 `toml:"depth_mm"`
}

// checkSteps checks the steps of a bar or shaft, and returns their total length.
func checkSteps(c *checker, key string, steps []Step) (lengthMM float64) {
	if len(steps) == 0 {
		c.fail(key, "is missing: give at least one { diameter_mm, length_mm }")
	}
	for _, s := range steps {
		c.positive(key+".diameter_mm", s.DiameterMM)
		c.positive(key+".length_mm", s.LengthMM)
		c.within(key+".bore_mm", s.BoreMM, 0, maxBoreShare*s.DiameterMM)
		lengthMM += s.LengthMM
	}
	return lengthMM
}

func (b *Bar) complete(c *checker, j *Job) {
	lengthMM := checkSteps(c, "bar.steps", b.Steps)
	c.within("bar.gauge_position_mm", b.GaugePositionMM, 0, lengthMM)
	c.optional("bar.head_mass_kg", b.HeadMassKG)
	c.orDefault("bar.modulus_gpa", &b.ModulusGPa, steelModulusGPa)
	c.orDefault("bar.density_kg_m3", &b.DensityKGM3, steelDensityKGM3)
	c.optional("bar.compliance_um_n", b.ComplianceUMN)
	if len(b.Cutters) == 0 {
		b.Cutters = []Cutter{{PositionMM: lengthMM}}
	}
	for _, cutter := range b.Cutters {
		const minPositionMM = 1 // refuses a position that was left out, or given in metres
		c.within("bar.cutters.position_mm", cutter.PositionMM, minPositionMM, lengthMM)
		c.optional("bar.cutters.depth_mm", cutter.DepthMM)
	}
	if j.Cutting.DiameterMM == 0 && len(b.Steps) > 0 {
		j.Cutting.DiameterMM = borePerBarDiameter * b.Steps[len(b.Steps)-1].DiameterMM
	}
}

// movedCutters returns the positions that keep each cutter at its distance from
// the end of its step, when the steps change their lengths.
func (b *Bar) movedCutters(changed map[string]float64) map[string]float64 {
	moved := map[string]float64{}
	for i, cutter := range b.Cutters {
		positionMM, startMM := cutter.PositionMM, 0.0
		for k, step := range b.Steps {
			if lengthMM, ok := changed[fmt.Sprintf("bar.steps.%d.length_mm", k+1)]; ok && startMM < cutter.PositionMM {
				positionMM += lengthMM - step.LengthMM
			}
			startMM += step.LengthMM
		}
		if positionMM != cutter.PositionMM {
			// This small margin keeps rounding from putting a cutter beyond the tip.
			const marginMM = 1e-9
			moved[fmt.Sprintf("bar.cutters.%d.position_mm", i+1)] = positionMM - marginMM
		}
	}
	return moved
}
