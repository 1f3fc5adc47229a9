package shaft

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/analyze/metrology"
	"cutwatch/result"
	"cutwatch/sample"
)

// radialRoles are the sensors that show a shaft's motion, the most direct first.
var radialRoles = []sample.Role{sample.DisplacementRadial, sample.ForceRadial, sample.AccelRadial}

// fitter fits the model of a slender workpiece turned by a single tool.
type fitter struct {
	job *job.Job
	// expected is the shaft as the job describes it, and complianceRelSD the relative error of its compliance.
	expected        Modes
	complianceRelSD float64
}

// newFitter returns the fitter for a shaft job with its defaults filled in.
func newFitter(j *job.Job) model.Model {
	// These are estimated relative errors of the compliance. A compliance computed from the
	// geometry has the larger one, since it assumes a perfectly rigid chuck and centre.
	const tapTestRelSD, geometryRelSD = 0.05, 0.15
	if m := j.Mode; m != nil {
		stiffness, omega := 1e6*m.StiffnessNUM, 2*math.Pi*m.FrequencyHz
		return &fitter{j, Modes{{StiffnessNM: stiffness, MassKG: stiffness / (omega * omega), DampingRatio: m.DampingRatio}}, tapTestRelSD}
	}
	s := New(j.Shaft)
	return &fitter{j, s.Modes(s.ToolPositionMM()), geometryRelSD}
}

// Reads implements [model.Model].
func (f *fitter) Reads(present []sample.Role) []sample.Role {
	return model.SelectRoles(present, radialRoles...)
}

