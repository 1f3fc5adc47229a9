package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"cutwatch/analyze"
	"cutwatch/pipeline/api"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

// staleAfter is how long a machine may send no frame before its data is stale.
const staleAfter = 3 * time.Second

// State is what a machine is doing, as far as the daemon can tell.
type State string

// A machine is catching up while its agent sends a backlog, and stale while
// its agent should be sending and is not.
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
	// NextSerial was given for the part that is loaded.
	NextSerial string `json:"next_serial,omitempty"`

	Live    *result.Cut    `json:"live,omitempty"`
	LastCut *result.Cut    `json:"last_cut,omitempty"`
	Alerts  []result.Alert `json:"alerts"`

	Levels     []store.Envelope  `json:"levels,omitempty"`
	Agent      *wire.Health      `json:"agent,omitempty"`
	Controller *store.Controller `json:"controller,omitempty"`
}

// Machines returns every machine, by id.
func (d *Daemon) Machines() []Machine {
	views := []Machine{}
	for _, m := range d.all() {
		if m.id != d.self && m.lease.Held() {
			views = append(views, m.view(time.Now()))
		}
	}
	return views
}

// Machine returns one machine.
func (d *Daemon) Machine(id string) (Machine, error) {
	m, err := d.known(id)
	if err != nil {
		return Machine{}, err
	}
	return m.view(time.Now()), nil
}

func (d *Daemon) known(id string) (*machine, error) {
	if m := d.machine(id); m != nil && id != d.self && m.lease.Held() {
		return m, nil
	}
	return nil, refusal(ErrNotFound, "there is no machine %.80q", id)
}

func (m *machine) view(now time.Time) Machine {
	m.mu.Lock()
	defer m.mu.Unlock()
	v := Machine{
		ID: m.id, Daemon: m.d.opts.Name, State: m.state(now), Light: m.light(), Job: m.currentJob(now), LastSample: m.lastSample,
		NextSerial: m.past.serialAt(endOfTime), Live: m.live, Alerts: append([]result.Alert{}, m.alerts.Active...),
	}
	if n := len(m.past.recent); n > 0 {
		v.LastCut = &m.past.recent[n-1]
	}
	for _, role := range sample.Roles() {
		if level, ok := m.levels[role]; ok {
			v.Levels = append(v.Levels, level)
		}
	}
	if m.agent.health != nil {
		health := *m.agent.health
		health.Online = !m.agent.online.IsZero()
		v.Agent = &health
	}
	if e := m.past.latest(store.ControllerRead, "", endOfTime); e != nil && m.d.opts.Machines[m.id].Controller != nil {
		v.Controller = e.Controller
	}
	return v
}

func (m *machine) state(now time.Time) State {
	switch sending := now.Sub(m.lastFrame) < staleAfter; {
	case !m.agent.expected && (!sending || len(m.streams) == 0):
		return Offline
	case !sending && m.agent.online.IsZero():
		return Offline
	case !sending:
		return Stale
	case now.Sub(m.lastSample) > lateAfter:
		return CatchingUp
	case m.live != nil:
		return Cutting
	}
	return Idle
}

// currentJob is the job that an operator means: that of a stream which names
// its own, the selected one, or else that of a replay which has ended.
func (m *machine) currentJob(now time.Time) string {
	name := m.jobAt(endOfTime)
	if n := len(m.retired); name == "" && n > 0 && len(m.streams) == 0 && m.past.latest(store.JobSelected, "", now) == nil {
		name = m.retired[n-1].Job
	}
	for _, s := range m.streams {
		name = cmp.Or(s.job, name)
	}
	if j := m.d.opts.Jobs.Find(name); j != nil {
		return j.Name
	}
	return name
}

// Alerts returns the alerts that are pending or firing, newest first.
func (d *Daemon) Alerts() []result.Alert {
	alerts := []result.Alert{}
	for _, m := range d.all() {
		if m.lease.Held() {
			m.locked(func() { alerts = append(alerts, m.alerts.Active...) })
		}
	}
	slices.SortStableFunc(alerts, func(a, b result.Alert) int { return b.Since.Compare(a.Since) })
	return alerts
}

