// Package plan predicts what a job will do before any metal is cut. It joins the force law
// with the models that the monitor fits, and replaces each handbook value by what monitored
// cuts have shown.
//
// [New] makes a [Planner] for one job, which answers three questions:
//
//   - [Planner.Predict]: what forces, roundness, roughness and size will a
//     given depth, feed and speed give, and how deep can the tool cut without chatter?
//   - [Planner.BestCuttingData]: which depth, feed and speed remove metal
//     fastest within the limits of machine, tool and part?
//   - [Planner.Contour]: how do force, size and wear vary along a profiled
//     part, pass by pass?
package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/model"
	_ "cutwatch/analyze/internal/model/all" // registers the models
	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
	"cutwatch/result"
)

// Setting is a depth of cut, a feed and a cutting speed.
type Setting struct {
	DepthMM   float64 `json:"depth_mm"`
	FeedMMRev float64 `json:"feed_mm_rev"`
	SpeedMMin float64 `json:"speed_m_min"`
}

// removalCM3Min returns the metal removal rate.
func (s Setting) removalCM3Min() float64 { return s.DepthMM * s.FeedMMRev * s.SpeedMMin }

// Options hold what a job file does not say.
type Options struct {
	// Reference is the job as it was cut or measured, if the planned one is a variation of it.
	// What was measured on the reference is carried over to the planned job.
	Reference *job.Job
	// Cuts are monitored cuts of the reference, in any order.
	Cuts []result.Cut
	// BlankOffsetMM is the offset of the blank's centre, and BlankSpreadMM the spread of its
	// radius about that centre. If nil, they are fitted to the cuts or else assumed.
	BlankOffsetMM, BlankSpreadMM *float64
	// VibrationUM, if not nil, replaces the estimated amplitude of vibration, and is the same
	// at every setting.
	VibrationUM *float64
	// Anisotropy is the variation of the compliance with the angle round the
	// part, as a fraction of the compliance.
	Anisotropy float64
}

// check refuses values so large that they can only come from a wrong unit.
func (o Options) check() error {
	for _, given := range []struct {
		name    string
		value   *float64
		highest float64
	}{
		{"the blank's offset in mm", o.BlankOffsetMM, 100},
		{"the blank's spread in mm", o.BlankSpreadMM, 100},
		{"the vibration in µm", o.VibrationUM, 1000},
		{"the anisotropy", &o.Anisotropy, 1},
	} {
		if v := given.value; v != nil && !(*v >= 0 && *v <= given.highest) {
			return fmt.Errorf("%s is %g: give a value from 0 to %g", given.name, *v, given.highest)
		}
	}
	return nil
}

// Constant is a value that the predictions depend on. Source says, for a person to read,
// whether it was given, fitted or assumed.
type Constant struct {
	Name   string  `json:"name"`
	Value  float64 `json:"value"`
	Source string  `json:"source"`
}

// Planner predicts one job at any depth, feed and speed.
type Planner struct {
	// traits and mechanics are those of job: see setJob.
	job       *job.Job
	traits    model.Traits
	mechanics model.Mechanics

	laws      cutting.Material
	structure structure
	stock     stock
	// corrections adjust the predictions to agree with monitored cuts and gauge
	// readings.
	corrections map[result.Quantity]correction
	// forceSD is the uncertainty of the radial force law, on a log scale.
	forceSD float64
	// These are the largest shares of the predicted stability limits at which a monitored cut
	// ran without chatter: the structure's limit, and that of a head's guides.
	stableShare, stableGuideShare float64
	// monitored are the settings of the cuts that were learned from.
	monitored []Setting

	constants []Constant
	warnings  []string
}

// assumedChipThickening is the chip thickening ratio that [cutting.NewChip] assumes for a
// job that gives none.
const assumedChipThickening = 2

