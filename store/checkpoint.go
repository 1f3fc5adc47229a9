package store

import (
	"context"
	"fmt"
	"time"

	"cutwatch/result"
)

// Checkpoint is all that a daemon needs to carry on with a machine. It is
// written only after everything that it accounts for.
type Checkpoint struct {
	Machine string    `json:"machine"`
	Saved   time.Time `json:"saved"`
	// Term rises each time the machine moves to another daemon of a cluster.
	Term int64 `json:"term,omitempty"`
	// Streams are open, and Retired the last ones to have ended.
	Streams []Progress `json:"streams,omitempty"`
	Retired []Progress `json:"retired,omitempty"`
	// Jobs are those with which the machine has cut.
	Jobs []string `json:"jobs,omitempty"`
	// AgentExpected is set while the agent's silence would be a fault.
	AgentExpected bool      `json:"agent_expected,omitempty"`
	LastSample    time.Time `json:"last_sample,omitzero"`

	Alerts []result.Alert `json:"alerts,omitempty"`
	// Outbox holds the changes of alerts that have yet to be delivered.
	Outbox []Notice `json:"outbox,omitempty"`
}

// Progress is how far a stream has been stored and analysed.
type Progress struct {
	Stream string `json:"stream"`
	Job    string `json:"job,omitempty"`
	// Next counts the frames that are stored or recorded as lost, and Last is
	// the start of the latest of them.
	Next uint64    `json:"next"`
	Last time.Time `json:"last,omitzero"`
	// Until is the earliest time at which the stream's next gap may start.
	Until time.Time `json:"until,omitzero"`
	// Gap is set while the latest frames are lost ones, since the next frame tells its end.
	Gap *Gap `json:"gap,omitempty"`
	// Agent is the id of the spool that offered the stream.
	Agent string `json:"agent,omitempty"`
	// Analyzer is the analyser's state, from which it resumes with the frames from Resume on.
	Resume   time.Time `json:"resume,omitzero"`
	Analyzer []byte    `json:"analyzer,omitempty"`
}

// Notice is a change of an alert, with the receivers that do not have it yet.
type Notice struct {
	Alert result.Alert `json:"alert"`
	To    []string     `json:"to"`
}

// Point returns the checkpoint as a point, which replaces the machine's last one
// of that term. The term is its time and the latest counts, so a late write from
// a daemon that has lost the machine cannot roll it back.
func (c *Checkpoint) Point() (Point, error) {
	return newLine("checkpoint").tag("machine", c.Machine).document(c, stateTime.Add(time.Duration(c.Term)))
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
	// Terms follow the clock in milliseconds, so a day of nanoseconds holds them for 2,700 years.
	terms := Span{From: stateTime, To: stateTime.Add(24 * time.Hour)}
	statement := fmt.Sprintf("SELECT json FROM checkpoint WHERE %s %s GROUP BY machine ORDER BY time DESC LIMIT 1", condition, terms.where())
	return documents[Checkpoint](ctx, s, statement, bound)
}
