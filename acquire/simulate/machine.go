// Package simulate generates the sensor signals of a lathe or boring machine
// that cuts part after part, together with the ground truth of each part. [New]
// returns a machine that is read block by block, and [Record] runs one to its
// end.
//
// The equations of motion are integrated in time. The package shares no
// transfer function, filter or metrology with the analyser that it is used to
// test.
package simulate

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"

	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// blocksPerS is the number of blocks per second, chosen so that a block is as long as one
// of the agent's frames.
const blocksPerS = 10

const (
	// minOversample is the least number of time steps in one sample.
	minOversample = 2
	// The depth of cut ramps up over rampTurns revolutions as the nose enters. The ramp is
	// limited to the fraction maxRampShare of the pass, so that a short pass still has a
	// steady part.
	rampTurns, maxRampShare = 1.5, 1.0 / 8
	// scheduleSteps is the number of time steps between updates of the speed and
	// the faults, which change slowly. It comes to about a millisecond.
	scheduleSteps = 32
	// The spindle's speed varies as the sum of two slow sine waves of unrelated
	// frequencies, as a belt and a speed controller would make it. The shares add up to 1.
	beltHz, beltShare             = 0.7, 0.6
	controllerHz, controllerShare = 0.23, 0.4
	// A breaking edge first jams, which multiplies the force by breakageSpikeFactor for
	// breakageSpikeS, and then breaks off.
	breakageSpikeS, breakageSpikeFactor = 0.01, 2
)

// Machine is a simulated machine with its sensors.
type Machine struct {
	job         *job.Job
	options     Options
	plant       plant
	rig         *rig
	disturber   *disturber // nil if the cycle has no disturbance
	blankRandom *rand.Rand

	stepS          float64
	steps          int64
	variationPhase [2]float64
	input          plantInput

	part   int // from 1
	pass   pass
	faults faultState
	// toolFactor multiplies the cutting force. It is 1 until the tool breaks.
	toolFactor float64
	brokeAtS   float64
	cutEnded   bool // the present pass is over
	// steadyTurns and steadySteps add up over the steady part of the cut.
	steadyTurns float64
	steadySteps int
	blocks      int64
	err         error
}

// pass is one roughing or finishing pass of a part. startS is measured from the start of
// the sample stream.
type pass struct {
	index                  int // from 0
	roughing               bool
	startS, lengthS, rampS float64
	addedDepth             float64 // beyond that of the finishing pass, as a share of it
}

// New returns a machine that cuts the parts of a job, which must have been
// through [job.Job.Complete]. The same job and options give the same samples.
func New(j *job.Job, options Options) (*Machine, error) {
	model, err := findModel(j.Model)
	if err != nil {
		return nil, err
	}
	if err := options.complete(j, model); err != nil {
		return nil, err
	}
	m := &Machine{job: j, options: options, blankRandom: options.random(blankStream)}
	oversample := max(int(math.Ceil(model.minStepRateHz/options.RateHz)), minOversample)
	m.stepS = 1 / (options.RateHz * float64(oversample))
	m.disturber = newDisturber(&m.options, m.stepS, m.rampS(options.CutS))
	m.variationPhase = [2]float64{m.blankRandom.Float64(), m.blankRandom.Float64()}
	m.input.needsTruth = options.OnTruth != nil
	m.input.turns = m.blankRandom.Float64()

	if m.plant, err = model.newPlant(j, &m.options, m.stepS); err != nil {
		return nil, err
	}
	if m.rig, err = newRig(model, &m.options, m.plant, oversample); err != nil {
		return nil, err
	}
	return m, nil
}

// Each random process has its own stream of random numbers, so that adding a
// sensor does not change the part.
const (
	blankStream = iota + 1
	forceNoiseStream
	tachoStream
	ribStream
	channelStream // the first of the channels' streams, one for each role

	cycleStream = 1000 // far above the channels' streams
)

func (o *Options) random(stream uint64) *rand.Rand {
	return rand.New(rand.NewPCG(o.Seed, stream))
}

// Roles returns the roles of the machine's channels.
func (m *Machine) Roles() []sample.Role { return m.rig.roles() }

// Next returns the next tenth of a second of samples. It returns io.EOF after
// the idle time that follows the last part.
func (m *Machine) Next() (sample.Block, error) {
	o := &m.options
	startS, endS := float64(m.blocks)/blocksPerS, float64(m.blocks+1)/blocksPerS
	if o.Parts > 0 {
		lastS := float64(o.Parts)*o.cycleS() + o.IdleS
		if startS >= lastS-m.stepS {
			m.finishCut()
			return sample.Block{}, io.EOF
		}
		endS = min(endS, lastS)
	}
	m.blocks++
	for n := m.rig.stepsFor(endS); n > 0 && m.err == nil; n-- {
		m.step()
	}
	if m.err != nil {
		return sample.Block{}, m.err
	}
	return m.rig.block(startS, endS), nil
}

// Record runs a machine to the end of its parts, one if the options give no
// number, and returns its samples and the truth of each pass.
func Record(j *job.Job, options Options) ([]sample.Block, []Truth, error) {
	var truths []Truth
	options.Parts = max(options.Parts, 1)
	options.OnTruth = func(t Truth) { truths = append(truths, t) }
	m, err := New(j, options)
	if err != nil {
		return nil, nil, err
	}
	var blocks []sample.Block
	for {
		block, err := m.Next()
		if errors.Is(err, io.EOF) {
			return blocks, truths, nil
		} else if err != nil {
			return nil, nil, err
		}
		blocks = append(blocks, block)
	}
}

