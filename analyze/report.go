package analyze

import (
	"fmt"
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/detect"
	"cutwatch/analyze/internal/model"
	"cutwatch/result"
)

const unconfirmedReason = "nothing in the signal turns with the spindle, so this load may be coolant or rubbing and not a cut"

// reportLive emits an estimate of the running cut. Nothing is emitted until the
// detector confirms that the load is a cut, since it may prove to be coolant or rubbing.
func (c *cut) reportLive() {
	if c.emit != nil && !c.finalOnly && !c.unconfirmed() {
		out := c.result(true /* live */)
		out.Roughing = c.isRoughingSoFar(out.ForceN)
		c.reviewer.Review(&out)
		c.emit(out)
	}
}

// reportFinished emits the finished cut. next is the pass that followed it, or nil.
func (c *cut) reportFinished(next *detect.Pass) {
	if c.emit == nil {
		return
	}
	out := c.result(false /* live */)
	if out.Roughing = c.wasRoughing(out.ForceN, next); !out.Roughing && c.heaviness(out.ForceN) == clearlyHeavy {
		out.Notes = append(out.Notes, "this pass is as heavy as roughing, but is judged because no finishing pass followed it")
	}
	c.reviewer.Review(&out)
	c.emit(out)
}

func (c *cut) unconfirmed() bool { return c.pass != nil && c.pass.Unconfirmed }

// secondsIn returns a chunk's time from the cut's start.
func (c *cut) secondsIn(index int64) float64 { return float64(index-c.start) / chunk.PerSecond }

// result returns the cut as it now stands, before its review against earlier cuts.
func (c *cut) result(live bool) result.Cut {
	out := c.header
	out.Live, out.Incomplete = live, c.incomplete
	out.DurationS, out.SpeedRPM = c.secondsIn(c.end()), c.speedRPM()
	out.ForceN, out.ForceStdErrorN = c.forces()
	out.Chatter, out.Events, out.Detail = c.chatter(), c.events(), &result.Detail{}
	out.Notes = slices.Concat(c.notes, c.chatterNotes(live))
	if c.unzeroed() {
		out.Notes = append(out.Notes, "the recording holds no idle signal, so mean forces include the sensors' zeros")
	}
	if c.unconfirmed() {
		out.Notes = append(out.Notes, unconfirmedReason)
	}
	if s := c.longestStretch(); s != nil {
		out.Detail.Signal, out.Detail.Spectrum = s.analysis.Signal, s.analysis.Spectrum
		out.Notes = append(out.Notes, c.speedNotes(s)...)
	}
	for _, ch := range c.channels {
		if !live {
			out.Detail.Signatures = append(out.Detail.Signatures, ch.chatter.Signature()...)
		}
		if fault := ch.fault(); fault != "" {
			out.Notes = append(out.Notes, fault)
		}
	}
	for _, s := range c.judgedStretches() {
		force, _ := c.stretchForces(s)
		out.Stretches = append(out.Stretches, result.Stretch{StartS: c.secondsIn(s.from), DurationS: float64(s.to-s.from) / chunk.PerSecond, ForceN: force})
	}
	if c.setup.Job != nil {
		c.predict(&out)
	}
	if len(out.Stretches) == 1 {
		out.Stretches = nil
	}
	return out
}

func (c *cut) events() (events []result.Event) {
	if c.pass == nil {
		return nil
	}
	kinds := [...]result.EventKind{detect.Rise: result.LoadSpike, detect.Fall: result.LoadDrop, detect.Shoulder: result.Shoulder}
	for _, e := range c.pass.Events {
		events = append(events, result.Event{
			Kind: kinds[e.Kind], StartS: c.secondsIn(e.From), DurationS: float64(e.To-e.From) / chunk.PerSecond, LoadRatio: e.Ratio,
		})
	}
	return events
}

// speedRPM returns the measured speed, or else the nominal one, or zero.
func (c *cut) speedRPM() float64 {
	if s := c.longestStretch(); s != nil && s.analysis.Locked() {
		return s.analysis.SpeedRPM()
	}
	if periodS := c.tacho.PeriodS(); periodS > 0 {
		return 60 / periodS
	}
	return c.setup.SpeedRPM
}

func (c *cut) speedNotes(s *stretch) []string {
	const usualOverride = 0.15 // an operator's trim of the speed needs no note
	measured, nominal := c.speedRPM(), c.setup.SpeedRPM
	switch {
	case nominal == 0:
	case !s.analysis.Locked():
		return []string{"neither a tacho nor the signal shows the spindle's speed, so the nominal one is used"}
	case math.Abs(measured/nominal-1) > usualOverride:
		return []string{fmt.Sprintf("the spindle turns at %.0f rpm, not the expected %.0f: check the job, and that the tacho gives one pulse a revolution", measured, nominal)}
	}
	return nil
}

// stretchForces returns the mean forces of a stretch of steady load: measured, or else as the model infers them.
func (c *cut) stretchForces(s *stretch) (force, stdError result.Forces) {
	errorFields := forceFields(&stdError)
	for i, f := range forceFields(&force) {
		var p result.Parameter
		var ok bool
		if ch := c.channel(f.role); ch != nil {
			p.Value, p.StdError, ok = ch.mean(s.level(ch.role))
		}
		if !ok && s.analysis != nil {
			p, ok = s.analysis.Outcome.Forces[f.role]
		}
		if ok && model.Finite(p) {
			*f.value, *errorFields[i].value = &p.Value, &p.StdError
		}
	}
	return force, stdError
}

// forces returns the time-weighted mean forces over the judged stretches. The standard errors
// include the variance between stretches, so a step in the force raises them.
func (c *cut) forces() (force, stdError result.Forces) {
	var values, errors [3]chunk.Moments
	for _, s := range c.judgedStretches() {
		f, e := c.stretchForces(s)
		batches := max(1, float64(s.to-s.from)/(longBatchS*chunk.PerSecond))
		for i, field := range forceFields(&f) {
			if *field.value != nil {
				values[i].Add(chunk.Moments{Count: batches, Mean: **field.value})
				errors[i].Add(chunk.Moments{Count: batches, Mean: **forceFields(&e)[i].value})
			}
		}
	}
	for i, v := range values {
		if v.Count == 0 {
			continue
		}
		if *forceFields(&force)[i].value = &v.Mean; !c.unzeroed() {
			*forceFields(&stdError)[i].value = new(math.Hypot(errors[i].Mean, math.Sqrt(v.Variance/max(1, v.Count-1))))
		}
	}
	return force, stdError
}

// unzeroed reports whether the means include the sensors' zeros.
func (c *cut) unzeroed() bool {
	return slices.ContainsFunc(c.channels, func(ch *channel) bool { return ch.unzeroed && detect.HasLevel(ch.role) })
}
