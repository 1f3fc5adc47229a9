// Package beamfit fits the two models in which one beam bends: the boring bar
// and the slender shaft.
package beamfit

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/internal/verdict"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// among returns those of the wanted roles that are present, in the wanted order.
func among(present []sample.Role, wanted ...sample.Role) []sample.Role {
	return slices.DeleteFunc(wanted, func(r sample.Role) bool { return !slices.Contains(present, r) })
}

// mean returns a role's mean, if that is known and clear of its error.
func mean(e *model.Evidence, role sample.Role) (result.Parameter, bool) {
	c := e.Channel(role)
	if c == nil || !c.Zeroed || !(math.Abs(c.Mean) > 2*c.MeanError) {
		return result.Parameter{}, false
	}
	return result.Parameter{Value: c.Mean, StdError: c.MeanError}, true
}

// relative returns a value's standard error as a share of it.
func relative(p result.Parameter) float64 { return p.StdError / math.Abs(p.Value) }

// within returns a value with independent relative errors.
func within(value float64, shares ...float64) result.Parameter {
	sum := 0.0
	for _, share := range shares {
		sum += share * share
	}
	return result.Parameter{Value: value, StdError: math.Abs(value) * math.Sqrt(sum)}
}

// sensedCompliance returns the mean displacement over a mean force, where both are measured.
func sensedCompliance(e *model.Evidence, force result.Parameter) (result.Parameter, bool) {
	const calibration = 0.01
	displacement, ok := mean(e, sample.DisplacementRadial)
	if !ok || force.Value == 0 {
		return result.Parameter{}, false
	}
	return within(math.Abs(displacement.Value/force.Value), relative(displacement), relative(force), calibration), true
}

func newOutcome() model.Outcome {
	return model.Outcome{
		Fit:     result.Fit{OK: true, Parameters: map[string]result.Parameter{}},
		Unknown: map[result.Quantity]string{},
		Forces:  map[sample.Role]result.Parameter{},
	}
}

func reject(o *model.Outcome, reason string) {
	if o.Fit.OK {
		o.Fit.OK, o.Fit.Reason = false, reason
	}
}

// explainBlindness says why none of the roles shows the motion.
func explainBlindness(o *model.Outcome, e *model.Evidence, roles ...sample.Role) {
	why := "no sensor shows the radial motion: add a fast channel of " + string(roles[0])
	for _, role := range roles[1:] {
		why += " or " + string(role)
	}
	for _, role := range roles {
		c := e.Channel(role)
		if c == nil {
			continue
		}
		if c.RateHz >= max(detect.FastHz, 8*e.SpeedRPM/60) {
			return // the cut is only too short so far
		}
		why = fmt.Sprintf("%s has %.3g samples a second, too few to see within a revolution", role, c.RateHz)
	}
	o.Unknown[result.Roundness], o.Unknown[result.Ra] = why, why
}

// checkSteadyCut rejects a signal that is not that of one edge in an unbroken cut.
func checkSteadyCut(o *model.Outcome, e *model.Evidence, c *model.Channel) {
	hasMean := c.Zeroed && c.Role != sample.AccelRadial
	switch {
	case c.Variance < 1.5*c.IdleVariance:
		reject(o, fmt.Sprintf("%s shows no more vibration in the cut than in the air: check the sensor", c.Role))
	case math.Abs(c.Skewness) > 1.2, e.Locked && struck(c.Vibration):
		reject(o, "the signal comes in pulses, as in an interrupted cut: use a multi-mass job")
	case hasMean && math.Abs(c.Mean) < 2*c.MeanError+0.02*math.Sqrt(c.Variance),
		// A blank that swings the load by more than its mean would leave the tool.
		hasMean && c.Role == sample.StrainRadial && c.Significant(1) && cmplx.Abs(c.Harmonics[1]) > 2*math.Abs(c.Mean):
		reject(o, fmt.Sprintf("%s shows vibration but no mean load: check the sensor, its role, and that its amplifier is not AC-coupled", c.Role))
	case hasMean && c.Role == sample.ForceRadial && c.Variance > 2*c.Mean*c.Mean:
		reject(o, "the force swings far more than its mean, which no unbroken cut does")
	}
}

