package simulate

import (
	"cmp"
	"slices"

	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
	"cutwatch/sample"
)

var headModel = model{
	name:              job.ModelAdaptiveHead,
	newPlant:          newHeadPlant,
	minStepRateHz:     defaultStepRateHz,
	defaultRoles:      []sample.Role{sample.Edge1, sample.Edge2, sample.Edge3},
	appliesOtherLoads: true,
	canStick:          true,
}

// unbalancedShare is the typical resultant of the three radial forces, which
// nearly cancel, as a share of one of them. It sets the motion sensors' noise.
const unbalancedShare = 0.1

// headPlant is an adaptive head: three edges, each on an axial guide, around a
// shaft that bends in two planes. The first plane lies along edge 1, and is
// positive away from it.
type headPlant struct {
	job       *job.Job
	structure *structure
	stepS     float64
	modes     []mode
	planes    [2]plane

	edges [3]*edge
	// faultyEdge is Faults.Edge. lostDepth is the share of each edge's depth of
	// cut that chipping has removed.
	faultyEdge  int
	lostDepth   [3]float64
	feedPowers  [3]*powerTable // by direction
	guides      lumped.HeadMotion
	blankSerial int

	axialN    [3]float64
	forceN    [3]float64
	edgeSumsN [3]float64
	// sensedAxialN and sensedN are what the sensors read: axialN and forceN plus the loads
	// that do not come from cutting.
	sensedAxialN, sensedN [3]float64
	log                   motionLog
}

func newHeadPlant(j *job.Job, o *Options, stepS float64) (plant, error) {
	s, err := newShaftStructure(j, &o.Actual)
	if err != nil {
		return nil, err
	}
	p := &headPlant{job: j, structure: s, stepS: stepS, faultyEdge: o.Faults.Edge}
	conditions, random := j.Conditions(), o.random(forceNoiseStream)
	conditions.FeedMMRev /= 3
	for i := range p.edges {
		p.edges[i] = newEdge(j, o, conditions, stepS, random)
	}
	for direction, law := range p.edges[0].laws {
		p.feedPowers[direction] = newPowerTable(law.FeedExponent, 1)
	}
	p.guides.HeadCut = lumped.HeadCut{Head: *j.Head, SpeedRPM: j.Cutting.SpeedRPM * o.Actual.SpeedScale, FeedM: conditions.FeedMMRev / 1e3}
	p.guides.GuideStiffnessNM *= o.Actual.StiffnessScale
	p.guides.EdgeMassKG *= o.Actual.MassScale
	return p, p.applyFaults(faultState{})
}

func (p *headPlant) signal(role sample.Role) (*float64, float64) {
	sharpN := p.edges[0].sharpN
	if i := slices.Index([]sample.Role{sample.Edge1, sample.Edge2, sample.Edge3}, role); i >= 0 {
		return &p.sensedAxialN[i], sharpN[axial]
	}
	motionUM := unbalancedShare * sharpN[radial] * 1e6 * complianceMN(p.modes, p.structure.tools[0])
	switch role {
	case sample.ForceAxial:
		return &p.sensedN[axial], 3 * sharpN[axial]
	case sample.ForceTangential:
		return &p.sensedN[tangential], 3 * sharpN[tangential]
	case sample.DisplacementRadial:
		return &p.planes[0].motionUM, motionUM
	case sample.AccelRadial:
		return &p.planes[0].accelMS2, motionUM / 1e6 * p.modes[0].omega * p.modes[0].omega
	}
	return nil, 0
}

func (p *headPlant) applyFaults(faults faultState) (err error) {
	if p.modes, err = p.structure.modes(faults.looseClamp); err != nil {
		return err
	}
	for i := range p.planes {
		p.planes[i].setModes(p.structure, p.modes, p.stepS)
	}
	faulty := cmp.Or(p.faultyEdge, 1)
	p.guides.Stuck, p.guides.FeedN, p.lostDepth = 0, 0, [3]float64{}
	p.lostDepth[faulty-1] = faults.chipping
	if faults.stuck {
		p.guides.Stuck = faulty
	}
	for i, e := range p.edges {
		if p.faultyEdge == 0 || p.faultyEdge == i+1 {
			e.setDamage(faults.wearMM, 0)
		} else {
			e.setDamage(0, 0)
		}
		p.guides.FeedN += e.laws[axial].FeedExponent * e.meanN[axial] / 3
	}
	return nil
}

func (p *headPlant) step(in *plantInput) {
	if in.blank.serial != p.blankSerial {
		p.blankSerial, p.guides = in.blank.serial, lumped.HeadMotion{HeadCut: p.guides.HeadCut}
	}
	p.forceN, p.axialN = [3]float64{}, [3]float64{}
	p.planes[0].forceN[0], p.planes[1].forceN[0] = 0, 0
	if in.engagement > 0 {
		for i, feed := range p.guides.Feeds(in.turns) {
			depth := in.engagement * (in.blank.depth(in.turns+float64(i)/3) - p.lostDepth[i])
			forceN := p.edges[i].forces(depth, in.forceFactor)
			for direction := range forceN {
				forceN[direction] *= p.feedPowers[direction].of(feed)
				p.forceN[direction] += forceN[direction]
			}
			p.axialN[i] = forceN[axial]
			p.planes[0].forceN[0] += lumped.EdgeCos[i] * forceN[radial]
			p.planes[1].forceN[0] += lumped.EdgeSin[i] * forceN[radial]
		}
		// The head balances the edges against each other, so only an edge's
		// difference from the mean force moves it along its guide.
		meanN := p.forceN[axial] / 3
		p.guides.Step([3]float64{p.axialN[0] - meanN, p.axialN[1] - meanN, p.axialN[2] - meanN}, p.stepS)
	}
	load, sharpN := in.contactLoad+in.inertialLoad, p.edges[0].sharpN
	for i := range p.sensedN {
		p.sensedAxialN[i], p.sensedN[i] = p.axialN[i]+load*sharpN[axial], p.forceN[i]+3*load*sharpN[i]
	}
	p.planes[0].forceN[0] += in.contactLoad * sharpN[radial]
	p.planes[0].step()
	if in.needsTruth {
		p.planes[1].step()
	}
}

// record logs six motions: the shaft's deflection away from each edge, and then
// each edge's axial lead.
func (p *headPlant) record(in *plantInput) {
	var motionsUM [6]float64
	for i := range p.edges {
		motionsUM[i] = lumped.EdgeCos[i]*p.planes[0].motionUM + lumped.EdgeSin[i]*p.planes[1].motionUM
		motionsUM[3+i] = 1e6 * p.guides.LeadM(i)
		p.edgeSumsN[i] += p.axialN[i]
	}
	p.log.add(in, p.forceN, motionsUM[:])
}

func (p *headPlant) fillTruth(t *Truth) {
	r := &p.log
	p.structure.fillTruth(t, p.modes)
	t.ForceN = r.meanForces()
	t.ForceConstant = p.edges[0].forceConstant()
	var paths []toolPath
	for i, e := range p.edges {
		t.ForceConstant = min(t.ForceConstant, e.forceConstant())
		t.EdgeShares = append(t.EdgeShares, p.edgeSumsN[i]/max(r.forceN[axial], 1e-9))
		paths = append(paths, toolPath{deflectionUM: r.revolutions(i, r.whole()), leadUM: r.revolutions(3+i, r.whole())})
	}
	t.Surface = cutSurface(p.job, outerSurface, paths)
	t.RoundnessUM = roundnessUM(p.job, paths[0].deflectionUM, nil)
	p.edgeSumsN = [3]float64{}
	r.reset()
}
