package simulate

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
	"cutwatch/sample"
)

// ribPlant is the eight-coordinate system of turning ribs. Only the
// coordinates that a sensor or the truth looks at are stepped.
type ribPlant struct {
	job     *job.Job
	options *Options
	stepS   float64
	edge    *edge
	random  *rand.Rand
	posts   [2]post
	loose   float64
	work    *lumped.ChainMotion

	// The first rib meets the cutter at phaseTurns, for contactTurns.
	phaseTurns, contactTurns float64
	stock                    []float64 // what each rib has beyond the blank's
	lateTurns                []float64 // how far each lies from its even place
	serial                   int

	rib     int // counted since the stream began
	forceN  [3]float64
	contact float64 // the share of the last step that was spent on a rib
	impacts []impact
	sumN    [3]float64
	steps   int
}

// post is the cutter and holder in one direction.
type post struct {
	chain                     lumped.Chain
	motion                    *lumped.ChainMotion
	watched                   bool
	holderN, accelMS2, toolUM float64
}

// impact sums over one rib's passage.
type impact struct {
	rib                                 int
	contactSteps, leftUM, impulseNSteps float64
	bentUM                              float64
}

func newRibPlant(j *job.Job, o *Options, stepS float64) *ribPlant {
	p := &ribPlant{job: j, options: o, stepS: stepS, random: o.random(ribStream),
		edge:         newEdge(j, o, j.Conditions(), stepS, o.random(grainStream)),
		contactTurns: j.Ribs.ThicknessMM / (math.Pi * j.Cutting.DiameterMM),
		stock:        make([]float64, j.Ribs.Count),
		lateTurns:    make([]float64, j.Ribs.Count),
	}
	p.posts[radial].watched = true
	p.mount(0)
	return p
}

// mount builds the tool post, with the holder's seat loosened by a share of the whole compliance.
func (p *ribPlant) mount(loose float64) {
	tool, a := p.job.Ribs.Tool, &p.options.Actual
	p.loose = loose
	for direction, springs := range []job.Springs{tool.Radial, tool.Tangential} {
		c := lumped.ToolChain(tool, springs)
		ownMN := c.ComplianceMN() / a.StiffnessScale
		for i := range c {
			stiffnessNM := c[i].StiffnessNM * a.StiffnessScale
			if i == 1 {
				stiffnessNM = 1 / (1/stiffnessNM + (loose+max(a.ClampTilt, 0)+a.ClampShift)*ownMN)
			}
			massKG := c[i].MassKG * a.MassScale
			dampingKGS := c[i].DampingKGS * math.Sqrt(stiffnessNM*massKG/(c[i].StiffnessNM*c[i].MassKG))
			if a.DampingRatio > 0 {
				dampingKGS = 2 * a.DampingRatio * math.Sqrt(stiffnessNM*massKG)
			}
			c[i] = lumped.Link{MassKG: massKG, StiffnessNM: stiffnessNM, DampingKGS: dampingKGS}
		}
		c[0].MassKG += a.HeadMassKG
		p.posts[direction].chain, p.posts[direction].motion = c, lumped.NewChainMotion(c, p.stepS)
	}
}

func (p *ribPlant) tap(role sample.Role) (*float64, float64) {
	direction, kind := directionOf(role)
	peakN := p.edge.freshN[direction]
	if kind == "force" && (direction == axial || p.options.Actual.ForceAtEdge) {
		return &p.forceN[direction], peakN * p.rmsShare()
	} else if direction == axial {
		return nil, 0
	}
	post := &p.posts[direction]
	post.watched = true
	motionUM := 1e6 * peakN * p.rmsShare() * post.chain.ComplianceMN()
	switch kind {
	case "force":
		return &post.holderN, peakN * p.rmsShare()
	case "displacement":
		return &post.toolUM, motionUM
	case "accel":
		// A short pulse throws the cutter as if it were free. A long one only bends the post.
		contactS := 60 * p.contactTurns / p.job.Cutting.SpeedRPM
		periods := contactS * post.chain.Modes()[1].FrequencyHz
		return &post.accelMS2, peakN * p.rmsShare() / post.chain[0].MassKG / (1 + periods*periods)
	}
	return nil, 0
}

// rmsShare is the RMS of the train of pulses, as a share of their height.
func (p *ribPlant) rmsShare() float64 { return math.Sqrt(p.duty() / 2) }

func (p *ribPlant) duty() float64 { return p.contactTurns * float64(len(p.stock)) }

func (p *ribPlant) set(c condition) error {
	if c.looseClamp != p.loose {
		p.mount(c.looseClamp)
	}
	p.edge.set(c.wearMM, c.chip)
	return nil
}

// slackTurns is how far a rib may lie from its place and stay within its own pitch.
func (p *ribPlant) slackTurns() float64 { return (1 - p.duty()) / float64(len(p.stock)) / 4 }

