package simulate

import (
	"math"

	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// chipLagS is the time constant with which the force follows a change in the
// depth of cut.
const chipLagS = 1e-4

const (
	// typicalVibrationShare is the vibration amplitude of a good cut as a fraction of its
	// static deflection. It scales the accelerometer's noise.
	typicalVibrationShare = 0.1
	// minStrainLevel is the smallest nominal strain, in µm/m. A channel's noise and range are
	// proportional to its nominal level, and would be zero for a gauge at the free end, where
	// there is no strain.
	minStrainLevel = 0.01
)

// beamPlant simulates a beam loaded by one or more cutting edges. It implements [plant]
// for both the boring bar and the shaft.
type beamPlant struct {
	job       *job.Job
	structure *structure
	side      surfaceSide
	stepS     float64
	modes     []mode
	looseness float64
	planes    [2]plane
	// stepsTangential is set when a sensor needs the motion in the tangential
	// plane.
	stepsTangential bool

	edges []*edge
	// laggedUM is each cutter's deflection, low-pass filtered with the time constant chipLagS,
	// and is subtracted from the depth of cut. It is nil if deflection does not feed back into
	// the depth.
	laggedUM []float64
	lagShare float64
	chatter  *regeneration
	// forceN is the cutting force, and sensedN, which the sensors read, also
	// includes the loads that do not come from cutting.
	forceN, sensedN [3]float64
	log             motionLog
}

// newBeamPlant returns the plant of a structure whose cutters have the given depths of cut.
func newBeamPlant(j *job.Job, o *Options, stepS float64, s *structure, side surfaceSide, depthsMM []float64) (plant, error) {
	p := &beamPlant{job: j, structure: s, side: side, stepS: stepS, lagShare: 1 - math.Exp(-stepS/chipLagS)}
	random := o.random(forceNoiseStream)
	for _, depthMM := range depthsMM {
		conditions := j.Conditions()
		conditions.DepthMM = depthMM
		p.edges = append(p.edges, newEdge(j, o, conditions, stepS, random))
	}
	if o.Actual.ClosedLoop || len(s.tools) > 1 {
		p.laggedUM = make([]float64, len(s.tools))
	}
	if o.Faults.Chatter.isSet() {
		p.chatter = &regeneration{windowShare: stepS / chatterWindowS}
	}
	return p, p.applyFaults(faultState{})
}

func (p *beamPlant) signal(role sample.Role) (*float64, float64) {
	s := p.structure
	direction, kind := splitRole(role)
	var forceN, motionUM, strain float64
	for i, e := range p.edges {
		forceN += e.sharpN[direction]
		for _, m := range p.modes {
			q := 1e6 * e.sharpN[direction] * s.tools[i].read(m.shape) / (m.omega * m.omega)
			motionUM += q * s.tools[s.tipCutter].read(m.shape)
			strain += q * s.gauge.read(m.shape)
		}
	}
	if kind == "force" {
		return &p.sensedN[direction], forceN
	} else if direction == axial {
		return nil, 0
	}
	p.stepsTangential = p.stepsTangential || direction == tangential
	switch plane := &p.planes[direction]; {
	case kind == "displacement":
		return &plane.motionUM, motionUM
	case kind == "accel":
		return &plane.accelMS2, typicalVibrationShare * motionUM / 1e6 * p.modes[0].omega * p.modes[0].omega
	case kind == "strain" && s.hasGauge:
		return &plane.strain, max(math.Abs(strain), minStrainLevel)
	}
	return nil, 0
}

func (p *beamPlant) applyFaults(faults faultState) (err error) {
	s := p.structure
	if p.modes == nil || faults.looseClamp != p.looseness {
		if p.modes, err = s.modes(faults.looseClamp); err != nil {
			return err
		}
		p.looseness = faults.looseClamp
		for i := range p.planes {
			p.planes[i].setModes(s, p.modes, p.stepS)
		}
	}
	for _, e := range p.edges {
		e.setDamage(faults.wearMM, faults.chipping)
	}
	if p.chatter != nil {
		// One mode of stiffness k and damping ratio ζ is stable at every speed
		// below a cutting stiffness of 2kζ(1+ζ).
		modalNUM := 1 / (1e6 * complianceMN(p.modes[:1], s.tools[s.tipCutter]))
		p.chatter.stiffnessNUM = faults.chatter * 2 * modalNUM * s.dampingRatio * (1 + s.dampingRatio)
	}
	return nil
}

func (p *beamPlant) step(in *plantInput) {
	radialPlane, tangentialPlane := &p.planes[radial], &p.planes[tangential]
	stock := 0.0
	if in.engagement > 0 {
		stock = in.engagement * in.blank.depth(in.turns)
	}
	p.forceN = [3]float64{}
	for i, e := range p.edges {
		depth := stock
		if p.laggedUM != nil && stock > 0 {
			p.laggedUM[i] += p.lagShare * (radialPlane.toolUM[i] - p.laggedUM[i])
			depth -= p.laggedUM[i] / (1e3 * e.conditions.DepthMM)
		}
		forceN := e.forces(depth, in.forceFactor)
		if p.chatter != nil && i == radialPlane.tipCutter {
			factor := p.chatter.step(in, radialPlane.predictedUM(), forceN[radial])
			for direction := range forceN {
				forceN[direction] *= factor
			}
		}
		radialPlane.forceN[i], tangentialPlane.forceN[i] = forceN[radial], forceN[tangential]
		for direction, f := range forceN {
			p.forceN[direction] += f
		}
	}
	p.addLoads(in)
	radialPlane.step()
	if p.stepsTangential {
		tangentialPlane.step()
	}
}

// addLoads adds the forces that do not come from cutting. A boring bar moves with
// the slide, so the inertial load bends it. A shaft does not, so only the contact
// load bends it.
func (p *beamPlant) addLoads(in *plantInput) {
	p.sensedN = p.forceN
	if in.contactLoad == 0 && in.inertialLoad == 0 {
		return
	}
	bending := in.contactLoad
	if p.side == innerSurface {
		bending += in.inertialLoad
	}
	for i, e := range p.edges {
		for direction, nominalN := range e.sharpN {
			p.sensedN[direction] += (in.contactLoad + in.inertialLoad) * nominalN
		}
		for direction := range p.planes {
			p.planes[direction].forceN[i] += bending * e.sharpN[direction]
		}
	}
}

func (p *beamPlant) record(in *plantInput) {
	p.log.add(in, p.forceN, p.planes[radial].toolUM)
}

func (p *beamPlant) fillTruth(t *Truth) {
	s, r := p.structure, &p.log
	s.fillTruth(t, p.modes)
	t.ForceN, t.ForceConstant = r.meanForces(), p.edges[s.tipCutter].forceConstant()
	if p.chatter != nil {
		t.ChatterAtS, p.chatter.onsetS = p.chatter.onsetS, 0
	}
	for i := range p.edges {
		var worst Surface
		for _, piece := range r.pieces() {
			path := toolPath{deflectionUM: r.revolutions(i, piece), metal: r.metal(piece)}
			surface := cutSurface(p.job, p.side, []toolPath{path})
			surface.RoundnessUM = roundnessUM(p.job, path.deflectionUM, path.metal)
			worst.keepWorst(surface)
		}
		t.addStep(worst, len(p.edges) > 1)
	}
	r.reset()
}
