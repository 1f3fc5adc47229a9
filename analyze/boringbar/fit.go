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

// barRoles are the sensors that show a bar's motion, the surest first.
var barRoles = []sample.Role{sample.DisplacementRadial, sample.StrainRadial, sample.AccelRadial, sample.ForceRadial}

// fitter fits a boring bar. A strain gauge cannot see the clamp give, but a clamp
// that gives lowers the first mode, and so the fit finds it from the spectrum.
type fitter struct {
	job *job.Job
	// rigidHz and rigidUMN are the first mode and the compliance in a rigid clamp.
	rigidHz, rigidUMN float64
	// mode is the last that was found. It stands in while chatter hides the resonance.
	mode *model.Mode
}

// newFitter returns the fit of a completed boring-bar job.
func newFitter(j *job.Job) model.Model {
	rigid, at := New(j.Bar, Clamp{}), outermostMM(j.Bar)
	return &fitter{job: j, rigidHz: rigid.Modes(1)[0].FrequencyHz, rigidUMN: rigid.ComplianceUMN(at, at)}
}

// Reads implements [model.Model].
func (b *fitter) Reads(present []sample.Role) []sample.Role {
	second := model.Among(present, sample.StrainTangential, sample.AccelTangential, sample.DisplacementTangential)
	first := model.Among(present, sample.DisplacementRadial, sample.StrainRadial, sample.AccelRadial, sample.ForceRadial)
	return append(first, second[:min(len(second), 1)]...)
}

// Fit implements [model.Model].
func (b *fitter) Fit(e *model.Evidence) model.Outcome {
	o := model.NewOutcome()
	shares, lawN := cutterLoads(b.job, e.Conditions.DepthMM, b.job.Material.Radial.ForceN(e.Conditions))
	force := b.meanForces(&o, e, shares)
	signal := e.Fast(barRoles...)
	if signal != nil && signal.Role != sample.ForceRadial {
		b.mode = cmp.Or(b.findMode(e, signal), b.mode)
	}
	s := b.hold(e, signal, b.mode, force)
	s.shares = shares
	b.describeClamp(&o, &s)

	bias := model.RelError(s.compliance)
	if displacement, ok := e.ClearMean(sample.DisplacementRadial); ok {
		// The deflection is measured, and the compliance only shares it among the cutters.
		perN := s.factor * s.motion(outermostMM(s.spec)).static
		if bias = 0; force.Value == 0 {
			o.Forces[sample.ForceRadial] = model.WithRelErrors(displacement.Value/perN, model.RelError(displacement), model.RelError(s.compliance))
		}
		force = model.WithRelErrors(displacement.Value/perN, model.RelError(displacement))
	}
	known := cmp.Or(o.Forces[sample.ForceRadial], force)
	if _, direct := e.ClearMean(sample.ForceRadial); !direct && known.Value != 0 {
		// A strain gives the force only through the steel's modulus and the gauge's factor.
		const modulusError = 0.02
		o.DescribeForce(b.job, model.WithRelErrors(known.Value, model.RelError(known), modulusError), lawN)
	} else if force.Value != 0 {
		o.DescribeForce(b.job, known, lawN)
	} else {
		o.Unknown[result.Size] = model.WhyNoMeanLoad(e, barRoles...)
	}

	shape, vibration, bends := b.causes(&s)
	for _, c := range b.job.Bar.Cutters {
		cutter := model.Cutter{Shape: shape, Vibration: vibration}
		if force.Value != 0 {
			deflection := model.WithRelErrors(force.Value*s.factor*s.motion(c.PositionMM).static, model.RelError(force), s.scatter)
			cutter.Size = model.SizeFromDeflection(deflection, bias, -1, bends)
		}
		o.Cutters = append(o.Cutters, cutter)
	}
	if signal == nil {
		o.ExplainUnseenMotion(e, barRoles...)
		if force.Value == 0 {
			o.Reject("no sensor shows the radial load or motion")
		}
		return o
	}

	b.check(&o, e, signal, &s)
	o.DescribeMode(e, signal, b.mode)
	sensor := s.sensor(signal.Role, s.factor)
	b.follow(&o, e, &s, signal.Role, sensor)
	stock := o.DescribeBlank(b.job, e, signal, known, sensor)
	b.budget(&o, &s, e, math.Abs(force.Value), stock, b.describeSecondPlane(&o, e, &s, b.mode))
	return o
}

// meanForces turns mean strains into forces, and returns the radial force or zero.
func (b *fitter) meanForces(o *model.Outcome, e *model.Evidence, shares []float64) result.Parameter {
	bar, perN := New(b.job.Bar, Clamp{}), 0.0
	for i, c := range b.job.Bar.Cutters {
		perN += shares[i] * bar.StrainPerN(b.job.Bar.GaugePositionMM, c.PositionMM)
	}
	for strainRole, forceRole := range map[sample.Role]sample.Role{
		sample.StrainRadial: sample.ForceRadial, sample.StrainTangential: sample.ForceTangential,
	} {
		if force, ok := e.ClearMean(forceRole); ok {
			o.Forces[forceRole] = force
		} else if strain, ok := e.ClearMean(strainRole); ok && perN > 0 {
			o.Forces[forceRole] = model.WithRelErrors(strain.Value/perN, model.RelError(strain))
		}
	}
	return o.Forces[sample.ForceRadial]
}

