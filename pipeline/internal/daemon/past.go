package daemon

import (
	"context"
	"errors"
	"slices"
	"time"

	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/store"
)

const (
	// keptEvents of each kind and job stay in memory.
	keptEvents = 500
	// keptRecent cuts of any job stay in memory, to count a part's passes.
	keptRecent = 50
	// lookupTimeout bounds a query that holds up a machine's analysis.
	lookupTimeout = 5 * time.Second
)

var errOutage = errors.New("InfluxDB is away")

// past is a machine's earlier cuts and events. The database has them all; this
// holds enough to go on judging while the database is away.
type past struct {
	store   *store.Store
	machine string
	jobs    []string // that have cuts
	recent  []result.Cut
	// cuts are each job's latest. Those of the jobs in unread are yet to be fetched.
	cuts   map[string][]result.Cut
	unread map[string]bool
	events map[eventKey][]store.Event
}

type eventKey struct {
	kind store.EventKind
	job  string
}

func keyOf(e *store.Event) eventKey {
	if e.Kind == store.JobSelected {
		return eventKey{kind: e.Kind}
	}
	return eventKey{e.Kind, e.Job}
}

func newPast(s *store.Store, c store.Checkpoint) past {
	p := past{
		store: s, machine: c.Machine, jobs: slices.Clone(c.Jobs),
		cuts: map[string][]result.Cut{}, unread: map[string]bool{}, events: map[eventKey][]store.Event{},
	}
	for _, name := range c.Jobs {
		p.unread[name] = true
	}
	return p
}

