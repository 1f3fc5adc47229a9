// Package plan says what a job will do before any metal is cut, and which
// settings would do it fastest. It joins the force law with the models that the
// monitor fits, and replaces each handbook guess by what monitored cuts showed.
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

// Options hold what a job file does not say.
type Options struct {
	// Reference is the job as it was cut or measured, if the planned one is a
	// variation of it. What was measured on the one is carried over to the other.
	Reference *job.Job
	// Cuts are monitored cuts of the reference, in any order.
	Cuts []result.Cut
	// BlankOffsetMM is the offset of the blank's centre, and BlankSpreadMM the
	// spread of its radius about that centre. Nil leaves them to the cuts or a guess.
	BlankOffsetMM, BlankSpreadMM *float64
	// VibrationUM is an amplitude that stays the same whatever the settings.
	VibrationUM *float64
	// Anisotropy is the spread of the compliance round the part, as a share of it.
	Anisotropy float64
}

func (o Options) check() error {
	for _, given := range []struct {
		name  string
		value *float64
		most  float64
	}{
		{"the blank's offset in mm", o.BlankOffsetMM, 100},
		{"the blank's spread in mm", o.BlankSpreadMM, 100},
		{"the vibration in µm", o.VibrationUM, 1000},
		{"the anisotropy", &o.Anisotropy, 1},
	} {
		if v := given.value; v != nil && !(*v >= 0 && *v <= given.most) {
			return fmt.Errorf("%s is %g: give a value from 0 to %g", given.name, *v, given.most)
		}
	}
	return nil
}

// Constant is a number that the plan rests on, and where it came from.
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
	// corrections bring the model into line with monitored cuts and gauge readings.
	corrections map[result.Quantity]correction
	// forceSD is the radial law's doubt, on a log scale.
	forceSD float64
	// The cuts have borne these shares of the predicted limits of chatter: the
	// structure's, and that of a head's guides.
	provenShare, provenGuideShare float64
	// monitored are the settings of the cuts that were learned from.
	monitored []Setting

	constants []Constant
	warnings  []string
}

// New returns the planner of a completed job. It is an error if cuts are given
// and none of them can be learned from.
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
	// All is learned on the reference, which the planned job then takes the place of.
	p := &Planner{laws: j.Material.Laws(), warnings: warnings, corrections: map[result.Quantity]correction{}}
	p.setJob(reference)
	measured := p.learnStructure(j, cuts)
	p.structure = measured.of(p.mechanics)
	if err := p.checkSizes(); err != nil {
		return nil, err
	}
	p.learnForces(cuts)
	p.learnStock(o, cuts)
	p.learnSurface(cuts)
	p.learnChatter(cuts)
	if j.Chip.Thickening == 0 && j.Chip.ShearFriction == 0 {
		p.note("chip_thickening", 2, "assumed")
	}
	p.setJob(j)
	p.structure = measured.of(p.mechanics)
	if err := p.checkSizes(); err != nil {
		return nil, err
	}
	p.constants = append(measured.constants(p.structure), p.constants...)
	return p, nil
}

// setJob makes the planner one of a job, and keeps all that it has learned.
func (p *Planner) setJob(j *job.Job) {
	p.job, p.traits, p.mechanics = j, model.TraitsOf(j), mechanicsOf(j)
}

func mechanicsOf(j *job.Job) model.Mechanics {
	kind, _ := model.Lookup(j.Model)
	return kind.Mechanics(j)
}

