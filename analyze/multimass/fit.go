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
func (m *fitter) Reads(present []sample.Role) []sample.Role {
	return model.SelectRoles(present, sensors...)
}

// Observe implements [model.Observer].
func (m *fitter) Observe(turn *model.Turn) {
	if len(turn.Traces) == 0 || m.pendingSamples > maxPendingSamples {
		return
	}
	trace := &turn.Traces[0]
	values := slices.Clone(trace.Values)
	for _, i := range trace.Bridged {
		values[i] = math.NaN() // interpolation across a pulse is far off
	}
	m.pending = append(m.pending, revolution{values: values,
		start: (turn.StartS - trace.FirstS) * trace.RateHz, length: (turn.EndS - turn.StartS) * trace.RateHz})
	m.pendingSamples += len(values)
}

// Fit implements [model.Model].
func (m *fitter) Fit(e *model.Evidence) model.Outcome {
	contactS := ContactS(m.job.Ribs.ThicknessMM, e.Conditions.SpeedMMin)
	c := e.FirstWithVibration(sensors...)
	switch {
	case c == nil && e.AwaitsVibration(sensors...):
		return failed(0, "the cut has too few steady revolutions")
	case c == nil:
		return m.fromMeanForce(e, contactS, "it needs a fast force.radial, accel.radial or displacement.radial channel")
	case float64(m.job.Ribs.Count)*e.SpeedRPM/60 > dsp.LowAliasShareOfRate*c.RateHz/2:
		return m.fromMeanForce(e, contactS, fmt.Sprintf("%s is too slow to tell one rib from the next: sample it faster", c.Role))
	case contactS > maxContactS:
		return m.fromMeanForce(e, contactS, fmt.Sprintf("a rib stays on the tool for %.0f ms, which is no impact: check ribs.thickness_mm and the speed", 1e3*contactS))
	case !e.Locked:
		return m.fromMeanForce(e, contactS, "the ribs cannot be told apart without the spindle's angle: fit a tacho")
	}

	t := m.fitTrain(c, contactS, e.SpeedRPM)
	if t == nil || !(t.explained() >= minExplained) {
		return failed(0, fmt.Sprintf("the signal is not that of %d ribs striking the tool: check the job's model and ribs.count", m.job.Ribs.Count))
	}
	m.measure(t, c)
	if m.totals.turns < minRevolutions {
		return failed(0, "too few revolutions have come without a missed sample in an impact")
	}
	if explained := m.totals.explained(); !(explained >= minExplained) {
		return failed(explained, fmt.Sprintf("the impacts of %d evenly spaced ribs explain only %.0f%% of the signal: check ribs.count, ribs.thickness_mm and the sensor",
			m.job.Ribs.Count, 100*explained))
	}
	return m.outcome(e, c)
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
func (m *fitter) fitTrain(c *model.Channel, contactS, speedRPM float64) *pulseTrain {
	ribs := m.job.Ribs
	begin := func(s sensor) *pulseTrain {
		return newPulseTrain(s, lumped.ToolChain(ribs.Tool, ribs.Tool.Radial), contactS, ribs.Count, speedRPM, c)
	}
	if !begin(atEdge).exceedsNoise() {
		return nil
	}
	// The last fit is the start for this one.
	var t *pulseTrain
	if last := m.train; last != nil {
		t = begin(last.sensor)
		t.seriesTerms = last.seriesTerms
		t = t.refined(last.fit.Params)
	}
	// More evidence may call for a richer model, or show that the fit is only a local
	// minimum. Finding out is expensive, so it waits until the evidence has doubled.
	if t != nil && c.Revolutions < 2*m.searchedRevolutions {
		return t
	}
	m.searchedRevolutions = c.Revolutions
	if t != nil && t.withinErrors() {
		return t.extended()
	}
	switch c.Role {
	case sample.AccelRadial:
		return begin(acceleration).fitFromSearch()
	case sample.DisplacementRadial:
		return begin(displacement).fitFromSearch()
	}
	return preferred(begin(atEdge).fitFromSearch(), begin(underHolder).fitFromSearch())
}

// measure measures each impact of the pending revolutions, and adds it to the totals.
func (m *fitter) measure(t *pulseTrain, c *model.Channel) {
	centre := t.fit.Params[pCentre]
	if m.train == nil || m.train.sensor != t.sensor {
		// The first rib is the first to arrive after the tacho's pulse.
		m.centrePitches = centre - math.Floor(centre-t.passageS()*t.ribHz/2)
	} else {
		m.centrePitches += math.Remainder(centre-m.centrePitches, 1)
	}
	m.train = t
	s := newTemplates(t, m.centrePitches, c)
	// A measured force becomes a deflection through the fitted springs. The totals
	// are kept in units of that factor, so that a later and better fit also
	// corrects the revolutions that an earlier one measured.
	m.totals.scale = 1
	if t.sensor == underHolder || t.sensor == atEdge {
		m.totals.scale = s.leftUM[0][0]
	}
	for i := range m.pending {
		m.jitter.add(s.locate(&m.pending[i], m.ribMeans), c.RateHz)
	}
	for i := range m.pending {
		if impacts, ok := s.measure(&m.pending[i], m.ribMeans); ok {
			m.totals.add(impacts)
		}
	}
	clear(m.pending)
	m.pending, m.pendingSamples = m.pending[:0], 0
}
