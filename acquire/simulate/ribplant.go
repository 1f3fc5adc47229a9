package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
	"cutwatch/sample"
)

var ribModel = model{
	name:          job.ModelMultiMass,
	newPlant:      newRibPlant,
	minStepRateHz: 60e3, // a rib may pass the cutter in 0.2 ms, which is then 12 steps
	defaultRoles:  []sample.Role{sample.ForceRadial},
}

// ribPlant is the interrupted turning of a ribbed part: a lumped-mass system
// with eight coordinates. Only the coordinates that a sensor or the truth needs
// are integrated.
type ribPlant struct {
	job       *job.Job
	options   *Options
	stepS     float64
	edge      *edge
	random    *rand.Rand
	posts     [2]toolPost
	looseness float64
	workpiece *lumped.ChainMotion

	// The first rib meets the cutter at the spindle angle phaseTurns, and each
	// rib stays in contact for contactTurns.
	phaseTurns, contactTurns float64
	stock                    []float64 // each rib's extra stock, in depths of cut
	offsetTurns              []float64 // each rib's offset from even spacing
	blankSerial              int
	// pulse returns the mean force between two phases of a contact, as a fraction of the peak.
	// Phase is the normalised time: the nose meets the rib at 0 and leaves it at 1.
	pulse func(from, to float64) float64

	rib          int // counted since the stream began
	forceN       [3]float64
	contactShare float64 // the share of the last step that was spent on a rib
	impacts      []impact
	sumN         [3]float64
	steps        int
}

// toolPost is the cutter and its holder in one direction.
type toolPost struct {
	chain                     lumped.Chain
	motion                    *lumped.ChainMotion
	isNeeded                  bool
	holderN, accelMS2, toolUM float64
}

// impact holds sums over the time steps of one rib's passage.
type impact struct {
	rib             int
	contactSteps    float64 // the time in contact
	toolUMSteps     float64 // the tool's deflection, summed over that time
	impulseNSteps   float64 // the radial force, summed likewise
	ribDeflectionUM float64 // the rib's largest deflection
}

func newRibPlant(j *job.Job, o *Options, stepS float64) (plant, error) {
	p := &ribPlant{job: j, options: o, stepS: stepS, random: o.random(ribStream),
		edge:         newEdge(j, o, j.Conditions(), stepS, o.random(forceNoiseStream)),
		contactTurns: j.Ribs.ThicknessMM / (math.Pi * j.Cutting.DiameterMM),
		stock:        make([]float64, j.Ribs.Count),
		offsetTurns:  make([]float64, j.Ribs.Count),
		pulse:        lumped.HalfSine,
	}
	if entryMM := o.Blank.RibEntryMM; entryMM > 0 {
		// The force ramps extend entryMM/2 beyond each side of the rib, and must end before the
		// next rib's pitch begins.
		if limitMM := min(j.Ribs.ThicknessMM, p.maxOffsetTurns()*math.Pi*j.Cutting.DiameterMM); entryMM > limitMM {
			return nil, fmt.Errorf("the ribs' entry is %g mm: their thickness and gaps allow at most %.3g", entryMM, limitMM)
		}
		p.pulse = trapezoid(entryMM / j.Ribs.ThicknessMM)
	}
	p.posts[radial].isNeeded = true
	p.buildToolPosts(0)
	return p, nil
}

// trapezoid returns a trapezoidal force pulse whose rise and fall each take the fraction
// ramp of the contact time. The force is half its peak at phases 0 and 1, where the nose
// meets and leaves the rib.
func trapezoid(ramp float64) func(from, to float64) float64 {
	// rise is the integral up to phase of a unit ramp that goes from 0 at −ramp/2 to 1 at
	// ramp/2, and stays at 1.
	rise := func(phase float64) float64 {
		climbed := max(0, min(phase+ramp/2, ramp))
		return climbed*climbed/(2*ramp) + max(0, phase-ramp/2)
	}
	impulse := func(phase float64) float64 {
		phase = min(phase, 1+ramp/2) // so that the force is exactly zero afterwards
		return rise(phase) - rise(phase-1)
	}
	return func(from, to float64) float64 { return (impulse(to) - impulse(from)) / (to - from) }
}

