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

// blocksPerS makes a block as long as one of the agent's frames.
const blocksPerS = 10

const (
	// minOversample is the least number of time steps in one sample.
	minOversample = 2
	// The tool's nose takes rampTurns revolutions to reach its full depth, but at
	// most maxRampShare of the cut, so that a short cut still has a steady part.
	rampTurns, maxRampShare = 1.5, 1.0 / 8
	// scheduleSteps is the number of time steps between updates of the speed and
	// the faults, which change slowly. It comes to about a millisecond.
	scheduleSteps = 32
	// The spindle's speed varies as the sum of two slow sine waves of unrelated
	// frequencies, as a belt and a speed controller would make it. The shares add up to 1.
	beltHz, beltShare             = 0.7, 0.6
	controllerHz, controllerShare = 0.23, 0.4
	// A breaking edge jams, and multiplies the force by jamFactor for jamS, before it breaks away.
	jamS, jamFactor = 0.01, 2
)

// Machine is a simulated machine with its sensors.
type Machine struct {
	job         *job.Job
	options     Options
	plant       plant
	rig         *rig
	blankRandom *rand.Rand

	stepS, rampS   float64
	steps          int64
	variationPhase [2]float64
	input          plantInput

	part     int // from 1
	faults   faultState
	brokeAtS float64
	cutEnded bool // the part's cut is over
	// steadyTurns and steadySteps add up over the steady part of the cut.
	steadyTurns float64
	steadySteps int
	blocks      int64
	err         error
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
	m.rampS = min(rampTurns*60/j.Cutting.SpeedRPM, options.CutS*maxRampShare)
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
		lastS := float64(o.Parts)*(o.IdleS+o.CutS) + o.IdleS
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
// number, and returns its samples and the truth of each cut.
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

	in.cutS = nowS - m.cutStartS()
	fromEndS := min(in.cutS, o.CutS-in.cutS)
	in.engagement = max(0, min(1, fromEndS/m.rampS))
	in.steady = fromEndS >= 2*m.rampS
	m.plant.step(in)
	m.rig.step(nowS, in)
	if in.steady && in.needsTruth {
		m.plant.record(in)
		m.steadyTurns += in.stepTurns
		m.steadySteps++
	}
	in.turns += in.stepTurns
}

func (m *Machine) cutStartS() float64 {
	return float64(m.part)*m.options.IdleS + float64(m.part-1)*m.options.CutS
}

// followSchedule sets the speed, changes the part and lets faults set in.
func (m *Machine) followSchedule(nowS float64) {
	o, in := &m.options, &m.input
	variation := beltShare*math.Sin(2*math.Pi*(beltHz*nowS+m.variationPhase[0])) + controllerShare*math.Sin(2*math.Pi*(controllerHz*nowS+m.variationPhase[1]))
	in.stepTurns = m.job.Cutting.SpeedRPM * o.Actual.SpeedScale / 60 * (1 + o.Actual.Wobble*variation) * m.stepS

	sinceEndS := nowS - m.cutStartS() - o.CutS
	if m.part > 0 && sinceEndS >= 0 {
		m.finishCut()
	}
	// The next blank is loaded half way through the idle time, once the vibration
	// has decayed.
	newPart := m.part == 0 || sinceEndS >= o.IdleS/2 && m.part != o.Parts
	if newPart {
		m.part++
		m.cutEnded = false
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

	if in.forceFactor = 1 - m.faults.breakage; m.faults.breakage > 0 && nowS-m.brokeAtS < jamS {
		in.forceFactor = jamFactor
	}
}

// finishCut ends the present part's cut, once, and reports its truth.
func (m *Machine) finishCut() {
	o := &m.options
	if m.cutEnded {
		return
	}
	m.cutEnded = true
	if o.OnTruth == nil {
		return
	}
	truth := Truth{
		Part:                 m.part,
		StartS:               m.cutStartS() + m.rampS/2,
		EndS:                 m.cutStartS() + o.CutS - m.rampS/2,
		SpeedRPM:             60 * m.steadyTurns / (float64(m.steadySteps) * m.stepS),
		DepthMM:              m.job.Cutting.DepthMM * m.input.blank.stock,
		Eccentricity:         m.input.blank.eccentricity / m.input.blank.stock,
		EccentricityPhaseDeg: 360 * m.input.blank.phaseTurns[1],
		WearMM:               m.faults.wearMM,
	}
	m.steadyTurns, m.steadySteps = 0, 0
	m.plant.fillTruth(&truth)
	if truth.ChatterAtS > 0 {
		truth.ChatterAtS += m.cutStartS()
	}
	o.OnTruth(truth)
}
