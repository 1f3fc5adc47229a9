package daemon

import (
	"context"
	"log/slog"
	"math"
	"slices"
	"time"

	"cutwatch/acquire/mtconnect"
	"cutwatch/analyze/job"
	"cutwatch/store"
)

const (
	// controllerDeadband is the fraction by which a speed or feed must change to be
	// recorded again. An actual speed varies all the time, and the analyser refines
	// it from the signal anyway.
	controllerDeadband = 0.01
	// maxFeedOverride is the factor by which a feed override can raise or lower the feed.
	maxFeedOverride = 2
)

// controllerFollower follows a machine's MTConnect controller on its own
// goroutine. It records the controller's values as events, and selects the job
// that matches them.
type controllerFollower struct {
	config  mtconnect.Config
	jobs    *Jobs
	history *history
	clock   func() time.Time
	log     *slog.Logger
}

// run follows the controller until the context ends. lastCheckpoint is when the
// machine's checkpoint was saved, or zero if it has none.
func (f *controllerFollower) run(ctx context.Context, lastCheckpoint time.Time) {
	// The controller's values are unknown for the time in which no daemon followed it.
	if !lastCheckpoint.IsZero() {
		f.update(store.Controller{}, lastCheckpoint)
	}
	mtconnect.Follow(ctx, f.config, f.log, func(s mtconnect.State) { f.update(controllerOf(s), f.clock().UTC()) })
}

func controllerOf(s mtconnect.State) store.Controller {
	c := store.Controller{SpeedRPM: s.SpeedRPM.Value, FeedMMRev: s.FeedMMRev.Value, Program: s.Program.Value, Tool: s.Tool.Value}
	c.SpindleStopped = s.SpeedRPM.Known && s.SpeedRPM.Value == 0
	if s.PartCount.Known {
		c.PartCount = &s.PartCount.Value
	}
	return c
}

// isPlausibleFeed reports whether a controller's feed can be that of a job's cut.
// A controller reports up to a second late, so as a cut starts it may still give
// the feed of the approach move.
func isPlausibleFeed(feedMMRev float64, j *job.Job) bool {
	return feedMMRev >= j.Cutting.FeedMMRev/maxFeedOverride && feedMMRev <= maxFeedOverride*j.Cutting.FeedMMRev
}

// update records the controller's values if they have changed, and selects the
// job that they call for. The time is the daemon's, because the timestamps of
// controllers can step backwards.
func (f *controllerFollower) update(c store.Controller, now time.Time) {
	snapshot := f.history.snapshot()
	var previous store.Controller
	if e := snapshot.lastEvent(store.ControllerRead, "", endOfTime); e != nil {
		previous = *e.Controller
		if !now.After(e.Time) {
			now = e.Time.Add(time.Nanosecond)
		}
	}
	// If the part count was unknown for a while, a new part may have begun
	// unnoticed. PartStarted then stays unknown until the count changes.
	if c.PartCount != nil && previous.PartCount != nil {
		if c.PartStarted = previous.PartStarted; *c.PartCount != *previous.PartCount {
			c.PartStarted = now
		}
	}
	withinDeadband := func(a, b float64) bool { return math.Abs(a-b) <= controllerDeadband*max(a, b) }
	sameProgramAndTool := c.Program == previous.Program && c.Tool == previous.Tool
	samePart := (c.PartCount == nil) == (previous.PartCount == nil) && c.PartStarted.Equal(previous.PartStarted)
	sameSpeed := c.SpindleStopped == previous.SpindleStopped && withinDeadband(c.SpeedRPM, previous.SpeedRPM)
	if sameProgramAndTool && samePart && sameSpeed && withinDeadband(c.FeedMMRev, previous.FeedMMRev) {
		return
	}
	events := []store.Event{{Kind: store.ControllerRead, Time: now, Controller: &c}}
	if !sameProgramAndTool {
		current := snapshot.jobAt(endOfTime)
		if name, ok := selectJob(f.jobs.All(), f.jobs.Find(current), c); ok && name != current {
			events = append(events, store.Event{Kind: store.JobSelected, Time: now, Job: name, Note: "selected by the controller"})
		}
	}
	f.history.record(events...)
}

// selectJob returns the name of the job that a controller's program and tool
// call for, which is empty for no job. It returns false to keep the current job.
func selectJob(jobs []*job.Job, current *job.Job, c store.Controller) (name string, ok bool) {
	var best *job.Job
	bestMatches := 0
	for _, j := range jobs {
		matches, contradicted, unknown := matchSelect(j.Select, c)
		// In a tie, the current job wins.
		if !contradicted && !unknown && (matches > bestMatches || matches == bestMatches && matches > 0 && j == current) {
			best, bestMatches = j, matches
		}
	}
	contradicted, unknown := false, false
	if current != nil {
		_, contradicted, unknown = matchSelect(current.Select, c)
	}
	switch {
	case unknown && !contradicted:
		return "", false // an unavailable value is no reason to change the job
	case best != nil:
		return best.Name, true
	case contradicted:
		return "", true // judging another tool's cut by the current job would give a wrong number
	}
	return "", false
}

// matchSelect compares a job's conditions on the program and the tool with the
// controller's values. It returns how many are met, whether any is not met, and
// whether any cannot be checked because the value is unavailable.
func matchSelect(s job.Select, c store.Controller) (matches int, contradicted, unknown bool) {
	check := func(allowed []string, value string) {
		switch {
		case len(allowed) == 0:
		case value == "":
			unknown = true
		case slices.Contains(allowed, value):
			matches++
		default:
			contradicted = true
		}
	}
	check(s.Programs, c.Program)
	check(s.Tools, c.Tool)
	return matches, contradicted, unknown
}
