package daemon

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/store"
)

// pinned is what was settled when a stream's open cut started.
type pinned struct {
	job  *job.Job
	pass int
	// notes say what the set-up lacked.
	notes []string
}

func (m *machine) analyzerOptions(s *stream) analyze.Options {
	return analyze.Options{
		Machine: m.id,
		Stream:  s.id.String(),
		Setup:   func(start time.Time) analyze.Setup { return m.setup(s, start) },
		Emit:    func(c result.Cut) { m.emit(s, &c) },
	}
}

func (m *machine) analyse(s *stream, f *wire.Frame) {
	s.marks = append(s.marks, mark{f.Seq, f.StartS, f.Time(f.StartS)})
	m.addToEnvelopes(s, f)
	m.guarded(s, func() { s.analyzer.Push(f.Block) })
}

// guarded calls a stream's analyser. A fault in it costs one cut of one
// machine, and not the daemon: the same frame would stop every restart too.
func (m *machine) guarded(s *stream, call func()) {
	defer func() {
		if fault := recover(); fault != nil {
			m.d.metrics.faults.Inc()
			m.d.log.Error("the analyser failed and starts afresh; please report this", "machine", m.id, "fault", fault, "stack", string(debug.Stack()))
			s.analyzer, s.marks, s.cutting, m.live = analyze.New(m.analyzerOptions(s)), nil, false, nil
		}
	}()
	call()
}

// jobAt returns the name of the job that was selected at a time.
func (m *machine) jobAt(t time.Time) string {
	if e := m.past.latest(store.JobSelected, "", t); e != nil {
		return e.Job
	}
	return m.d.opts.Machines[m.id].Job
}

// setup gathers all that was known when a cut started, so that a backlog is
// judged as of its own time.
func (m *machine) setup(s *stream, start time.Time) analyze.Setup {
	var setup analyze.Setup
	s.pinned = pinned{}
	reachable := m.d.writer.trouble().err == nil
	controller, err := m.past.controllerAt(start, reachable)
	if err != nil {
		s.pinned.notes = append(s.pinned.notes, "the controller's values for this cut could not be read from the database")
	}
	setup.SpeedRPM, setup.FeedMMRev = controller.SpeedRPM, controller.FeedMMRev
	setup.Program, setup.Tool = controller.Program, controller.Tool
	setup.Serial = m.past.serialAt(start)

	name := cmp.Or(s.job, m.jobAt(start))
	if name == "" {
		return setup
	}
	if setup.Job = m.d.opts.Jobs.Find(name); setup.Job == nil {
		s.pinned.notes = append(s.pinned.notes, fmt.Sprintf("the job %q is no longer in the jobs folder, so this cut was not judged", name))
		return setup
	}
	if setup.FeedMMRev != 0 && !plausibleFeed(setup.FeedMMRev, setup.Job) {
		s.pinned.notes = append(s.pinned.notes, fmt.Sprintf("the controller gave a feed of %.3g mm/rev as the cut began, too far from the job's to be used", setup.FeedMMRev))
		setup.FeedMMRev = 0
	}
	if setup.History, err = m.past.history(setup.Job.Name, start, reachable); err != nil {
		s.pinned.notes = append(s.pinned.notes, "the job's earlier cuts could not be read from the database, so wear and forecasts start afresh")
	}
	setup.Pass = m.past.passAt(start, setup.Job, controller)
	s.pinned.job, s.pinned.pass = setup.Job, setup.Pass
	return setup
}

// emit takes a live estimate or a finished cut from a stream's analyser.
func (m *machine) emit(s *stream, c *result.Cut) {
	c.Pass = s.pinned.pass
	c.Notes = append(c.Notes[:len(c.Notes):len(c.Notes)], s.pinned.notes...)
	c.Serial = cmp.Or(m.past.serialOf(c.ID), c.Serial)
	s.cutting, s.emitted = c.Live, true
	if m.live = nil; c.Live {
		m.live = c
	}
	if s.recovering {
		return
	}
	now := time.Now()
	fireFrom := 1.0
	if s.pinned.job != nil {
		fireFrom = s.pinned.job.Tolerance.AlertProbability
	}
	for _, o := range alert.FromCut(c, fireFrom) {
		m.observe(o, c.End(), now)
	}
	if c.Live {
		if !m.expired(c.End(), now) {
			m.save(store.LivePoint(c))
		}
		// An estimate from a backlog is no news, and they come fifty times as fast.
		if now.Sub(c.End()) <= lateAfter {
			m.publish(wire.TopicLive, c)
		}
	} else {
		m.finish(c, now)
	}
	if m.d.opts.OnCut != nil {
		m.d.opts.OnCut(c)
	}
}

func (m *machine) finish(c *result.Cut, now time.Time) {
	// After a crash, a cut may be stored already although the checkpoint is not.
	// It stays as it was first judged, whatever has become of its job file.
	if m.past.recentCut(c.ID) == nil {
		points, err := store.CutPoints(c)
		if err != nil {
			m.d.log.Error("cannot encode a cut", "machine", m.id, "cut", c.ID, "error", err)
		}
		slices.Reverse(points) // a stored cut then always has its curves
		m.save(points...)
		m.fillingCuts++
		m.past.addCut(*c)
		m.finished = c
		m.d.metrics.cuts.Inc()
	}
	if analyze.FitForBaseline(c) && m.past.wantsForBaseline(c) {
		m.record(baselineEvent(c, c.End()))
	}
	// An alert of a job that no longer runs has no cut to clear it.
	m.resolveIf(func(a *result.Alert) bool {
		return a.Cut != "" && a.Job != c.Job && !a.Acknowledged.IsZero()
	}, c.End(), now, "it was acknowledged, and the machine has gone on to another job")
	m.publish(wire.TopicCuts, c)
}

func baselineEvent(c *result.Cut, at time.Time) store.Event {
	e := store.Event{Kind: store.BaselineCut, Time: at, Job: c.Job, Cut: withoutDetail(c)}
	if c.Detail != nil {
		e.Signatures = c.Detail.Signatures
	}
	return e
}

func withoutDetail(c *result.Cut) *result.Cut {
	bare := *c
	bare.Detail = nil
	return &bare
}

// record adds an event that the daemon itself saw.
func (m *machine) record(e store.Event) {
	e.Machine = m.id
	m.saveRecord(e.Point())
	m.past.addEvent(e)
}
