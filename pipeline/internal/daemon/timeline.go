package daemon

import (
	"maps"
	"slices"
	"time"

	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/pipeline/internal/cutlist"
	"cutwatch/result"
	"cutwatch/store"
)

const (
	// maxEvents is how many events of each kind and job are kept in memory. It
	// trades memory against how far back gauge readings and job selections are known.
	maxEvents = 500
	// maxRecentCuts is how many of the latest cuts, of any job, are kept in memory.
	// They serve the pages, the serial numbers and the check for a cut that is
	// stored already, all without a query.
	maxRecentCuts = 50
)

// endOfTime is later than every event, so the state at that time is the latest state.
var endOfTime = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// timeline holds a machine's latest cuts and events, and answers what was known
// at a given time. It is immutable: the methods that add to it return a new
// one. So it can be read without a lock, and it gives consistent answers.
type timeline struct {
	// configuredJob applies until the first job is selected.
	configuredJob string
	// jobs are the names of the jobs that have cuts.
	jobs       []string
	recentCuts cutlist.List
	cutsByJob  map[string]jobCuts
	events     map[eventKey][]store.Event // each oldest first
}

// jobCuts are the latest cuts of one job.
type jobCuts struct {
	cuts cutlist.List
	// needsLoad is set while the database has earlier cuts that have not been read.
	needsLoad bool
}

type eventKey struct {
	kind store.EventKind
	job  string
}

func keyOf(e *store.Event) eventKey {
	// The selections of all jobs form one sequence.
	if e.Kind == store.JobSelected {
		return eventKey{kind: e.Kind}
	}
	return eventKey{e.Kind, e.Job}
}

// newTimeline returns an empty timeline, given the jobs that have cuts in the database.
func newTimeline(storedJobs []string, configuredJob string) timeline {
	t := timeline{configuredJob: configuredJob, cutsByJob: map[string]jobCuts{}, events: map[eventKey][]store.Event{}}
	for _, name := range storedJobs {
		t = t.withJobCuts(name, jobCuts{needsLoad: true})
	}
	return t
}

func (t timeline) withJobCuts(jobName string, cuts jobCuts) timeline {
	if !slices.Contains(t.jobs, jobName) {
		t.jobs = append(slices.Clip(t.jobs), jobName)
	}
	t.cutsByJob = maps.Clone(t.cutsByJob)
	t.cutsByJob[jobName] = cuts
	return t
}

// withCut adds a finished cut, or replaces the one with the same id.
func (t timeline) withCut(c result.Cut) timeline {
	t.recentCuts = t.recentCuts.With(c, maxRecentCuts)
	if c.Job == "" {
		return t
	}
	ofJob := t.cutsByJob[c.Job]
	ofJob.cuts = ofJob.cuts.With(c, result.HistoryCuts)
	return t.withJobCuts(c.Job, ofJob)
}

// withStoredCuts adds a job's cuts from the database. The cuts in memory take
// precedence, since they may not be stored yet.
func (t timeline) withStoredCuts(jobName string, stored cutlist.List) timeline {
	for _, c := range t.cutsByJob[jobName].cuts {
		stored = stored.With(c, result.HistoryCuts)
	}
	return t.withJobCuts(jobName, jobCuts{cuts: stored})
}

func (t timeline) withEvents(added ...store.Event) timeline {
	t.events = maps.Clone(t.events)
	copied := map[eventKey]bool{}
	for _, e := range added {
		key := keyOf(&e)
		if !copied[key] {
			t.events[key], copied[key] = slices.Clone(t.events[key]), true
		}
		events := slices.Insert(t.events[key], len(t.eventsBefore(key.kind, key.job, e.Time)), e)
		t.events[key] = slices.Delete(events, 0, max(0, len(events)-maxEvents))
	}
	return t
}

// eventsBefore returns the events of a kind and job before a time, oldest first.
func (t timeline) eventsBefore(kind store.EventKind, jobName string, at time.Time) []store.Event {
	events := t.events[eventKey{kind, jobName}]
	n, _ := slices.BinarySearchFunc(events, at, func(e store.Event, at time.Time) int { return e.Time.Compare(at) })
	return events[:n]
}

// lastEvent returns the last event of a kind and job before a time, or nil.
func (t timeline) lastEvent(kind store.EventKind, jobName string, at time.Time) *store.Event {
	if events := t.eventsBefore(kind, jobName, at); len(events) > 0 {
		return &events[len(events)-1]
	}
	return nil
}

// lastEventTime returns the time of lastEvent, or zero if there is none.
func (t timeline) lastEventTime(kind store.EventKind, jobName string, at time.Time) time.Time {
	if e := t.lastEvent(kind, jobName, at); e != nil {
		return e.Time
	}
	return time.Time{}
}

// mayHaveDropped reports whether older events of a kind may exist only in the database.
func (t timeline) mayHaveDropped(kind store.EventKind) bool {
	return len(t.events[eventKey{kind: kind}]) == maxEvents
}

