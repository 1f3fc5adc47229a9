package simulate

import "math"

// Only the first maxModes modes below maxModeHz are integrated in time. Higher
// ones are stiff enough to follow the force statically.
const maxModes, maxModeHz = 3, 12e3

// negligibleAmplitude is the modal amplitude below which free vibration is set to zero.
const negligibleAmplitude = 1e-30

// plane is the structure's vibration in one direction, by modal superposition.
type plane struct {
	oscillators []oscillator
	// residualUMN[i][j] is the residual compliance: the static deflection at
	// cutter i, for one newton at cutter j, of the modes that are not integrated.
	// residualStrain[j] is their strain at the gauge.
	residualUMN    [][]float64
	residualStrain []float64
	tipCutter      int

	// forceN is the input at each cutter. The fields after it are outputs.
	forceN, toolUM             []float64
	strain, accelMS2, motionUM float64
}

// oscillator integrates one mode as an impulse-invariant recursive filter,
// which reproduces the mode's frequency and damping exactly.
type oscillator struct {
	tools  []float64 // the mode shape at each cutter
	strain float64
	// The modal coordinate follows next = a1·current + a2·previous + b·force.
	// That filter's static gain is slightly too low, and the term
	// feedthrough·force corrects it.
	a1, a2, b, feedthrough float64
	// dampingTerm·(next − previous) is the damping force, by central difference.
	omega2, dampingTerm float64
	current, previous   float64
}

// setModes gives the plane new modes without interrupting its motion.
func (p *plane) setModes(s *structure, modes []mode, stepS float64) {
	cutters := len(s.tools)
	if p.forceN == nil {
		p.forceN, p.toolUM, p.tipCutter = make([]float64, cutters), make([]float64, cutters), s.tipCutter
	}
	p.residualUMN, p.residualStrain = make([][]float64, cutters), make([]float64, cutters)
	for i := range p.residualUMN {
		p.residualUMN[i] = make([]float64, cutters)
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
				p.residualStrain[j] += 1e6 * o.strain * at / o.omega2
				for i := range o.tools {
					p.residualUMN[i][j] += 1e6 * o.tools[i] * at / o.omega2
				}
			}
			continue
		}
		decay, dampedOmega := math.Exp(-s.dampingRatio*m.omega*stepS), m.omega*math.Sqrt(1-s.dampingRatio*s.dampingRatio)
		o.a1, o.a2 = 2*decay*math.Cos(dampedOmega*stepS), -decay*decay
		o.b = stepS * decay * math.Sin(dampedOmega*stepS) / dampedOmega
		o.feedthrough = 1/o.omega2 - o.b/(1-o.a1-o.a2)
		o.dampingTerm = s.dampingRatio * m.omega / stepS
		if n < len(old) {
			o.current, o.previous = old[n].current, old[n].previous
		}
		p.oscillators = append(p.oscillators, o)
	}
}

func (p *plane) step() {
	p.strain, p.accelMS2 = 0, 0
	for i, residual := range p.residualUMN {
		sum := 0.0
		for j, force := range p.forceN {
			sum += residual[j] * force
		}
		p.toolUM[i] = sum
		p.strain += p.residualStrain[i] * p.forceN[i]
	}
	for n := range p.oscillators {
		o := &p.oscillators[n]
		force := 0.0
		for j, at := range o.tools {
			force += at * p.forceN[j]
		}
		next := o.a1*o.current + o.a2*o.previous + o.b*force
		// Free vibration would decay into denormal numbers, which are slow.
		if force == 0 && math.Abs(next)+math.Abs(o.current) < negligibleAmplitude {
			next, o.current = 0, 0
		}
		q := o.current + o.feedthrough*force
		for i, at := range o.tools {
			p.toolUM[i] += 1e6 * at * q
		}
		p.strain += 1e6 * o.strain * q
		p.accelMS2 += o.tools[p.tipCutter] * (force - o.dampingTerm*(next-o.previous) - o.omega2*q)
		o.previous, o.current = o.current, next
	}
	p.motionUM = p.toolUM[p.tipCutter]
}

// predictedUM returns the part of the tip cutter's deflection at the coming
// step that does not depend on that step's force.
func (p *plane) predictedUM() (sum float64) {
	for i := range p.oscillators {
		sum += 1e6 * p.oscillators[i].tools[p.tipCutter] * p.oscillators[i].current
	}
	return sum
}
