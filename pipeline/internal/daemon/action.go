package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"cutwatch/result"
	"cutwatch/store"
)

// The kinds of refusal, for [errors.Is].
var (
	ErrNotFound    = errors.New("not found")
	ErrInvalid     = errors.New("invalid")
	ErrUnavailable = errors.New("unavailable")
)

type refusalError struct {
	kind error
	text string
}

func (e *refusalError) Error() string { return e.text }
func (e *refusalError) Unwrap() error { return e.kind }

func refusal(kind error, format string, args ...any) error {
	return &refusalError{kind, fmt.Sprintf(format, args...)}
}

const (
	maxSerialLength = 100
	maxNoteLength   = 1000
	readyPatience   = 10 * time.Second
)

func checkText(what, text string, limit int) error {
	if utf8.RuneCountInString(text) > limit {
		return refusal(ErrInvalid, "the %s is longer than %d characters: shorten it", what, limit)
	}
	return nil
}

// act runs an operator's action on a machine, one at a time.
func (d *Daemon) act(machineID string, action func(m *machine, now time.Time) error) error {
	m, err := d.known(machineID)
	if err != nil {
		return err
	}
	select {
	case <-m.ready:
	case <-time.After(readyPatience):
		return refusal(ErrUnavailable, "machine %s is still being read from the database: try again in a moment", machineID)
	}
	m.acting.Lock()
	defer m.acting.Unlock()
	if !m.lease.Held() {
		return refusal(ErrUnavailable, "machine %s is moving to another daemon: try again in a moment", machineID)
	}
	if err := action(m, time.Now().UTC()); err != nil || m.lease.Held() {
		return err
	}
	return refusal(ErrUnavailable, "machine %s moved to another daemon meanwhile, so this may not have taken effect: look, and try again", machineID)
}

// commit stores events before they take effect, so that an action which was
// answered with success survives any crash.
func (m *machine) commit(ctx context.Context, events ...store.Event) error {
	points := make([]store.Point, len(events))
	for i := range events {
		events[i].Machine = m.id
		var err error
		if points[i], err = events[i].Point(); err != nil {
			return err
		}
		if events[i].Reading != nil {
			points = append(points, events[i].ReadingPoint())
		}
	}
	// A caller who hangs up must not leave the database ahead of the daemon.
	if err := m.d.store.WriteNow(context.WithoutCancel(ctx), points...); err != nil {
		return refusal(ErrUnavailable, "not saved: %v", err)
	}
	m.locked(func() {
		for _, e := range events {
			m.past.addEvent(e)
		}
		m.changed = true // a machine that has only been configured gets its first checkpoint
	})
	return nil
}

// jobOrCurrent returns the name of the job that an action is about.
func (m *machine) jobOrCurrent(name string, now time.Time) (string, error) {
	m.locked(func() { name = cmp.Or(name, m.currentJob(now)) })
	if name == "" {
		return "", refusal(ErrInvalid, "machine %s has no job: choose one first", m.id)
	}
	j := m.d.opts.Jobs.Find(name)
	if j == nil {
		return "", refusal(ErrInvalid, "%v", m.d.opts.Jobs.unknown(name))
	}
	return j.Name, nil
}

// SelectJob sets the job for the cuts that start from now on, or none for "".
func (d *Daemon) SelectJob(ctx context.Context, machineID, jobName string) error {
	return d.act(machineID, func(m *machine, now time.Time) (err error) {
		if jobName != "" {
			if jobName, err = m.jobOrCurrent(jobName, now); err != nil {
				return err
			}
		}
		return m.commit(ctx, store.Event{Kind: store.JobSelected, Time: now, Job: jobName})
	})
}

// ChangeTool records that a job's tool is fresh for the cuts that start after a
// time. The job defaults to the current one.
func (d *Daemon) ChangeTool(ctx context.Context, machineID, jobName, note string, at time.Time) error {
	if err := checkText("note", note, maxNoteLength); err != nil {
		return err
	}
	return d.act(machineID, func(m *machine, now time.Time) (err error) {
		if jobName, err = m.jobOrCurrent(jobName, now); err != nil {
			return err
		}
		if err := m.commit(ctx, store.Event{Kind: store.ToolChanged, Time: at.UTC(), Job: jobName, Note: note}); err != nil {
			return err
		}
		m.settle(jobName, now, "the tool was changed", result.AlertWear, result.AlertBreakage, result.AlertForecast)
		return nil
	})
}

