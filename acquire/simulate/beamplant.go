package simulate

import (
	"cmp"
	"math"

	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// chipLagS is the time that the force takes to follow a change of depth.
const chipLagS = 1e-4

// beamPlant is a boring bar with its cutters, or one tool on a shaft.
type beamPlant struct {
	job       *job.Job
	structure *structure
	stepS     float64
	modes     []mode
	loose     float64
	planes    [2]plane
	// sideways is set when a sensor watches the tangential plane.
	sideways bool

	edges []*edge
	// laggedUM is each cutter's deflection as the chip has felt it; nil in open loop.
	laggedUM  []float64
	lagShare  float64
	chatter   *regeneration
	forceN    [3]float64
	recording recording
}

func newBeamPlant(j *job.Job, o *Options, stepS float64) (*beamPlant, error) {
	s, err := newStructure(j, &o.Actual)
	if err != nil {
		return nil, err
	}
	p := &beamPlant{job: j, structure: s, stepS: stepS, lagShare: 1 - math.Exp(-stepS/chipLagS)}
	random := o.random(grainStream)
	for i := range s.tools {
		conditions := j.Conditions()
		if j.Model == job.ModelBoringBar {
			conditions.DepthMM = cmp.Or(j.Bar.Cutters[i].DepthMM, conditions.DepthMM)
		}
		p.edges = append(p.edges, newEdge(j, o, conditions, stepS, random))
	}
	if o.Actual.ClosedLoop || len(s.tools) > 1 {
		p.laggedUM = make([]float64, len(s.tools))
	}
	if o.Faults.Chatter.used() {
		p.chatter = &regeneration{windowShare: stepS / chatterWindowS}
	}
	return p, p.set(condition{})
}

func (p *beamPlant) tap(role sample.Role) (*float64, float64) {
	s := p.structure
	direction, kind := directionOf(role)
	var forceN, motionUM, strain float64
	for i, e := range p.edges {
		forceN += e.freshN[direction]
		for _, m := range p.modes {
			q := 1e6 * e.freshN[direction] * s.tools[i].read(m.shape) / (m.omega * m.omega)
			motionUM += q * s.tools[s.last].read(m.shape)
			strain += q * s.gauge.read(m.shape)
		}
	}
	if kind == "force" {
		return &p.forceN[direction], forceN
	} else if direction == axial {
		return nil, 0
	}
	p.sideways = p.sideways || direction == tangential
	switch plane := &p.planes[direction]; {
	case kind == "displacement":
		return &plane.motionUM, motionUM
	case kind == "accel":
		// A good cut vibrates by about a tenth of its deflection.
		return &plane.accelMS2, 0.1 * motionUM / 1e6 * p.modes[0].omega * p.modes[0].omega
	case kind == "strain" && p.job.Model == job.ModelBoringBar:
		// A gauge at the free end reads nothing, but still has noise.
		return &plane.strain, max(math.Abs(strain), 0.01)
	}
	return nil, 0
}

func (p *beamPlant) set(c condition) (err error) {
	s := p.structure
	if p.modes == nil || c.looseClamp != p.loose {
		if p.modes, err = s.modes(c.looseClamp); err != nil {
			return err
		}
		p.loose = c.looseClamp
		for i := range p.planes {
			p.planes[i].tune(s, p.modes, p.stepS)
		}
	}
	for _, e := range p.edges {
		e.set(c.wearMM, c.chip)
	}
	if p.chatter != nil {
		modalNUM := 1 / (1e6 * complianceMN(p.modes[:1], s.tools[s.last]))
		p.chatter.stiffnessNUM = c.chatter * 2 * modalNUM * s.damping * (1 + s.damping)
	}
	return nil
}

func (p *beamPlant) step(d *drive) {
	across, along := &p.planes[radial], &p.planes[tangential]
	stock := 0.0
	if d.engaged > 0 {
		stock = d.engaged * d.blank.depth(d.turns)
	}
	p.forceN = [3]float64{}
	for i, e := range p.edges {
		depth := stock
		if p.laggedUM != nil && stock > 0 {
			p.laggedUM[i] += p.lagShare * (across.toolUM[i] - p.laggedUM[i])
			depth -= p.laggedUM[i] / (1e3 * e.conditions.DepthMM)
		}
		forceN := e.forces(depth, d.load)
		if p.chatter != nil && i == across.last {
			chip := p.chatter.step(d, across.expectedUM(), forceN[radial])
			for direction := range forceN {
				forceN[direction] *= chip
			}
		}
		across.forceN[i], along.forceN[i] = forceN[radial], forceN[tangential]
		for direction, f := range forceN {
			p.forceN[direction] += f
		}
	}
	across.step()
	if p.sideways {
		along.step()
	}
}

// expectedUM returns the last cutter's deflection at the coming step, as far
// as it does not depend on that step's force.
func (p *plane) expectedUM() (sum float64) {
	for i := range p.oscillators {
		sum += 1e6 * p.oscillators[i].tools[p.last] * p.oscillators[i].now
	}
	return sum
}

func (p *beamPlant) record(d *drive) {
	p.recording.add(d.turns, p.forceN, p.planes[radial].toolUM)
}

func (p *beamPlant) describe(t *Truth) {
	s, r := p.structure, &p.recording
	s.describe(t, p.modes)
	t.ForceN, t.ForceConstant = r.meanForces(), p.edges[s.last].forceConstant()
	if p.chatter != nil {
		t.ChatterAtS, p.chatter.tookHoldS = p.chatter.tookHoldS, 0
	}
	for i := range p.edges {
		motion := r.revolutions(i)
		surface := cutSurface(p.job, []track{{retreatUM: motion}})
		surface.RoundnessUM = roundnessUM(p.job, motion)
		t.addStep(surface, len(p.edges) > 1)
	}
	r.reset()
}

func (s *structure) describe(t *Truth, modes []mode) {
	t.NaturalFrequencyHz = modes[0].omega / (2 * math.Pi)
	t.DampingRatio = s.damping
	t.ComplianceUMN = 1e6 * complianceMN(modes, s.tools[s.last])
}
