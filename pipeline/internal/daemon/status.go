package daemon

import (
	"cmp"
	"time"

	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

const (
	// staleTimeout is how long a machine may send no frame before its data is
	// shown as stale. Frames normally arrive ten times a second.
	staleTimeout = 3 * time.Second
	// statusInterval is how often an unchanged status is repeated, as [wire.Status] promises.
	statusInterval = 2 * time.Second
	// healthInterval is how often a machine's health is stored. It trades the
	// resolution of the dashboards against the size of the database.
	healthInterval = 5 * time.Second
)

// activity is an immutable copy of the state that belongs to a machine's
// goroutine. Readers use it so that they never wait for that goroutine.
type activity struct {
	// lastSample is the end of the latest frame, and lastArrival is when a frame last arrived.
	lastSample, lastArrival time.Time
	hasOpenStream           bool
	// streamJob is the job named by an open stream, and retiredJob is the job named
	// by the stream that ended last.
	streamJob, retiredJob string
	levels                map[sample.Role]store.Envelope

	agentExpected, agentOnline bool
	agentHealth                *wire.Health
}

// updateActivity makes the goroutine's current state visible to readers.
func (m *machine) updateActivity() {
	in := m.intake
	a := &activity{
		lastSample: in.lastSample, lastArrival: in.lastArrival, hasOpenStream: len(in.streams) > 0, levels: m.analysis.levels,
		agentExpected: m.agent.expected, agentOnline: m.agent.isOnline(), agentHealth: m.agent.health,
	}
	for _, s := range in.streams {
		a.streamJob = cmp.Or(s.job, a.streamJob)
	}
	if n := len(in.endedStreams); n > 0 {
		a.retiredJob = in.endedStreams[n-1].Job
	}
	m.activity.Store(a)
}

func (a *activity) isReceiving(now time.Time) bool { return now.Sub(a.lastArrival) < staleTimeout }

// state returns the machine's state, given the live estimate if there is one.
func (a *activity) state(live *result.Cut, now time.Time) State {
	switch receiving := a.isReceiving(now); {
	case !a.agentExpected && (!receiving || !a.hasOpenStream):
		return Offline
	case !receiving && !a.agentOnline:
		return Offline
	case !receiving:
		return Stale
	case now.Sub(a.lastSample) > backlogAge:
		return CatchingUp
	case live != nil:
		return Cutting
	}
	return Idle
}

// lightFor returns the colour of the stack light for a machine's active alerts.
func lightFor(alerts []result.Alert) wire.Light {
	light := wire.Green
	for _, a := range alerts {
		switch {
		case a.State != result.Firing:
		case alert.IsSevere(a.Kind):
			return wire.Red
		default:
			light = wire.Amber
		}
	}
	return light
}

// statusReporter publishes a machine's status for its stack light, and stores
// its health for the dashboards. It belongs to the machine's goroutine.
type statusReporter struct {
	machine, database string
	publish           publishFunc
	batches           *batcher

	status                           wire.Status
	statusPublishedAt, healthAddedAt time.Time
}

// report is called at each tick, and sends whatever is due.
func (r *statusReporter) report(a *activity, live *result.Cut, alerts []result.Alert, now time.Time) {
	status := wire.Status{Database: r.database, Cutting: live != nil && a.isReceiving(now), Light: lightFor(alerts)}
	// The repeat is due half a tick early, so that the ticker's jitter never makes it late.
	if status != r.status || now.Sub(r.statusPublishedAt) > statusInterval-tickInterval/2 {
		r.status, r.statusPublishedAt = status, now
		r.publish(wire.TopicStatus, status)
	}
	if now.Sub(r.healthAddedAt) >= healthInterval && (a.agentOnline || a.agentExpected) && !r.batches.overMemoryLimit() {
		r.healthAddedAt = now
		r.addHealth(a, status.Cutting, alerts, now)
	}
}

func (r *statusReporter) addHealth(a *activity, cutting bool, alerts []result.Alert, now time.Time) {
	h := store.Health{Machine: r.machine, Time: now, Online: a.agentOnline, Cutting: cutting, UnsavedBytes: r.batches.unsavedByteCount()}
	if !a.lastSample.IsZero() {
		h.LagS = max(0, now.Sub(a.lastSample).Seconds())
	}
	if a.agentHealth != nil {
		h.BacklogFrames, h.SpoolBytes = a.agentHealth.BacklogFrames, a.agentHealth.SpoolBytes
	}
	for _, active := range alerts {
		if active.State == result.Firing {
			h.FiringAlerts++
			if active.Kind == result.AlertSensorFault {
				h.SensorFaults++
			}
		}
	}
	r.batches.add(h.Point())
}
