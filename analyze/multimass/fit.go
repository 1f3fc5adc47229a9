package multimass

import (
	"fmt"
	"math"
	"slices"

	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
	"cutwatch/result"
	"cutwatch/sample"
)

const (
	// The average rib and the single impacts must each explain leastExplained
	// of their signal to be ribs at all. Under trustedExplained, a wrong tool
	// post can do as well as the right one.
	leastExplained, trustedExplained = 0.8, 0.97
	// A longer contact would not fit in the margin of a revolution's samples.
	longestContactS = 0.015
	// maxWaiting bounds the samples kept from one fit to the next.
	maxWaiting = 1 << 18
)

// sensors lists what the fit can read, the most direct view of the ribs first.
var sensors = []sample.Role{sample.DisplacementRadial, sample.ForceRadial, sample.AccelRadial}

// fitter fits one cut, from the radial force, acceleration or displacement at the tool.
//
// The average rib gives the contact time and the tool post's modes. With
// those, each impact is measured by itself, and gives the metal left on its rib.
type fitter struct {
	job *job.Job
	// waiting holds the revolutions that have come since the last fit.
	waiting        []revolution
	waitingSamples int
	// train is the last good fit, and middle where it put the first rib.
	train   *train
	middle  float64
	tally   tally
	pattern pattern
	wander  wander
	// ribResponse is worked out once, for a newton.
	ribResponse *Response
}

// newFitter returns the model for one cut of a completed multi-mass job.
func newFitter(j *job.Job) model.Model {
	return &fitter{job: j, pattern: make(pattern, j.Ribs.Count)}
}

// Reads implements [model.Model].
func (m *fitter) Reads(present []sample.Role) []sample.Role {
	return model.Among(present, sensors...)
}

// Observe implements [model.Observer].
func (m *fitter) Observe(turn *model.Turn) {
	if len(turn.Traces) == 0 || m.waitingSamples > maxWaiting {
		return
	}
	trace := &turn.Traces[0]
	values := slices.Clone(trace.Values)
	for _, i := range trace.Bridged {
		values[i] = math.NaN() // a bridge across a pulse is far off
	}
	m.waiting = append(m.waiting, revolution{values: values,
		start: (turn.StartS - trace.FirstS) * trace.RateHz, length: (turn.EndS - turn.StartS) * trace.RateHz})
	m.waitingSamples += len(values)
}

// Fit implements [model.Model].
func (m *fitter) Fit(e *model.Evidence) model.Outcome {
	contactS := ContactS(m.job.Ribs.ThicknessMM, e.Conditions.SpeedMMin)
	c := e.Fast(sensors...)
	switch {
	case c == nil && e.Awaits(sensors...):
		return failed(0, "the cut has too few steady revolutions")
	case c == nil:
		return m.fromMeanForce(e, contactS, "it needs a fast force.radial, accel.radial or displacement.radial channel")
	case float64(m.job.Ribs.Count)*e.SpeedRPM/60 > usableBand*c.RateHz/2:
		return m.fromMeanForce(e, contactS, fmt.Sprintf("%s is too slow to tell one rib from the next: sample it faster", c.Role))
	case contactS > longestContactS:
		return m.fromMeanForce(e, contactS, fmt.Sprintf("a rib stays on the tool for %.0f ms, which is no impact: check ribs.thickness_mm and the speed", 1e3*contactS))
	case !e.Locked:
		return m.fromMeanForce(e, contactS, "the ribs cannot be told apart without the spindle's angle: fit a tacho")
	}

	t := m.fitTrain(c, contactS, e.SpeedRPM)
	if t == nil {
		return failed(0, fmt.Sprintf("the signal is not that of %d ribs striking the tool: check the job's model and ribs.count", m.job.Ribs.Count))
	}
	m.measure(t, c)
	if m.tally.turns < 2 {
		return failed(0, "too few revolutions have come without a missed sample in an impact")
	}
	if explained := m.tally.explained(); !(explained >= leastExplained) {
		return failed(explained, fmt.Sprintf("the impacts of %d evenly spaced ribs explain only %.0f%% of the signal: check ribs.count, ribs.thickness_mm and the sensor",
			m.job.Ribs.Count, 100*explained))
	}
	return m.outcome(e, c)
}

func failed(explained float64, reason string) model.Outcome {
	out := model.NewOutcome()
	out.Fit.Explained = explained
	out.Reject(reason)
	out.LeaveOut(reason, result.Quantities()...)
	return out
}

// fitTrain returns the fit of the average rib, or nil if there is no good one.
func (m *fitter) fitTrain(c *model.Channel, contactS, speedRPM float64) *train {
	ribs := m.job.Ribs
	begin := func(s sensor) *train {
		return newTrain(s, lumped.ToolChain(ribs.Tool, ribs.Tool.Radial), contactS, ribs.Count, speedRPM, c)
	}
	// More evidence shows up a false minimum as a growing misfit.
	if m.train != nil {
		if t := begin(m.train.sensor); t.refine(m.train.fit.Params) && t.withinErrors() {
			return t
		}
	}
	afresh := func(s sensor) (best *train) {
		// The rib may be a fifth thinner or thicker than the job's.
		for _, contact := range []float64{0, -0.2, 0.2} {
			t := begin(s)
			if t.standsOut() && t.refine(t.search(contact)) && (best == nil || t.fit.SumSquares < best.fit.SumSquares) {
				best = t
			}
			if best != nil && best.withinErrors() {
				break
			}
		}
		return best
	}
	switch c.Role {
	case sample.AccelRadial:
		return afresh(acceleration)
	case sample.DisplacementRadial:
		return afresh(displacement)
	}
	ringing, plain := afresh(underHolder), afresh(atEdge)
	// Ringing has four more parameters to play with, and must clearly earn them.
	if ringing == nil || plain != nil && plain.fit.SumSquares < 1.5*ringing.fit.SumSquares+20 {
		return plain
	}
	return ringing
}

// measure works through the waiting revolutions.
func (m *fitter) measure(t *train, c *model.Channel) {
	middle := t.fit.Params[pMiddle]
	if m.train == nil || m.train.sensor != t.sensor {
		// The first rib is the first to arrive after the tacho's pulse.
		m.middle = middle - math.Floor(middle-t.contactAt(t.fit.Params)*t.ribHz/2)
	} else {
		m.middle += math.Remainder(middle-m.middle, 1)
	}
	m.train = t
	s := newShapes(t, m.middle, c)
	// A force becomes motion through the fitted springs, and a better fit
	// must correct the revolutions that an earlier one measured.
	m.tally.scale = 1
	if t.sensor == underHolder || t.sensor == atEdge {
		m.tally.scale = s.leftUM[0][0]
	}
	for i := range m.waiting {
		m.wander.add(s.time(&m.waiting[i], m.pattern), c.RateHz)
	}
	for i := range m.waiting {
		if impacts, ok := s.measure(&m.waiting[i], m.pattern); ok {
			m.tally.add(impacts)
		}
	}
	clear(m.waiting)
	m.waiting, m.waitingSamples = m.waiting[:0], 0
}