// struck reports whether a signal is mostly a comb of harmonics, as evenly spaced ribs make.
func struck(v *model.Vibration) bool {
	const firstOrder = 4 // a blank's own shape lies below
	power := make([]float64, len(v.Harmonics))
	all := 0.0
	for k := firstOrder; k < len(power); k++ {
		if v.Significant(k) {
			power[k] = dsp.Power(v.Harmonics[k]) / 2
			all += power[k]
		}
	}
	for ribs := 3; all > 0.4*v.Variance && 3*ribs < len(power); ribs++ {
		teeth, sum := 0, 0.0
		for k := ribs; k < len(power); k += ribs {
			if sum += power[k]; power[k] > 0.002*all {
				teeth++
			}
		}
		if teeth >= 3 && sum > 0.9*all {
			return true
		}
	}
	return false
}

// describeMode records a fitted mode, and the share of the signal that it and the harmonics explain.
func describeMode(o *model.Outcome, e *model.Evidence, c *model.Channel, mode *model.Mode) {
	explained := 0.0
	if e.Locked {
		explained = c.LockedVariance()
	}
	if mode != nil {
		o.Fit.Parameters["natural_frequency_hz"], o.Fit.Parameters["damping_ratio"] = mode.Frequency, mode.Damping
		explained += mode.Variance
	}
	var locked []complex128
	if e.Locked {
		locked = make([]complex128, len(c.Harmonics))
	}
	for k := range locked {
		if c.Significant(k) {
			locked[k] = c.Harmonics[k]
		}
	}
	lines := model.Lines(locked, e.SpeedRPM/60, c.Spectrum.StepHz)
	if o.Density = lines; mode != nil {
		o.Density = func(hz float64) float64 { return mode.Density(hz) + lines(hz) }
	}
	total := 0.0
	for _, density := range c.Spectrum.Density {
		total += density * c.Spectrum.StepHz
	}
	o.Fit.Explained = explained / total
	// A force may be nearly all chip. In motion the first mode counts, though
	// higher ones can outweigh it many times in an acceleration.
	if c.Role != sample.ForceRadial && !(o.Fit.Explained > 0.02) {
		reject(o, fmt.Sprintf("the mode and the spindle's harmonics explain next to nothing of %s", c.Role))
	}
}

// describeForce records the constant of the radial law. lawN is what the job's
// constant gives. The compliance must have been recorded.
func describeForce(o *model.Outcome, j *job.Job, force result.Parameter, lawN float64) {
	// The deflection takes this share of the force away, unless the depth was set to allow for it.
	lost := j.Material.Radial.DepthExponent * o.Fit.Parameters["compliance_um_n"].Value * math.Abs(force.Value) / (1e3 * j.Cutting.DepthMM)
	o.Fit.Parameters["force_constant"] = within(j.Material.Radial.C*math.Abs(force.Value)/lawN, relative(force), 0.6*lost)
	if force.Value < 0 {
		o.Notes = append(o.Notes, "the radial load reads negative, and its size is used: reverse the channel's sign")
	}
}

// blank is the stock round the part, as the harmonics of the force show it.
type blank struct {
	// offsetMM is that of the blank's centre, and spreadMM the range of its radius about that.
	offsetMM, spreadMM float64
}

