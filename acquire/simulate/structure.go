package simulate

import (
	"cmp"
	"math"

	"cutwatch/analyze/job"
)

const (
	// A clamp that nobody measured: a good one adds about this share.
	usualClampTilt = 0.15
	// The damping of a solid steel bar in its holder.
	usualBarDamping = 0.025
	// Modes above these are stiff enough to follow the force statically.
	maxModes, maxModeHz = 3, 12e3
)

// structure is a job's bar or shaft as it really is.
type structure struct {
	beam    *beam
	tools   []probe // one for each cutter
	last    int     // the cutter farthest from the clamp, where motion is measured
	gauge   probe
	damping float64
	// ownMN is the compliance at the last cutter on rigid supports, of which
	// tilt and shift are shares. shiftGain and tiltGain turn a share into
	// the support's own compliance.
	ownMN               float64
	tilt, shift         float64
	tiltGain, shiftGain float64
}

func newStructure(j *job.Job, a *Actual) (*structure, error) {
	s := &structure{shift: a.ClampShift, tilt: max(a.ClampTilt, 0)}
	var err error
	if j.Model == job.ModelBoringBar {
		s.describeBar(j.Bar)
	} else if err = s.describeShaft(j.Shaft); err != nil {
		return nil, err
	}
	if j.Mode != nil {
		s.damping = j.Mode.DampingRatio
	}
	s.damping = cmp.Or(a.DampingRatio, s.damping)
	s.beam.modulus *= a.StiffnessScale
	s.beam.density *= a.MassScale
	s.beam.headKG = s.beam.headKG*a.MassScale + a.HeadMassKG
	s.beam.flangeKG = a.FlangeMassKG
	if err := s.weighSupports(); err != nil {
		return nil, err
	}
	if a.ClampTilt == 0 {
		s.tilt = s.tiltOfJob(j)
	}
	return s, nil
}

func (s *structure) describeBar(bar *job.Bar) {
	s.beam, _ = newBeam(bar.Steps, bar.ModulusGPa, bar.DensityKGM3)
	s.beam.pins, s.beam.clamped = []int{0}, true
	s.beam.headKG, s.beam.headM = bar.HeadMassKG, s.beam.lengthM
	s.gauge = s.beam.strainAt(bar.GaugePositionMM / 1e3)
	s.damping = usualBarDamping
	for i, cutter := range bar.Cutters {
		s.tools = append(s.tools, s.beam.deflectionAt(cutter.PositionMM/1e3))
		if cutter.PositionMM > bar.Cutters[s.last].PositionMM {
			s.last = i
		}
	}
}

func (s *structure) describeShaft(shaft *job.Shaft) error {
	b, middle := newBeam(shaft.Steps, shaft.ModulusGPa, shaft.DensityKGM3)
	s.beam, s.damping = b, shaft.DampingRatio
	switch end := len(b.elements); shaft.Support {
	case job.SupportChuck:
		b.pins, b.clamped = []int{0}, true
	case job.SupportCentres:
		b.pins = []int{0, end}
	case job.SupportChuckAndCentre:
		b.pins, b.clamped = []int{0, end}, true
	case job.SupportSteadyRest:
		b.pins = []int{0, middle, end}
	}
	modes, err := b.modes(0, 0)
	if err != nil {
		return err
	}
	b.headM = shaft.ToolPositionMM / 1e3
	if b.headM == 0 {
		const places = 100
		softest := 0.0
		for i := 1; i <= places; i++ {
			positionM := b.lengthM * float64(i) / places
			if c := complianceMN(modes, b.deflectionAt(positionM)); c > softest {
				softest, b.headM = c, positionM
			}
		}
	}
	tool := b.deflectionAt(b.headM)
	s.tools = []probe{tool}
	if shaft.MassKG > 0 {
		ownKG := 1 / (complianceMN(modes, tool) * modes[0].omega * modes[0].omega)
		if shaft.MassKG > ownKG {
			b.headKG = shaft.MassKG - ownKG
		} else {
			b.density *= shaft.MassKG / ownKG
		}
	}
	return nil
}

// weighSupports finds how far the supports must give to add a share to the
// compliance at the tool. That is exact for a cantilever and between centres,
// and holds to first order where a third reaction shares the load.
func (s *structure) weighSupports() error {
	var err error
	compliance := func(shift, tilt float64) float64 {
		modes, failure := s.beam.modes(shift, tilt)
		err = cmp.Or(err, failure)
		return complianceMN(modes, s.tools[s.last])
	}
	s.ownMN = compliance(0, 0)
	shift := s.ownMN / 10
	s.shiftGain = shift * s.ownMN / (compliance(shift, 0) - s.ownMN)
	if s.beam.clamped {
		tilt := shift / (s.beam.lengthM * s.beam.lengthM)
		s.tiltGain = tilt * s.ownMN / max(compliance(0, tilt)-s.ownMN, 1e-6*s.ownMN)
	}
	return err
}