func (m *Machine) step() {
	o, in := &m.options, &m.input
	nowS := float64(m.steps)*m.stepS - m.rig.leadS
	if m.steps%scheduleSteps == 0 {
		m.followSchedule(nowS)
	}
	m.steps++

	in.cutS = nowS - m.pass.startS
	fromEndS := min(in.cutS, m.pass.lengthS-in.cutS)
	if !o.Cycle.NoCut {
		in.engagement, in.steady = clampShare(fromEndS/m.pass.rampS), fromEndS >= 2*m.pass.rampS
	}
	in.forceFactor, in.blank.addedDepth = m.toolFactor, m.pass.addedDepth
	if m.disturber != nil {
		m.disturber.step(nowS-o.cycleS()+o.CutS, in)
	}
	m.plant.step(in)
	m.rig.step(nowS, in)
	if in.steady && in.needsTruth {
		m.plant.record(in)
		m.steadyTurns += in.stepTurns
		m.steadySteps++
	}
	in.turns += in.stepTurns
}

// cutStartS is when the present part's finishing pass begins.
func (m *Machine) cutStartS() float64 {
	o := &m.options
	return float64(m.part)*(o.IdleS+o.Cycle.roughingS()) + float64(m.part-1)*o.CutS
}

// rampS is the time that the tool takes to enter a pass of a given length.
func (m *Machine) rampS(lengthS float64) float64 {
	return min(rampTurns*60/m.job.Cutting.SpeedRPM, lengthS*maxRampShare)
}

// startPass makes one of the part's passes the present one.
func (m *Machine) startPass(index int) {
	c := &m.options.Cycle
	p := pass{index: index, roughing: index < c.RoughingPasses, startS: m.cutStartS(), lengthS: m.options.CutS}
	if p.roughing {
		p.startS -= float64(c.RoughingPasses-index) * (c.RoughingS + c.GapS)
		p.lengthS, p.addedDepth = c.RoughingS, c.RoughingDepth-1
	}
	p.rampS = m.rampS(p.lengthS)
	m.pass, m.cutEnded = p, false
}

// followSchedule updates the slowly changing state: the spindle's speed, the current pass
// and part, and the faults.
func (m *Machine) followSchedule(nowS float64) {
	o, in := &m.options, &m.input
	variation := beltShare*math.Sin(2*math.Pi*(beltHz*nowS+m.variationPhase[0])) + controllerShare*math.Sin(2*math.Pi*(controllerHz*nowS+m.variationPhase[1]))
	in.stepTurns = m.job.Cutting.SpeedRPM * o.Actual.SpeedScale / 60 * (1 + o.Actual.SpeedVariation*variation) * m.stepS
	if m.disturber != nil {
		in.stepTurns *= m.disturber.speedFactor()
	}

	if m.pass.roughing && nowS >= m.pass.startS+m.pass.lengthS {
		m.finishCut()
		m.startPass(m.pass.index + 1)
	}
	sinceEndS := nowS - m.cutStartS() - o.CutS
	if m.part > 0 && sinceEndS >= 0 {
		m.finishCut()
	}
	// The next blank is loaded half way through the idle time, once the vibration
	// has decayed.
	newPart := m.part == 0 || sinceEndS >= o.IdleS/2 && m.part != o.Parts
	if newPart {
		m.part++
		m.startPass(0)
		in.blank.randomize(&o.Blank, m.blankRandom)
	}
	faults := o.Faults.at(m.part, nowS-m.cutStartS())
	if newPart || faults != m.faults && !m.cutEnded {
		if faults.breakage > 0 && m.faults.breakage == 0 {
			m.brokeAtS = nowS
		}
		m.faults = faults
		in.blank.setEccentricity(o.Blank.Eccentricity + faults.eccentricity)
		m.err = m.plant.applyFaults(faults)
	}

	if m.toolFactor = 1 - m.faults.breakage; m.faults.breakage > 0 && nowS-m.brokeAtS < breakageSpikeS {
		m.toolFactor = breakageSpikeFactor
	}
}

// finishCut ends the current pass and reports its ground truth. Further calls for the same
// pass do nothing.
func (m *Machine) finishCut() {
	o := &m.options
	if m.cutEnded {
		return
	}
	m.cutEnded = true
	if o.OnTruth == nil || o.Cycle.NoCut {
		return
	}
	depth := m.input.blank.stock + m.pass.addedDepth
	truth := Truth{
		Part:                 m.part,
		Roughing:             m.pass.roughing,
		StartS:               m.pass.startS + m.pass.rampS/2,
		EndS:                 m.pass.startS + m.pass.lengthS - m.pass.rampS/2,
		SpeedRPM:             60 * m.steadyTurns / (float64(max(1, m.steadySteps)) * m.stepS),
		DepthMM:              m.job.Cutting.DepthMM * depth,
		Eccentricity:         m.input.blank.eccentricity / depth,
		EccentricityPhaseDeg: 360 * m.input.blank.phaseTurns[1],
		WearMM:               m.faults.wearMM,
	}
	m.steadyTurns, m.steadySteps = 0, 0
	m.plant.fillTruth(&truth)
	if truth.ChatterAtS > 0 {
		truth.ChatterAtS += m.pass.startS
	}
	o.OnTruth(truth)
}
