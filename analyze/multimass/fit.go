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
	// minExplained is the share of the signal's power that the average impact, and
	// then the single impacts, must explain for the signal to count as that of ribs.
	minExplained = 0.8
	// trustedExplained is the share that a verdict needs. Below it, a wrong tool
	// post can fit as well as the right one.
	trustedExplained = 0.97
	// maxContactS is the longest contact that fits into the margin which a
	// [model.Trace] has on each side of its revolution.
	maxContactS = 0.015
	// maxPendingSamples bounds the samples kept from one fit to the next, to 2 MB.
	maxPendingSamples = 1 << 18
	// minRevolutions is the fewest from which a scatter can be estimated.
	minRevolutions = 2
)

// sensors lists what the fit can read, the most direct view of the ribs first.
var sensors = []sample.Role{sample.DisplacementRadial, sample.ForceRadial, sample.AccelRadial}

// fitter fits one cut, from the radial force, acceleration or displacement at the tool.
//
// The average impact gives the contact time, the force's shape and the tool post's modes. With
// those, each impact is measured by itself, which gives the metal left on its rib.
type fitter struct {
	job *job.Job
	// pending holds the revolutions that have come since the last fit.
	pending        []revolution
	pendingSamples int
	// train is the last good fit of the average impact, and centrePitches the
	// centre of the first rib's contact, in rib pitches after the tacho's pulse.
	train         *pulseTrain
	centrePitches float64
	totals        totals
	ribMeans      ribMeans
	jitter        jitter
	// searchedRevolutions is the number of revolutions that the last search had.
	searchedRevolutions int
	// ribResponse is the response to a tangential pulse of 1 N, computed once, and
	// ribShapeRelSD the error that the pulse's shape leaves in it.
	ribResponse   *Response
	ribShapeRelSD float64
}

// newFitter returns the model for one cut of a completed multi-mass job.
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
		values[i] = math.NaN() // interpolation across a pulse is far off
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

// failed returns the outcome of a fit that gives no prediction, for a reason.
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
	// The last fit is the start for this one.
	var t *pulseTrain
	if last := f.train; last != nil {
		t = trainFor(last.sensor)
		t.seriesTerms = last.seriesTerms
		t = t.refined(last.fit.Params)
	}
	// More evidence may call for more parameters, or show that the fit is only a local
	// minimum. Finding out is expensive, so it waits until the evidence has doubled.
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
	// A measured force becomes a deflection through the fitted springs. The totals
	// are divided by the deflection per newton that those give, so that a later and better fit also
	// corrects the revolutions that an earlier one measured.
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