// chuck takes a new blank, at any angle.
func (p *ribPlant) chuck(d *drive) {
	p.serial, p.phaseTurns = d.blank.serial, p.random.Float64()/float64(len(p.stock))
	for i := range p.stock {
		p.stock[i] = p.options.Blank.RibScatter * p.random.NormFloat64()
	}
	if spacingMM := p.options.Blank.RibSpacingMM; spacingMM > 0 {
		for i := range p.lateTurns {
			late := spacingMM * p.random.NormFloat64() / (math.Pi * p.job.Cutting.DiameterMM)
			p.lateTurns[i] = max(-p.slackTurns(), min(p.slackTurns(), late))
		}
	}
	if d.recorded {
		p.work = lumped.NewChainMotion(lumped.WorkChain(p.job.Ribs, p.job.Cutting.DiameterMM/2e3), p.stepS)
	}
}

func (p *ribPlant) step(d *drive) {
	if d.blank.serial != p.serial {
		p.chuck(d)
	}
	count := float64(len(p.stock))
	ribs := math.Floor((d.turns + d.stepTurns/2 + p.slackTurns() - p.phaseTurns) * count)
	p.rib = int(ribs) + len(p.stock)
	startTurns := p.phaseTurns + ribs/count + p.lateTurns[p.rib%len(p.stock)]
	from := (d.turns - d.stepTurns/2 - startTurns) / p.contactTurns
	to := from + d.stepTurns/p.contactTurns
	p.contact = max(0, (min(to, 1)-max(from, 0))/(to-from))

	p.forceN = [3]float64{}
	if d.engaged > 0 && p.contact > 0 {
		depth := d.blank.depth(startTurns+p.contactTurns/2) + p.stock[p.rib%len(p.stock)]
		p.forceN = p.edge.forces(d.engaged*depth, d.load*lumped.HalfSine(from, to))
	}
	for direction := range p.posts {
		if post := &p.posts[direction]; post.watched {
			post.step(p.forceN[direction])
		}
	}
	if p.work != nil {
		// The drive supplies the mean torque.
		p.work.Step(-p.forceN[tangential], d.engaged*p.edge.meanN[tangential]*p.duty()*2/math.Pi)
	}
}

// step leaves the outputs at the middle of the step, where the force belongs too.
func (p *post) step(forceN float64) {
	m := p.motion
	toolM, cutterN, holderN := m.PositionM(0), m.SpringN(0), m.SpringN(1)
	m.Step(forceN, 0)
	p.toolUM = 1e6 * (toolM + m.PositionM(0)) / 2
	p.holderN = (holderN + m.SpringN(1)) / 2
	p.accelMS2 = (forceN - (cutterN+m.SpringN(0))/2) / p.chain[0].MassKG
}

func (p *ribPlant) record(*drive) {
	if n := len(p.impacts); n == 0 || p.impacts[n-1].rib != p.rib {
		p.impacts = append(p.impacts, impact{rib: p.rib})
	}
	i := &p.impacts[len(p.impacts)-1]
	i.contactSteps += p.contact
	i.leftUM += p.contact * p.posts[radial].toolUM
	i.impulseNSteps += p.forceN[radial]
	i.bentUM = max(i.bentUM, 1e6*math.Abs(p.work.StretchM(0)))
	floats.Add(p.sumN[:], p.forceN[:])
	p.steps++
}

func (p *ribPlant) describe(t *Truth) {
	c, count, steps := p.posts[radial].chain, len(p.stock), float64(max(p.steps, 1))
	mode := c.Modes()[0]
	t.NaturalFrequencyHz, t.DampingRatio, t.ComplianceUMN = mode.FrequencyHz, mode.DampingRatio, 1e6*c.ComplianceMN()
	t.ForceN = Forces{p.sumN[radial] / steps, p.sumN[tangential] / steps, p.sumN[axial] / steps}
	t.ForceConstant = p.edge.forceConstant()
	t.Ribs = &Ribs{ContactMS: 60e3 * p.contactTurns / t.SpeedRPM, PhaseDeg: 360 * p.phaseTurns, PeakForceN: make([]float64, count)}

	// The first and the last impact may be partial.
	whole := p.impacts[min(1, len(p.impacts)):]
	for len(whole) > 0 && whole[0].rib%count != 0 {
		whole = whole[1:]
	}
	revolutions := (len(whole) - 1) / count
	var leftUM [][]float64
	for turn := range revolutions {
		row := make([]float64, count)
		for rib, i := range whole[turn*count:][:count] {
			row[rib] = i.leftUM / i.contactSteps
			t.Ribs.PeakForceN[rib] += math.Pi / 2 * i.impulseNSteps / i.contactSteps / float64(revolutions)
			t.Ribs.DeflectionUM += i.bentUM / float64(revolutions*count)
		}
		leftUM = append(leftUM, row)
	}
	t.Surface = cutSurface(p.job, []track{{retreatUM: leftUM}})
	t.RoundnessUM = ribRoundnessUM(p.job, leftUM)
	p.impacts, p.sumN, p.steps = p.impacts[:0], [3]float64{}, 0
}

// ribRoundnessUM takes the spread among the ribs about their least-squares
// circle. Three ribs or fewer always lie on one.
func ribRoundnessUM(j *job.Job, revolutions [][]float64) float64 {
	if len(revolutions) < 2 || j.Ribs.Count <= 3 {
		return 0
	}
	return filteredRoundnessUM(j, revolutions, math.Inf(1))
}
