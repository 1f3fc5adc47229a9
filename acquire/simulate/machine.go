// Package simulate makes the signals of a lathe or boring machine that cuts
// part after part, and tells the truth about each part.
//
// It steps the equations of motion in time, and shares no transfer function,
// filter or metrology with the analyser that it is used to test.
package simulate

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"

	"cutwatch/analyze/job"
	"cutwatch/sample"
)

// blocksPerS makes a block as long as one of the agent's frames.
const blocksPerS = 10

// plant is the mechanics of one model.
type plant interface {
	// tap returns the plant's live value of a role and its size in a nominal
	// cut, or nil if the plant has no such signal.
	tap(sample.Role) (value *float64, level float64)
	// set applies a change in the state of the set-up.
	set(condition) error
	// step advances by one step of time.
	step(*drive)
	// record notes the last step as part of the steady cut.
	record(*drive)
	// describe fills in the truth from what was recorded, and forgets that.
	describe(*Truth)
}

// drive is what the spindle, the slide and the blank do during a step.
type drive struct {
	turns     float64 // spindle angle since the stream began, in revolutions
	stepTurns float64
	cutS      float64 // time since the cut began; negative before it
	engaged   float64 // 0 in air, 1 in the steady cut
	steady    bool
	recorded  bool // the truth is wanted
	// load multiplies the force, and departs from 1 when the tool breaks.
	load  float64
	blank blank
}

// Machine is a simulated machine with its sensors.
type Machine struct {
	job     *job.Job
	options Options
	plant   plant
	rig     *rig
	blanks  *rand.Rand

	stepS, rampS float64
	steps        int64
	wobblePhase  [2]float64
	drive        drive

	part      int // from 1
	condition condition
	brokeAtS  float64
	ended     bool // the part's cut is over
	// steadyTurns and steadySteps add up over the steady part of the cut.
	steadyTurns float64
	steadySteps int
	blocks      int64
	err         error
}

// New returns a machine that cuts the parts of a completed job. The same job
// and options give the same samples.
func New(j *job.Job, options Options) (*Machine, error) {
	if err := options.complete(j); err != nil {
		return nil, err
	}
	m := &Machine{job: j, options: options, blanks: options.random(blankStream)}
	oversample := int(math.Ceil(stepRateHz(j) / options.RateHz))
	oversample = max(oversample, 2)
	m.stepS = 1 / (options.RateHz * float64(oversample))
	// The nose takes a revolution or two to reach its full depth.
	m.rampS = min(1.5*60/j.Cutting.SpeedRPM, options.CutS/8)
	m.wobblePhase = [2]float64{m.blanks.Float64(), m.blanks.Float64()}
	m.drive.recorded = options.OnTruth != nil
	m.drive.turns = m.blanks.Float64()

	var err error
	if m.plant, err = newPlant(j, &m.options, m.stepS); err != nil {
		return nil, err
	}
	if m.rig, err = newRig(j, &m.options, m.plant, oversample); err != nil {
		return nil, err
	}
	return m, nil
}

// stepRateHz is the slowest stepping that resolves the model's motion.
func stepRateHz(j *job.Job) float64 {
	if j.Model == job.ModelMultiMass {
		return 60e3 // a rib may pass in 0.2 ms
	}
	return 30e3
}

func newPlant(j *job.Job, o *Options, stepS float64) (plant, error) {
	switch j.Model {
	case job.ModelBoringBar, job.ModelShaft:
		return newBeamPlant(j, o, stepS)
	case job.ModelMultiMass:
		return newRibPlant(j, o, stepS), nil
	case job.ModelAdaptiveHead:
		return newHeadPlant(j, o, stepS)
	}
	return nil, fmt.Errorf("the model %q cannot be simulated: use shaft, boring-bar, multi-mass or adaptive-head", j.Model)
}

// Each source of chance has its own stream, so that adding a sensor does not
// change the part.
const (
	blankStream = iota + 1
	grainStream
	tachoStream
	ribStream
	channelStream // and one more for each role
)