func (m *machine) settle(jobName string, now time.Time, resolution string, kinds ...result.AlertKind) {
	m.locked(func() {
		m.resolveIf(func(a *result.Alert) bool { return a.Job == jobName && slices.Contains(kinds, a.Kind) }, now, now, resolution)
	})
}

// Teach forgets a job's baseline. The cuts that are named begin the new one,
// and the next good cuts complete it. The job defaults to the current one.
func (d *Daemon) Teach(ctx context.Context, machineID, jobName string, cutIDs []string) error {
	const maxTaught = 20
	if len(cutIDs) > maxTaught {
		return refusal(ErrInvalid, "a baseline takes at most %d cuts", maxTaught)
	}
	return d.act(machineID, func(m *machine, now time.Time) (err error) {
		if jobName, err = m.jobOrCurrent(jobName, now); err != nil {
			return err
		}
		events := []store.Event{{Kind: store.BaselineReset, Time: now, Job: jobName}}
		for _, id := range slices.Compact(slices.Sorted(slices.Values(cutIDs))) {
			c, err := d.Cut(ctx, machineID, id)
			if err != nil {
				return err
			}
			if c.Job != jobName || c.Live || c.Incomplete {
				return refusal(ErrInvalid, "cut %s is not a finished, complete cut of the job %q", id, jobName)
			}
			events = append(events, baselineEvent(&c, now.Add(time.Duration(len(events)))))
		}
		if err := m.commit(ctx, events...); err != nil {
			return err
		}
		m.settle(jobName, now, "the baseline was taught again", result.AlertDrift)
		return nil
	})
}

// SetSerial gives a serial number to the part that a cut made or is making,
// or with no cut to the part that is cut next.
func (d *Daemon) SetSerial(ctx context.Context, machineID, cutID, serial string) error {
	serial = strings.TrimSpace(serial)
	if serial == "" || strings.ContainsFunc(serial, unicode.IsControl) {
		return refusal(ErrInvalid, "give the serial number as one line of text")
	}
	if err := checkText("serial number", serial, maxSerialLength); err != nil {
		return err
	}
	return d.act(machineID, func(m *machine, now time.Time) error {
		e := store.Event{Kind: store.PartLoaded, Time: now, Serial: serial}
		if cutID == "" {
			return m.commit(ctx, e)
		}
		c, err := d.Cut(ctx, machineID, cutID)
		if err != nil {
			return err
		}
		e.Cut = &result.Cut{ID: c.ID, Start: c.Start}
		if err := m.commit(ctx, e); err != nil {
			return err
		}
		m.locked(func() { m.relabel(c, serial) })
		return nil
	})
}

// relabel rewrites a finished cut with its serial number. The point goes by
// way of the batches, so that it follows the cut's first point.
func (m *machine) relabel(c result.Cut, serial string) {
	if finished := m.past.recentCut(c.ID); finished != nil {
		c = *finished // it may have ended just now
	}
	if c.Live {
		return
	}
	c.Serial, c.Detail = serial, nil
	points, err := store.CutPoints(&c)
	if err != nil {
		m.d.log.Error("cannot encode a cut", "machine", m.id, "cut", c.ID, "error", err)
	}
	m.save(points...)
	m.past.addCut(c)
	if m.finished != nil && m.finished.ID == c.ID {
		c.Detail = m.finished.Detail
		m.finished = &c
	}
}

// Acknowledge notes that someone has seen an active alert. It stays active
// until its trouble is over.
func (d *Daemon) Acknowledge(alertID string) (result.Alert, error) {
	for _, m := range d.all() {
		var found *result.Alert
		m.locked(func() {
			a := m.alerts.Find(alertID)
			if a == nil || !m.lease.Held() {
				return
			}
			if a.Acknowledged.IsZero() {
				a.Acknowledged = time.Now().UTC()
				m.saveRecord(store.AlertPoint(a))
			}
			found = new(*a)
		})
		if found != nil {
			return *found, nil
		}
	}
	return result.Alert{}, refusal(ErrNotFound, "no alert %.80q is active", alertID)
}
