// Package wire defines what agents and daemons say to each other over MQTT:
// binary frames of samples, and JSON for the rest.
//
// A broker's acknowledgement proves nothing, so delivery is confirmed from end
// to end. The agent repeats an [Offer] for each stream that it holds, the
// daemon answers with a [Confirm], and the agent keeps a frame until a Confirm
// says that the database has it. Any message may be lost, doubled or late.
// docs/protocol.md gives the bytes and the rules.
package wire

import (
	"time"

	"cutwatch/sample"
)

// Frame is about 100 ms of a stream. It can be decoded on its own.
type Frame struct {
	// Stream is new at each start of an agent, and never zero.
	Stream StreamID
	// Seq counts the stream's frames from zero.
	Seq uint64
	// ClockSynced is false when nothing vouched for the agent's wall clock.
	ClockSynced bool
	// The block's start, on the wall clock, rises with Seq and is the same each
	// time that the frame is sent.
	sample.Block
}

// Offer tells the daemon what an agent holds of one stream. The agent sends it
// about once a second and at each change, until the stream is confirmed closed.
type Offer struct {
	Stream StreamID `json:"stream"`
	// Database is the identity that the agent has pinned, or empty before its
	// first confirmation. A daemon with another database leaves the stream alone.
	Database string `json:"database,omitempty"`
	// Agent tells apart two agents that claim one machine. It lasts as long as the spool.
	Agent string `json:"agent"`
	// Job, if set, is the job for this stream whatever the machine's is.
	Job string `json:"job,omitempty"`
	// After, if set, is the agent's stream before this one. The daemon takes no
	// frame until that has ended, so that each cut is judged after the last.
	After StreamID `json:"after,omitempty"`
	// The agent can send the frames from Oldest up to, but not including,
	// Next, other than those in Lost. Lost also covers frames before Oldest
	// that were dropped before they were confirmed stored.
	Oldest uint64 `json:"oldest"`
	Next   uint64 `json:"next"`
	Lost   []Loss `json:"lost,omitempty"`
	// Sent counts the frames that the agent sent ahead of this offer.
	Sent uint64 `json:"sent,omitempty"`
	// End is set once the stream will get no more frames.
	End End `json:"end,omitempty"`
}

// End says how a stream ended.
type End string

// A stream is complete when its source ran out, as a recording does. It is
// stopped when the agent was told to stop, and broken when the agent died,
// which may have cost its last frames. Only a complete one cannot end in mid-cut.
const (
	Complete End = "complete"
	Stopped  End = "stopped"
	Broken   End = "broken"
)

// Loss is a run of frames, From up to but not including To, that an agent can
// no longer send. Start and End bound it on the wall clock as closely as is known.
type Loss struct {
	From   uint64    `json:"from"`
	To     uint64    `json:"to"`
	Start  time.Time `json:"start,omitzero"`
	End    time.Time `json:"end,omitzero"`
	Reason string    `json:"reason"`
}

// Confirm tells an agent how far its stream has come. It answers each Offer,
// and is also sent as the counters move.
type Confirm struct {
	Stream StreamID `json:"stream"`
	// Database identifies the daemon's database. The agent pins the first that
	// it sees and obeys no other, so a test daemon cannot make it delete data.
	Database string `json:"database"`
	// Received is the next frame that the daemon wants. It moves the agent's
	// send window, and falls when a daemon restarts.
	Received uint64 `json:"received"`
	// Sent repeats that of the Offer that this answers, if any. Where it is
	// above Received, frames have gone missing, and are not merely queued.
	Sent uint64 `json:"sent,omitempty"`
	// Stored counts the frames that the database holds or has recorded as
	// lost. The agent may delete them.
	Stored uint64 `json:"stored"`
	// Closed says that the stream's end and its last results are stored.
	Closed bool `json:"closed,omitempty"`
	// Refused says why the daemon will not take the stream, such as an unknown job.
	Refused string `json:"refused,omitempty"`
	// Time is the daemon's clock, for an agent that has no better one.
	Time time.Time `json:"time"`
}

// Health is an agent's report on itself. The last will has only Agent set, and
// for a replay Stopped.
type Health struct {
	Agent   string `json:"agent"`
	Online  bool   `json:"online"`
	Version string `json:"version,omitempty"`
	// Stopped is set by an agent that goes offline on purpose.
	Stopped       bool     `json:"stopped,omitempty"`
	ClockSynced   bool     `json:"clock_synced,omitempty"`
	SpoolBytes    int64    `json:"spool_bytes,omitempty"`
	BacklogFrames uint64   `json:"backlog_frames,omitempty"`
	Sensors       []Sensor `json:"sensors,omitempty"`
	Warnings      []string `json:"warnings,omitempty"`
}

// Sensor is the health of one channel. The counts run from the agent's start.
type Sensor struct {
	Role    sample.Role `json:"role"`
	Device  string      `json:"device,omitempty"`
	RateHz  float64     `json:"rate_hz,omitempty"`
	Samples uint64      `json:"samples"`
	Missed  uint64      `json:"missed"`
	Clipped uint64      `json:"clipped"`
	// Fault says what is wrong and what to try, and is empty for a working sensor.
	Fault string `json:"fault,omitempty"`
}

// Status is the daemon's view of a machine, for a stack light. It is sent at
// each change and every two seconds, so silence means that the daemon is lost.
type Status struct {
	Database string `json:"database"`
	Cutting  bool   `json:"cutting"`
	Light    Light  `json:"light"`
}

// Light sums up a machine's alerts.
type Light string

// Red is a firing alert about the part or the tool; amber is any other alert.
const (
	Green Light = "green"
	Amber Light = "amber"
	Red   Light = "red"
)
