package daemon

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

// analysis connects the analysers of a machine's streams to the rest of the
// daemon. It gives each cut its job and history, and passes the results on to
// the alerts, the database and MQTT. It belongs to the machine's goroutine.
type analysis struct {
	machine   string
	jobs      *Jobs
	history   *history
	alerts    alertSink
	points    pointSink
	retention rawRetention
	publish   publishFunc
	onCut     func(*result.Cut) // may be nil
	clock     func() time.Time
	metrics   *metrics
	log       *slog.Logger

	// live is the latest estimate of the cut in progress, or nil. Any goroutine may load it.
	live atomic.Pointer[result.Cut]
	// levels holds each channel's latest envelope. The map is replaced, never changed.
	levels map[sample.Role]store.Envelope
}

// cutSettings are fixed when a cut starts, and apply to all of its results.
type cutSettings struct {
	job  *job.Job
	pass int
	// notes tell the user what was missing when the cut was set up.
	notes []string
}

// setUpCut gathers everything that was known when a cut started, so that a cut
// from a backlog is judged as it would have been at the time. streamJob is the
// job that the stream names itself, if any.
func (a *analysis) setUpCut(streamJob string, start time.Time) (setup analyze.Setup, settings cutSettings) {
	// All events come from this one snapshot, even if a query below takes a while.
	snapshot := a.history.snapshot()
	controller, err := a.history.controllerAt(snapshot, start)
	if err != nil {
		settings.notes = append(settings.notes, "the controller's values for this cut could not be read from the database")
	}
	setup.SpeedRPM, setup.FeedMMRev, setup.SpindleStopped = controller.SpeedRPM, controller.FeedMMRev, controller.SpindleStopped
	setup.Program, setup.Tool = controller.Program, controller.Tool
	setup.Serial = snapshot.serialAt(start)

	name := cmp.Or(streamJob, snapshot.jobAt(start))
	if name == "" {
		return setup, settings
	}
	if setup.Job = a.jobs.Find(name); setup.Job == nil {
		settings.notes = append(settings.notes, fmt.Sprintf("the job %q is no longer in the jobs folder, so this cut was not judged", name))
		return setup, settings
	}
	if setup.FeedMMRev != 0 && !isPlausibleFeed(setup.FeedMMRev, setup.Job) {
		settings.notes = append(settings.notes, fmt.Sprintf("the controller gave a feed of %.3g mm/rev as the cut began, too far from the job's to be used", setup.FeedMMRev))
		setup.FeedMMRev = 0
	}
	if snapshot, err = a.history.loadCuts(snapshot, setup.Job.Name); err != nil {
		settings.notes = append(settings.notes, "the job's earlier cuts could not be read from the database, so wear and forecasts start afresh")
	}
	setup.History = snapshot.historyAt(setup.Job.Name, start)
	setup.Pass = snapshot.passAt(start, setup.Job, controller)
	settings.job, settings.pass = setup.Job, setup.Pass
	return setup, settings
}

// handleResult processes a live estimate or a finished cut from an analyser. A
// replayed result was already stored and published before the last restart, so it
// only restores the live estimate.
func (a *analysis) handleResult(c *result.Cut, settings cutSettings, replayed bool) {
	c.Pass = settings.pass
	c.Notes = append(slices.Clip(c.Notes), settings.notes...)
	if c.Live {
		c.Serial = cmp.Or(a.history.snapshot().serialOfCut(c.ID), c.Serial)
		a.live.Store(c)
	} else if replayed {
		a.live.Store(nil)
	}
	if replayed {
		return
	}
	now := a.clock()
	alertProbability := 1.0 // without a job there is no limit to violate
	if settings.job != nil {
		alertProbability = settings.job.Tolerance.AlertProbability
	}
	for _, o := range alert.FromCut(c, alertProbability) {
		a.alerts.observe(o, c.End(), now)
	}
	if c.Live {
		a.handleEstimate(c, now)
	} else {
		a.handleFinishedCut(c, now)
	}
	if a.onCut != nil {
		a.onCut(c)
	}
}

func (a *analysis) handleEstimate(c *result.Cut, now time.Time) {
	if !a.retention.hasExpired(c.End(), now) {
		a.points.add(store.LivePoint(c))
	}
	// Estimates from a backlog are out of date, and arrive some fifty times as fast as live ones.
	if now.Sub(c.End()) <= backlogAge {
		a.publish(wire.TopicLive, c)
	}
}

func (a *analysis) handleFinishedCut(c *result.Cut, now time.Time) {
	if a.history.addCut(c) {
		a.metrics.cuts.Inc()
	}
	// The estimate is cleared only now, so that a reader always finds the cut,
	// either as the live estimate or in the history.
	a.live.Store(nil)
	if analyze.FitForBaseline(c) && a.history.snapshot().baselineNeeds(c) {
		a.history.record(baselineEvent(c, c.End()))
	}
	// No later cut would clear an alert of a job that is no longer running.
	a.alerts.resolveIf(func(active *result.Alert) bool {
		return active.Cut != "" && active.Job != c.Job && !active.Acknowledged.IsZero()
	}, c.End(), now, "it was acknowledged, and the machine has gone on to another job")
	a.publish(wire.TopicCuts, c)
}

// handleEnvelopes keeps finished envelopes as the channels' levels, and stores
// them unless they are replayed.
func (a *analysis) handleEnvelopes(envelopes []store.Envelope, replayed bool) {
	if len(envelopes) == 0 {
		return
	}
	levels, now := map[sample.Role]store.Envelope{}, a.clock()
	maps.Copy(levels, a.levels)
	for _, e := range envelopes {
		levels[e.Role] = e
		if !replayed && !a.retention.hasExpired(e.Start, now) {
			a.points.add(e.Point(a.machine))
		}
	}
	a.levels = levels
}
