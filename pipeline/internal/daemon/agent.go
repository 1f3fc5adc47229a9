package daemon

import (
	"fmt"
	"slices"
	"time"

	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
)

const (
	// offlineTimeout is the silence after which an agent counts as offline. An
	// agent sends every second, so this is more than a brief delay.
	offlineTimeout = 10 * time.Second
	// offlineAlertDelay keeps a restart of the agent or the broker from firing an alert.
	offlineAlertDelay = 5 * time.Second
	// sensorAlertDelay keeps a fault that the agent recovers from by itself from firing an alert.
	sensorAlertDelay = 2 * time.Second
	// clearDelay is how long a fault of the agent or a sensor must be absent before
	// it counts as over, so that an intermittent fault is one alert and not many.
	clearDelay = 3 * time.Second
)

// streamStates is what an agentMonitor needs to know of the [intake].
type streamStates interface {
	hasEnded(wire.StreamID) bool
	isOnlyOpenStream(wire.StreamID) bool
}

// agentMonitor raises the alerts about a machine's agent: that it is offline,
// that a sensor has failed, or that two agents use one machine id. It belongs to
// the machine's goroutine.
type agentMonitor struct {
	alerts          alertSink
	points          pointSink
	brokerConnected func() bool
	metrics         *metrics

	// expected is set while the agent's silence would be a fault: it has an open
	// stream, and has not said that it is stopping.
	expected  bool
	lastHeard time.Time
	// onlineSince is zero while the agent is offline.
	onlineSince time.Time
	// health is the agent's latest report. It is replaced, never changed.
	health *wire.Health
	// lastFault holds when each sensor was last reported as faulty.
	lastFault map[sample.Role]time.Time

	// agentID made the latest offer of an open stream, at lastOffer.
	// previousAgentID is the last different agent to have done so.
	agentID, previousAgentID string
	lastOffer                time.Time
	// lastConflict is when the offers of two agents last alternated.
	lastConflict time.Time
}

func (a *agentMonitor) isOnline() bool { return !a.onlineSince.IsZero() }

// receiveOffer must be called before the offer changes the state of the streams.
func (a *agentMonitor) receiveOffer(o *wire.Offer, streams streamStates, now time.Time) {
	a.lastHeard = now
	if !a.isOnline() {
		a.onlineSince = now
	}
	if o.End != "" {
		if o.End != wire.Broken && streams.isOnlyOpenStream(o.Stream) {
			a.setExpected(false)
		}
		return
	}
	if !streams.hasEnded(o.Stream) {
		a.setExpected(true)
	}
	if o.Agent != a.agentID {
		if o.Agent == a.previousAgentID && now.Sub(a.lastOffer) < offlineTimeout {
			a.lastConflict = now
		}
		a.agentID, a.previousAgentID = o.Agent, a.agentID
	}
	a.lastOffer = now
}

func (a *agentMonitor) setExpected(expected bool) {
	if expected != a.expected {
		a.expected = expected
		a.points.requestCheckpoint()
	}
}

func (a *agentMonitor) receiveHealth(h *wire.Health, now time.Time) {
	if !h.Online {
		// The MQTT last will of an agent that has been replaced says nothing about the new one.
		if h.Agent == a.agentID || a.agentID == "" {
			a.onlineSince = time.Time{}
			if h.Stopped {
				a.setExpected(false)
			}
		}
		return
	}
	if a.points.overMemoryLimit() {
		a.metrics.drop(dropMemoryLimit) // an intermittent sensor fault would keep adding points
		return
	}
	h.Sensors = slices.DeleteFunc(h.Sensors, func(s wire.Sensor) bool { return !slices.Contains(sample.Roles(), s.Role) })
	a.health = h
	if a.lastFault == nil {
		a.lastFault = map[sample.Role]time.Time{}
	}
	for _, s := range h.Sensors {
		if s.Fault != "" {
			a.lastFault[s.Role] = now
		}
		a.alerts.observe(alert.Observation{
			Level: alert.LevelOf(s.Fault != "", now.Sub(a.lastFault[s.Role]) >= clearDelay),
			Delay: sensorAlertDelay,
			Alert: result.Alert{
				Kind: result.AlertSensorFault, Subject: string(s.Role),
				Summary:   fmt.Sprintf("The %s sensor has failed, so what depends on it is not watched", s.Role),
				Certainty: "reported by the agent", Cause: fmt.Sprintf("%.500s", s.Fault),
				Advice:     "Run `cutwatch-agent check` on the machine's Pi.",
				Resolution: "the sensor works again",
			},
		}, now, now)
	}
	a.alerts.resolveIf(func(active *result.Alert) bool {
		listed := slices.ContainsFunc(h.Sensors, func(s wire.Sensor) bool { return string(s.Role) == active.Subject })
		return active.Kind == result.AlertSensorFault && len(h.Sensors) > 0 && !listed
	}, now, now, "the sensor was taken out of the agent's config")
}

// check updates the alerts that depend on the passing of time.
func (a *agentMonitor) check(now time.Time) {
	silent := now.Sub(a.lastHeard) > offlineTimeout
	if silent {
		a.onlineSince = time.Time{}
	}
	cause := "the Pi has lost its power or its network, or the agent has died"
	if !a.brokerConnected() {
		cause = "the daemon has lost the MQTT broker"
	}
	recovered := a.isOnline() && now.Sub(a.onlineSince) >= clearDelay
	a.alerts.observe(alert.Observation{
		Level: alert.LevelOf(a.expected && silent, recovered || !a.expected),
		Delay: offlineAlertDelay,
		Alert: result.Alert{
			Kind: result.AlertAgentOffline, Summary: "The agent is offline, so this machine is not watched",
			Certainty: "nothing heard since " + a.lastHeard.UTC().Format(time.DateTime) + " UTC", Cause: cause,
			Advice:     "Check the Pi's power and network. If it still runs, it keeps its samples and sends them later.",
			Resolution: "the agent is back, or was stopped on purpose",
		},
	}, now, now)
	sinceConflict := now.Sub(a.lastConflict)
	a.alerts.observe(alert.Observation{
		Level: alert.LevelOf(sinceConflict < clearDelay, !silent && sinceConflict > offlineTimeout),
		Alert: result.Alert{
			Kind: result.AlertAgentConflict, Summary: "Two agents claim this machine, so their cuts are mixed",
			Certainty:  fmt.Sprintf("seen: agents %.32s and %.32s both send", min(a.agentID, a.previousAgentID), max(a.agentID, a.previousAgentID)),
			Cause:      "a config or a memory card was copied without changing the machine's id",
			Advice:     "Give each agent its own machine id. The samples of both are stored.",
			Resolution: "only one agent sends now",
		},
	}, now, now)
}
