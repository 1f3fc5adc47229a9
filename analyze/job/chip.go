package job

import "cutwatch/analyze/cutting"

// Chip describes how the chip forms, either by its Thickening (the chip compression ratio) or
// by the ShearFriction. With neither, the thickening is taken as 2. See [cutting.ChipForm].
type Chip struct {
	Thickening     float64 `toml:"thickening"`
	ShearFriction  float64 `toml:"shear_friction"`
	PlasticShare   float64 `toml:"plastic_share"`
	StressLimitMPa float64 `toml:"stress_limit_mpa"`
}

func (ch *Chip) complete(c *checker) {
	if ch.Thickening != 0 {
		c.within("chip.thickening", ch.Thickening, 1, 20)
	}
	c.optional("chip.shear_friction", ch.ShearFriction)
	if ch.Thickening != 0 && ch.ShearFriction != 0 {
		c.fail("chip.shear_friction", "is given beside thickening, which fixes it: keep one of the two")
	}
	const defaultPlasticShare = 0.5 // as in [cutting.ChipForm]
	c.orDefault("chip.plastic_share", &ch.PlasticShare, defaultPlasticShare)
	c.within("chip.plastic_share", ch.PlasticShare, 0.01, 0.99)
	c.optional("chip.stress_limit_mpa", ch.StressLimitMPa)
}

// Workholding describes a clamp that holds the part by friction, at the clamp
// itself and on a ring seat if there is one.
type Workholding struct {
	ClampForceN       float64 `toml:"clamp_force_n"`
	ClampRadiusMM     float64 `toml:"clamp_radius_mm"`
	ClampFriction     float64 `toml:"clamp_friction"`
	SeatInnerRadiusMM float64 `toml:"seat_inner_radius_mm"`
	SeatOuterRadiusMM float64 `toml:"seat_outer_radius_mm"`
	SeatFriction      float64 `toml:"seat_friction"`
	SafetyFactor      float64 `toml:"safety_factor"`
	// AxialLoadN is the load that works against the clamp.
	AxialLoadN float64 `toml:"axial_load_n"`
}

func (w *Workholding) complete(c *checker) {
	// Both defaults err on the safe side. The friction is that of smooth, oiled steel on
	// steel, and the safety factor is customary in fixture design.
	const friction, safetyFactor = 0.15, 2.5
	c.positive("workholding.clamp_force_n", w.ClampForceN)
	c.optional("workholding.clamp_radius_mm", w.ClampRadiusMM)
	c.optional("workholding.seat_outer_radius_mm", w.SeatOuterRadiusMM)
	if w.ClampRadiusMM == 0 && w.SeatOuterRadiusMM == 0 {
		c.fail("workholding.clamp_radius_mm", "is missing: give the radius at which the clamp grips, or the seat's radii")
	}
	c.within("workholding.seat_inner_radius_mm", w.SeatInnerRadiusMM, 0, w.SeatOuterRadiusMM)
	c.orDefault("workholding.clamp_friction", &w.ClampFriction, friction)
	c.within("workholding.clamp_friction", w.ClampFriction, 0.01, 2)
	c.orDefault("workholding.seat_friction", &w.SeatFriction, friction)
	c.within("workholding.seat_friction", w.SeatFriction, 0.01, 2)
	c.orDefault("workholding.safety_factor", &w.SafetyFactor, safetyFactor)
	c.within("workholding.safety_factor", w.SafetyFactor, 1, 20)
	c.optional("workholding.axial_load_n", w.AxialLoadN)
}

// Clamp returns the clamp that the section describes.
func (w *Workholding) Clamp() cutting.Clamp {
	return cutting.Clamp{
		SafetyFactor:      w.SafetyFactor,
		ClampFriction:     w.ClampFriction,
		ClampRadiusMM:     w.ClampRadiusMM,
		SeatFriction:      w.SeatFriction,
		SeatInnerRadiusMM: w.SeatInnerRadiusMM,
		SeatOuterRadiusMM: w.SeatOuterRadiusMM,
		AxialLoadN:        w.AxialLoadN,
	}
}

// ChipForm returns how the job's chip forms.
func (j *Job) ChipForm() cutting.ChipForm {
	return cutting.ChipForm{
		EnteringAngleDeg: j.Cutting.EnteringAngleDeg,
		Thickening:       j.Chip.Thickening,
		ShearFriction:    j.Chip.ShearFriction,
		PlasticShare:     j.Chip.PlasticShare,
	}
}

// Laws returns the material's force laws.
func (m Material) Laws() cutting.Material {
	return cutting.Material{Tangential: m.Tangential, Radial: m.Radial, Axial: m.Axial}
}

// Life returns the law of the tool's life.
func (t Tool) Life() cutting.Life {
	return cutting.Life{Constant: t.LifeConstant, LifeExponent: t.LifeExponent, DepthExponent: t.DepthExponent, FeedExponent: t.FeedExponent}
}
