package model

import (
	"fmt"
	"math"

	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// ExplainUnseenMotion leaves out roundness and Ra, and says why none of the roles shows the motion.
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
		if e.resolvesRevolution(c) {
			return // the sensor is fast enough, but the cut is still too short
		}
		why = fmt.Sprintf("%s has %.3g samples a second, too few to see within a revolution", role, c.RateHz)
	}
	o.LeaveOut(why, result.Roundness, result.Ra)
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
	lines := HarmonicDensity(locked, e.SpeedRPM/60, c.Spectrum.StepHz)
	if o.Density = lines; mode != nil {
		o.Density = func(hz float64) float64 { return mode.Density(hz) + lines(hz) }
	}
	total := 0.0
	for _, density := range c.Spectrum.Density {
		total += density * c.Spectrum.StepHz
	}
	o.Fit.Explained = explained / total
	// A force may consist almost wholly of the chip's random variation. A motion
	// must show the first mode or the harmonics, but the limit is low, since in an
	// acceleration the higher modes can outweigh the first many times.
	const minExplained = 0.02
	mustExplain := c.Role != sample.ForceRadial && (mode != nil || !e.EndedShort())
	if mustExplain && !(o.Fit.Explained > minExplained) {
		o.Reject(fmt.Sprintf("the mode and the spindle's harmonics explain next to nothing of %s", c.Role))
	}
}

// DescribeForce records the fitted constant of the radial force law. handbookForceN is the force
// that the job's constant predicts. The compliance must already have been recorded.
func (o *Outcome) DescribeForce(j *job.Job, force result.Parameter, handbookForceN float64) {
	// The deflection reduces the depth of cut, and so the force, by this fraction, unless the
	// depth was set to compensate for it. An error uniformly distributed from 0 to that fraction
	// has an RMS of fraction/√3.
	const rmsOfUniform = 0.6
	lostForceShare := j.Material.Radial.DepthExponent * o.Fit.Parameters.ComplianceUMN.Value * math.Abs(force.Value) / (1e3 * j.Cutting.DepthMM)
	o.Fit.Parameters.ForceConstant = new(WithRelErrors(j.Material.Radial.C*math.Abs(force.Value)/handbookForceN, RelError(force), rmsOfUniform*lostForceShare))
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