// describeBlank records the blank's eccentricity and spread. perN gives the
// channel's reading for a unit of force at a frequency.
func describeBlank(o *model.Outcome, j *job.Job, e *model.Evidence, c *model.Channel, force result.Parameter, perN func(hz float64) complex128) blank {
	const orders, points = 8, 128
	if !e.Locked || force.Value == 0 || len(c.Harmonics) < 3 {
		return blank{}
	}
	exponent, depthMM := j.Material.Radial.DepthExponent, e.Conditions.DepthMM
	// Each harmonic as a share of the depth, since the force goes with a power of that.
	sums, errors := make([]complex128, points/2+1), 0.0
	var first complex128
	var firstError float64
	for k := 1; k < min(len(c.Harmonics), orders+1); k++ {
		perDepth := dsp.Scale(perN(float64(k)*e.SpeedRPM/60), exponent*force.Value)
		share, stdError := c.Harmonics[k]/perDepth, c.HarmonicErrors[k]/cmplx.Abs(perDepth)
		if k == 1 {
			first, firstError = share, stdError
			continue
		}
		if k == 2 {
			share -= dsp.Scale(first*first, (exponent-1)/4) // an offset alone makes this much
		}
		if cmplx.Abs(share) > 2*stdError {
			sums[k] = dsp.Scale(share, points/2)
		}
		errors = math.Hypot(errors, stdError)
	}
	b := blank{offsetMM: depthMM * cmplx.Abs(first), spreadMM: depthMM * dsp.PeakToValley(dsp.Inverse(nil, sums))}

	// A handbook's exponent is good to a few percent.
	const exponentError = 0.02
	eccentricity := within(cmplx.Abs(first), relative(force), exponentError)
	eccentricity.StdError = math.Hypot(eccentricity.StdError, firstError)
	o.Fit.Parameters["eccentricity"] = eccentricity
	spread := within(b.spreadMM, relative(force), exponentError)
	spread.StdError = math.Hypot(spread.StdError, 1.5*depthMM*errors)
	o.Fit.Parameters["blank_spread_mm"] = spread
	if e.Tacho && c.Significant(1) {
		// A sampled tacho places its pulse to about half a sample.
		sampleRad := 2 * math.Pi * e.SpeedRPM / 60 / c.RateHz
		o.Fit.Parameters["eccentricity_phase_deg"] = result.Parameter{
			Value:    math.Mod(360-cmplx.Phase(first)*180/math.Pi, 360),
			StdError: math.Hypot(firstError/cmplx.Abs(first), sampleRad/2) * 180 / math.Pi,
		}
	}
	return b
}

// blend takes slow motion from the force, where an accelerometer feels little,
// and the ringing from the accelerometer, where the force needs a model.
func blend(receptance func(hz float64) complex128, accel model.Path) []model.Path {
	felt := func(hz float64) float64 { return dsp.Rise((hz/accel.ModeHz - 0.3) / 0.3) }
	fast := accel
	fast.Gain = func(hz float64) complex128 { return dsp.Scale(accel.Gain(hz), felt(hz)) }
	return []model.Path{fast, {
		Role: sample.ForceRadial, MemoryS: 10 / accel.ModeHz,
		Gain: func(hz float64) complex128 { return dsp.Scale(receptance(hz), 1-felt(hz)) },
	}}
}

// size returns the error of diameter that a mean deflection leaves. outward is
// +1 where that makes the part larger.
func size(deflectionUM result.Parameter, biasShare, outward float64, cause model.Cause) *verdict.Estimate {
	errorUM := 2 * math.Abs(deflectionUM.Value)
	return &verdict.Estimate{
		ValueUM: outward * errorUM, ScatterSD: 2 * deflectionUM.StdError, BiasSD: biasShare * errorUM,
		Cause: cause.Text, Advice: cause.Advice,
	}
}

// noMeanLoad says why none of the roles gives the mean radial load.
func noMeanLoad(e *model.Evidence, roles ...sample.Role) string {
	for _, role := range roles {
		switch c := e.Channel(role); {
		case c == nil || !detect.HasLevel(role):
		case c.Zeroed:
			return fmt.Sprintf("the mean load on %s does not stand clear of its vibration and drift", role)
		default:
			return fmt.Sprintf("the zero of %s is unknown, as it was not seen with the tool in the air", role)
		}
	}
	return "no sensor gives the mean radial load"
}