// read fetches the events, and the cuts of the jobs that are likely to run next.
func (p *past) read(ctx context.Context, configuredJob string) error {
	events, err := p.store.Events(ctx, p.machine, keptEvents)
	if err != nil {
		return err
	}
	for _, e := range events {
		p.addEvent(e)
	}
	if p.recent, err = p.store.Cuts(ctx, store.CutQuery{Machine: p.machine, Limit: keptRecent}); err != nil {
		return err
	}
	likely := []string{configuredJob}
	if e := p.latest(store.JobSelected, "", time.Now()); e != nil {
		likely = append(likely, e.Job)
	}
	for _, c := range p.recent {
		if c.Job != "" && !slices.Contains(p.jobs, c.Job) {
			p.jobs, p.unread[c.Job] = append(p.jobs, c.Job), true
		}
		likely = append(likely, c.Job)
	}
	for _, name := range likely {
		if err := p.readCuts(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func (p *past) readCuts(ctx context.Context, jobName string) error {
	if !p.unread[jobName] {
		return nil
	}
	stored, err := p.store.Cuts(ctx, store.CutQuery{Machine: p.machine, Job: jobName, Limit: result.HistoryCuts})
	if err != nil {
		return err
	}
	for _, unsaved := range p.cuts[jobName] {
		stored = withCut(stored, unsaved, result.HistoryCuts)
	}
	p.cuts[jobName] = stored
	delete(p.unread, jobName)
	return nil
}

// withCut puts a cut in its place among the newest cuts, replacing its earlier self.
func withCut(cuts []result.Cut, c result.Cut, keep int) []result.Cut {
	// A copy, because an analyser or a page may be reading the old list.
	cuts = slices.DeleteFunc(slices.Clone(cuts), func(other result.Cut) bool { return other.ID == c.ID })
	cuts = slices.Insert(cuts, len(cutsBefore(cuts, c.Start)), c)
	return cuts[max(0, len(cuts)-keep):]
}

func cutsBefore(cuts []result.Cut, t time.Time) []result.Cut {
	n, _ := slices.BinarySearchFunc(cuts, t, func(c result.Cut, t time.Time) int { return c.Start.Compare(t) })
	return cuts[:n:n]
}

func (p *past) addCut(c result.Cut) {
	c.Detail = nil
	p.recent = withCut(p.recent, c, keptRecent)
	if c.Job == "" {
		return
	}
	if !slices.Contains(p.jobs, c.Job) {
		p.jobs = append(p.jobs, c.Job)
	}
	p.cuts[c.Job] = withCut(p.cuts[c.Job], c, result.HistoryCuts)
}

func indexOfCut(cuts []result.Cut, id string) int {
	for i := range cuts {
		if cuts[i].ID == id {
			return i
		}
	}
	return -1
}

func (p *past) recentCut(id string) *result.Cut {
	if i := indexOfCut(p.recent, id); i >= 0 {
		return &p.recent[i]
	}
	return nil
}

func (p *past) addEvent(e store.Event) {
	key := keyOf(&e)
	events := slices.Insert(p.events[key], len(p.before(key.kind, key.job, e.Time)), e)
	p.events[key] = slices.Delete(events, 0, max(0, len(events)-keptEvents))
}

// before returns the events of a kind and job before a time, oldest first.
func (p *past) before(kind store.EventKind, jobName string, t time.Time) []store.Event {
	events := p.events[eventKey{kind, jobName}]
	n, _ := slices.BinarySearchFunc(events, t, func(e store.Event, t time.Time) int { return e.Time.Compare(t) })
	return events[:n]
}

func (p *past) latest(kind store.EventKind, jobName string, t time.Time) *store.Event {
	if events := p.before(kind, jobName, t); len(events) > 0 {
		return &events[len(events)-1]
	}
	return nil
}

func (p *past) latestTime(kind store.EventKind, jobName string, t time.Time) time.Time {
	if e := p.latest(kind, jobName, t); e != nil {
		return e.Time
	}
	return time.Time{}
}

// history returns what was known of a job at a time. With an error it lacks
// the cuts that are only in the database.
func (p *past) history(jobName string, t time.Time, reachable bool) (result.History, error) {
	var err error
	if p.unread[jobName] {
		if err = errOutage; reachable {
			ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
			defer cancel()
			err = p.readCuts(ctx, jobName)
		}
	}
	return result.History{
		Cuts:        cutsBefore(p.cuts[jobName], t),
		Gauged:      p.gauged(jobName, t),
		Baseline:    p.baseline(jobName, t),
		ToolChanged: p.latestTime(store.ToolChanged, jobName, t),
	}, err
}

func (p *past) gauged(jobName string, t time.Time) []result.Gauged {
	withdrawn := map[string]bool{}
	for _, e := range p.before(store.ReadingWithdrawn, jobName, t) {
		withdrawn[e.Reading.ID] = true
	}
	var gauged []result.Gauged
	for _, e := range p.before(store.ReadingEntered, jobName, t) {
		if !withdrawn[e.Reading.ID] {
			gauged = append(gauged, result.Gauged{Reading: *e.Reading, Cut: *e.Cut})
		}
	}
	return gauged
}

// baseline returns the good cuts that were learned since the job was last taught.
func (p *past) baseline(jobName string, t time.Time) []result.Cut {
	taught := p.latestTime(store.BaselineReset, jobName, t)
	var cuts []result.Cut
	for _, e := range p.before(store.BaselineCut, jobName, t) {
		if e.Time.After(taught) {
			c := *e.Cut
			c.Detail = &result.Detail{Signatures: e.Signatures}
			cuts = append(cuts, c)
		}
	}
	return cuts
}

// wantsForBaseline reports whether a good cut's job is still learning.
func (p *past) wantsForBaseline(c *result.Cut) bool {
	taught := p.latestTime(store.BaselineReset, c.Job, endOfTime)
	learned := p.baseline(c.Job, endOfTime)
	return c.Job != "" && c.Start.After(taught) && len(learned) < analyze.BaselineCuts && indexOfCut(learned, c.ID) < 0
}

var endOfTime = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// controllerAt returns the controller's values at a time. They change often,
// so those of a backlog may be in the database only.
func (p *past) controllerAt(t time.Time, reachable bool) (store.Controller, error) {
	e := p.latest(store.ControllerRead, "", t)
	var err error
	if e == nil && len(p.events[eventKey{kind: store.ControllerRead}]) == keptEvents {
		if err = errOutage; reachable {
			ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
			defer cancel()
			e, err = p.store.EventBefore(ctx, p.machine, store.ControllerRead, t)
		}
	}
	if e == nil {
		return store.Controller{}, err
	}
	return *e.Controller, nil
}

// serialAt returns the serial number of the part that was loaded before a
// time, until a cut has finished that part.
func (p *past) serialAt(t time.Time) string {
	for _, e := range slices.Backward(p.before(store.PartLoaded, "", t)) {
		if e.Cut != nil {
			continue
		}
		finished := slices.ContainsFunc(cutsBefore(p.recent, t), func(c result.Cut) bool { return c.Start.After(e.Time) && !c.Roughing })
		// With the cuts since then out of memory, the part is surely gone.
		if finished || len(p.recent) == keptRecent && p.recent[0].Start.After(e.Time) {
			break
		}
		return e.Serial
	}
	return ""
}

// serialOf returns the serial number that a cut was given while it was in progress.
func (p *past) serialOf(cutID string) string {
	for _, e := range slices.Backward(p.before(store.PartLoaded, "", endOfTime)) {
		if e.Cut != nil && e.Cut.ID == cutID {
			return e.Serial
		}
	}
	return ""
}

// passAt numbers the cut that starts at a time among its part's cuts of that
// job, or returns 0 where nothing counts the parts.
func (p *past) passAt(t time.Time, j *job.Job, controller store.Controller) int {
	var last result.Cut
	if cuts := cutsBefore(p.cuts[j.Name], t); len(cuts) > 0 {
		last = cuts[len(cuts)-1]
	}
	switch {
	case j.Finish.CutsPerPart > 0:
		// Selecting the job again, or a new part count, mends a count that has slipped.
		if last.Start.Before(p.latestTime(store.JobSelected, "", t)) || last.Start.Before(controller.PartStarted) {
			return 1
		}
		return last.Pass%j.Finish.CutsPerPart + 1
	case controller.PartStarted.IsZero():
		return 0
	case last.Start.Before(controller.PartStarted):
		return 1
	}
	return last.Pass + 1
}
