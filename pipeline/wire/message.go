// Package wire defines the messages that agents and daemons exchange over MQTT:
// binary frames for samples, and JSON for everything else.
//
// A broker's acknowledgement does not show that a message reached the database,
// so delivery is confirmed end to end. The agent repeats an [Offer] for each
// stream that it holds, the daemon answers with a [Confirm], and the agent keeps
// a frame until a Confirm says that the database has it. Any message may be lost,
// duplicated or delayed. docs/protocol.md gives the formats and the rules.
package wire

import (
	"time"

	"cutwatch/sample"
)

// Frame is about 100 ms of a stream, the sequence of samples from one run of an
// agent. It can be decoded on its own.
type Frame struct {
	// Stream is new at each start of an agent, and never zero.
	Stream StreamID
	// Seq counts the stream's frames from zero.
	Seq uint64
	// ClockSynced is false when neither NTP nor the daemon had verified the agent's
	// wall clock.
	ClockSynced bool
	// Block holds the samples. Its start on the wall clock rises with Seq, and is the
	// same each time that the frame is sent.
	sample.Block
}

// Offer tells the daemon what an agent holds of one stream. The agent sends it
// about once a second and at each change, until the stream is confirmed closed.
type Offer struct {
	Stream StreamID `json:"stream"`
	// Database is the identity of the database that first confirmed data to the
	// agent, or empty before that confirmation. A daemon with another database
	// ignores the stream.
	Database string `json:"database,omitempty"`
	// Agent distinguishes two agents that use the same machine id. It is stored in
	// the spool, so it survives a restart.
	Agent string `json:"agent"`
	// Job, if set, names the job for this stream, overriding the job selected for the
	// machine.
	Job string `json:"job,omitempty"`
	// After, if set, is the agent's previous stream. The daemon accepts no frame
	// until that stream has ended, so that cuts are analysed in order.
	After StreamID `json:"after,omitempty"`
	// The agent can send the frames from Oldest up to, but not including,
	// Next, other than those in Lost. Lost also covers frames before Oldest
	// that were dropped before they were confirmed stored.
	Oldest uint64 `json:"oldest"`
	Next   uint64 `json:"next"`
	Lost   []Loss `json:"lost,omitempty"`
	// Sent is the number of frames that the agent had sent before this offer.
	Sent uint64 `json:"sent,omitempty"`
	// End is set once the stream will get no more frames.
	End End `json:"end,omitempty"`
}

// End says how a stream ended.
type End string

// A stream is Complete when its source ran out, as a recording does. It is
// Stopped when the agent was told to stop, and Broken when the agent died, which
// may have lost its last frames. A stopped or broken stream may end in the middle
// of a cut.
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

// Confirm tells an agent how much of a stream the daemon has received and stored.
// It answers each Offer, and is also sent as those counts rise.
type Confirm struct {
	Stream StreamID `json:"stream"`
	// Database identifies the daemon's database. The agent records the first
	// identity that it sees and ignores confirmations with any other, so a test
	// daemon cannot make it delete data.
	Database string `json:"database"`
	// Received is the sequence number of the next frame that the daemon expects.
	// It advances the agent's send window, and can decrease when a daemon
	// restarts.
	Received uint64 `json:"received"`
	// Sent echoes the Sent of the Offer being answered, if any. If it is above
	// Received, frames have been lost, and are not merely queued.
	Sent uint64 `json:"sent,omitempty"`
	// Stored counts the frames that the database holds or has recorded as
	// lost. The agent may delete them.
	Stored uint64 `json:"stored"`
	// Closed says that the stream's end and its last results are stored.
	Closed bool `json:"closed,omitempty"`
	// Refused says why the daemon will not accept the stream, such as an unknown job.
	Refused string `json:"refused,omitempty"`
	// Time is the daemon's wall clock, for an agent whose own is not synchronised.
	Time time.Time `json:"time"`
}

// Health is an agent's report on its own state. In the MQTT last will, only
// Agent is set, except that an agent replaying a recording also sets Stopped.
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

// Light summarises a machine's alerts as the colour of a stack light.
type Light string

// The light is Red while an alert about the part or the tool is firing, Amber
// for any other alert, and otherwise Green.
const (
	Green Light = "green"
	Amber Light = "amber"
	Red   Light = "red"
)
