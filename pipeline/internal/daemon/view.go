package daemon

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"cutwatch/analyze"
	"cutwatch/pipeline/api"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

// State is what a machine is doing, as far as the daemon can tell.
type State string

// A machine is catching up while its agent sends a backlog, and stale while
// its agent should be sending frames and is not.
const (
	Cutting    State = "cutting"
	Idle       State = "idle"
	CatchingUp State = "catching-up"
	Stale      State = "stale"
	Offline    State = "offline"
)

// Machine is the present state of a machine. What it points to must not be changed.
type Machine struct {
	ID         string     `json:"id"`
	Daemon     string     `json:"daemon,omitempty"`
	State      State      `json:"state"`
	Light      wire.Light `json:"light"`
	Job        string     `json:"job,omitempty"`
	LastSample time.Time  `json:"last_sample,omitzero"`
	// NextSerial is the serial number of the part that is loaded, if one was given.
	NextSerial string `json:"next_serial,omitempty"`

	Live    *result.Cut    `json:"live,omitempty"`
	LastCut *result.Cut    `json:"last_cut,omitempty"`
	Alerts  []result.Alert `json:"alerts"`

	Levels     []store.Envelope  `json:"levels,omitempty"`
	Agent      *wire.Health      `json:"agent,omitempty"`
	Controller *store.Controller `json:"controller,omitempty"`
}

// Machines returns every machine that the daemon serves, sorted by id.
func (d *Daemon) Machines() []Machine {
	views := []Machine{}
	for _, m := range d.allMachines() {
		if m.id != d.selfID && m.lease.Held() {
			views = append(views, d.view(m, d.Now()))
		}
	}
	return views
}

// Machine returns one machine.
func (d *Daemon) Machine(id string) (Machine, error) {
	m, err := d.servedMachine(id)
	if err != nil {
		return Machine{}, err
	}
	return d.view(m, d.Now()), nil
}

func (d *Daemon) view(m *machine, now time.Time) Machine {
	// The live estimate, the history and the alerts are read in the reverse of the
	// order in which a finished cut updates them.
	// So a cut is never missing from both Live and LastCut, and LastCut is
	// never shown without its alerts.
	live, known, alerts := m.analysis.live.Load(), m.history.snapshot(), m.alerts.active()
	activity := m.activity.Load()
	v := Machine{
		ID: m.id, Daemon: d.opts.Name, State: activity.state(live, now), Light: lightFor(alerts), Job: d.currentJob(m, now),
		LastSample: activity.lastSample, NextSerial: known.serialAt(endOfTime), Live: live, Alerts: alerts,
	}
	if n := len(known.recentCuts); n > 0 {
		v.LastCut = &known.recentCuts[n-1]
	}
	for _, role := range sample.Roles() {
		if level, ok := activity.levels[role]; ok {
			v.Levels = append(v.Levels, level)
		}
	}
	if activity.agentHealth != nil {
		v.Agent = new(*activity.agentHealth)
		v.Agent.Online = activity.agentOnline
	}
	if e := known.lastEvent(store.ControllerRead, "", endOfTime); e != nil && m.controller != nil {
		v.Controller = e.Controller
	}
	return v
}

// currentJob returns the job that the page shows and that actions refer to by
// default. That is the job named by an open stream, or else the selected job. If
// none was ever selected, it is the job of the replay that ended last.
func (d *Daemon) currentJob(m *machine, now time.Time) string {
	known, activity := m.history.snapshot(), m.activity.Load()
	name := cmp.Or(activity.streamJob, known.jobAt(endOfTime))
	if name == "" && !activity.hasOpenStream && known.lastEvent(store.JobSelected, "", now) == nil {
		name = activity.retiredJob
	}
	if j := d.opts.Jobs.Find(name); j != nil {
		return j.Name
	}
	return name
}

// Alerts returns the alerts that are pending or firing, newest first.
func (d *Daemon) Alerts() []result.Alert {
	alerts := []result.Alert{}
	for _, m := range d.allMachines() {
		if m.lease.Held() {
			alerts = append(alerts, m.alerts.active()...)
		}
	}
	slices.SortStableFunc(alerts, func(a, b result.Alert) int { return b.Since.Compare(a.Since) })
	return alerts
}