func (o *Options) random(stream uint64) *rand.Rand {
	return rand.New(rand.NewPCG(o.Seed, stream))
}

// Roles returns the roles of the machine's channels.
func (m *Machine) Roles() []sample.Role { return m.rig.roles() }

// Next returns the next tenth of a second, and io.EOF after the air that
// follows the last part.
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
	// Speed and faults change slowly, and are looked at about every millisecond.
	const slowSteps = 32
	o, d := &m.options, &m.drive
	nowS := float64(m.steps)*m.stepS - m.rig.leadS
	if m.steps%slowSteps == 0 {
		m.followSchedule(nowS)
	}
	m.steps++

	d.cutS = nowS - m.cutStartS()
	fromEdgeS := min(d.cutS, o.CutS-d.cutS)
	d.engaged = max(0, min(1, fromEdgeS/m.rampS))
	d.steady = fromEdgeS >= 2*m.rampS
	m.plant.step(d)
	m.rig.step(nowS, d)
	if d.steady && d.recorded {
		m.plant.record(d)
		m.steadyTurns += d.stepTurns
		m.steadySteps++
	}
	d.turns += d.stepTurns
}

func (m *Machine) cutStartS() float64 {
	return float64(m.part)*m.options.IdleS + float64(m.part-1)*m.options.CutS
}

// followSchedule sets the speed, changes the part and lets faults set in.
func (m *Machine) followSchedule(nowS float64) {
	o, d := &m.options, &m.drive
	// Two unrelated slow swings, as of a belt and a speed controller.
	swing := 0.6*math.Sin(2*math.Pi*(0.7*nowS+m.wobblePhase[0])) + 0.4*math.Sin(2*math.Pi*(0.23*nowS+m.wobblePhase[1]))
	d.stepTurns = m.job.Cutting.SpeedRPM * o.Actual.SpeedScale / 60 * (1 + o.Actual.Wobble*swing) * m.stepS

	sinceEndS := nowS - m.cutStartS() - o.CutS
	if m.part > 0 && sinceEndS >= 0 {
		m.finishCut()
	}
	// The next blank goes in half way through the air, once the ringing has died.
	newPart := m.part == 0 || sinceEndS >= o.IdleS/2 && m.part != o.Parts
	if newPart {
		m.part++
		m.ended = false
		d.blank.draw(&o.Blank, m.blanks)
	}
	now := o.Faults.at(m.part, nowS-m.cutStartS())
	if newPart || now != m.condition && !m.ended {
		if now.breakage > 0 && m.condition.breakage == 0 {
			m.brokeAtS = nowS
		}
		m.condition = now
		d.blank.shape(o.Blank.Eccentricity + now.eccentricity)
		m.err = m.plant.set(now)
	}

	// A breaking edge jams for a moment before it lets go.
	const jamS, jamLoad = 0.01, 2
	if d.load = 1 - m.condition.breakage; m.condition.breakage > 0 && nowS-m.brokeAtS < jamS {
		d.load = jamLoad
	}
}

func (m *Machine) finishCut() {
	o := &m.options
	if m.ended {
		return
	}
	m.ended = true
	if o.OnTruth == nil {
		return
	}
	truth := Truth{
		Part:                 m.part,
		StartS:               m.cutStartS() + m.rampS/2,
		EndS:                 m.cutStartS() + o.CutS - m.rampS/2,
		SpeedRPM:             60 * m.steadyTurns / (float64(m.steadySteps) * m.stepS),
		DepthMM:              m.job.Cutting.DepthMM * m.drive.blank.stock,
		Eccentricity:         m.drive.blank.eccentricity / m.drive.blank.stock,
		EccentricityPhaseDeg: 360 * m.drive.blank.phaseTurns[1],
		WearMM:               m.condition.wearMM,
	}
	m.steadyTurns, m.steadySteps = 0, 0
	m.plant.describe(&truth)
	if truth.ChatterAtS > 0 {
		truth.ChatterAtS += m.cutStartS()
	}
	o.OnTruth(truth)
}
