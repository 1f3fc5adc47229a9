package daemon

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/pipeline/internal/alert"
	"cutwatch/result"
	"cutwatch/store"
)

const (
	// lateAfter is how long after the event an alert counts as from a backlog.
	lateAfter = 30 * time.Second
	// maxOutbox changes of one machine's alerts wait for a receiver that is
	// away. Older ones are given up, and remain in the database.
	maxOutbox = 100
)

// Receiver is told of alerts, at least once each and in order for each machine.
type Receiver interface {
	// Name is unique, holds no secret, and stays the same across restarts.
	Name() string
	Wants(*result.Alert) bool
	Deliver(context.Context, *result.Alert) error
}

// observe applies an observation made at a time, which for a backlog lies well before now.
func (m *machine) observe(o alert.Observation, at, now time.Time) {
	if changed := m.alerts.Observe(o, at.UTC()); changed != nil {
		m.announce(changed, now)
	}
}

func (m *machine) resolveIf(settled func(*result.Alert) bool, at, now time.Time, resolution string) {
	for _, ended := range m.alerts.ResolveIf(settled, at.UTC(), resolution) {
		m.announce(ended, now)
	}
}

// announce stores and sends a change of an alert's state.
func (m *machine) announce(a *result.Alert, now time.Time) {
	a.Late = now.Sub(a.Changed) > lateAfter
	m.saveRecord(store.AlertPoint(a))
	m.d.metrics.alerts.WithLabelValues(string(a.Kind), string(a.State)).Inc()
	var to []string
	for _, p := range m.d.posts {
		if p.wants(a) {
			to = append(to, p.name)
		}
	}
	m.enqueue(*a, to)
	if m.d.opts.OnAlert != nil {
		m.d.opts.OnAlert(a)
	}
}

// enqueue adds to the outbox, which is part of the checkpoint: a restart loses
// no notice.
func (m *machine) enqueue(a result.Alert, to []string) {
	n := store.Notice{Alert: a}
	for _, p := range m.d.posts {
		if slices.Contains(to, p.name) {
			n.To = append(n.To, p.name)
			defer nudge(p.wake)
		}
	}
	if len(n.To) > 0 && !m.outbox.add(n) {
		m.d.metrics.undelivered.Inc()
	}
}

// outbox has a lock of its own, so that a machine that is busy with its
// analysis holds up no other's alerts.
type outbox struct {
	mu      sync.Mutex
	notices []store.Notice
	changed atomic.Bool // since the last snapshot
}

// add returns false if the oldest notice had to go.
func (o *outbox) add(n store.Notice) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.notices = append(o.notices, n); len(o.notices) <= maxOutbox {
		return true
	}
	o.notices = slices.Delete(o.notices, 0, 1)
	return false
}

func (o *outbox) snapshot() []store.Notice {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.changed.Store(false)
	return slices.Clone(o.notices)
}

// waiting returns the oldest changes that a receiver does not have, up to so many.
func (o *outbox) waiting(receiver string, most int) (alerts []result.Alert) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, n := range o.notices {
		if len(alerts) < most && slices.Contains(n.To, receiver) {
			alerts = append(alerts, n.Alert)
		}
	}
	return alerts
}

func (o *outbox) delivered(a *result.Alert, receiver string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for i, n := range o.notices {
		if n.Alert.ID == a.ID && n.Alert.State == a.State {
			// A copy, because a checkpoint with the writer shares the old list.
			o.notices[i].To = slices.DeleteFunc(slices.Clone(n.To), func(name string) bool { return name == receiver })
		}
	}
	o.notices = slices.DeleteFunc(o.notices, func(n store.Notice) bool { return len(n.To) == 0 })
	o.changed.Store(true)
}
