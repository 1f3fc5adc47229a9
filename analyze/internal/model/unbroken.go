package model

import (
	"fmt"
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// ExplainUnseenMotion says why none of the roles shows the motion.
func (o *Outcome) ExplainUnseenMotion(e *Evidence, roles ...sample.Role) {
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
	o.LeaveOut(why, result.Roundness, result.Ra)
}

// CheckUnbrokenCut rejects a signal that is not that of one edge in an unbroken cut.
func (o *Outcome) CheckUnbrokenCut(e *Evidence, c *Channel) {
	hasMean := c.Zeroed && c.Role != sample.AccelRadial
	switch {
	case c.Variance < 1.5*c.IdleVariance:
		o.Reject(fmt.Sprintf("%s shows no more vibration in the cut than in the air: check the sensor", c.Role))
	case math.Abs(c.Skewness) > 1.2, e.Locked && struck(c.Vibration):
		o.Reject("the signal comes in pulses, as in an interrupted cut: use a multi-mass job")
	case hasMean && math.Abs(c.Mean) < 2*c.MeanError+0.02*math.Sqrt(c.Variance),
		// A blank that swings the load by more than its mean would leave the tool.
		hasMean && c.Role == sample.StrainRadial && c.Significant(1) && cmplx.Abs(c.Harmonics[1]) > 2*math.Abs(c.Mean):
		o.Reject(fmt.Sprintf("%s shows vibration but no mean load: check the sensor, its role, and that its amplifier is not AC-coupled", c.Role))
	case hasMean && c.Role == sample.ForceRadial && c.Variance > 2*c.Mean*c.Mean:
		o.Reject("the force swings far more than its mean, which no unbroken cut does")
	}
}

// struck reports whether a signal is mostly a comb of harmonics, as evenly spaced ribs make.
func struck(v *Vibration) bool {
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

// DescribeMode records a fitted mode, and the share of the signal that it and the harmonics explain.
func (o *Outcome) DescribeMode(e *Evidence, c *Channel, mode *Mode) {
	explained := 0.0
	if e.Locked {
		explained = c.LockedVariance()
	}
	if mode != nil {
		o.Fit.Parameters.FrequencyHz, o.Fit.Parameters.DampingRatio = new(mode.Frequency), new(mode.Damping)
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
	lines := Lines(locked, e.SpeedRPM/60, c.Spectrum.StepHz)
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
		o.Reject(fmt.Sprintf("the mode and the spindle's harmonics explain next to nothing of %s", c.Role))
	}
}

// DescribeForce records the constant of the radial law. lawN is what the job's
// constant gives. The compliance must have been recorded.
func (o *Outcome) DescribeForce(j *job.Job, force result.Parameter, lawN float64) {
	// The deflection takes this share of the force away, unless the depth was set to allow for it.
	lost := j.Material.Radial.DepthExponent * o.Fit.Parameters.ComplianceUMN.Value * math.Abs(force.Value) / (1e3 * j.Cutting.DepthMM)
	o.Fit.Parameters.ForceConstant = new(WithRelErrors(j.Material.Radial.C*math.Abs(force.Value)/lawN, RelError(force), 0.6*lost))
	if force.Value < 0 {
		o.Notes = append(o.Notes, "the radial load reads negative, and its size is used: reverse the channel's sign")
	}
}

// WhyNoMeanLoad says why none of the roles gives the mean radial load.
func WhyNoMeanLoad(e *Evidence, roles ...sample.Role) string {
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
