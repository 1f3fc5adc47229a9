package daemon

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"cutwatch/result"
	"cutwatch/store"
)

const (
	// maxSerialLength and maxNoteLength, in characters, limit the size of an event.
	// The dialogs of the page have the same limits.
	maxSerialLength = 100
	maxNoteLength   = 1000
	// maxTaughtCuts limits the queries that one call of [Daemon.Teach] makes.
	maxTaughtCuts = 20
	// readyTimeout is how long an action waits for a machine to be restored before
	// the operator is asked to try again.
	readyTimeout = 10 * time.Second
)

func checkLength(what, text string, limit int) error {
	if utf8.RuneCountInString(text) > limit {
		return errorOf(ErrInvalid, "the %s is longer than %d characters: shorten it", what, limit)
	}
	return nil
}

// readyMachine returns a machine once it has been restored from the database.
func (d *Daemon) readyMachine(id string) (*machine, error) {
	m, err := d.servedMachine(id)
	if err != nil {
		return nil, err
	}
	select {
	case <-m.ready:
		return m, nil
	case <-time.After(readyTimeout):
		return nil, errorOf(ErrUnavailable, "machine %s is still being read from the database: try again in a moment", id)
	}
}

// act calls commit, which stores the events of an operator's action with
// the timestamp now. The calls run one at a time for each machine, so that events
// take effect in the order of their timestamps. An action must do its reading from
// the database before it calls act.
func (m *machine) act(commit func(now time.Time) error) error {
	m.actionMu.Lock()
	defer m.actionMu.Unlock()
	if !m.lease.Held() {
		return errorOf(ErrUnavailable, "machine %s is moving to another daemon: try again in a moment", m.id)
	}
	if err := commit(m.clock().UTC()); err != nil || m.lease.Held() {
		return err
	}
	return errorOf(ErrUnavailable, "machine %s moved to another daemon meanwhile, so this may not have taken effect: look, and try again", m.id)
}

// resolveJob returns the name of the job that an action is about. The argument may
// be a job's name, the name of its file, or empty for the machine's current job.
func (d *Daemon) resolveJob(m *machine, name string) (string, error) {
	if name = cmp.Or(name, d.currentJob(m, d.Now())); name == "" {
		return "", errorOf(ErrInvalid, "machine %s has no job: choose one first", m.id)
	}
	j := d.opts.Jobs.Find(name)
	if j == nil {
		return "", errorOf(ErrInvalid, "%v", d.opts.Jobs.unknownJobError(name))
	}
	return j.Name, nil
}

// SelectJob sets the job for the cuts that start from now on. An empty name selects no job.
func (d *Daemon) SelectJob(ctx context.Context, machineID, jobName string) error {
	m, err := d.readyMachine(machineID)
	if err != nil {
		return err
	}
	if jobName != "" {
		if jobName, err = d.resolveJob(m, jobName); err != nil {
			return err
		}
	}
	return m.act(func(now time.Time) error {
		return m.history.commit(ctx, store.Event{Kind: store.JobSelected, Time: now, Job: jobName})
	})
}

// ChangeTool records that a job's tool is fresh for the cuts that start after a
// time. The job defaults to the current one.
func (d *Daemon) ChangeTool(ctx context.Context, machineID, jobName, note string, at time.Time) error {
	if err := checkLength("note", note, maxNoteLength); err != nil {
		return err
	}
	m, err := d.readyMachine(machineID)
	if err != nil {
		return err
	}
	return m.act(func(now time.Time) error {
		if jobName, err = d.resolveJob(m, jobName); err != nil {
			return err
		}
		if err := m.history.commit(ctx, store.Event{Kind: store.ToolChanged, Time: at.UTC(), Job: jobName, Note: note}); err != nil {
			return err
		}
		m.alerts.resolveForJob(jobName, now, "the tool was changed", result.AlertWear, result.AlertBreakage, result.AlertForecast)
		return nil
	})
}

// Teach resets a job's baseline. The named cuts begin the new baseline, and the
// next good cuts complete it. The job defaults to the current one.
func (d *Daemon) Teach(ctx context.Context, machineID, jobName string, cutIDs []string) error {
	if len(cutIDs) > maxTaughtCuts {
		return errorOf(ErrInvalid, "a baseline takes at most %d cuts", maxTaughtCuts)
	}
	m, err := d.readyMachine(machineID)
	if err != nil {
		return err
	}
	if jobName, err = d.resolveJob(m, jobName); err != nil {
		return err
	}
	var cuts []result.Cut
	for _, id := range slices.Compact(slices.Sorted(slices.Values(cutIDs))) {
		c, err := d.findCut(ctx, m, id)
		if err != nil {
			return err
		}
		if c.Job != jobName || c.Live || c.Incomplete {
			return errorOf(ErrInvalid, "cut %s is not a finished, complete cut of the job %q", id, jobName)
		}
		cuts = append(cuts, c)
	}
	return m.act(func(now time.Time) error {
		events := []store.Event{{Kind: store.BaselineReset, Time: now, Job: jobName}}
		for _, c := range cuts {
			events = append(events, baselineEvent(&c, nthEventTime(now, len(events))))
		}
		if err := m.history.commit(ctx, events...); err != nil {
			return err
		}
		m.alerts.resolveForJob(jobName, now, "the baseline was taught again", result.AlertDrift)
		return nil
	})
}

// nthEventTime spaces the events of one action a nanosecond apart, since
// InfluxDB merges points that have the same time.
func nthEventTime(now time.Time, n int) time.Time { return now.Add(time.Duration(n)) }

// SetSerial gives a serial number to the part that a cut made or is making. With
// an empty cutID it gives it to the part that is cut next.
func (d *Daemon) SetSerial(ctx context.Context, machineID, cutID, serial string) error {
	serial = strings.TrimSpace(serial)
	if serial == "" || strings.ContainsFunc(serial, unicode.IsControl) {
		return errorOf(ErrInvalid, "give the serial number as one line of text")
	}
	if err := checkLength("serial number", serial, maxSerialLength); err != nil {
		return err
	}
	m, err := d.readyMachine(machineID)
	if err != nil {
		return err
	}
	if cutID == "" {
		return m.act(func(now time.Time) error {
			return m.history.commit(ctx, store.Event{Kind: store.PartLoaded, Time: now, Serial: serial})
		})
	}
	c, err := d.findCut(ctx, m, cutID)
	if err != nil {
		return err
	}
	return m.act(func(now time.Time) error {
		e := store.Event{Kind: store.PartLoaded, Time: now, Serial: serial, Cut: &result.Cut{ID: c.ID, Start: c.Start}}
		if err := m.history.commit(ctx, e); err != nil {
			return err
		}
		m.history.setSerial(c, serial)
		return nil
	})
}

// Acknowledge records that someone has seen an active alert. The alert stays
// active until its cause is gone.
func (d *Daemon) Acknowledge(alertID string) (result.Alert, error) {
	for _, m := range d.allMachines() {
		if !m.lease.Held() {
			continue
		}
		if a, found := m.alerts.acknowledge(alertID, d.Now()); found {
			return a, nil
		}
	}
	return result.Alert{}, errorOf(ErrNotFound, "no alert %.80q is active", alertID)
}
