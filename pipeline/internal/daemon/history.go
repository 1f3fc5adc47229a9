package daemon

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"cutwatch/result"
	"cutwatch/store"
)

// lookupTimeout limits a query that a machine's analysis has to wait for. A
// longer one tolerates a slower database, and delays that machine's alerts more.
const lookupTimeout = 5 * time.Second

var errStorageDown = errors.New("InfluxDB is unavailable")

// historyStore is the part of [store.Store] that a history uses.
type historyStore interface {
	Events(ctx context.Context, machine string, each int) ([]store.Event, error)
	EventBefore(ctx context.Context, machine string, kind store.EventKind, t time.Time) (*store.Event, error)
	Cuts(ctx context.Context, q store.CutQuery) ([]result.Cut, error)
	WriteStrict(ctx context.Context, points ...store.Point) error
}

// history keeps a machine's [timeline] in step with the database. The database
// has all cuts and events; the timeline holds enough of them to go on judging
// cuts during an outage.
//
// It is safe for concurrent use. Its mutex is held only to replace the timeline,
// never during a request to the database.
type history struct {
	machine   string
	db        historyStore
	storageUp func() bool
	points    pointSink
	log       *slog.Logger

	mu      sync.Mutex
	current timeline
	// lastCut is the latest finished cut, with the Detail that the timeline omits.
	lastCut *result.Cut
}

// snapshot returns the timeline as it is now. Later changes do not affect it.
func (h *history) snapshot() timeline {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.current
}

// load replaces the timeline by one from the database, with the events and the
// cuts of the jobs that are likely to run next. storedJobs names the jobs that have
// cuts in the database; those not loaded here are read when they are needed.
// After an error the timeline is unchanged.
func (h *history) load(ctx context.Context, storedJobs []string, now time.Time) error {
	events, err := h.db.Events(ctx, h.machine, maxEvents)
	if err != nil {
		return err
	}
	t := newTimeline(storedJobs, h.snapshot().configuredJob).withEvents(events...)
	if t.recentCuts, err = h.db.Cuts(ctx, store.CutQuery{Machine: h.machine, Limit: maxRecentCuts}); err != nil {
		return err
	}
	likelyJobs := []string{t.configuredJob, t.jobAt(now)}
	for _, c := range t.recentCuts {
		if c.Job != "" && !slices.Contains(t.jobs, c.Job) {
			t = t.withJobCuts(c.Job, jobCuts{needsLoad: true})
		}
		likelyJobs = append(likelyJobs, c.Job)
	}
	for _, name := range likelyJobs {
		if !t.cutsByJob[name].needsLoad {
			continue
		}
		stored, err := h.queryCuts(ctx, name)
		if err != nil {
			return err
		}
		t = t.withStoredCuts(name, stored)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.current = t
	return nil
}

func (h *history) queryCuts(ctx context.Context, jobName string) ([]result.Cut, error) {
	return h.db.Cuts(ctx, store.CutQuery{Machine: h.machine, Job: jobName, Limit: result.HistoryCuts})
}

// lookup runs a query that the analysis waits for. During a known outage it
// fails at once, so that alerts are not delayed.
func (h *history) lookup(query func(context.Context) error) error {
	if !h.storageUp() {
		return errStorageDown
	}
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	return query(ctx)
}

// loadCuts returns a snapshot completed with a job's cuts from the database. Its
// events stay as they were, whatever is added during the query. After an error
// it returns the snapshot unchanged.
func (h *history) loadCuts(t timeline, jobName string) (timeline, error) {
	if !t.cutsByJob[jobName].needsLoad {
		return t, nil
	}
	var stored []result.Cut
	err := h.lookup(func(ctx context.Context) (err error) {
		stored, err = h.queryCuts(ctx, jobName)
		return err
	})
	if err != nil {
		return t, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.current = h.current.withStoredCuts(jobName, stored)
	return t.withJobCuts(jobName, h.current.cutsByJob[jobName]), nil
}

// controllerAt returns the controller's values at a time. They change often, so
// for a cut from a backlog they may have to be read from the database.
func (h *history) controllerAt(t timeline, at time.Time) (store.Controller, error) {
	e := t.lastEvent(store.ControllerRead, "", at)
	var err error
	if e == nil && t.mayHaveDropped(store.ControllerRead) {
		err = h.lookup(func(ctx context.Context) (err error) {
			e, err = h.db.EventBefore(ctx, h.machine, store.ControllerRead, at)
			return err
		})
	}
	if e == nil {
		return store.Controller{}, err
	}
	return *e.Controller, nil
}

// record adds events that the daemon itself observed. They take effect together
// and at once, and are stored with the next batch.
func (h *history) record(events ...store.Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range events {
		events[i].Machine = h.machine
		h.points.addEncoded(events[i].Point())
	}
	h.current = h.current.withEvents(events...)
}

// commit adds the events of an operator's action. They are stored before they
// take effect, so that an action which was reported as done survives any crash.
func (h *history) commit(ctx context.Context, events ...store.Event) error {
	points := make([]store.Point, len(events))
	for i := range events {
		events[i].Machine = h.machine
		var err error
		if points[i], err = events[i].Point(); err != nil {
			return err
		}
		if events[i].Reading != nil {
			points = append(points, events[i].ReadingPoint())
		}
	}
	// If the caller could cancel the write, the database might end up with events
	// that the timeline lacks.
	if err := h.db.WriteStrict(context.WithoutCancel(ctx), points...); err != nil {
		return errorOf(ErrUnavailable, "not saved: %v", err)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.current = h.current.withEvents(events...)
	h.points.requestCheckpoint() // a machine whose agent has never connected has no checkpoint yet
	return nil
}

// addCut stores a cut that has just finished, and reports whether it is new.
// After a crash, a cut may be stored although its checkpoint is not. It then
// stays as it was first judged, even if its job file has changed since.
func (h *history) addCut(c *result.Cut) (isNew bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	// A serial number that is set as the cut ends is either seen here, or applied by setSerial.
	c.Serial = cmp.Or(h.current.serialOfCut(c.ID), c.Serial)
	if h.current.recentCuts.Find(c.ID) != nil {
		return false
	}
	points := h.encodeCut(c)
	slices.Reverse(points) // The curves go first, so that a stored cut always has them.
	h.points.addFinishedCut(points)
	h.current, h.lastCut = h.current.withCut(*c), c
	return true
}

// setSerial stores a finished cut again, with a serial number. The point goes
// through the batches, so that it is written after the one that it replaces.
func (h *history) setSerial(c result.Cut, serial string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if finished := h.current.recentCuts.Find(c.ID); finished != nil {
		c = *finished // it may have ended since the caller looked it up
	}
	if c.Live {
		return
	}
	c.Serial, c.Detail = serial, nil
	h.points.add(h.encodeCut(&c)...)
	h.current = h.current.withCut(c)
	if h.lastCut != nil && h.lastCut.ID == c.ID {
		c.Detail = h.lastCut.Detail
		h.lastCut = &c
	}
}

func (h *history) encodeCut(c *result.Cut) []store.Point {
	points, err := store.CutPoints(c)
	if err != nil {
		h.log.Error("cannot encode a cut", "cut", c.ID, "error", err)
	}
	return points
}

// lastCutWithDetail returns the cut that this daemon finished last, or nil.
func (h *history) lastCutWithDetail() *result.Cut {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.lastCut
}
