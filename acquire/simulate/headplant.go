package simulate

import (
	"cmp"
	"slices"

	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
	"cutwatch/sample"
)

// headPlant is three edges on their guides round a shaft. The shaft's first
// plane lies along edge 1, and is positive away from it.
type headPlant struct {
	job       *job.Job
	structure *structure
	stepS     float64
	modes     []mode
	planes    [2]plane

	edges [3]*edge
	// faulty is the option's edge, and lost each edge's share of depth chipped away.
	faulty     int
	lost       [3]float64
	feedPowers [3]*power // by direction
	guides     lumped.HeadMotion
	serial     int

	axialN    [3]float64
	forceN    [3]float64
	edgeSumsN [3]float64
	recording recording
}

func newHeadPlant(j *job.Job, o *Options, stepS float64) (*headPlant, error) {
	s, err := newStructure(j, &o.Actual)
	if err != nil {
		return nil, err
	}
	p := &headPlant{job: j, structure: s, stepS: stepS, faulty: o.Faults.Edge}
	conditions, random := j.Conditions(), o.random(grainStream)
	conditions.FeedMMRev /= 3
	for i := range p.edges {
		p.edges[i] = newEdge(j, o, conditions, stepS, random)
	}
	for direction, law := range p.edges[0].laws {
		p.feedPowers[direction] = newPower(law.FeedExponent)
	}
	p.guides.HeadCut = lumped.HeadCut{Head: *j.Head, SpeedRPM: j.Cutting.SpeedRPM * o.Actual.SpeedScale, FeedM: conditions.FeedMMRev / 1e3}
	p.guides.GuideStiffnessNM *= o.Actual.StiffnessScale
	p.guides.EdgeMassKG *= o.Actual.MassScale
	return p, p.set(condition{})
}

func (p *headPlant) tap(role sample.Role) (*float64, float64) {
	freshN := p.edges[0].freshN
	if i := slices.Index([]sample.Role{sample.Edge1, sample.Edge2, sample.Edge3}, role); i >= 0 {
		return &p.axialN[i], freshN[axial]
	}
	// The radial forces cancel, and leave about a tenth of one edge's deflection.
	motionUM := 0.1 * freshN[radial] * 1e6 * complianceMN(p.modes, p.structure.tools[0])
	switch role {
	case sample.ForceAxial:
		return &p.forceN[axial], 3 * freshN[axial]
	case sample.ForceTangential:
		return &p.forceN[tangential], 3 * freshN[tangential]
	case sample.DisplacementRadial:
		return &p.planes[0].motionUM, motionUM
	case sample.AccelRadial:
		return &p.planes[0].accelMS2, motionUM / 1e6 * p.modes[0].omega * p.modes[0].omega
	}
	return nil, 0
}

func (p *headPlant) set(c condition) (err error) {
	if p.modes, err = p.structure.modes(c.looseClamp); err != nil {
		return err
	}
	for i := range p.planes {
		p.planes[i].tune(p.structure, p.modes, p.stepS)
	}
	faulty := cmp.Or(p.faulty, 1)
	p.guides.Stuck, p.guides.FeedN, p.lost = 0, 0, [3]float64{}
	p.lost[faulty-1] = c.chip
	if c.stuck {
		p.guides.Stuck = faulty
	}
	for i, e := range p.edges {
		if p.faulty == 0 || p.faulty == i+1 {
			e.set(c.wearMM, 0)
		} else {
			e.set(0, 0)
		}
		p.guides.FeedN += e.laws[axial].FeedExponent * e.meanN[axial] / 3
	}
	return nil
}

func (p *headPlant) step(d *drive) {
	if d.blank.serial != p.serial {
		p.serial, p.guides = d.blank.serial, lumped.HeadMotion{HeadCut: p.guides.HeadCut}
	}
	p.forceN, p.axialN = [3]float64{}, [3]float64{}
	p.planes[0].forceN[0], p.planes[1].forceN[0] = 0, 0
	if d.engaged > 0 {
		for i, feed := range p.guides.Feeds(d.turns) {
			depth := d.engaged * (d.blank.depth(d.turns+float64(i)/3) - p.lost[i])
			forceN := p.edges[i].forces(depth, d.load)
			for direction := range forceN {
				forceN[direction] *= p.feedPowers[direction].of(feed)
				p.forceN[direction] += forceN[direction]
			}
			p.axialN[i] = forceN[axial]
			p.planes[0].forceN[0] += lumped.EdgeCos[i] * forceN[radial]
			p.planes[1].forceN[0] += lumped.EdgeSin[i] * forceN[radial]
		}
		// The head balances the edges against each other, so it carries their mean.
		meanN := p.forceN[axial] / 3
		p.guides.Step([3]float64{p.axialN[0] - meanN, p.axialN[1] - meanN, p.axialN[2] - meanN}, p.stepS)
	}
	p.planes[0].step()
	if d.recorded {
		p.planes[1].step()
	}
}

// record keeps each edge's retreat, and then each edge's lead.
func (p *headPlant) record(d *drive) {
	var motionsUM [6]float64
	for i := range p.edges {
		motionsUM[i] = lumped.EdgeCos[i]*p.planes[0].motionUM + lumped.EdgeSin[i]*p.planes[1].motionUM
		motionsUM[3+i] = 1e6 * p.guides.LeadM(i)
		p.edgeSumsN[i] += p.axialN[i]
	}
	p.recording.add(d.turns, p.forceN, motionsUM[:])
}

func (p *headPlant) describe(t *Truth) {
	r := &p.recording
	p.structure.describe(t, p.modes)
	t.ForceN = r.meanForces()
	t.ForceConstant = p.edges[0].forceConstant()
	var tracks []track
	for i, e := range p.edges {
		t.ForceConstant = min(t.ForceConstant, e.forceConstant())
		t.EdgeShares = append(t.EdgeShares, p.edgeSumsN[i]/max(r.forceN[axial], 1e-9))
		tracks = append(tracks, track{retreatUM: r.revolutions(i), aheadUM: r.revolutions(3 + i)})
	}
	t.Surface = cutSurface(p.job, tracks)
	t.RoundnessUM = roundnessUM(p.job, tracks[0].retreatUM)
	p.edgeSumsN = [3]float64{}
	r.reset()
}
