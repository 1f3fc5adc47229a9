package boringbar

import (
	"cmp"
	"fmt"
	"math"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// radialRoles are the sensors that show a bar's motion, the most reliable first.
var radialRoles = []sample.Role{sample.DisplacementRadial, sample.StrainRadial, sample.AccelRadial, sample.ForceRadial}

// fitter fits a boring bar. A strain gauge cannot see the clamp's compliance, but
// a softer clamp lowers the first mode, so the fit finds the compliance from the spectrum.
type fitter struct {
	job *job.Job
	// rigidHz and rigidUMN are the first natural frequency and the static compliance at the
	// outermost cutter (µm/N) that the bar would have in a rigid clamp.
	rigidHz, rigidUMN float64
	// mode is the latest mode that was found. It is reused while chatter hides the resonance.
	mode *model.Mode
}

// newFitter returns the fitter for a boring-bar job with its defaults filled in.
func newFitter(j *job.Job) model.Model {
	rigid, at := New(j.Bar, Clamp{}), outermostMM(j.Bar)
	return &fitter{job: j, rigidHz: rigid.Modes(1)[0].FrequencyHz, rigidUMN: rigid.ComplianceUMN(at, at)}
}

// Reads implements [model.Model].
func (f *fitter) Reads(present []sample.Role) []sample.Role {
	tangential := model.SelectRoles(present, sample.StrainTangential, sample.AccelTangential, sample.DisplacementTangential)
	return append(model.SelectRoles(present, radialRoles...), tangential[:min(len(tangential), 1)]...)
}

// Fit implements [model.Model].
func (f *fitter) Fit(e *model.Evidence) model.Outcome {
	o := model.NewOutcome()
	shares, handbookForceN := cutterLoads(f.job, e.Conditions.DepthMM, f.job.Material.Radial.ForceN(e.Conditions))
	force := f.meanForces(&o, e, shares)
	signal := e.FirstWithVibration(radialRoles...)
	if signal != nil && signal.Role != sample.ForceRadial {
		f.mode = cmp.Or(f.findMode(e, signal), f.mode)
	}
	o.Mode = e.OwnOrEarlierMode(signal, f.mode)
	clamp := f.fitClamp(e, signal, o.Mode, force)
	clamp.forceShares = shares
	f.describeClamp(&o, &clamp)

	biasSD := model.RelError(clamp.compliance)
	if displacement, ok := e.SignificantMean(sample.DisplacementRadial); ok {
		// The deflection is measured directly, so the compliance's bias does not affect the size.
		// The model only gives the ratios between the cutters' deflections.
		perN := clamp.calibration * clamp.motion(outermostMM(clamp.spec)).static
		if biasSD = 0; force.Value == 0 {
			o.Forces[sample.ForceRadial] = model.WithRelErrors(displacement.Value/perN, model.RelError(displacement), model.RelError(clamp.compliance))
		}
		force = model.WithRelErrors(displacement.Value/perN, model.RelError(displacement))
	}
	totalForce := cmp.Or(o.Forces[sample.ForceRadial], force)
	if _, direct := e.SignificantMean(sample.ForceRadial); !direct && totalForce.Value != 0 {
		// A force derived from strain depends on Young's modulus and the gauge factor, which add
		// this relative error.
		const modulusError = 0.02
		o.DescribeForce(f.job, e.Contact.InMetal(model.WithRelErrors(totalForce.Value, model.RelError(totalForce), modulusError)), handbookForceN)
	} else if force.Value != 0 {
		o.DescribeForce(f.job, e.Contact.InMetal(totalForce), handbookForceN)
	} else {
		o.Unknown[result.Size] = model.WhyNoMeanLoad(e, radialRoles...)
	}

	shape, vibration, deflectionCause := f.causes(&clamp)
	for _, c := range f.job.Bar.Cutters {
		cutter := model.Cutter{Shape: shape, Vibration: vibration}
		if force.Value != 0 {
			deflection := model.WithRelErrors(force.Value*clamp.calibration*clamp.motion(c.PositionMM).static, model.RelError(force), clamp.scatterSD)
			cutter.Size = model.SizeFromDeflection(deflection, biasSD, -1, deflectionCause)
		}
		o.Cutters = append(o.Cutters, cutter)
	}
	if signal == nil {
		o.ExplainUnseenMotion(e, radialRoles...)
		if force.Value == 0 {
			o.Reject("no sensor shows the radial load or motion")
		}
		return o
	}

	f.checkSignal(&o, e, signal, &clamp)
	o.DescribeMode(e, signal, o.Mode)
	sensor := clamp.sensor(signal.Role, clamp.calibration)
	f.setPaths(&o, e, &clamp, signal.Role, sensor)
	o.SetLoadPath(e, signal, sensor, clamp.modes[0].FrequencyHz)
	o.DescribeContact(e, -1)
	blank := o.DescribeBlank(f.job, e, signal, totalForce, sensor)
	f.addBudgetTerms(&o, &clamp, e, math.Abs(e.Contact.InMetal(force).Value), blank, f.describeSecondPlane(&o, e, &clamp, o.Mode))
	return o
}

// meanForces turns mean strains into forces, and returns the radial force or zero.
func (f *fitter) meanForces(o *model.Outcome, e *model.Evidence, shares []float64) result.Parameter {
	bar, perN := New(f.job.Bar, Clamp{}), 0.0
	for i, c := range f.job.Bar.Cutters {
		perN += shares[i] * bar.StrainPerN(f.job.Bar.GaugePositionMM, c.PositionMM)
	}
	for strainRole, forceRole := range map[sample.Role]sample.Role{
		sample.StrainRadial: sample.ForceRadial, sample.StrainTangential: sample.ForceTangential,
	} {
		if force, ok := e.SignificantMean(forceRole); ok {
			o.Forces[forceRole] = force
		} else if strain, ok := e.SignificantMean(strainRole); ok && perN > 0 {
			o.Forces[forceRole] = model.WithRelErrors(strain.Value/perN, model.RelError(strain))
		}
	}
	return o.Forces[sample.ForceRadial]
}

// findMode returns the bar's first mode in a signal, or nil.
func (f *fitter) findMode(e *model.Evidence, c *model.Channel) *model.Mode {
	const (
		// The search starts at rigidHz/3, where the clamp would cause about 90% of the deflection.
		rigidDivisor = 3
		// A mode may fall to half of what a tap test found, if the clamp has loosened since.
		tapDivisor = 2
		// The search ends at this multiple of the rigid-clamp or tap-test frequency, to allow for
		// small errors in the job's dimensions.
		upperMargin = 1.2
		// A short, thick bar is so stiff that its clamp can cause nearly all of the deflection. If
		// the first search fails, a second one covers slenderHz (the frequency of the most slender
		// bars) to overlap·lowHz.
		slenderHz, overlap = 350, 1.05
	)
	lowHz, highHz := f.rigidHz/rigidDivisor, upperMargin*f.rigidHz
	if tap := f.job.Mode; tap != nil {
		lowHz, highHz = min(lowHz, tap.FrequencyHz/tapDivisor), max(highHz, upperMargin*tap.FrequencyHz)
	}
	if mode, ok := model.FitStructuralMode(c, e, lowHz, highHz); ok {
		return &mode
	}
	if lowHz > slenderHz {
		if mode, ok := model.FitStructuralMode(c, e, slenderHz, overlap*lowHz); ok {
			return &mode
		}
	}
	return nil
}

// checkSignal rejects the fit if the signal does not match the job's bar, or cannot determine the
// clamp's stiffness.
func (f *fitter) checkSignal(o *model.Outcome, e *model.Evidence, c *model.Channel, clamp *clampFit) {
	o.CheckContinuousCut(e, c)
	_, hasLoad := e.SignificantMean(c.Role)
	switch ringHz := clamp.modes[0].FrequencyHz; {
	case c.Role == sample.StrainRadial && clamp.strain().static == 0:
		o.Reject("the gauge is not between the clamp and a cutter: correct bar.gauge_position_mm")
	case o.Mode != nil && c.RateHz-ringHz > f.rigidHz:
		// Accept the mode. To be an alias, its true frequency would have to be at least RateHz −
		// ringHz, which is above the rigid-clamp frequency.
	case o.Mode != nil:
		// The fitted peak may be the alias of a mode above the Nyquist frequency.
		o.Reject(fmt.Sprintf("%s has %.0f samples a second, too few for a bar that may ring at up to %.0f Hz", c.Role, c.RateHz, f.rigidHz))
	case ringHz > dsp.ModeShareOfRate*c.RateHz:
		o.Reject(fmt.Sprintf("%s has %.0f samples a second, too few to see the bar ring near %.0f Hz", c.Role, c.RateHz, ringHz))
	case c.Role != sample.ForceRadial && hasLoad && e.EndedShort():
		// The cut was too short to find the mode. Accept it, because the compliance's uncertainty
		// covers the unknown clamp stiffness.
	case c.Role != sample.ForceRadial:
		o.Reject(fmt.Sprintf("%s shows no mode of the bar, which should ring at %.0f Hz or somewhat below: check the job's bar and the sensor", c.Role, f.rigidHz))
	case !clamp.measured:
		o.Reject("the force does not show how the bar is held: give the job a tap test or a measured compliance")
	case c.IdleVariance == 0 && !c.Significant(1):
		o.Reject("the force shows nothing but noise")
	}
}

// setPaths gives each cutter the transfer function from the sensor's signal to the cutter's
// displacement. sensor returns the sensor's reading per newton of radial force at a frequency.
func (f *fitter) setPaths(o *model.Outcome, e *model.Evidence, clamp *clampFit, role sample.Role, sensor func(float64) complex128) {
	for i, c := range f.job.Bar.Cutters {
		motion, cutter := clamp.motion(c.PositionMM), &o.Cutters[i]
		path := model.Path{Role: role, ModeHz: clamp.modes[0].FrequencyHz, Gain: func(hz float64) complex128 {
			reading := sensor(hz)
			return dsp.Scale(motion.at(hz)*complex(real(reading), -imag(reading)), clamp.calibration/dsp.Power(reading))
		}}
		switch role {
		case sample.ForceRadial:
			path.DecayTimeS = model.DecayTimeS(clamp.modes[0].FrequencyHz, clamp.damping)
			// A force signal does not reveal the damping or the clamp's stiffness, so the resonant
			// part of the motion is assumed to have this relative error.
			const resonanceRelSD = 0.15
			cutter.Scale, cutter.BiasSD = clamp.calibration*motion.static, math.Hypot(model.RelError(clamp.compliance), resonanceRelSD)
		case sample.StrainRadial:
			cutter.Scale, cutter.ScatterSD, cutter.BiasSD = clamp.calibration*motion.static, clamp.scatterSD, model.RelError(clamp.compliance)
		}
		cutter.Paths = []model.Path{path}
		if role == sample.AccelRadial && e.FirstWithVibration(sample.ForceRadial) != nil {
			cutter.Paths = model.CrossoverPaths(func(hz float64) complex128 { return dsp.Scale(motion.at(hz), clamp.calibration) }, path)
			// Only the motion below the crossover frequency is computed from the force, and so
			// depends on the compliance. That part is assumed to be half of the motion.
			cutter.BiasSD = model.RelError(clamp.compliance) / 2
		}
	}
}

// addBudgetTerms adds the static form errors to each cutter's error budget. The measured profile
// already contains them, but only as a sum, so they are computed from the model.
func (f *fitter) addBudgetTerms(o *model.Outcome, clamp *clampFit, e *model.Evidence, forceN float64, blank model.Blank, anisotropyUMN float64) {
	matrix := clamp.ComplianceMatrixUMN()
	var alone []Budget
	for i, c := range f.job.Bar.Cutters {
		compliance := clamp.calibration * matrix[i][i]
		alone = append(alone, Load{
			ComplianceUMN: compliance, AnisotropyUMN: anisotropyUMN * compliance / clamp.compliance.Value,
			RadialN: forceN * clamp.forceShares[i], DepthMM: cmp.Or(c.DepthMM, e.Conditions.DepthMM),
			DepthExponent: f.job.Material.Radial.DepthExponent, SpreadMM: blank.SpreadMM, OffsetMM: blank.OffsetMM,
		}.Budget())
	}
	for i, together := range Couple(alone, matrix) {
		// Budget holds errors of diameter, and the terms are errors of radius.
		for _, term := range []result.Term{
			{Name: "oval blank", ValueUM: together.OvalUM / 2},
			{Name: "offset blank", ValueUM: together.OffsetUM / 2},
			{Name: "uneven clamp, if the bar turns in it", ValueUM: together.AnisotropyUM / 2},
		} {
			if term.ValueUM > 0 {
				o.Cutters[i].Terms = append(o.Cutters[i].Terms, term)
			}
		}
	}
}

// causes explains the errors from the blank's shape, from vibration and from the mean deflection.
func (f *fitter) causes(clamp *clampFit) (shape, vibration, deflectionCause model.Cause) {
	shape = model.Cause{
		Text:   "the bar bends with the uneven stock, and copies the blank's shape",
		Advice: "take a light extra pass, or use a shorter or thicker bar",
	}
	vibration = model.Cause{
		Text:   fmt.Sprintf("the bar vibrates, with its mode at %.0f Hz", clamp.modes[0].FrequencyHz),
		Advice: "shorten the overhang, use a thicker or damped bar, or lower the depth or the feed",
	}
	deflectionCause = model.Cause{Text: "the bar bends away from the cut", Advice: "correct the cutter's offset, or take a light extra pass"}
	if clamp.measured && clamp.clampShare > looseShare {
		for _, cause := range []*model.Cause{&shape, &vibration, &deflectionCause} {
			cause.Text += fmt.Sprintf("; its clamp is loose, and gives %.0f%% of the deflection", 100*clamp.clampShare)
			cause.Advice = "clean and tighten the bar's clamp; then " + cause.Advice
		}
	}
	return shape, vibration, deflectionCause
}