// Cuts returns a machine's finished cuts, oldest first, including those that
// are not stored yet.
func (d *Daemon) Cuts(ctx context.Context, q store.CutQuery) ([]result.Cut, error) {
	m, err := d.servedMachine(q.Machine)
	if err != nil {
		return nil, err
	}
	recent := m.history.snapshot().recentCuts
	cuts, err := d.store.Cuts(ctx, q)
	if err != nil {
		return nil, errorOf(ErrUnavailable, "%v", err)
	}
	cuts = slices.DeleteFunc(cuts, func(c result.Cut) bool { return recent.Find(c.ID) != nil })
	for _, c := range recent {
		if !c.Start.Before(q.From) && (q.To.IsZero() || c.Start.Before(q.To)) && (q.Job == "" || q.Job == c.Job) {
			cuts = append(cuts, c)
		}
	}
	slices.SortStableFunc(cuts, func(a, b result.Cut) int { return a.Start.Compare(b.Start) })
	return append([]result.Cut{}, cuts[max(0, len(cuts)-q.Limit):]...), nil
}

// RecentCuts returns a machine's latest finished cuts, oldest first, without
// querying the database. They must not be changed.
func (d *Daemon) RecentCuts(machineID string) []result.Cut {
	if m := d.machine(machineID); m != nil {
		return m.history.snapshot().recentCuts
	}
	return nil
}

// Cut returns a cut with its Detail, whether it is finished or in progress.
func (d *Daemon) Cut(ctx context.Context, machineID, cutID string) (result.Cut, error) {
	m, err := d.servedMachine(machineID)
	if err != nil {
		return result.Cut{}, err
	}
	return d.findCut(ctx, m, cutID)
}

func (d *Daemon) findCut(ctx context.Context, m *machine, cutID string) (result.Cut, error) {
	// The live estimate is loaded first, because it is cleared only after the finished
	// cut is in the history. If both are there, the finished cut is returned.
	live := m.analysis.live.Load()
	for _, c := range []*result.Cut{m.history.lastCutWithDetail(), live} {
		if c != nil && c.ID == cutID {
			return *c, nil
		}
	}
	cut, err := d.store.Cut(ctx, m.id, cutID)
	if err == nil {
		return cut, nil
	}
	// The recent cuts are the last resort, since they have no Detail.
	if recent := m.history.snapshot().recentCuts.Find(cutID); recent != nil {
		return *recent, nil
	}
	if errors.Is(err, store.ErrNoCut) {
		return cut, errorOf(ErrNotFound, "machine %s has no cut %.80q", m.id, cutID)
	}
	return cut, errorOf(ErrUnavailable, "%v", err)
}

// AlertHistory returns the latest changes of a machine's alerts, oldest first.
func (d *Daemon) AlertHistory(ctx context.Context, machineID string, span store.Span, limit int) ([]result.Alert, error) {
	if _, err := d.servedMachine(machineID); err != nil {
		return nil, err
	}
	alerts, err := d.store.Alerts(ctx, machineID, span, limit)
	if err != nil {
		return nil, errorOf(ErrUnavailable, "%v", err)
	}
	return alerts, nil
}

// Gaps returns the periods for which a machine's samples are lost, oldest first.
func (d *Daemon) Gaps(ctx context.Context, machineID string, span store.Span) ([]store.Gap, error) {
	if _, err := d.servedMachine(machineID); err != nil {
		return nil, err
	}
	gaps, err := d.store.Gaps(ctx, machineID, span)
	if err != nil {
		return nil, errorOf(ErrUnavailable, "%v", err)
	}
	return append([]store.Gap{}, gaps...), nil
}

// Learning is what a machine has learned about a job.
type Learning struct {
	api.Learning
	// Gauged pairs each of the Readings with the cut that it measured. Only the page shows it.
	Gauged []result.Gauged `json:"-"`
}

// Learning returns what a machine has learned about a job, by default its current one.
func (d *Daemon) Learning(machineID, jobName string) (Learning, error) {
	m, err := d.servedMachine(machineID)
	if err != nil {
		return Learning{}, err
	}
	jobName = cmp.Or(jobName, d.currentJob(m, d.Now()))
	known := m.history.snapshot().historyAt(jobName, endOfTime)
	l := api.Learning{
		Job: jobName, Readings: []result.Reading{}, Scores: append([]result.Score{}, analyze.Scores(known.Gauged)...),
		BaselineCuts: []string{}, BaselineWanted: analyze.BaselineCuts, ToolChanged: known.ToolChanged,
	}
	for _, g := range known.Gauged {
		l.Readings = append(l.Readings, g.Reading)
	}
	for _, c := range known.Baseline {
		l.BaselineCuts = append(l.BaselineCuts, c.ID)
	}
	return Learning{l, known.Gauged}, nil
}