// jobAt returns the name of the job that was selected at a time.
func (t timeline) jobAt(at time.Time) string {
	if e := t.lastEvent(store.JobSelected, "", at); e != nil {
		return e.Job
	}
	return t.configuredJob
}

// historyAt returns what was known of a job at a time, in the form that the analyser needs.
func (t timeline) historyAt(jobName string, at time.Time) result.History {
	return result.History{
		Cuts:        t.cutsByJob[jobName].cuts.Before(at),
		Gauged:      t.readingsAt(jobName, at),
		Baseline:    t.baselineAt(jobName, at),
		ToolChanged: t.lastEventTime(store.ToolChanged, jobName, at),
	}
}

// readingsAt returns the gauge readings that had been entered and not withdrawn at a time.
func (t timeline) readingsAt(jobName string, at time.Time) []result.Gauged {
	withdrawn := map[string]bool{}
	for _, e := range t.eventsBefore(store.ReadingWithdrawn, jobName, at) {
		withdrawn[e.Reading.ID] = true
	}
	var gauged []result.Gauged
	for _, e := range t.eventsBefore(store.ReadingEntered, jobName, at) {
		if !withdrawn[e.Reading.ID] {
			gauged = append(gauged, result.Gauged{Reading: *e.Reading, Cut: *e.Cut})
		}
	}
	return gauged
}

// baselineAt returns the good cuts that were learned between the last reset of
// a job's baseline and a time.
func (t timeline) baselineAt(jobName string, at time.Time) []result.Cut {
	reset := t.lastEventTime(store.BaselineReset, jobName, at)
	var cuts []result.Cut
	for _, e := range t.eventsBefore(store.BaselineCut, jobName, at) {
		if e.Time.After(reset) {
			c := *e.Cut
			c.Detail = &result.Detail{Signatures: e.Signatures}
			cuts = append(cuts, c)
		}
	}
	return cuts
}

// baselineNeeds reports whether a good cut should be added to its job's baseline.
func (t timeline) baselineNeeds(c *result.Cut) bool {
	reset := t.lastEventTime(store.BaselineReset, c.Job, endOfTime)
	baseline := t.baselineAt(c.Job, endOfTime)
	included := slices.ContainsFunc(baseline, func(other result.Cut) bool { return other.ID == c.ID })
	return c.Job != "" && c.Start.After(reset) && len(baseline) < analyze.BaselineCuts && !included
}

// baselineEvent returns the event that adds a cut to its job's baseline.
func baselineEvent(c *result.Cut, at time.Time) store.Event {
	e := store.Event{Kind: store.BaselineCut, Time: at, Job: c.Job, Cut: withoutDetail(c)}
	if c.Detail != nil {
		e.Signatures = c.Detail.Signatures
	}
	return e
}

func withoutDetail(c *result.Cut) *result.Cut {
	copied := *c
	copied.Detail = nil
	return &copied
}

// serialAt returns the serial number of the part that was in the machine at a
// time, or "". A part stays in the machine until it has had a finishing cut.
func (t timeline) serialAt(at time.Time) string {
	for _, e := range slices.Backward(t.eventsBefore(store.PartLoaded, "", at)) {
		if e.Cut != nil {
			continue // this event labels one cut, and loads no part
		}
		finished := slices.ContainsFunc(t.recentCuts.Before(at), func(c result.Cut) bool { return c.Start.After(e.Time) && !c.Roughing })
		// If even the oldest cut in memory began after the part was loaded, so many
		// cuts have followed that the part has surely been unloaded.
		if finished || len(t.recentCuts) == maxRecentCuts && t.recentCuts[0].Start.After(e.Time) {
			break
		}
		return e.Serial
	}
	return ""
}

// serialOfCut returns the serial number that an operator gave to one cut, or "".
func (t timeline) serialOfCut(cutID string) string {
	for _, e := range slices.Backward(t.eventsBefore(store.PartLoaded, "", endOfTime)) {
		if e.Cut != nil && e.Cut.ID == cutID {
			return e.Serial
		}
	}
	return ""
}

// passAt returns the number that a cut starting at a time has among its part's
// cuts of that job. It returns 0 if neither the job nor the controller says
// where a part begins.
func (t timeline) passAt(at time.Time, j *job.Job, controller store.Controller) int {
	earlier := t.cutsByJob[j.Name].cuts.Before(at)
	last := earlier.Last()
	switch {
	case j.Finish.CutsPerPart > 0:
		// Selecting the job again, or a change of the controller's part count,
		// restarts a count that has got out of step with the parts.
		if last.Start.Before(t.lastEventTime(store.JobSelected, "", at)) || last.Start.Before(controller.PartStarted) {
			return 1
		}
		return earlier.NextPass(j.Finish.CutsPerPart)
	case controller.PartStarted.IsZero():
		return 0
	case last.Start.Before(controller.PartStarted):
		return 1
	}
	return last.Pass + 1
}
