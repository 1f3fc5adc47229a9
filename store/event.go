package store

import (
	"context"
	"fmt"
	"slices"
	"time"

	"cutwatch/result"
)

// EventKind says what happened.
type EventKind string

// The kinds of event, each with the fields that it sets.
const (
	JobSelected      EventKind = "job"          // Job, which is empty for none
	ToolChanged      EventKind = "tool-change"  // Job
	PartLoaded       EventKind = "serial"       // Serial
	ReadingEntered   EventKind = "reading"      // Job, Reading, Cut
	ReadingWithdrawn EventKind = "withdrawal"   // Job, Reading, Cut
	BaselineReset    EventKind = "baseline"     // Job
	BaselineCut      EventKind = "baseline-cut" // Job, Cut, Signatures
	ControllerRead   EventKind = "controller"   // Controller
)

// Event is an occurrence, such as a tool change or a gauge reading, that can
// change the verdict of the cuts that start after it. Events are never changed
// or deleted, so any cut can be judged with what was known at its own time.
type Event struct {
	Machine string    `json:"machine"`
	Kind    EventKind `json:"kind"`
	Time    time.Time `json:"time"`

	Job        string             `json:"job,omitempty"`
	Serial     string             `json:"serial,omitempty"`
	Note       string             `json:"note,omitempty"`
	Reading    *result.Reading    `json:"reading,omitempty"`
	Cut        *result.Cut        `json:"cut,omitempty"`
	Signatures []result.Signature `json:"signatures,omitempty"`
	Controller *Controller        `json:"controller,omitempty"`
}

// Controller holds the values that a machine's CNC controller reported. A zero
// field is unknown.
type Controller struct {
	SpeedRPM  float64 `json:"speed_rpm,omitempty"`
	FeedMMRev float64 `json:"feed_mm_rev,omitempty"`
	Program   string  `json:"program,omitempty"`
	Tool      string  `json:"tool,omitempty"`
	PartCount *int64  `json:"part_count,omitempty"`
	// PartStarted is when PartCount was last seen to change.
	PartStarted time.Time `json:"part_started,omitzero"`
	// SpindleStopped distinguishes a speed of zero from one that is unknown.
	SpindleStopped bool `json:"spindle_stopped,omitempty"`
}

// Point encodes the event as an InfluxDB point.
func (e *Event) Point() (Point, error) {
	return newLine("event").tag("job", e.Job).tag("kind", string(e.Kind)).tag("machine", e.Machine).text("note", e.Note).pointWithJSON(e, e.Time)
}

// ReadingPoint returns the gauge reading that the event enters or withdraws, as
// a point for dashboards. The point has the time of the cut that was gauged. A
// withdrawal has the same timestamp and tags as the reading that it withdraws,
// so its point replaces that reading's point.
func (e *Event) ReadingPoint() Point {
	r := e.Reading
	// Points with the same tags and time overwrite each other. An offset of under a
	// millisecond keeps the readings of one cut distinct, without an InfluxDB series
	// for each.
	offset := time.Duration(r.Entered.Nanosecond()) % time.Millisecond
	// The field is named after the quantity. Flank wear is stored in mm, and the
	// other quantities in µm.
	const umPerMM = 1000
	value := r.ValueUM
	if r.Quantity == result.FlankWear {
		value /= umPerMM
	}
	return newLine("reading").tag("job", e.Job).tag("machine", e.Machine).
		text("id", r.ID).text("cut", r.Cut).number(string(r.Quantity), value).
		flag("withdrawn", e.Kind == ReadingWithdrawn).point(ResultsDatabase, e.Cut.Start.Add(offset))
}

// Events returns a machine's newest events, at most limit for each combination of
// kind and job, oldest first.
func (s *Store) Events(ctx context.Context, machine string, limit int) ([]Event, error) {
	statement := fmt.Sprintf("SELECT json FROM event WHERE machine = $machine GROUP BY kind, job ORDER BY time DESC LIMIT %d", limit)
	events, err := queryJSON[Event](ctx, s, statement, params{"machine": machine})
	slices.SortStableFunc(events, func(a, b Event) int { return a.Time.Compare(b.Time) })
	return events, err
}

// EventBefore returns a machine's last event of a kind before a time, or nil.
func (s *Store) EventBefore(ctx context.Context, machine string, kind EventKind, t time.Time) (*Event, error) {
	statement := "SELECT json FROM event WHERE machine = $machine AND kind = $kind AND " + Span{To: t}.where() + " ORDER BY time DESC LIMIT 1"
	events, err := queryJSON[Event](ctx, s, statement, params{"machine": machine, "kind": string(kind)})
	if len(events) == 0 {
		return nil, err
	}
	return &events[0], err
}