// findMode returns the bar's first mode in a signal, or nil.
func (b *fitter) findMode(e *model.Evidence, c *model.Channel) *model.Mode {
	// At a third of the rigid frequency the clamp would give nine tenths of the deflection.
	lowHz, highHz := b.rigidHz/3, 1.2*b.rigidHz
	if tap := b.job.Mode; tap != nil {
		lowHz, highHz = min(lowHz, tap.FrequencyHz/2), max(highHz, 1.2*tap.FrequencyHz)
	}
	if mode, ok := model.FitMode(c, e, lowHz, highHz); ok {
		return &mode
	}
	// A short, thick bar is so stiff that its clamp can give nearly all, and bring
	// it down to where the slenderest bars ring.
	const slenderHz = 350
	if lowHz > slenderHz {
		if mode, ok := model.FitMode(c, e, slenderHz, 1.05*lowHz); ok {
			return &mode
		}
	}
	return nil
}

// check rejects a signal that is not this bar's, or that cannot show how it is held.
func (b *fitter) check(o *model.Outcome, e *model.Evidence, c *model.Channel, s *setting) {
	o.CheckUnbrokenCut(e, c)
	switch ringHz := s.modes[0].FrequencyHz; {
	case c.Role == sample.StrainRadial && s.strain().static == 0:
		o.Reject("the gauge is not between the clamp and a cutter: correct bar.gauge_position_mm")
	case b.mode != nil && c.RateHz-ringHz > b.rigidHz:
	case b.mode != nil:
		// What shows may be the alias of a mode above the band.
		o.Reject(fmt.Sprintf("%s has %.0f samples a second, too few for a bar that may ring at up to %.0f Hz", c.Role, c.RateHz, b.rigidHz))
	case ringHz > 0.48*c.RateHz:
		o.Reject(fmt.Sprintf("%s has %.0f samples a second, too few to see the bar ring near %.0f Hz", c.Role, c.RateHz, ringHz))
	case c.Role != sample.ForceRadial:
		o.Reject(fmt.Sprintf("%s shows no mode of the bar, which should ring at %.0f Hz or somewhat below: check the job's bar and the sensor", c.Role, b.rigidHz))
	case !s.measured:
		o.Reject("the force does not show how the bar is held: give the job a tap test or a measured compliance")
	case c.IdleVariance == 0 && !c.Significant(1):
		o.Reject("the force shows nothing but noise")
	}
}

// follow gives each cutter the path from the signal to its motion.
func (b *fitter) follow(o *model.Outcome, e *model.Evidence, s *setting, role sample.Role, sensor func(float64) complex128) {
	for i, c := range b.job.Bar.Cutters {
		motion, cutter := s.motion(c.PositionMM), &o.Cutters[i]
		path := model.Path{Role: role, ModeHz: s.modes[0].FrequencyHz, Gain: func(hz float64) complex128 {
			reading := sensor(hz)
			return dsp.Scale(motion.at(hz)*complex(real(reading), -imag(reading)), s.factor/dsp.Power(reading))
		}}
		switch role {
		case sample.ForceRadial:
			path.MemoryS = model.MemoryS(s.modes[0].FrequencyHz, s.damping)
			// The force shows neither today's damping nor today's clamp.
			cutter.Scale, cutter.BiasSD = s.factor*motion.static, math.Hypot(model.RelError(s.compliance), 0.15)
		case sample.StrainRadial:
			cutter.Scale, cutter.ScatterSD, cutter.BiasSD = s.factor*motion.static, s.scatter, model.RelError(s.compliance)
		}
		cutter.Paths = []model.Path{path}
		if role == sample.AccelRadial && e.Fast(sample.ForceRadial) != nil {
			cutter.Paths = model.Blend(func(hz float64) complex128 { return dsp.Scale(motion.at(hz), s.factor) }, path)
			cutter.BiasSD = model.RelError(s.compliance) / 2
		}
	}
}

// budget adds the static errors that the measured profile does not show apart.
func (b *fitter) budget(o *model.Outcome, s *setting, e *model.Evidence, forceN float64, stock model.Blank, anisotropyUMN float64) {
	matrix := s.ComplianceMatrixUMN()
	var alone []Budget
	for i, c := range b.job.Bar.Cutters {
		compliance := s.factor * matrix[i][i]
		alone = append(alone, Load{
			ComplianceUMN: compliance, AnisotropyUMN: anisotropyUMN * compliance / s.compliance.Value,
			RadialN: forceN * s.shares[i], DepthMM: cmp.Or(c.DepthMM, e.Conditions.DepthMM),
			DepthExponent: b.job.Material.Radial.DepthExponent, SpreadMM: stock.SpreadMM, OffsetMM: stock.OffsetMM,
		}.Budget())
	}
	for i, together := range Couple(alone, matrix) {
		// The budget's errors are of the diameter.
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

func (b *fitter) causes(s *setting) (shape, vibration, bends model.Cause) {
	shape = model.Cause{
		Text:   "the bar bends with the uneven stock, and copies the blank's shape",
		Advice: "take a light extra pass, or use a shorter or thicker bar",
	}
	vibration = model.Cause{
		Text:   fmt.Sprintf("the bar vibrates, with its mode at %.0f Hz", s.modes[0].FrequencyHz),
		Advice: "shorten the overhang, use a thicker or damped bar, or lower the depth or the feed",
	}
	bends = model.Cause{Text: "the bar bends away from the cut", Advice: "correct the cutter's offset, or take a light extra pass"}
	if s.measured && s.give > looseShare {
		for _, cause := range []*model.Cause{&shape, &vibration, &bends} {
			cause.Text += fmt.Sprintf("; its clamp is loose, and gives %.0f%% of the deflection", 100*s.give)
			cause.Advice = "clean and tighten the bar's clamp; then " + cause.Advice
		}
	}
	return shape, vibration, bends
}
