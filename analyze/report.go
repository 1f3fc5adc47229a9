package analyze

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
	"cutwatch/sample"
)

// report emits the cut as it now stands.
func (c *cut) report(live bool) {
	if c.emit == nil || live && c.finalOnly {
		return
	}
	out := c.head
	out.Live, out.Incomplete = live, c.incomplete
	out.DurationS = float64(c.end()-c.start) / chunk.PerSecond
	out.SpeedRPM = c.speedRPM()
	out.Notes = slices.Clone(c.notes)
	if c.unzeroed() {
		out.Notes = append(out.Notes, "the recording holds no idle signal, so mean forces include the sensors' zeros")
	}
	out.Detail = &result.Detail{}
	c.reportForces(&out)
	out.Chatter = c.chatter()
	out.Roughing = c.roughing(out.ForceN)
	if a := c.analysis; a != nil {
		out.Detail.Signal, out.Detail.Spectrum = a.Signal, a.Spectrum
		out.Notes = append(out.Notes, c.speedNotes()...)
	}
	for _, ch := range c.channels {
		if !live {
			out.Detail.Signatures = append(out.Detail.Signatures, ch.chatter.Signature()...)
		}
		if flaw := ch.flaw(); flaw != "" {
			out.Notes = append(out.Notes, flaw)
		}
	}
	if c.setup.Job != nil {
		c.predict(&out)
	}
	c.reviewer.Review(&out)
	c.emit(out)
}

// speedRPM returns the measured speed, or else the nominal one, or zero.
func (c *cut) speedRPM() float64 {
	if c.analysis != nil && c.analysis.Locked() {
		return c.analysis.SpeedRPM()
	}
	if periodS := c.tacho.PeriodS(); periodS > 0 {
		return 60 / periodS
	}
	return c.setup.SpeedRPM
}

func (c *cut) speedNotes() []string {
	measured, nominal := c.speedRPM(), c.setup.SpeedRPM
	switch {
	case nominal == 0:
	case !c.analysis.Locked():
		return []string{"neither a tacho nor the signal shows the spindle's speed, so the nominal one is used"}
	case math.Abs(measured/nominal-1) > 0.15:
		return []string{fmt.Sprintf("the spindle turns at %.0f rpm, not the expected %.0f: check the job, and that the tacho gives one pulse a revolution", measured, nominal)}
	}
	return nil
}

func (c *cut) reportForces(out *result.Cut) {
	for _, f := range []struct {
		role            sample.Role
		value, stdError **float64
	}{
		{sample.ForceRadial, &out.ForceN.Radial, &out.ForceStdErrorN.Radial},
		{sample.ForceTangential, &out.ForceN.Tangential, &out.ForceStdErrorN.Tangential},
		{sample.ForceAxial, &out.ForceN.Axial, &out.ForceStdErrorN.Axial},
	} {
		var force result.Parameter
		var ok bool
		if ch := c.channel(f.role); ch != nil {
			force.Value, force.StdError, ok = ch.mean()
		}
		if !ok && c.analysis != nil {
			force, ok = c.analysis.Outcome.Forces[f.role]
		}
		if ok && model.Finite(force) {
			*f.value = &force.Value
			if !c.unzeroed() {
				*f.stdError = &force.StdError
			}
		}
	}
}

// unzeroed reports whether the means include the sensors' zeros.
func (c *cut) unzeroed() bool {
	return slices.ContainsFunc(c.channels, func(ch *channel) bool { return ch.asRecorded && detect.HasLevel(ch.role) })
}

// roughing reports whether the cut is known not to make the final surface.
// What is unknown counts as finishing, so that no part goes unjudged.
func (c *cut) roughing(force result.Forces) bool {
	if c.setup.Job == nil {
		return false
	}
	finish, s := &c.setup.Job.Finish, &c.setup
	if len(finish.Tools) > 0 && s.Tool != "" && !slices.Contains(finish.Tools, s.Tool) ||
		len(finish.Passes) > 0 && s.Pass > 0 && !slices.Contains(finish.Passes, s.Pass) {
		return true
	}
	resultantN := 0.0
	for _, component := range []*float64{force.Radial, force.Tangential, force.Axial} {
		if component != nil {
			resultantN = math.Hypot(resultantN, *component)
		}
	}
	return resultantN > 0 && (resultantN < finish.MinForceN || finish.MaxForceN > 0 && resultantN > finish.MaxForceN)
}

// reportFit returns the model's fit, rejected if the force or a channel cannot be believed.
func (c *cut) reportFit() *result.Fit {
	fit := c.analysis.Outcome.Fit
	if problem := cmp.Or(c.flaw(), c.implausible(fit.Parameters.ForceConstant)); problem != "" {
		fit.OK, fit.Reason = false, problem
	}
	return fit.Result(c.setup.Job.Model)
}
