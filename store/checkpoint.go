package store

import (
	"context"
	"fmt"
	"time"

	"cutwatch/result"
)

// Checkpoint is the state that a daemon needs to resume its work on a machine. It
// must be written only after all the data that it refers to.
type Checkpoint struct {
	Machine string    `json:"machine"`
	Saved   time.Time `json:"saved"`
	// Term numbers the periods for which one daemon of a cluster serves the machine.
	// It rises each time the machine moves to another daemon.
	Term int64 `json:"term,omitempty"`
	// Streams are the open streams, and EndedStreams those that ended most recently.
	Streams      []StreamProgress `json:"streams,omitempty"`
	EndedStreams []StreamProgress `json:"retired,omitempty"`
	// Jobs names the jobs that the machine has run.
	Jobs []string `json:"jobs,omitempty"`
	// AgentExpected is set while the agent should be running, so that the absence
	// of messages from it is a fault.
	AgentExpected bool `json:"agent_expected,omitempty"`
	// LastSample is the time of the newest sample received.
	LastSample time.Time `json:"last_sample,omitzero"`

	// Alerts are the active alerts.
	Alerts []result.Alert `json:"alerts,omitempty"`
	// Outbox holds the alert notifications that have yet to be delivered.
	Outbox []Notification `json:"outbox,omitempty"`
}

// StreamProgress records how far a stream has been stored and analysed.
type StreamProgress struct {
	Stream string `json:"stream"`
	Job    string `json:"job,omitempty"`
	// NextSeq is the number of frames that are stored or recorded as lost.
	NextSeq uint64 `json:"next"`
	// LastFrameStart is the start time of the latest of those frames.
	LastFrameStart time.Time `json:"last,omitzero"`
	// EarliestGapStart is the earliest time at which the stream's next gap may start.
	EarliestGapStart time.Time `json:"until,omitzero"`
	// Gap is set while the most recent frames are lost. It stays open because its
	// end time is known only when the next frame arrives.
	Gap *Gap `json:"gap,omitempty"`
	// Agent is the id of the agent that offered the stream.
	Agent string `json:"agent,omitempty"`
	// ResumeFrom is the start time of the first frame that a restored analyser must be
	// given again.
	ResumeFrom time.Time `json:"resume,omitzero"`
	// AnalyzerState is the analyser's saved state.
	AnalyzerState []byte `json:"analyzer,omitempty"`
}

// Notification is a change of an alert's state, with the receivers to which it has not
// yet been delivered.
type Notification struct {
	Alert     result.Alert `json:"alert"`
	Receivers []string     `json:"to"`
}

// Point returns the checkpoint as a point, which overwrites the machine's last
// checkpoint of the same term. The term is used as the point's timestamp, and the
// newest point is the one read back. So a delayed write from a daemon that no
// longer serves the machine cannot roll the checkpoint back.
func (c *Checkpoint) Point() (Point, error) {
	return newLine("checkpoint").tag("machine", c.Machine).pointWithJSON(c, stateTime.Add(time.Duration(c.Term)))
}

// Checkpoints returns the checkpoint of every machine.
func (s *Store) Checkpoints(ctx context.Context) ([]Checkpoint, error) {
	return s.checkpoints(ctx, "", nil)
}

// Checkpoint returns a machine's checkpoint, which is empty if it has none.
func (s *Store) Checkpoint(ctx context.Context, machine string) (Checkpoint, error) {
	found, err := s.checkpoints(ctx, "machine = $machine AND", params{"machine": machine})
	if len(found) == 0 {
		return Checkpoint{Machine: machine}, err
	}
	return found[0], nil
}

func (s *Store) checkpoints(ctx context.Context, condition string, bound params) ([]Checkpoint, error) {
	// A term is about the Unix time in milliseconds and is stored as nanoseconds, so
	// one day of timestamps covers 2,700 years of terms.
	terms := Span{From: stateTime, To: stateTime.Add(24 * time.Hour)}
	statement := fmt.Sprintf("SELECT json FROM checkpoint WHERE %s %s GROUP BY machine ORDER BY time DESC LIMIT 1", condition, terms.where())
	return queryJSON[Checkpoint](ctx, s, statement, bound)
}