// Cuts returns a machine's finished cuts, oldest first, those that wait to be
// stored included.
func (d *Daemon) Cuts(ctx context.Context, q store.CutQuery) ([]result.Cut, error) {
	m, err := d.known(q.Machine)
	if err != nil {
		return nil, err
	}
	var recent []result.Cut
	m.locked(func() { recent = m.past.recent })
	cuts, err := d.store.Cuts(ctx, q)
	if err != nil {
		return nil, refusal(ErrUnavailable, "%v", err)
	}
	cuts = slices.DeleteFunc(cuts, func(c result.Cut) bool { return indexOfCut(recent, c.ID) >= 0 })
	for _, c := range recent {
		if !c.Start.Before(q.From) && (q.To.IsZero() || c.Start.Before(q.To)) && (q.Job == "" || q.Job == c.Job) {
			cuts = append(cuts, c)
		}
	}
	slices.SortStableFunc(cuts, func(a, b result.Cut) int { return a.Start.Compare(b.Start) })
	return append([]result.Cut{}, cuts[max(0, len(cuts)-q.Limit):]...), nil
}

// RecentCuts returns a machine's latest finished cuts, oldest first. It needs
// no database. They must not be changed.
func (d *Daemon) RecentCuts(machineID string) (recent []result.Cut) {
	if m := d.machine(machineID); m != nil {
		m.locked(func() { recent = m.past.recent })
	}
	return recent
}

// Cut returns a cut with its Detail, be it finished or in progress.
func (d *Daemon) Cut(ctx context.Context, machineID, cutID string) (result.Cut, error) {
	m, err := d.known(machineID)
	if err != nil {
		return result.Cut{}, err
	}
	var held *result.Cut
	m.locked(func() {
		for _, c := range []*result.Cut{m.live, m.finished} {
			if c != nil && c.ID == cutID {
				held = c
			}
		}
	})
	if held != nil {
		return *held, nil
	}
	cut, err := d.store.Cut(ctx, machineID, cutID)
	if err == nil {
		return cut, nil
	}
	if m.locked(func() { held = m.past.recentCut(cutID) }); held != nil {
		return *held, nil
	}
	if errors.Is(err, store.ErrNoCut) {
		return cut, refusal(ErrNotFound, "machine %s has no cut %.80q", machineID, cutID)
	}
	return cut, refusal(ErrUnavailable, "%v", err)
}

// AlertHistory returns the latest changes of a machine's alerts, oldest first.
func (d *Daemon) AlertHistory(ctx context.Context, machineID string, span store.Span, limit int) ([]result.Alert, error) {
	if _, err := d.known(machineID); err != nil {
		return nil, err
	}
	alerts, err := d.store.Alerts(ctx, machineID, span, limit)
	if err != nil {
		return nil, refusal(ErrUnavailable, "%v", err)
	}
	return alerts, nil
}

// Gaps returns the stretches of a machine's samples that are lost, oldest first.
func (d *Daemon) Gaps(ctx context.Context, machineID string, span store.Span) ([]store.Gap, error) {
	if _, err := d.known(machineID); err != nil {
		return nil, err
	}
	gaps, err := d.store.Gaps(ctx, machineID, span)
	if err != nil {
		return nil, refusal(ErrUnavailable, "%v", err)
	}
	return append([]store.Gap{}, gaps...), nil
}

// Learning returns what a machine has learned of a job, by default its current one.
func (d *Daemon) Learning(machineID, jobName string) (api.Learning, error) {
	m, err := d.known(machineID)
	if err != nil {
		return api.Learning{}, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	jobName = cmp.Or(jobName, m.currentJob(time.Now()))
	gauged := m.past.gauged(jobName, endOfTime)
	l := api.Learning{
		Job: jobName, Readings: []result.Reading{}, Scores: append([]result.Score{}, analyze.Scores(gauged)...),
		BaselineCuts: []string{}, BaselineWanted: analyze.BaselineCuts, Gauged: gauged,
		ToolChanged: m.past.latestTime(store.ToolChanged, jobName, endOfTime),
	}
	for _, g := range gauged {
		l.Readings = append(l.Readings, g.Reading)
	}
	for _, c := range m.past.baseline(jobName, endOfTime) {
		l.BaselineCuts = append(l.BaselineCuts, c.ID)
	}
	return l, nil
}

// Jobs returns the daemon's jobs.
func (d *Daemon) Jobs() *Jobs { return d.opts.Jobs }

// Health returns an error while the daemon cannot do its whole work.
func (d *Daemon) Health() error {
	if d.opts.Cluster != nil {
		if err := d.opts.Cluster.Health(); err != nil {
			return err
		}
	}
	if !d.broker.Connected() {
		return errors.New("the MQTT broker is not connected")
	}
	if down := d.writer.trouble(); down.err != nil {
		return fmt.Errorf("nothing is being stored: %w", down.err)
	}
	return nil
}
