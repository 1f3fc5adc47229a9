package multimass

import (
	"fmt"
	"math"
	"slices"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
	"cutwatch/result"
	"cutwatch/sample"
)

const (
	// minExplained is the fraction of the signal's power that the fit must explain for the
	// signal to be accepted as rib impacts. It applies first to the average impact, and then
	// to the individual impacts.
	minExplained = 0.8
	// trustedExplained is the explained fraction required for a verdict. Below it, wrong tool
	// post parameters can fit as well as the right ones.
	trustedExplained = 0.97
	// maxContactS is the longest contact that fits into the margin which a
	// [model.Trace] has on each side of its revolution.
	maxContactS = 0.015
	// maxPendingSamples bounds the samples kept from one fit to the next, to 2 MB.
	maxPendingSamples = 1 << 18
	// minRevolutions is the fewest revolutions from which a variance can be estimated.
	minRevolutions = 2
)

// sensors lists the channels that the fit can use, in order of preference: the one that
// measures the impacts most directly comes first.
var sensors = []sample.Role{sample.DisplacementRadial, sample.ForceRadial, sample.AccelRadial}

// fitter fits one cut, from the radial force, acceleration or displacement at the tool.
//
// It first fits the average impact, which gives the contact time, the shape of the force
// pulse and the tool post's modes. It then uses those to fit each impact separately. That
// gives the metal left on each rib, which is the cutter's mean radial deflection during
// the contact.
type fitter struct {
	job *job.Job
	// pending holds the revolutions that have come since the last fit.
	pending        []revolution
	pendingSamples int
	// train is the last accepted fit of the average impact. centrePitches is the centre of the
	// first rib's contact, in rib pitches after the tacho's pulse.
	train         *pulseTrain
	centrePitches float64
	totals        totals
	ribMeans      ribMeans
	jitter        jitter
	// searchedRevolutions is the number of revolutions available when fitTrain last searched
	// for a better model.
	searchedRevolutions int
	// ribResponse caches the response to a tangential pulse with a peak of 1 N. ribShapeRelSD
	// is its relative standard error due to the uncertain pulse shape.
	ribResponse   *Response
	ribShapeRelSD float64
}

// newFitter returns the model for one cut of a multi-mass job whose defaults have been
// filled in.
func newFitter(j *job.Job) model.Model {
	return &fitter{job: j, ribMeans: make(ribMeans, j.Ribs.Count)}
}

// Reads implements [model.Model].
func (f *fitter) Reads(present []sample.Role) []sample.Role {
	return model.SelectRoles(present, sensors...)
}

// Observe implements [model.Observer].
func (f *fitter) Observe(turn *model.Turn) {
	if len(turn.Traces) == 0 || f.pendingSamples > maxPendingSamples {
		return
	}
	trace := &turn.Traces[0]
	values := slices.Clone(trace.Values)
	for _, i := range trace.Bridged {
		values[i] = math.NaN() // an interpolated sample is very inaccurate within a pulse
	}
	f.pending = append(f.pending, revolution{values: values,
		start: (turn.StartS - trace.FirstS) * trace.RateHz, length: (turn.EndS - turn.StartS) * trace.RateHz})
	f.pendingSamples += len(values)
}

