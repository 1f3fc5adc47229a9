package job

import "cutwatch/analyze/cutting"

// Cutting holds the settings of the cut.
type Cutting struct {
	SpeedRPM     float64 `toml:"speed_rpm"`
	FeedMMRev    float64 `toml:"feed_mm_rev"`
	DepthMM      float64 `toml:"depth_mm"`
	NoseRadiusMM float64 `toml:"nose_radius_mm"`
	// DiameterMM is the nominal diameter of the finished surface. Its default
	// follows from the model's section.
	DiameterMM       float64 `toml:"diameter_mm"`
	LengthMM         float64 `toml:"length_mm"`
	RakeDeg          float64 `toml:"rake_deg"`
	EnteringAngleDeg float64 `toml:"entering_angle_deg"`
}

func (s *Cutting) complete(c *checker) {
	c.positive("cutting.speed_rpm", s.SpeedRPM)
	c.positive("cutting.feed_mm_rev", s.FeedMMRev)
	c.positive("cutting.depth_mm", s.DepthMM)
	c.orDefault("cutting.nose_radius_mm", &s.NoseRadiusMM, 0.4)
	c.positive("cutting.diameter_mm", s.DiameterMM)
	c.optional("cutting.length_mm", s.LengthMM)
	c.within("cutting.rake_deg", s.RakeDeg, -45, 45)
	c.orDefault("cutting.entering_angle_deg", &s.EnteringAngleDeg, 45)
	c.within("cutting.entering_angle_deg", s.EnteringAngleDeg, 5, 135)
}

// Material names the workpiece's material. A force law given here replaces that of the named
// material. A law that gives only C keeps the material's exponents.
type Material struct {
	Name       string      `toml:"name"`
	Tangential cutting.Law `toml:"tangential"`
	Radial     cutting.Law `toml:"radial"`
	Axial      cutting.Law `toml:"axial"`
}

func (m *Material) complete(c *checker) {
	var handbook cutting.Material
	switch m.Name {
	case "", "carbon-steel":
		m.Name, handbook = "carbon-steel", cutting.CarbonSteel()
	case "stainless-steel":
		handbook = cutting.StainlessSteel()
	default:
		c.fail("material.name", "is %q: use carbon-steel or stainless-steel, or leave it out and give the force constants", m.Name)
	}
	completeLaw(c, "material.tangential", &m.Tangential, handbook.Tangential)
	completeLaw(c, "material.radial", &m.Radial, handbook.Radial)
	completeLaw(c, "material.axial", &m.Axial, handbook.Axial)
}

func completeLaw(c *checker, key string, law *cutting.Law, handbook cutting.Law) {
	if constant := law.C; *law == (cutting.Law{C: constant}) {
		*law = handbook
		law.C = constant
		c.orDefault(key+".c", &law.C, handbook.C)
		return
	}
	c.positive(key+".c", law.C)
	c.positive(key+".depth_exponent", law.DepthExponent)
	c.positive(key+".feed_exponent", law.FeedExponent)
	c.within(key+".speed_exponent", law.SpeedExponent, -2, 2)
	c.within(key+".rake_exponent", law.RakeExponent, -10, 10)
	c.within(key+".nose_exponent", law.NoseExponent, -10, 10)
	c.orDefault(key+".wear_exponent", &law.WearExponent, handbook.WearExponent)
}

// Tolerance holds the limits of the finished surface. A limit that is left out
// is not judged.
type Tolerance struct {
	RoundnessUM        float64 `toml:"roundness_um"`
	RoundnessFilterUPR float64 `toml:"roundness_filter_upr"`
	RaUM               float64 `toml:"ra_um"`
	// The diameter may differ from the nominal one by SizeLowUM to SizeHighUM.
	SizeLowUM  *float64 `toml:"size_low_um"`
	SizeHighUM *float64 `toml:"size_high_um"`
	// AlertProbability is the probability of a violation at which an alert is raised.
	AlertProbability float64 `toml:"alert_probability"`
}

func (t *Tolerance) complete(c *checker) {
	c.optional("tolerance.roundness_um", t.RoundnessUM)
	c.orDefault("tolerance.roundness_filter_upr", &t.RoundnessFilterUPR, 50)
	c.within("tolerance.roundness_filter_upr", t.RoundnessFilterUPR, 5, 1500)
	c.optional("tolerance.ra_um", t.RaUM)
	const maxDeviationUM = 1e4
	if t.SizeLowUM != nil {
		c.within("tolerance.size_low_um", *t.SizeLowUM, -maxDeviationUM, maxDeviationUM)
	}
	if t.SizeHighUM != nil {
		c.within("tolerance.size_high_um", *t.SizeHighUM, -maxDeviationUM, maxDeviationUM)
	}
	if t.SizeLowUM != nil && t.SizeHighUM != nil && *t.SizeLowUM >= *t.SizeHighUM {
		c.fail("tolerance.size_low_um", "is not below size_high_um: give the lower and the upper deviation of the diameter")
	}
	c.orDefault("tolerance.alert_probability", &t.AlertProbability, 0.5)
	c.within("tolerance.alert_probability", t.AlertProbability, 0.05, 0.99)
}

// Machine holds the machine's own error and its power limit.
type Machine struct {
	// RoundnessUM is the spindle's own error, which no sensor on the tool sees.
	RoundnessUM float64 `toml:"roundness_um"`
	PowerKW     float64 `toml:"power_kw"`
}

func (m *Machine) complete(c *checker) {
	c.optional("machine.roundness_um", m.RoundnessUM)
	c.optional("machine.power_kw", m.PowerKW)
}

// Finish says which cuts make the final surface. Only those are judged, and
// a cut must meet every condition that is given.
type Finish struct {
	Tools []string `toml:"tools"`
	// Passes lists the finishing cuts by their order within a part, counted from 1.
	Passes []int `toml:"passes"`
	// MinForceN and MaxForceN bound the resultant of the measured mean forces.
	MinForceN float64 `toml:"min_force_n"`
	MaxForceN float64 `toml:"max_force_n"`
	// CutsPerPart is needed to number the passes if no controller reports the count of parts.
	CutsPerPart int `toml:"cuts_per_part"`
}

func (f *Finish) complete(c *checker) {
	c.optional("finish.min_force_n", f.MinForceN)
	c.optional("finish.max_force_n", f.MaxForceN)
	c.optional("finish.cuts_per_part", float64(f.CutsPerPart))
	if f.MaxForceN > 0 && f.MinForceN >= f.MaxForceN {
		c.fail("finish.min_force_n", "is not below max_force_n: no cut would be judged")
	}
	for _, pass := range f.Passes {
		c.positive("finish.passes", float64(pass))
		if f.CutsPerPart > 0 && pass > f.CutsPerPart {
			c.fail("finish.passes", "names pass %d of a part with %d cuts: raise cuts_per_part", pass, f.CutsPerPart)
		}
	}
}

// Select lets a machine's controller choose the job by its program and tool. An empty list
// matches anything, but a job with both lists empty can only be chosen by hand.
type Select struct {
	Programs []string `toml:"programs"`
	Tools    []string `toml:"tools"`
}