// checkSizes refuses a job that is possible on paper but on no machine. Such
// numbers come from a wrong unit, and would overflow the models.
func (p *Planner) checkSizes() error {
	s, mode := p.Setting(), p.structure.mode
	for _, v := range []struct {
		name, unit, keys   string
		value, least, most float64
	}{
		{"cutting speed", "m/min", "cutting.speed_rpm and the diameter", s.SpeedMMin, 0.01, 1e5},
		{"feed", "mm/rev", "cutting.feed_mm_rev", s.FeedMMRev, 1e-4, 100},
		{"depth", "mm", "cutting.depth_mm", s.DepthMM, 1e-4, 1000},
		{"stiffness", "N/µm", "the set-up's sizes and material", mode.StiffnessNUM, 1e-6, 1e7},
		{"first mode", "Hz", "the set-up's sizes and masses", mode.FrequencyHz, 0.01, 1e7},
		{"damping ratio", "of the critical", "the set-up's damping", mode.DampingRatio, 1e-5, 10},
		{"radial force", "N", "[material]", p.laws.Radial.ForceN(p.job.Conditions()), 1e-6, 1e8},
	} {
		if !(v.value >= v.least && v.value <= v.most) {
			return fmt.Errorf("the %s of job %q is not between %g and %g %s: check %s, units included", v.name, p.job.Name, v.least, v.most, v.unit, v.keys)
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

// Constants lists what the plan rests on.
func (p *Planner) Constants() []Constant { return p.constants }

// ForceConstants lists only the constants of the force laws.
func (p *Planner) ForceConstants() []Constant {
	return slices.DeleteFunc(slices.Clone(p.constants), func(c Constant) bool { return !strings.HasSuffix(c.Name, forceConstantSuffix) })
}

// forceConstantSuffix follows the direction in the name of a force law's constant.
const forceConstantSuffix = "_force_constant"

// LengthMM returns the job's length of cut, or else the length of its part, or 0 if it gives neither.
func (p *Planner) LengthMM() float64 { return cmp.Or(p.job.Cutting.LengthMM, p.traits.PartLengthMM) }

// SpeedRPM returns the spindle speed that gives a cutting speed on the job's diameter.
func (p *Planner) SpeedRPM(speedMMin float64) float64 {
	return speedMMin / cutting.SpeedMMin(p.job.Cutting.DiameterMM, 1)
}

// edges returns how many like edges cut each surface.
func (p *Planner) edges() float64 { return float64(p.traits.Edges) }

// conditions returns those of one edge of a cutter, before any deflection.
func (p *Planner) conditions(s Setting, cutter int) cutting.Conditions {
	c := p.job.Conditions()
	c.DepthMM, c.FeedMMRev, c.SpeedMMin = s.DepthMM*p.structure.depthShares[cutter], s.FeedMMRev/p.edges(), s.SpeedMMin
	return c
}

// load is the steady state of one cutter, or of one edge of a head.
type load struct {
	// The depth is what deflection leaves of the one that was set.
	conditions   cutting.Conditions
	forces       cutting.Forces
	deflectionUM float64
}

// loads returns the load of each cutter.
func (p *Planner) loads(s Setting) []load {
	compliance := p.structure.complianceUMN
	loads := make([]load, len(compliance))
	// Each cutter is pushed off by the others too. The coupling is weaker than a
	// cutter's own, so a few rounds settle it.
	for range 1 + 8*min(1, len(loads)-1) {
		for i := range loads {
			l := load{conditions: p.conditions(s, i)}
			for k, other := range loads {
				if k != i {
					l.deflectionUM += compliance[i][k] * other.forces.RadialN
				}
			}
			l.conditions.DepthMM = max(0, l.conditions.DepthMM-l.deflectionUM/1000)
			// The mean radial forces of a head's edges cancel.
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

// total returns the sum of the forces' sizes over all cutters and edges.
func (p *Planner) total(loads []load) (sum cutting.Forces) {
	for _, l := range loads {
		sum.TangentialN += p.edges() * l.forces.TangentialN
		sum.RadialN += p.edges() * l.forces.RadialN
		sum.AxialN += p.edges() * l.forces.AxialN
	}
	return sum
}

// LifeMin returns the life of the edge that wears first.
func (p *Planner) LifeMin(s Setting) float64 {
	life := math.Inf(1)
	for i := range p.structure.depthShares {
		life = min(life, p.job.Tool.Life().Minutes(p.conditions(s, i)))
	}
	return life
}

// Edge returns the conditions and forces at one edge of the last cutter.
func (p *Planner) Edge(s Setting) (cutting.Conditions, cutting.Forces) {
	c := p.conditions(s, p.structure.last)
	return c, p.laws.Forces(c)
}

func (p *Planner) note(name string, value float64, source string, args ...any) {
	p.constants = append(p.constants, Constant{name, value, fmt.Sprintf(source, args...)})
}

func (p *Planner) warn(format string, args ...any) {
	p.warnings = append(p.warnings, fmt.Sprintf(format, args...))
}