// impulseShare returns a pulse's impulse divided by (peak force × contact time). The
// phases −1 to 2 enclose the pulse with its ramps, so the integral is 3 times the mean
// over that range.
func (p *ribPlant) impulseShare() float64 { return 3 * p.pulse(-1, 2) }

// buildToolPosts builds the radial and tangential models of the tool post. A loose seat
// increases the holder's compliance: 1/k' = 1/k + looseness·C, where C is the static
// compliance of the whole post. ClampTilt and ClampShift add to looseness.
func (p *ribPlant) buildToolPosts(looseness float64) {
	tool, a := p.job.Ribs.Tool, &p.options.Actual
	p.looseness = looseness
	for direction, springs := range []job.Springs{tool.Radial, tool.Tangential} {
		c := lumped.ToolChain(tool, springs)
		postComplianceMN := c.ComplianceMN() / a.StiffnessScale
		for i := range c {
			stiffnessNM := c[i].StiffnessNM * a.StiffnessScale
			if i == 1 {
				stiffnessNM = 1 / (1/stiffnessNM + (looseness+max(a.ClampTilt, 0)+a.ClampShift)*postComplianceMN)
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

func (p *ribPlant) signal(role sample.Role) (*float64, float64) {
	direction, kind := splitRole(role)
	peakN := p.edge.sharpN[direction]
	if kind == "force" && (direction == axial || p.options.Actual.ForceAtEdge) {
		return &p.forceN[direction], peakN * p.rmsShare()
	} else if direction == axial {
		return nil, 0
	}
	post := &p.posts[direction]
	post.isNeeded = true
	motionUM := 1e6 * peakN * p.rmsShare() * post.chain.ComplianceMN()
	switch kind {
	case "force":
		return &post.holderN, peakN * p.rmsShare()
	case "displacement":
		return &post.toolUM, motionUM
	case "accel":
		// A short pulse accelerates the cutter as if it were a free mass. A pulse
		// that lasts several periods of the mode only bends the post.
		contactS := 60 * p.contactTurns / p.job.Cutting.SpeedRPM
		periods := contactS * post.chain.Modes()[1].FrequencyHz
		return &post.accelMS2, peakN * p.rmsShare() / post.chain[0].MassKG / (1 + periods*periods)
	}
	return nil, 0
}

// rmsShare is the RMS of a train of half-sines, as a share of their height. It
// scales the sensors' errors, which do not depend on the pulse's shape.
func (p *ribPlant) rmsShare() float64 { return math.Sqrt(p.dutyCycle() / 2) }

// dutyCycle is the share of a revolution that is spent cutting.
func (p *ribPlant) dutyCycle() float64 { return p.contactTurns * float64(len(p.stock)) }

func (p *ribPlant) applyFaults(faults faultState) error {
	if faults.looseClamp != p.looseness {
		p.buildToolPosts(faults.looseClamp)
	}
	p.edge.setDamage(faults.wearMM, faults.chipping)
	return nil
}

// maxOffsetTurns is the largest offset of a rib from even spacing. A quarter of
// the gap between ribs keeps each within its own pitch.
func (p *ribPlant) maxOffsetTurns() float64 { return (1 - p.dutyCycle()) / float64(len(p.stock)) / 4 }

// loadBlank chucks a new blank at a random angle, and gives its ribs random errors.
func (p *ribPlant) loadBlank(in *plantInput) {
	p.blankSerial, p.phaseTurns = in.blank.serial, p.random.Float64()/float64(len(p.stock))
	for i := range p.stock {
		p.stock[i] = p.options.Blank.RibScatter * p.random.NormFloat64()
	}
	if spacingMM := p.options.Blank.RibSpacingMM; spacingMM > 0 {
		for i := range p.offsetTurns {
			offset := spacingMM * p.random.NormFloat64() / (math.Pi * p.job.Cutting.DiameterMM)
			p.offsetTurns[i] = max(-p.maxOffsetTurns(), min(p.maxOffsetTurns(), offset))
		}
	}
	if in.needsTruth {
		p.workpiece = lumped.NewChainMotion(lumped.WorkChain(p.job.Ribs, p.job.Cutting.DiameterMM/2e3), p.stepS)
	}
}

func (p *ribPlant) step(in *plantInput) {
	if in.blank.serial != p.blankSerial {
		p.loadBlank(in)
	}
	count := float64(len(p.stock))
	ribs := math.Floor((in.turns + in.stepTurns/2 + p.maxOffsetTurns() - p.phaseTurns) * count)
	p.rib = int(ribs) + len(p.stock)
	startTurns := p.phaseTurns + ribs/count + p.offsetTurns[p.rib%len(p.stock)]
	from := (in.turns - in.stepTurns/2 - startTurns) / p.contactTurns
	to := from + in.stepTurns/p.contactTurns
	p.contactShare = max(0, (min(to, 1)-max(from, 0))/(to-from))

	p.forceN = [3]float64{}
	if share := p.pulse(from, to); in.engagement > 0 && share > 0 {
		depth := in.blank.depth(startTurns+p.contactTurns/2) + p.stock[p.rib%len(p.stock)]
		p.forceN = p.edge.forces(in.engagement*depth, in.forceFactor*share)
	}
	for direction := range p.posts {
		if post := &p.posts[direction]; post.isNeeded {
			post.step(p.forceN[direction])
		}
	}
	if p.workpiece != nil {
		// The spindle drive supplies the mean torque.
		p.workpiece.Step(-p.forceN[tangential], in.engagement*p.edge.meanN[tangential]*p.dutyCycle()*p.impulseShare())
	}
}

// step advances the tool post by one time step. The outputs are averaged over the step's
// start and end, so that they refer to its midpoint, as the force does.
func (p *toolPost) step(forceN float64) {
	m := p.motion
	toolM, cutterN, holderN := m.PositionM(0), m.SpringN(0), m.SpringN(1)
	m.Step(forceN, 0)
	p.toolUM = 1e6 * (toolM + m.PositionM(0)) / 2
	p.holderN = (holderN + m.SpringN(1)) / 2
	p.accelMS2 = (forceN - (cutterN+m.SpringN(0))/2) / p.chain[0].MassKG
}

func (p *ribPlant) record(*plantInput) {
	if n := len(p.impacts); n == 0 || p.impacts[n-1].rib != p.rib {
		p.impacts = append(p.impacts, impact{rib: p.rib})
	}
	i := &p.impacts[len(p.impacts)-1]
	i.contactSteps += p.contactShare
	i.toolUMSteps += p.contactShare * p.posts[radial].toolUM
	i.impulseNSteps += p.forceN[radial]
	i.ribDeflectionUM = max(i.ribDeflectionUM, 1e6*math.Abs(p.workpiece.StretchM(0)))
	floats.Add(p.sumN[:], p.forceN[:])
	p.steps++
}

func (p *ribPlant) fillTruth(t *Truth) {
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
	var deflectionsUM [][]float64
	for turn := range revolutions {
		row := make([]float64, count)
		for rib, i := range whole[turn*count:][:count] {
			row[rib] = i.toolUMSteps / i.contactSteps
			t.Ribs.PeakForceN[rib] += i.impulseNSteps / i.contactSteps / p.impulseShare() / float64(revolutions)
			t.Ribs.DeflectionUM += i.ribDeflectionUM / float64(revolutions*count)
		}
		deflectionsUM = append(deflectionsUM, row)
	}
	t.Surface = cutSurface(p.job, outerSurface, []toolPath{{deflectionUM: deflectionsUM}})
	t.RoundnessUM = ribRoundnessUM(p.job, deflectionsUM)
	p.impacts, p.sumN, p.steps = p.impacts[:0], [3]float64{}, 0
}

// ribRoundnessUM returns the unfiltered spread of the ribs about their
// least-squares circle. Three ribs or fewer always lie on a circle.
func ribRoundnessUM(j *job.Job, revolutions [][]float64) float64 {
	if len(revolutions) < 2 || j.Ribs.Count <= 3 {
		return 0
	}
	return filteredRoundnessUM(j, revolutions, math.Inf(1))
}