// Fit implements [model.Model].
func (f *fitter) Fit(e *model.Evidence) model.Outcome {
	o := model.NewOutcome()
	signal := e.FirstWithVibration(radialRoles...)
	motion := e.FirstWithVibration(sample.DisplacementRadial, sample.AccelRadial)
	mode := e.OwnOrEarlierMode(motion, f.findMode(e, motion))
	if o.Mode = mode; mode != nil {
		o.Fit.Parameters.FrequencyHz, o.Fit.Parameters.DampingRatio = new(mode.Frequency), new(mode.Damping)
	}

	expectedUMN := real(f.expected.ReceptanceUMN(0))
	frequencyRatio, damping, compliance := 1.0, f.expected[0].DampingRatio, model.WithRelErrors(expectedUMN, f.complianceRelSD)
	if mode != nil {
		const (
			massRelSD = 0.05 // of the moving mass
			// Soft supports change the mode's shape too, so this share of the change in frequency is added as an error.
			changeShare = 0.3
			looseRatio  = 0.85 // at this ratio of frequencies the shaft is 38% softer than expected
		)
		// The mass is better known than the supports' stiffness, so a change in frequency is
		// attributed to the compliance, which scales as 1/frequencyRatio².
		frequencyRatio, damping = mode.Frequency.Value/f.expected[0].FrequencyHz(), mode.Damping.Value
		compliance = model.WithRelErrors(compliance.Value/(frequencyRatio*frequencyRatio), 2*model.RelError(mode.Frequency), massRelSD, changeShare*math.Log(frequencyRatio))
		if frequencyRatio < looseRatio {
			o.Fit.Findings = append(o.Fit.Findings, fmt.Sprintf(
				"the shaft rings at %.0f Hz, not %.0f: the chuck or the centre may be loose", mode.Frequency.Value, f.expected[0].FrequencyHz()))
		}
	}
	force, _ := e.SignificantMean(sample.ForceRadial)
	if measured, ok := e.MeasuredCompliance(force); ok {
		compliance = measured
	}
	var modes Modes
	for _, m := range f.expected {
		stiffnessRatio := expectedUMN / compliance.Value
		modes = append(modes, Oscillator{StiffnessNM: stiffnessRatio * m.StiffnessNM, MassKG: stiffnessRatio * m.MassKG / (frequencyRatio * frequencyRatio), DampingRatio: damping})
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
	deflectionCause := model.Cause{Text: "the shaft bends away from the tool", Advice: "correct the tool's offset, or take a light extra pass"}
	if displacement, ok := e.SignificantMean(sample.DisplacementRadial); ok {
		cutter.Size = model.SizeFromDeflection(displacement, 0, 1, deflectionCause)
		if force.Value == 0 {
			force = model.WithRelErrors(displacement.Value/compliance.Value, model.RelError(displacement), model.RelError(compliance))
			o.Forces[sample.ForceRadial] = force
		}
	} else if force.Value != 0 {
		cutter.Size = model.SizeFromDeflection(model.WithRelErrors(force.Value*compliance.Value, model.RelError(force)), model.RelError(compliance), 1, deflectionCause)
	} else {
		o.Unknown[result.Size] = model.WhyNoMeanLoad(e, radialRoles...)
	}
	if force.Value != 0 {
		o.DescribeForce(f.job, e.Contact.InMetal(force), f.job.Material.Radial.ForceN(e.Conditions))
	}

	if signal == nil {
		o.ExplainUnseenMotion(e, radialRoles...)
		if force.Value == 0 {
			o.Reject("no sensor shows the radial load or motion")
		}
	} else {
		f.checkSignal(&o, e, signal, mode)
		o.DescribeMode(e, signal, mode)
		f.setPaths(&o, &cutter, e, signal, modes, force)
		if signal.Role == sample.ForceRadial {
			const minExplained = 0.5 // below it, the predicted motion depends mostly on the job's unverified shaft stiffness
			cutter.BiasSD = model.RelError(compliance)
			if mode != nil && motion != nil {
				accel := model.Path{Role: sample.AccelRadial, Gain: model.FromAcceleration, ModeHz: mode.Frequency.Value}
				cutter.Paths, cutter.Scale = model.CrossoverPaths(modes.ReceptanceUMN, accel), 0
			} else if f.job.Mode == nil && o.Fit.OK && o.Fit.Explained < minExplained {
				o.Notes = append(o.Notes, "the blank's shape explains little of how the force varies. All of the measured force "+
					"is led through the job's shaft, whose stiffness no sensor confirms: add a tap test or gauge readings")
			}
		}
	}
	o.Cutters = []model.Cutter{cutter}
	o.DescribeContact(e, 1)
	return o
}

// findMode returns the shaft's first mode in a displacement or acceleration channel, or nil. A
// force channel is not used, because a peak in its spectrum may come from the dynamometer's
// resonance or from chip breaking.
func (f *fitter) findMode(e *model.Evidence, c *model.Channel) *model.Mode {
	if c == nil {
		return nil
	}
	const (
		// The search covers a shaft from 0.3 to 1.7 times as stiff as expected.
		lowestRatio, highestRatio = 0.55, 1.3
		// A second mode below this multiple of the first, as beside a steady rest, distorts the fit of the first.
		closeRatio = 2
		// Such a mode adds a relative error of frequencySDPerDamping·ζ to the frequency, and of
		// dampingRelSD to the damping ratio ζ.
		frequencySDPerDamping, dampingRelSD = 0.3, 0.15
	)
	hz := f.expected[0].FrequencyHz()
	mode, ok := model.FitStructuralMode(c, e, lowestRatio*hz, highestRatio*hz)
	if !ok {
		return nil
	}
	if len(f.expected) > 1 && f.expected[1].FrequencyHz() < closeRatio*hz {
		mode.Frequency = model.WithRelErrors(mode.Frequency.Value, model.RelError(mode.Frequency), frequencySDPerDamping*mode.Damping.Value)
		mode.Damping = model.WithRelErrors(mode.Damping.Value, model.RelError(mode.Damping), dampingRelSD)
	}
	return &mode
}

// checkSignal rejects a signal that shows no sign of coming from a shaft that is being turned.
func (f *fitter) checkSignal(o *model.Outcome, e *model.Evidence, c *model.Channel, mode *model.Mode) {
	o.CheckContinuousCut(e, c)
	if force := e.FirstWithVibration(sample.ForceRadial); force != nil {
		const (
			lowestHz   = 100  // below it lie the blank's harmonics
			maxDamping = 0.08 // a structure's resonance is narrower than this
			// The peak must account for minRandomShare of the variance that does not repeat
			// each revolution, and for minTotalShare of the whole variance.
			minRandomShare, minTotalShare = 0.5, 0.05
		)
		ring, ok := model.FitMode(force, e, lowestHz, force.RateHz/2)
		isStrong := ring.Variance > minRandomShare*(force.Variance-force.LockedVariance()) && ring.Variance > minTotalShare*force.Variance
		if ok && isStrong && ring.Damping.Value < maxDamping && !model.IsChipBreaking(force, ring.Frequency.Value) {
			o.Reject(fmt.Sprintf("the force rings at %.0f Hz, as no cutting force does: the cut chatters, or the sensor feels its own mounting", ring.Frequency.Value))
		}
	}
	_, loaded := e.SignificantMean(c.Role)
	turning := e.Locked && (c.Significant(1) || c.Significant(2) || c.Significant(3))
	switch {
	case c.Role == sample.AccelRadial && mode == nil:
		o.Reject(fmt.Sprintf("the acceleration shows no mode near the shaft's %.0f Hz: check the job's shaft and the sensor", f.expected[0].FrequencyHz()))
	case mode == nil && !turning && (!loaded || c.IdleVariance == 0):
		o.Reject(fmt.Sprintf("%s shows neither the spindle's turning nor the shaft's mode, only noise", c.Role))
	}
}

// setPaths gives the cutter the transfer function from the sensor's signal to the shaft's
// displacement, and records the blank's shape.
func (f *fitter) setPaths(o *model.Outcome, cutter *model.Cutter, e *model.Evidence, c *model.Channel, modes Modes, force result.Parameter) {
	path := model.Path{Role: c.Role, ModeHz: modes[0].FrequencyHz(), Gain: func(float64) complex128 { return 1 }}
	switch c.Role {
	case sample.AccelRadial:
		path.Gain = model.FromAcceleration
	case sample.ForceRadial:
		path.Gain, path.DecayTimeS = modes.ReceptanceUMN, model.DecayTimeS(modes[0].FrequencyHz(), modes[0].DampingRatio)
		cutter.Scale = real(modes.ReceptanceUMN(0))
	}
	cutter.Paths = []model.Path{path}
	perN := func(hz float64) complex128 { return modes.ReceptanceUMN(hz) / path.Gain(hz) }
	o.SetLoadPath(e, c, perN, path.ModeHz)
	o.DescribeBlank(f.job, e, c, force, perN)

	// A mode above the sensor's bandwidth leaves the result undecided, unless the roundness
	// filter's gain at the mode's frequency is below this.
	const negligibleGain = 0.05
	order := modes[0].FrequencyHz() * 60 / e.SpeedRPM
	if modes[0].FrequencyHz() > dsp.ModeShareOfRate*c.RateHz && metrology.UndulationGain(order, f.job.Tolerance.RoundnessFilterUPR) > negligibleGain {
		cutter.UndecidedReason = fmt.Sprintf("%s is too slow to see the shaft ring at %.0f Hz", c.Role, modes[0].FrequencyHz())
	}
}
