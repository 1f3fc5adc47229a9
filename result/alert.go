package result

import "time"

// Alert is one episode of trouble on a machine. It keeps its ID from pending
// to resolved, and across restarts of the daemon.
type Alert struct {
	ID      string    `json:"id"`
	Machine string    `json:"machine"`
	Kind    AlertKind `json:"kind"`
	// Subject tells apart alerts of one kind: a quantity, a parameter or a role.
	Subject string     `json:"subject,omitempty"`
	State   AlertState `json:"state"`
	Job     string     `json:"job,omitempty"`
	Cut     string     `json:"cut,omitempty"` // the latest cut that showed the trouble

	// Since is when the trouble was first seen, and Changed when State last
	// changed. For trouble seen in a signal both are the samples' time.
	Since        time.Time `json:"since"`
	Changed      time.Time `json:"changed"`
	Fired        time.Time `json:"fired,omitzero"` // zero if it never got past pending
	Acknowledged time.Time `json:"acknowledged,omitzero"`
	// Late marks a change found in a backlog, well after it happened.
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

// AlertState is how far an alert has come.
type AlertState string

// An alert is pending until its condition has held long enough to fire.
const (
	Pending  AlertState = "pending"
	Firing   AlertState = "firing"
	Resolved AlertState = "resolved"
)

// AlertKind is the kind of trouble. Later releases may add kinds.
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
