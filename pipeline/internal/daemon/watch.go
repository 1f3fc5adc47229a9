package daemon

import (
	"fmt"
	"slices"
	"time"

	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

const (
	// An agent speaks every second, so this much silence is no hiccup.
	offlineAfter = 10 * time.Second
	// offlineHold rides out a restart of the agent or the broker.
	offlineHold = 5 * time.Second
	// A monitor's fault must be gone this long before its alert clears.
	steadyFor = 3 * time.Second
	// sensorHold rides out a fault that the agent mends by itself.
	sensorHold  = 2 * time.Second
	storageHold = 5 * time.Second

	statusEvery = 2 * time.Second
	healthEvery = 5 * time.Second
)

// agentState is what the daemon knows of a machine's agent.
type agentState struct {
	// expected is set while silence would be a fault: the agent has an open
	// stream, and has not said goodbye.
	expected bool
	heard    time.Time
	online   time.Time // since when, or zero
	health   *wire.Health
	// faulty holds when each sensor's fault was last reported.
	faulty map[sample.Role]time.Time

	// id made the last offer of an open stream, at claimed. A conflict is
	// another agent's offer between two of its own.
	id, rival  string
	claimed    time.Time
	conflicted time.Time
}

func (m *machine) heardAgent(o *wire.Offer, now time.Time) {
	a := &m.agent
	a.heard = now
	if a.online.IsZero() {
		a.online = now
	}
	if o.End != "" {
		if o.End != wire.Broken && m.stream(o.Stream) != nil && len(m.streams) == 1 {
			m.expectAgent(false)
		}
		return
	}
	if find(m.retired, o.Stream) < 0 {
		m.expectAgent(true)
	}
	if o.Agent != a.id {
		if o.Agent == a.rival && now.Sub(a.claimed) < offlineAfter {
			a.conflicted = now
		}
		a.id, a.rival = o.Agent, a.id
	}
	a.claimed = now
}

func (m *machine) expectAgent(expected bool) {
	m.changed = m.changed || expected != m.agent.expected
	m.agent.expected = expected
}

func (m *machine) receiveHealth(h *wire.Health, now time.Time) {
	a := &m.agent
	if !h.Online {
		// The will of an agent that has been replaced says nothing of the new one.
		if h.Agent == a.id || a.id == "" {
			a.online = time.Time{}
			if h.Stopped {
				m.expectAgent(false)
			}
		}
		return
	}
	if m.full() {
		m.d.metrics.drop(dropFull) // a flapping sensor would go on making points
		return
	}
	h.Sensors = slices.DeleteFunc(h.Sensors, func(s wire.Sensor) bool { return !slices.Contains(sample.Roles(), s.Role) })
	a.health = h
	if a.faulty == nil {
		a.faulty = map[sample.Role]time.Time{}
	}
	for _, s := range h.Sensors {
		if s.Fault != "" {
			a.faulty[s.Role] = now
		}
		m.observe(alert.Observation{
			Level: alert.LevelOf(s.Fault != "", now.Sub(a.faulty[s.Role]) >= steadyFor),
			Hold:  sensorHold,
			Alert: result.Alert{
				Kind: result.AlertSensorFault, Subject: string(s.Role),
				Summary:   fmt.Sprintf("The %s sensor has failed, so what depends on it is not watched", s.Role),
				Certainty: "reported by the agent", Cause: fmt.Sprintf("%.500s", s.Fault),
				Advice:     "Run `cutwatch-agent check` on the machine's Pi.",
				Resolution: "the sensor works again",
			},
		}, now, now)
	}
	m.resolveIf(func(active *result.Alert) bool {
		listed := slices.ContainsFunc(h.Sensors, func(s wire.Sensor) bool { return string(s.Role) == active.Subject })
		return active.Kind == result.AlertSensorFault && len(h.Sensors) > 0 && !listed
	}, now, now, "the sensor was taken out of the agent's config")
}

func (m *machine) watchAgent(now time.Time) {
	a := &m.agent
	silent := now.Sub(a.heard) > offlineAfter
	if silent {
		a.online = time.Time{}
	}
	cause := "the Pi has lost its power or its network, or the agent has died"
	if !m.d.broker.Connected() {
		cause = "the daemon has lost the MQTT broker"
	}
	back := !a.online.IsZero() && now.Sub(a.online) >= steadyFor
	m.observe(alert.Observation{
		Level: alert.LevelOf(a.expected && silent, back || !a.expected),
		Hold:  offlineHold,
		Alert: result.Alert{
			Kind: result.AlertAgentOffline, Summary: "The agent is offline, so this machine is not watched",
			Certainty: "nothing heard since " + a.heard.UTC().Format(time.DateTime) + " UTC", Cause: cause,
			Advice:     "Check the Pi's power and network. If it still runs, it keeps its samples and sends them later.",
			Resolution: "the agent is back, or was stopped on purpose",
		},
	}, now, now)
	m.observe(alert.Observation{
		Level: alert.LevelOf(now.Sub(a.conflicted) < steadyFor, !silent && now.Sub(a.conflicted) > offlineAfter),
		Alert: result.Alert{
			Kind: result.AlertAgentConflict, Summary: "Two agents claim this machine, so their cuts are mixed",
			Certainty:  fmt.Sprintf("seen: agents %.32s and %.32s both send", min(a.id, a.rival), max(a.id, a.rival)),
			Cause:      "a config or a memory card was copied without changing the machine's id",
			Advice:     "Give each agent its own machine id. The samples of both are stored.",
			Resolution: "only one agent sends now",
		},
	}, now, now)
}

func (m *machine) watchStorage(now time.Time) {
	down := m.d.writer.trouble()
	a := result.Alert{Kind: result.AlertStorageDown, Resolution: "InfluxDB stores again"}
	if down.err != nil {
		a.Summary = "Nothing is being stored"
		a.Certainty = "every write has failed since " + down.since.UTC().Format(time.DateTime) + " UTC"
		a.Cause = down.err.Error()
		a.Advice = "Check InfluxDB and its disk. Alerts go on until the daemon's memory limit, and the agents keep their samples."
	}
	m.observe(alert.Observation{Level: alert.LevelOf(down.err != nil, true), Hold: storageHold, Alert: a}, now, now)
}

// cutting reports whether a cut is known to be in progress now.
func (m *machine) cutting(now time.Time) bool {
	return m.live != nil && now.Sub(m.lastFrame) < staleAfter
}

func (m *machine) light() wire.Light {
	light := wire.Green
	for _, a := range m.alerts.Active {
		switch {
		case a.State != result.Firing:
		case alert.Severe(a.Kind):
			return wire.Red
		default:
			light = wire.Amber
		}
	}
	return light
}

func (m *machine) publishStatus(now time.Time) {
	status := wire.Status{Database: m.d.store.Identity(), Cutting: m.cutting(now), Light: m.light()}
	// Half a tick early, so that the ticker's jitter never makes it late.
	if status != m.status || now.Sub(m.statusSent) > statusEvery-tickEvery/2 {
		m.status, m.statusSent = status, now
		m.publish(wire.TopicStatus, status)
	}
}

func (m *machine) recordHealth(now time.Time) {
	online := !m.agent.online.IsZero()
	if now.Sub(m.healthSent) < healthEvery || !online && !m.agent.expected || m.full() {
		return
	}
	m.healthSent = now
	h := store.Health{Machine: m.id, Time: now, Online: online, Cutting: m.cutting(now), UnsavedBytes: m.unsavedBytes}
	if !m.lastSample.IsZero() {
		h.LagS = max(0, now.Sub(m.lastSample).Seconds())
	}
	if agent := m.agent.health; agent != nil {
		h.BacklogFrames, h.SpoolBytes = agent.BacklogFrames, agent.SpoolBytes
	}
	for _, a := range m.alerts.Active {
		if a.State == result.Firing {
			h.FiringAlerts++
			if a.Kind == result.AlertSensorFault {
				h.SensorFaults++
			}
		}
	}
	m.save(h.Point())
}