// Fit implements [model.Model].
func (f *fitter) Fit(e *model.Evidence) model.Outcome {
	contactS := ContactS(f.job.Ribs.ThicknessMM, e.Conditions.SpeedMMin)
	c := e.FirstWithVibration(sensors...)
	switch {
	case c == nil && e.AwaitsVibration(sensors...):
		return failed(0, "the cut has too few steady revolutions")
	case c == nil:
		return f.fromMeanForce(e, contactS, "it needs a fast force.radial, accel.radial or displacement.radial channel")
	case float64(f.job.Ribs.Count)*e.SpeedRPM/60 > dsp.LowAliasShareOfRate*c.RateHz/2:
		return f.fromMeanForce(e, contactS, fmt.Sprintf("%s is too slow to tell one rib from the next: sample it faster", c.Role))
	case contactS > maxContactS:
		return f.fromMeanForce(e, contactS, fmt.Sprintf("a rib stays on the tool for %.0f ms, which is no impact: check ribs.thickness_mm and the speed", 1e3*contactS))
	case !e.Locked:
		return f.fromMeanForce(e, contactS, "the ribs cannot be told apart without the spindle's angle: fit a tacho")
	}

	t := f.fitTrain(c, contactS, e.SpeedRPM)
	if t == nil || !(t.explained() >= minExplained) {
		return failed(0, fmt.Sprintf("the signal is not that of %d ribs striking the tool: check the job's model and ribs.count", f.job.Ribs.Count))
	}
	f.measureImpacts(t, c)
	if f.totals.turns < minRevolutions {
		return failed(0, "too few revolutions have come without a missed sample in an impact")
	}
	if explained := f.totals.explained(); !(explained >= minExplained) {
		return failed(explained, fmt.Sprintf("the impacts of %d evenly spaced ribs explain only %.0f%% of the signal: check ribs.count, ribs.thickness_mm and the sensor",
			f.job.Ribs.Count, 100*explained))
	}
	return f.outcome(e, c)
}

// failed returns an outcome that rejects the fit and omits every prediction, with the
// given reason.
func failed(explained float64, reason string) model.Outcome {
	out := model.NewOutcome()
	out.Fit.Explained = explained
	out.Reject(reason)
	out.LeaveOut(reason, result.Quantities()...)
	return out
}

// fitTrain returns the fit of the average impact, or nil if there is no plausible one.
func (f *fitter) fitTrain(c *model.Channel, contactS, speedRPM float64) *pulseTrain {
	ribs := f.job.Ribs
	trainFor := func(s sensor) *pulseTrain {
		return newPulseTrain(s, lumped.ToolChain(ribs.Tool, ribs.Tool.Radial), contactS, ribs.Count, speedRPM, c)
	}
	if !trainFor(atEdge).exceedsNoise() {
		return nil
	}
	// Start from the previous fit's parameters.
	var t *pulseTrain
	if last := f.train; last != nil {
		t = trainFor(last.sensor)
		t.seriesTerms = last.seriesTerms
		t = t.refined(last.fit.Params)
	}
	// More data may justify more parameters, or show that the fit is only a local minimum.
	// Checking is expensive, so do it only when the number of revolutions has doubled since
	// the last search.
	if t != nil && c.Revolutions < 2*f.searchedRevolutions {
		return t
	}
	f.searchedRevolutions = c.Revolutions
	if t != nil && t.withinErrors() {
		return t.extended()
	}
	switch c.Role {
	case sample.AccelRadial:
		return trainFor(acceleration).fitFromSearch()
	case sample.DisplacementRadial:
		return trainFor(displacement).fitFromSearch()
	}
	return preferred(trainFor(atEdge).fitFromSearch(), trainFor(underHolder).fitFromSearch())
}

// measureImpacts measures each impact of the pending revolutions, and adds it to the totals.
func (f *fitter) measureImpacts(t *pulseTrain, c *model.Channel) {
	centre := t.fit.Params[pCentre]
	if f.train == nil || f.train.sensor != t.sensor {
		// The first rib is the first to arrive after the tacho's pulse.
		f.centrePitches = centre - math.Floor(centre-t.passageS()*t.ribHz/2)
	} else {
		f.centrePitches += math.Remainder(centre-f.centrePitches, 1)
	}
	f.train = t
	shapes := newTemplates(t, f.centrePitches, c)
	// With a force sensor, the deflection is computed from the fitted stiffnesses. The totals
	// store deflections divided by the current fit's deflection per newton, so that a later,
	// better fit also corrects the revolutions measured earlier.
	f.totals.scale = 1
	if t.sensor == underHolder || t.sensor == atEdge {
		f.totals.scale = shapes.leftUM[0][0]
	}
	for i := range f.pending {
		f.jitter.add(shapes.locate(&f.pending[i], f.ribMeans), c.RateHz)
	}
	for i := range f.pending {
		if impacts, ok := shapes.measure(&f.pending[i], f.ribMeans); ok {
			f.totals.add(impacts)
		}
	}
	clear(f.pending)
	f.pending, f.pendingSamples = f.pending[:0], 0
}