// New returns the planner for a job whose defaults [job.Job.Complete] has
// filled in. It is an error if cuts are given and none of them can be learned
// from.
func New(j *job.Job, o Options) (*Planner, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	reference := cmp.Or(o.Reference, j)
	for _, given := range []*job.Job{j, reference} {
		if _, ok := model.Lookup(given.Model); !ok {
			return nil, fmt.Errorf("job %q has the unknown model %q: complete it first", given.Name, given.Model)
		}
	}
	cuts, warnings, err := usableCuts(reference, o.Cuts)
	if err != nil {
		return nil, err
	}
	// The constants are first fitted with the reference job, on which the cuts
	// were made. The planner is then switched to the planned job.
	p := &Planner{laws: j.Material.Laws(), warnings: warnings, corrections: map[result.Quantity]correction{}}
	p.setJob(reference)
	measured := p.learnStructure(j, cuts)
	p.structure = measured.applyTo(p.mechanics)
	if err := p.checkMagnitudes(); err != nil {
		return nil, err
	}
	p.learnForces(cuts)
	p.learnStock(o, cuts)
	p.learnSurface(cuts)
	p.learnChatter(cuts)
	if j.Chip.Thickening == 0 && j.Chip.ShearFriction == 0 {
		p.addConstant("chip_thickening", assumedChipThickening, "assumed")
	}
	p.setJob(j)
	p.structure = measured.applyTo(p.mechanics)
	if err := p.checkMagnitudes(); err != nil {
		return nil, err
	}
	p.constants = append(measured.constants(p.structure), p.constants...)
	return p, nil
}

// setJob switches the planner to a job, and keeps all that it has learned.
func (p *Planner) setJob(j *job.Job) {
	p.job, p.traits, p.mechanics = j, model.TraitsOf(j), mechanicsOf(j)
}

func mechanicsOf(j *job.Job) model.Mechanics {
	kind, _ := model.Lookup(j.Model)
	return kind.Mechanics(j)
}

// checkMagnitudes refuses a job whose values are valid but far beyond any machine. Such values
// come from a wrong unit, and would overflow the models.
func (p *Planner) checkMagnitudes() error {
	s, mode := p.Setting(), p.structure.mode
	for _, v := range []struct {
		name, unit, keys       string
		value, lowest, highest float64
	}{
		{"cutting speed", "m/min", "cutting.speed_rpm and the diameter", s.SpeedMMin, 0.01, 1e5},
		{"feed", "mm/rev", "cutting.feed_mm_rev", s.FeedMMRev, 1e-4, 100},
		{"depth", "mm", "cutting.depth_mm", s.DepthMM, 1e-4, 1000},
		{"stiffness", "N/µm", "the set-up's sizes and material", mode.StiffnessNUM, 1e-6, 1e7},
		{"first mode", "Hz", "the set-up's sizes and masses", mode.FrequencyHz, 0.01, 1e7},
		{"damping ratio", "of the critical", "the set-up's damping", mode.DampingRatio, 1e-5, 10},
		{"radial force", "N", "[material]", p.laws.Radial.ForceN(p.job.Conditions()), 1e-6, 1e8},
	} {
		if !(v.value >= v.lowest && v.value <= v.highest) {
			return fmt.Errorf("the %s of job %q is not between %g and %g %s: check %s, units included", v.name, p.job.Name, v.lowest, v.highest, v.unit, v.keys)
		}
	}
	if radiusMM := p.job.Cutting.DiameterMM / 2; s.DepthMM >= radiusMM {
		return fmt.Errorf("job %q cuts %g mm deep on a radius of %g mm: check cutting.depth_mm and the diameter", p.job.Name, s.DepthMM, radiusMM)
	}
	return nil
}

// Setting returns the job's own depth, feed and speed.
func (p *Planner) Setting() Setting {
	c := p.job.Conditions()
	return Setting{DepthMM: c.DepthMM, FeedMMRev: c.FeedMMRev, SpeedMMin: c.SpeedMMin}
}

// Constants lists the values that the predictions depend on.
func (p *Planner) Constants() []Constant { return p.constants }

// ForceConstants lists only the constants of the force laws.
func (p *Planner) ForceConstants() []Constant {
	return slices.DeleteFunc(slices.Clone(p.constants), func(c Constant) bool { return !strings.HasSuffix(c.Name, forceConstantSuffix) })
}

