package job

import "math"

// Ribs are the thin ribs of an interrupted cut, evenly spaced round the part,
// with the lathe that turns them. The defaults describe a medium lathe.
type Ribs struct {
	Count       int     `toml:"count"`
	ThicknessMM float64 `toml:"thickness_mm"`
	// If StiffnessNM or MassKG is left out, it is computed for a steel rib from HeightMM and
	// from WidthMM, which is measured along the axis.
	HeightMM    float64 `toml:"height_mm"`
	WidthMM     float64 `toml:"width_mm"`
	StiffnessNM float64 `toml:"stiffness_n_m"`
	MassKG      float64 `toml:"mass_kg"`
	DampingKGS  float64 `toml:"damping_kg_s"`

	Tool  ToolPost `toml:"tool"`
	Drive Drive    `toml:"drive"`
}

// ToolPost is a cutter in a holder, and the holder on the slide.
type ToolPost struct {
	CutterMassKG float64 `toml:"cutter_mass_kg"`
	HolderMassKG float64 `toml:"holder_mass_kg"`
	Radial       Springs `toml:"radial"`
	Tangential   Springs `toml:"tangential"`
}

// Springs are the stiffnesses and dampings, in one direction, between cutter and holder and
// between holder and slide.
type Springs struct {
	CutterNM         float64 `toml:"cutter_n_m"`
	CutterDampingKGS float64 `toml:"cutter_damping_kg_s"`
	HolderNM         float64 `toml:"holder_n_m"`
	HolderDampingKGS float64 `toml:"holder_damping_kg_s"`
}

// Drive is the torsional system of workpiece, chuck and spindle. The jaws join the workpiece
// to the chuck, and the spindle's nose joins the chuck to the spindle.
type Drive struct {
	WorkpieceKGM2  float64 `toml:"workpiece_kg_m2"`
	ChuckKGM2      float64 `toml:"chuck_kg_m2"`
	SpindleKGM2    float64 `toml:"spindle_kg_m2"`
	JawsNMRad      float64 `toml:"jaws_n_m_rad"`
	JawsDampingNMS float64 `toml:"jaws_damping_n_m_s"`
	NoseNMRad      float64 `toml:"nose_n_m_rad"`
	NoseDampingNMS float64 `toml:"nose_damping_n_m_s"`
}

// These are the stiffness, mass and damping of a rib whose dimensions are not
// given.
const defaultRibNM, defaultRibKG, defaultRibDampingKGS = 1e7, 0.01, 30

// cantileverModalMass is the share of a cantilever's mass that, placed at its
// tip, gives the same first natural frequency.
const cantileverModalMass = 0.243

func (r *Ribs) complete(c *checker, j *Job) {
	c.within("ribs.count", float64(r.Count), 1, 360)
	c.positive("ribs.thickness_mm", r.ThicknessMM)
	if d := j.Cutting.DiameterMM; d > 0 && float64(r.Count)*r.ThicknessMM >= math.Pi*d {
		c.fail("ribs.thickness_mm", "leaves no gap between %d ribs on a diameter of %g mm: check count, thickness and cutting.diameter_mm", r.Count, d)
	}
	c.optional("ribs.height_mm", r.HeightMM)
	c.optional("ribs.width_mm", r.WidthMM)
	stiffnessNM, massKG := defaultRibNM, defaultRibKG
	switch {
	case r.HeightMM > 0 && r.WidthMM > 0:
		// The rib is a steel cantilever, whose stiffness is E·w·(t/h)³/4.
		thicknessRatio := r.ThicknessMM / r.HeightMM
		stiffnessNM = steelModulusGPa * 1e9 * r.WidthMM / 1e3 * thicknessRatio * thicknessRatio * thicknessRatio / 4
		massKG = cantileverModalMass * (steelDensityKGM3 * 1e-9) * r.ThicknessMM * r.HeightMM * r.WidthMM
	case r.HeightMM > 0:
		c.fail("ribs.width_mm", "is missing: the rib's stiffness needs its width as well as its height")
	case r.WidthMM > 0:
		c.fail("ribs.height_mm", "is missing: the rib's stiffness needs its height as well as its width")
	}
	c.orDefault("ribs.stiffness_n_m", &r.StiffnessNM, stiffnessNM)
	c.orDefault("ribs.mass_kg", &r.MassKG, massKG)
	// Any other rib gets the same damping ratio as the default one.
	c.orDefault("ribs.damping_kg_s", &r.DampingKGS, defaultRibDampingKGS*math.Sqrt(r.StiffnessNM*r.MassKG/(defaultRibNM*defaultRibKG)))

	t := &r.Tool
	c.orDefault("ribs.tool.cutter_mass_kg", &t.CutterMassKG, 0.5)
	c.orDefault("ribs.tool.holder_mass_kg", &t.HolderMassKG, 8)
	t.Radial.complete(c, "ribs.tool.radial", Springs{CutterNM: 1.2e8, CutterDampingKGS: 700, HolderNM: 4e8, HolderDampingKGS: 5500})
	t.Tangential.complete(c, "ribs.tool.tangential", Springs{CutterNM: 8e7, CutterDampingKGS: 600, HolderNM: 3e8, HolderDampingKGS: 5000})

	d := &r.Drive
	c.orDefault("ribs.drive.workpiece_kg_m2", &d.WorkpieceKGM2, 0.004)
	c.orDefault("ribs.drive.chuck_kg_m2", &d.ChuckKGM2, 0.08)
	c.orDefault("ribs.drive.spindle_kg_m2", &d.SpindleKGM2, 0.15)
	c.orDefault("ribs.drive.jaws_n_m_rad", &d.JawsNMRad, 4e5)
	c.orDefault("ribs.drive.jaws_damping_n_m_s", &d.JawsDampingNMS, 4)
	c.orDefault("ribs.drive.nose_n_m_rad", &d.NoseNMRad, 8e5)
	c.orDefault("ribs.drive.nose_damping_n_m_s", &d.NoseDampingNMS, 25)
}

func (s *Springs) complete(c *checker, key string, defaults Springs) {
	c.orDefault(key+".cutter_n_m", &s.CutterNM, defaults.CutterNM)
	c.orDefault(key+".holder_n_m", &s.HolderNM, defaults.HolderNM)
	// A spring of another stiffness keeps the default damping ratio.
	c.orDefault(key+".cutter_damping_kg_s", &s.CutterDampingKGS, defaults.CutterDampingKGS*math.Sqrt(s.CutterNM/defaults.CutterNM))
	c.orDefault(key+".holder_damping_kg_s", &s.HolderDampingKGS, defaults.HolderDampingKGS*math.Sqrt(s.HolderNM/defaults.HolderNM))
}
