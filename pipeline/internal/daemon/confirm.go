package daemon

import (
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

// confirmer sends a machine's confirmations. The count of stored frames, which
// lets the agent delete them, comes only from a checkpoint that is in the database.
type confirmer struct {
	database string
	publish  publishFunc
	// clock is read as each confirmation leaves, since an agent may set its own time by it.
	clock func() time.Time
	// stored is the latest checkpoint that the database holds.
	stored store.Checkpoint
}

// send completes a confirmation whose Stream and Received are set, and publishes
// it. ended says that the stream's end has been received and processed.
func (c *confirmer) send(confirm wire.Confirm, ended bool) {
	confirm.Database, confirm.Time = c.database, c.clock()
	if i := indexOfStream(c.stored.Streams, confirm.Stream); i >= 0 {
		confirm.Stored = c.stored.Streams[i].NextSeq
	} else if i := indexOfStream(c.stored.EndedStreams, confirm.Stream); i >= 0 {
		confirm.Stored = c.stored.EndedStreams[i].NextSeq
		confirm.Closed = ended && confirm.Stored == confirm.Received
	}
	c.publish(wire.TopicConfirm, confirm)
}

// refuse tells the agent why the daemon does not accept a stream.
func (c *confirmer) refuse(id wire.StreamID, reason string) {
	c.publish(wire.TopicConfirm, wire.Confirm{Stream: id, Database: c.database, Time: c.clock(), Refused: reason})
}