// forceConstantSuffix follows the direction in the name of a force law's constant.
const forceConstantSuffix = "_force_constant"

// LengthMM returns the job's length of cut, or else the length of its part, or 0 if it gives neither.
func (p *Planner) LengthMM() float64 { return cmp.Or(p.job.Cutting.LengthMM, p.traits.PartLengthMM) }

// speedRPM returns the spindle speed that gives a cutting speed on the job's diameter.
func (p *Planner) speedRPM(speedMMin float64) float64 {
	return speedMMin / cutting.SpeedMMin(p.job.Cutting.DiameterMM, 1)
}

// edges returns how many identical edges share the feed on each surface.
func (p *Planner) edges() float64 { return float64(p.traits.Edges) }

// conditions returns the cutting conditions of one edge of a cutter, before any deflection.
func (p *Planner) conditions(s Setting, cutter int) cutting.Conditions {
	c := p.job.Conditions()
	c.DepthMM, c.FeedMMRev, c.SpeedMMin = s.DepthMM*p.structure.depthShares[cutter], s.FeedMMRev/p.edges(), s.SpeedMMin
	return c
}

// load is the steady state of one cutter, or of one edge of a multi-edge head.
type load struct {
	// The depth in conditions is the programmed one minus the deflection.
	conditions   cutting.Conditions
	forces       cutting.Forces
	deflectionUM float64
}

// loads returns the load of each cutter.
func (p *Planner) loads(s Setting) []load {
	compliance := p.structure.complianceUMN
	loads := make([]load, len(compliance))
	// Each cutter is also deflected by the others' forces. That coupling is weaker than a
	// cutter's own compliance, so a few Gauss-Seidel iterations converge.
	const couplingIterations = 8
	for range 1 + couplingIterations*min(1, len(loads)-1) {
		for i := range loads {
			l := load{conditions: p.conditions(s, i)}
			for k, other := range loads {
				if k != i {
					l.deflectionUM += compliance[i][k] * other.forces.RadialN
				}
			}
			l.conditions.DepthMM = max(0, l.conditions.DepthMM-l.deflectionUM/1000)
			// The mean radial forces of a multi-edge head cancel, so only a single
			// edge causes a mean deflection.
			if p.edges() == 1 {
				ownUM := shaft.DeflectionUM(p.laws.Radial, l.conditions, compliance[i][i])
				l.deflectionUM += ownUM
				l.conditions.DepthMM -= ownUM / 1000
			}
			l.forces = p.laws.Forces(l.conditions)
			loads[i] = l
		}
	}
	return loads
}

// totalForces sums the magnitudes of the forces over all cutters and edges.
func (p *Planner) totalForces(loads []load) (sum cutting.Forces) {
	for _, l := range loads {
		sum.TangentialN += p.edges() * l.forces.TangentialN
		sum.RadialN += p.edges() * l.forces.RadialN
		sum.AxialN += p.edges() * l.forces.AxialN
	}
	return sum
}

// toolLifeMin returns the life of the edge that wears first.
func (p *Planner) toolLifeMin(s Setting) float64 {
	life := math.Inf(1)
	for i := range p.structure.depthShares {
		life = min(life, p.job.Tool.Life().Minutes(p.conditions(s, i)))
	}
	return life
}

// EdgeLoad returns the conditions and forces at one edge of the most compliant cutter, before
// any deflection.
func (p *Planner) EdgeLoad(s Setting) (cutting.Conditions, cutting.Forces) {
	c := p.conditions(s, p.structure.softest)
	return c, p.laws.Forces(c)
}

// addConstant records a value for [Planner.Constants].
func (p *Planner) addConstant(name string, value float64, source string, args ...any) {
	p.constants = append(p.constants, Constant{name, value, fmt.Sprintf(source, args...)})
}

func (p *Planner) warn(format string, args ...any) {
	p.warnings = append(p.warnings, fmt.Sprintf(format, args...))
}
