package daemon

import (
	"sync/atomic"

	"cutwatch/pipeline/wire"
)

const (
	// An inbox holds more than an agent's send window, both in messages and in bytes.
	maxInboxMessages = 1024
	maxInboxBytes    = 16 << 20
	// liveMessagesPerSecond is about what an agent without a backlog sends.
	liveMessagesPerSecond = 12
)

// message is a frame, an offer or a health report from an agent. A frame stays
// encoded, so that it is decoded on its machine's goroutine and not on the MQTT client's.
type message struct {
	frame  []byte
	offer  *wire.Offer
	health *wire.Health
	bytes  int64
}

// inbox is the bounded queue of messages that wait for a machine's goroutine.
type inbox struct {
	messages chan message
	bytes    atomic.Int64
}

func newInbox() *inbox { return &inbox{messages: make(chan message, maxInboxMessages)} }

// tryAdd queues a message without blocking. It returns false if the inbox is full.
func (in *inbox) tryAdd(msg message) bool {
	if in.bytes.Add(msg.bytes) <= maxInboxBytes {
		select {
		case in.messages <- msg:
			return true
		default:
		}
	}
	in.release(msg)
	return false
}

// release frees the room of a message that has been read from the queue.
func (in *inbox) release(msg message) { in.bytes.Add(-msg.bytes) }

// hasBacklog reports whether more is waiting than a live agent sends in a second.
func (in *inbox) hasBacklog() bool { return len(in.messages) > liveMessagesPerSecond }
