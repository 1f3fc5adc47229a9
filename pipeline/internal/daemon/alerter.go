package daemon

import (
	"slices"
	"sync"
	"time"

	"cutwatch/pipeline/internal/alert"
	"cutwatch/result"
	"cutwatch/store"
)

const (
	// backlogAge is the age from which data counts as a backlog and not as live.
	// An alert that is found in such data is marked late.
	backlogAge = 30 * time.Second
	// storageAlertDelay keeps a few failed writes from firing an alert.
	storageAlertDelay = 5 * time.Second
)

// alertSink is where the parts of a machine report what they observe. It is
// implemented by [alerter]. In both methods, at is the time of the observation,
// which for a backlog lies well before now.
type alertSink interface {
	observe(o alert.Observation, at, now time.Time)
	resolveIf(isResolved func(*result.Alert) bool, at, now time.Time, resolution string)
}

// alerter holds a machine's active alerts. It stores each change of state and
// queues it for the receivers. It is safe for concurrent use.
type alerter struct {
	points   pointSink
	outbox   *outbox
	metrics  *metrics
	onChange func(*result.Alert) // may be nil

	mu  sync.Mutex
	set alert.Set
}

func (a *alerter) observe(o alert.Observation, at, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if changed := a.set.Observe(o, at.UTC()); changed != nil {
		a.announceLocked(changed, now)
	}
}

func (a *alerter) resolveIf(isResolved func(*result.Alert) bool, at, now time.Time, resolution string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, resolved := range a.set.ResolveIf(isResolved, at.UTC(), resolution) {
		a.announceLocked(resolved, now)
	}
}

// resolveForJob resolves the alerts of some kinds that were raised for a job.
func (a *alerter) resolveForJob(jobName string, now time.Time, resolution string, kinds ...result.AlertKind) {
	a.resolveIf(func(active *result.Alert) bool {
		return active.Job == jobName && slices.Contains(kinds, active.Kind)
	}, now, now, resolution)
}

// announceLocked stores a change of an alert's state, and queues it for delivery.
func (a *alerter) announceLocked(changed *result.Alert, now time.Time) {
	changed.Late = now.Sub(changed.Changed) > backlogAge
	a.points.addEncoded(store.AlertPoint(changed))
	a.metrics.alertChanges.WithLabelValues(string(changed.Kind), string(changed.State)).Inc()
	a.outbox.add(*changed, a.outbox.receiversOf(changed))
	if a.onChange != nil {
		a.onChange(changed)
	}
}

// acknowledge marks an active alert as seen. It returns false if there is no such alert.
func (a *alerter) acknowledge(id string, now time.Time) (result.Alert, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	found := a.set.Find(id)
	if found == nil {
		return result.Alert{}, false
	}
	if found.Acknowledged.IsZero() {
		found.Acknowledged = now.UTC()
		a.points.addEncoded(store.AlertPoint(found))
	}
	return *found, true
}

// active returns a copy of the pending and firing alerts. It is never nil.
func (a *alerter) active() []result.Alert {
	a.mu.Lock()
	defer a.mu.Unlock()
	return append([]result.Alert{}, a.set.Active...)
}

// checkpoint returns the active alerts and the undelivered changes as of one moment.
func (a *alerter) checkpoint() ([]result.Alert, []store.Notification) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.set.Active), a.outbox.snapshot()
}

// storageObservation describes the state of InfluxDB for the daemon's own alert.
func storageObservation(o outage) alert.Observation {
	a := result.Alert{Kind: result.AlertStorageDown, Resolution: "InfluxDB stores again"}
	if o.err != nil {
		a.Summary = "Nothing is being stored"
		a.Certainty = "every write has failed since " + o.since.UTC().Format(time.DateTime) + " UTC"
		a.Cause = o.err.Error()
		a.Advice = "Check InfluxDB and its disk. Alerts go on until the daemon's memory limit, and the agents keep their samples."
	}
	down := o.err != nil
	return alert.Observation{Level: alert.LevelOf(down, !down), Delay: storageAlertDelay, Alert: a}
}
