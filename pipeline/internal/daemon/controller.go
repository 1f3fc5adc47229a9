package daemon

import (
	"context"
	"math"
	"slices"
	"time"

	"cutwatch/acquire/mtconnect"
	"cutwatch/analyze/job"
	"cutwatch/store"
)

// A speed or feed is recorded again once it has moved by this share. An actual
// speed wanders all the time, and the analyser refines it from the signal.
const controllerStep = 0.01

func (m *machine) followController(ctx context.Context, config mtconnect.Config) {
	// What the controller did while no daemon listened is unknown.
	m.locked(func() {
		if !m.saved.Saved.IsZero() {
			m.controllerRead(store.Controller{}, m.saved.Saved)
		}
	})
	mtconnect.Follow(ctx, config, m.d.log.With("machine", m.id), func(s mtconnect.State) {
		m.locked(func() { m.controllerRead(controllerOf(s), time.Now().UTC()) })
	})
}

func controllerOf(s mtconnect.State) store.Controller {
	c := store.Controller{SpeedRPM: s.SpeedRPM.Value, FeedMMRev: s.FeedMMRev.Value, Program: s.Program.Value, Tool: s.Tool.Value}
	if s.PartCount.Known {
		c.PartCount = &s.PartCount.Value
	}
	return c
}

// plausibleFeed reports whether a controller's feed can be that of a job's cut.
// A controller reports up to a second late, so as a cut starts it may still
// give the feed of the approach. A feed override reaches from half to double.
func plausibleFeed(feedMMRev float64, j *job.Job) bool {
	return feedMMRev >= j.Cutting.FeedMMRev/2 && feedMMRev <= 2*j.Cutting.FeedMMRev
}

// controllerRead records the controller's values if they have really changed,
// and selects the job that they call for. Its times are the daemon's, since
// those of controllers step backwards.
func (m *machine) controllerRead(c store.Controller, now time.Time) {
	var was store.Controller
	if e := m.past.latest(store.ControllerRead, "", endOfTime); e != nil {
		was = *e.Controller
		if !now.After(e.Time) {
			now = e.Time.Add(time.Nanosecond)
		}
	}
	// A count that was unknown for a while may have hidden a new part.
	if c.PartCount != nil && was.PartCount != nil {
		if c.PartStarted = was.PartStarted; *c.PartCount != *was.PartCount {
			c.PartStarted = now
		}
	}
	near := func(a, b float64) bool { return math.Abs(a-b) <= controllerStep*max(a, b) }
	if c.Program == was.Program && c.Tool == was.Tool && (c.PartCount == nil) == (was.PartCount == nil) &&
		c.PartStarted.Equal(was.PartStarted) && near(c.SpeedRPM, was.SpeedRPM) && near(c.FeedMMRev, was.FeedMMRev) {
		return
	}
	m.record(store.Event{Kind: store.ControllerRead, Time: now, Controller: &c})
	if c.Program == was.Program && c.Tool == was.Tool {
		return
	}
	current := m.jobAt(endOfTime)
	if name := selectJob(m.d.opts.Jobs.All(), m.d.opts.Jobs.Find(current), c); name != nil && *name != current {
		m.record(store.Event{Kind: store.JobSelected, Time: now, Job: *name, Note: "selected by the controller"})
	}
}

// selectJob returns the name of the job that a controller's program and tool
// call for, "" for no job, or nil to keep the current one.
func selectJob(jobs []*job.Job, current *job.Job, c store.Controller) *string {
	var best *job.Job
	bestMatches := 0
	for _, j := range jobs {
		matches, contradicted, unknown := match(j.Select, c)
		// Among equals the current job stays.
		if !contradicted && !unknown && (matches > bestMatches || matches == bestMatches && matches > 0 && j == current) {
			best, bestMatches = j, matches
		}
	}
	contradicted, unknown := false, false
	if current != nil {
		_, contradicted, unknown = match(current.Select, c)
	}
	switch {
	case unknown && !contradicted:
		return nil // an unavailable value is no reason to change
	case best != nil:
		return &best.Name
	case contradicted:
		return new("") // judging another tool's cut by this job would give a wrong number
	}
	return nil
}

func match(s job.Select, c store.Controller) (matches int, contradicted, unknown bool) {
	check := func(wanted []string, value string) {
		switch {
		case len(wanted) == 0:
		case value == "":
			unknown = true
		case slices.Contains(wanted, value):
			matches++
		default:
			contradicted = true
		}
	}
	check(s.Programs, c.Program)
	check(s.Tools, c.Tool)
	return matches, contradicted, unknown
}
