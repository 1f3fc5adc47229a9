package result

import "time"

// Alert is one occurrence of a problem on a machine. It keeps its ID from
// pending to resolved, and across restarts of the daemon.
type Alert struct {
	ID      string    `json:"id"`
	Machine string    `json:"machine"`
	Kind    AlertKind `json:"kind"`
	// Subject distinguishes alerts of one kind. It is a quantity, a parameter or
	// a role.
	Subject string     `json:"subject,omitempty"`
	State   AlertState `json:"state"`
	Job     string     `json:"job,omitempty"`
	Cut     string     `json:"cut,omitempty"` // the latest cut that showed the problem

	// Since is when the problem was first seen, and Changed when State last
	// changed. For a problem found in a signal, both are the time of the samples.
	Since        time.Time `json:"since"`
	Changed      time.Time `json:"changed"`
	Fired        time.Time `json:"fired,omitzero"` // zero if it never got past pending
	Acknowledged time.Time `json:"acknowledged,omitzero"`
	// Late marks a change that was found in delayed data, well after it happened.
	Late bool `json:"late,omitempty"`

	Summary string `json:"summary"`
	// Certainty says in words how sure the alert is; Probability is set where
	// that is a number.
	Certainty   string  `json:"certainty"`
	Probability float64 `json:"probability,omitempty"`
	Cause       string  `json:"cause,omitempty"`
	Advice      string  `json:"advice,omitempty"`
	// Resolution says what ended a resolved alert.
	Resolution string `json:"resolution,omitempty"`
}

// AlertState is the stage of an alert's life.
type AlertState string

// An alert is pending until its condition has held long enough to fire.
const (
	Pending  AlertState = "pending"
	Firing   AlertState = "firing"
	Resolved AlertState = "resolved"
)

// AlertKind is the kind of problem. Later releases may add kinds.
type AlertKind string

// AlertKinds returns every kind of alert.
func AlertKinds() []AlertKind {
	return []AlertKind{
		AlertViolation, AlertForecast, AlertChatter, AlertWear, AlertBreakage, AlertDrift, AlertEdgeStress, AlertWorkholding,
		AlertSensorFault, AlertAgentOffline, AlertAgentConflict, AlertStorageDown,
	}
}

// The kinds about the part and the tool.
const (
	AlertViolation   AlertKind = "violation"
	AlertForecast    AlertKind = "forecast"
	AlertChatter     AlertKind = "chatter"
	AlertWear        AlertKind = "wear"
	AlertBreakage    AlertKind = "breakage"
	AlertDrift       AlertKind = "drift"
	AlertEdgeStress  AlertKind = "edge-stress"
	AlertWorkholding AlertKind = "workholding"
)

// The kinds about the monitor itself.
const (
	AlertSensorFault   AlertKind = "sensor-fault"
	AlertAgentOffline  AlertKind = "agent-offline"
	AlertAgentConflict AlertKind = "agent-conflict"
	AlertStorageDown   AlertKind = "storage-down"
)
