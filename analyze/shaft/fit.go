package shaft

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/analyze/metrology"
	"cutwatch/result"
	"cutwatch/sample"
)

// shaftRoles are the sensors that show a shaft's motion, the most direct first.
var shaftRoles = []sample.Role{sample.DisplacementRadial, sample.ForceRadial, sample.AccelRadial}

// fitter fits one tool on a slender workpiece.
type fitter struct {
	job *job.Job
	// expected is the shaft as the job describes it, and doubt how far its compliance may be off.
	expected Modes
	doubt    float64
}

// newFitter returns the fit of a completed shaft job.
func newFitter(j *job.Job) model.Model {
	if m := j.Mode; m != nil {
		stiffness, omega := 1e6*m.StiffnessNUM, 2*math.Pi*m.FrequencyHz
		return &fitter{j, Modes{{StiffnessNM: stiffness, MassKG: stiffness / (omega * omega), DampingRatio: m.DampingRatio}}, 0.05}
	}
	s := New(j.Shaft)
	// No chuck or centre is as rigid as the geometry assumes.
	return &fitter{j, s.Modes(s.ToolPositionMM()), 0.15}
}

// Reads implements [model.Model].
func (s *fitter) Reads(present []sample.Role) []sample.Role {
	return model.Among(present, sample.DisplacementRadial, sample.ForceRadial, sample.AccelRadial)
}

// Fit implements [model.Model].
func (s *fitter) Fit(e *model.Evidence) model.Outcome {
	o := model.NewOutcome()
	signal := e.Fast(shaftRoles...)
	mode := s.findMode(&o, e)

	expectedUMN := real(s.expected.ReceptanceUMN(0))
	ratio, damping, compliance := 1.0, s.expected[0].DampingRatio, model.WithRelErrors(expectedUMN, s.doubt)
	if mode != nil {
		// The mass is surer than the supports, so a lower mode means a softer shaft.
		ratio, damping = mode.Frequency.Value/s.expected[0].FrequencyHz(), mode.Damping.Value
		compliance = model.WithRelErrors(compliance.Value/(ratio*ratio), 2*model.RelError(mode.Frequency), 0.05, 0.3*math.Log(ratio))
		if ratio < 0.85 {
			o.Fit.Findings = append(o.Fit.Findings, fmt.Sprintf(
				"the shaft rings at %.0f Hz, not %.0f: the chuck or the centre may be loose", mode.Frequency.Value, s.expected[0].FrequencyHz()))
		}
	}
	force, _ := e.ClearMean(sample.ForceRadial)
	if sensed, ok := e.MeasuredCompliance(force); ok {
		compliance = sensed
	}
	var modes Modes
	for _, m := range s.expected {
		stiffer := expectedUMN / compliance.Value
		modes = append(modes, Oscillator{StiffnessNM: stiffer * m.StiffnessNM, MassKG: stiffer * m.MassKG / (ratio * ratio), DampingRatio: damping})
	}
	o.Fit.Parameters.ComplianceUMN = new(compliance)

	cutter := model.Cutter{
		Shape: model.Cause{
			Text:   "the shaft bends with the uneven stock, and copies the blank's shape",
			Advice: "take a light extra pass, or support the shaft nearer the tool",
		},
		Vibration: model.Cause{
			Text:   fmt.Sprintf("the shaft vibrates, with its mode at %.0f Hz", modes[0].FrequencyHz()),
			Advice: "support the shaft with a centre or a steady rest, or lower the depth or the feed",
		},
	}
	bends := model.Cause{Text: "the shaft bends away from the tool", Advice: "correct the tool's offset, or take a light extra pass"}
	if displacement, ok := e.ClearMean(sample.DisplacementRadial); ok {
		cutter.Size = model.SizeFromDeflection(displacement, 0, 1, bends)
		if force.Value == 0 {
			force = model.WithRelErrors(displacement.Value/compliance.Value, model.RelError(displacement), model.RelError(compliance))
			o.Forces[sample.ForceRadial] = force
		}
	} else if force.Value != 0 {
		cutter.Size = model.SizeFromDeflection(model.WithRelErrors(force.Value*compliance.Value, model.RelError(force)), model.RelError(compliance), 1, bends)
	} else {
		o.Unknown[result.Size] = model.WhyNoMeanLoad(e, shaftRoles...)
	}
	if force.Value != 0 {
		o.DescribeForce(s.job, force, s.job.Material.Radial.ForceN(e.Conditions))
	}

	if signal == nil {
		o.ExplainUnseenMotion(e, shaftRoles...)
		if force.Value == 0 {
			o.Reject("no sensor shows the radial load or motion")
		}
	} else {
		s.check(&o, e, signal, mode)
		o.DescribeMode(e, signal, mode)
		s.follow(&o, &cutter, e, signal, modes, force)
		if signal.Role == sample.ForceRadial {
			cutter.BiasSD = model.RelError(compliance)
			if mode != nil {
				felt := model.Path{Role: sample.AccelRadial, Gain: model.FromAcceleration, ModeHz: mode.Frequency.Value}
				cutter.Paths, cutter.Scale = model.Blend(modes.ReceptanceUMN, felt), 0
			} else if s.job.Mode == nil && o.Fit.OK && o.Fit.Explained < 0.5 {
				o.Notes = append(o.Notes, "the blank's shape explains little of how the force varies. All of the measured force "+
					"is led through the job's shaft, whose stiffness no sensor confirms: add a tap test or gauge readings")
			}
		}
	}
	o.Cutters = []model.Cutter{cutter}
	return o
}