// tiltOfJob returns the give of the clamp that agrees with what the job measured.
func (s *structure) tiltOfJob(j *job.Job) float64 {
	measuredMN := 0.0
	switch {
	case j.Model == job.ModelBoringBar && j.Bar.ComplianceUMN > 0:
		measuredMN = j.Bar.ComplianceUMN / 1e6
	case j.Mode != nil:
		measuredMN = 1 / (j.Mode.StiffnessNUM * 1e6)
	case j.Model == job.ModelBoringBar:
		return usualClampTilt
	}
	return max(0, measuredMN/s.ownMN-1-s.shift)
}

// modes returns the modes with the clamp loosened by a share. A clamp tilts;
// centres can only shift.
func (s *structure) modes(loose float64) ([]mode, error) {
	if s.beam.clamped {
		return s.beam.modes(s.shift*s.shiftGain, (s.tilt+loose)*s.tiltGain)
	}
	return s.beam.modes((s.shift+s.tilt+loose)*s.shiftGain, 0)
}

// plane is the structure's motion in one direction.
type plane struct {
	oscillators []oscillator
	// restUM[i][j] is what the modes that are not stepped add to cutter i's
	// deflection, and restStrain[j] to the strain, for a newton at cutter j.
	restUM     [][]float64
	restStrain []float64
	last       int

	// forceN is the input at each cutter. The rest are outputs.
	forceN, toolUM             []float64
	strain, accelMS2, motionUM float64
}

// oscillator steps one mode by its sampled impulse response, which puts its
// frequency and damping exactly where they belong.
type oscillator struct {
	tools  []float64 // the shape at each cutter
	strain float64
	// next = a1·now + a2·before + b·force. Sampling loses a little of the
	// static deflection, which direct puts back.
	a1, a2, b, direct float64
	omega2, drag      float64
	now, before       float64
}

// tune gives the plane new modes, and keeps its motion.
func (p *plane) tune(s *structure, modes []mode, stepS float64) {
	cutters := len(s.tools)
	if p.forceN == nil {
		p.forceN, p.toolUM, p.last = make([]float64, cutters), make([]float64, cutters), s.last
	}
	p.restUM, p.restStrain = make([][]float64, cutters), make([]float64, cutters)
	for i := range p.restUM {
		p.restUM[i] = make([]float64, cutters)
	}
	old := p.oscillators
	p.oscillators = nil
	for n, m := range modes {
		o := oscillator{strain: s.gauge.read(m.shape), omega2: m.omega * m.omega}
		for _, tool := range s.tools {
			o.tools = append(o.tools, tool.read(m.shape))
		}
		if n >= maxModes || m.omega > 2*math.Pi*maxModeHz {
			for j, at := range o.tools {
				p.restStrain[j] += 1e6 * o.strain * at / o.omega2
				for i := range o.tools {
					p.restUM[i][j] += 1e6 * o.tools[i] * at / o.omega2
				}
			}
			continue
		}
		decay, ringing := math.Exp(-s.damping*m.omega*stepS), m.omega*math.Sqrt(1-s.damping*s.damping)
		o.a1, o.a2 = 2*decay*math.Cos(ringing*stepS), -decay*decay
		o.b = stepS * decay * math.Sin(ringing*stepS) / ringing
		o.direct = 1/o.omega2 - o.b/(1-o.a1-o.a2)
		o.drag = s.damping * m.omega / stepS
		if n < len(old) {
			o.now, o.before = old[n].now, old[n].before
		}
		p.oscillators = append(p.oscillators, o)
	}
}

func (p *plane) step() {
	p.strain, p.accelMS2 = 0, 0
	for i, rest := range p.restUM {
		sum := 0.0
		for j, force := range p.forceN {
			sum += rest[j] * force
		}
		p.toolUM[i] = sum
		p.strain += p.restStrain[i] * p.forceN[i]
	}
	for n := range p.oscillators {
		o := &p.oscillators[n]
		force := 0.0
		for j, at := range o.tools {
			force += at * p.forceN[j]
		}
		next := o.a1*o.now + o.a2*o.before + o.b*force
		// Ringing left to die would end in denormal numbers, which are slow.
		if force == 0 && math.Abs(next)+math.Abs(o.now) < 1e-30 {
			next, o.now = 0, 0
		}
		q := o.now + o.direct*force
		for i, at := range o.tools {
			p.toolUM[i] += 1e6 * at * q
		}
		p.strain += 1e6 * o.strain * q
		p.accelMS2 += o.tools[p.last] * (force - o.drag*(next-o.before) - o.omega2*q)
		o.before, o.now = o.now, next
	}
	p.motionUM = p.toolUM[p.last]
}