// findMode returns the shaft's mode as a sensor of its motion shows it, or nil.
// A peak in the force may as well be the dynamometer's or the chip's.
func (s *fitter) findMode(o *model.Outcome, e *model.Evidence) *model.Mode {
	c := e.Fast(sample.DisplacementRadial, sample.AccelRadial)
	if c == nil {
		return nil
	}
	hz := s.expected[0].FrequencyHz()
	mode, ok := model.FitMode(c, e, 0.55*hz, 1.3*hz)
	if !ok {
		return nil
	}
	if len(s.expected) > 1 && s.expected[1].FrequencyHz() < 2*hz {
		// Beside a steady rest the second mode lies so near that it pulls on the fit of the first.
		mode.Frequency = model.WithRelErrors(mode.Frequency.Value, model.RelError(mode.Frequency), 0.3*mode.Damping.Value)
		mode.Damping = model.WithRelErrors(mode.Damping.Value, model.RelError(mode.Damping), 0.15)
	}
	if c != e.Fast(shaftRoles...) {
		// It is not in the signal that is plotted and explained.
		o.Fit.Parameters.FrequencyHz, o.Fit.Parameters.DampingRatio = new(mode.Frequency), new(mode.Damping)
	}
	return &mode
}

// check rejects a signal that nothing marks as a shaft's.
func (s *fitter) check(o *model.Outcome, e *model.Evidence, c *model.Channel, mode *model.Mode) {
	o.CheckUnbrokenCut(e, c)
	if force := e.Fast(sample.ForceRadial); force != nil {
		ring, ok := model.FitMode(force, e, 100, force.RateHz/2)
		if ok && ring.Damping.Value < 0.08 && ring.Variance > 0.5*(force.Variance-force.LockedVariance()) && ring.Variance > 0.05*force.Variance {
			o.Reject(fmt.Sprintf("the force rings at %.0f Hz, as no cutting force does: the cut chatters, or the sensor feels its own mounting", ring.Frequency.Value))
		}
	}
	_, loaded := e.ClearMean(c.Role)
	turning := e.Locked && (c.Significant(1) || c.Significant(2) || c.Significant(3))
	switch {
	case c.Role == sample.AccelRadial && mode == nil:
		o.Reject(fmt.Sprintf("the acceleration shows no mode near the shaft's %.0f Hz: check the job's shaft and the sensor", s.expected[0].FrequencyHz()))
	case mode == nil && !turning && (!loaded || c.IdleVariance == 0):
		o.Reject(fmt.Sprintf("%s shows neither the spindle's turning nor the shaft's mode, only noise", c.Role))
	}
}

// follow leads from the signal to the shaft's motion and to the blank's shape.
func (s *fitter) follow(o *model.Outcome, cutter *model.Cutter, e *model.Evidence, c *model.Channel, modes Modes, force result.Parameter) {
	path := model.Path{Role: c.Role, ModeHz: modes[0].FrequencyHz(), Gain: func(float64) complex128 { return 1 }}
	switch c.Role {
	case sample.AccelRadial:
		path.Gain = model.FromAcceleration
	case sample.ForceRadial:
		path.Gain, path.MemoryS = modes.ReceptanceUMN, model.MemoryS(modes[0].FrequencyHz(), modes[0].DampingRatio)
		cutter.Scale = real(modes.ReceptanceUMN(0))
	}
	cutter.Paths = []model.Path{path}
	o.DescribeBlank(s.job, e, c, force, func(hz float64) complex128 { return modes.ReceptanceUMN(hz) / path.Gain(hz) })

	order := modes[0].FrequencyHz() * 60 / e.SpeedRPM
	if modes[0].FrequencyHz() > 0.48*c.RateHz && metrology.UndulationGain(order, s.job.Tolerance.RoundnessFilterUPR) > 0.05 {
		cutter.Doubt = fmt.Sprintf("%s is too slow to see the shaft ring at %.0f Hz", c.Role, modes[0].FrequencyHz())
	}
}
