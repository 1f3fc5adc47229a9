package agent

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
)

const (
	// idlePollInterval is how long the link sleeps when no frame or reply arrives. It
	// is longer than a frame's 100 ms, so a live source causes no extra wake-ups.
	idlePollInterval = 150 * time.Millisecond
	// maxReplyBytes is far above the size of any valid confirmation or status. Larger
	// messages are dropped unparsed.
	maxReplyBytes = 16 << 10
	// maxQueuedReplies bounds the memory of replies that wait while the link is busy.
	maxQueuedReplies = 256
)

// link is the agent's connection to the daemon: it sends offers, frames and
// health reports, and handles the replies. Only one goroutine uses it.
type link struct {
	*agent
	recorder  *recorder
	client    *mqtt.Client
	inbox     chan reply
	connected chan struct{} // signalled at each new connection to the broker
	transfers map[wire.StreamID]*transfer
	reports   reportState

	daemonAnswered bool   // the daemon with the pinned database has confirmed something in this run
	otherDatabase  string // the latest database other than the pinned one that a daemon has named
	streamClosed   bool   // the stream being recorded has ended and is completely stored
	refusal        error  // why a replay cannot go on
}

// reply is a message from the daemon, with its time of arrival.
type reply struct {
	mqtt.Message
	arrived time.Time
}

func newLink(a *agent) *link {
	return &link{agent: a, inbox: make(chan reply, maxQueuedReplies), connected: make(chan struct{}, 1), transfers: map[wire.StreamID]*transfer{}}
}

func (l *link) dial(ctx context.Context) (err error) {
	machine, o := l.opts.Machine, l.opts.MQTT
	// The client id includes the machine's id, because two Pis with cloned SD cards
	// have the same agent id.
	o.ClientID = "cutwatch-" + machine + "-" + l.spool.AgentID()
	o.Subscriptions = []string{wire.TopicConfirm.For(machine), wire.TopicStatus.For(machine)}
	o.ConnectInBackground = l.opts.Replay == nil
	// A replay's last will says that it stopped on purpose. No machine goes
	// unmonitored when a replay dies, so that must raise no alert.
	will, err := json.Marshal(wire.Health{Agent: l.spool.AgentID(), Stopped: l.opts.Replay != nil})
	if err != nil {
		return err
	}
	o.Will = &mqtt.Message{Topic: wire.TopicHealth.For(machine), Payload: will, Retained: true}
	o.OnMessage = func(m mqtt.Message) {
		if m.Retained || len(m.Payload) > maxReplyBytes {
			// The daemon retains neither confirmations nor statuses, so a retained message is
			// stale or comes from someone else.
			return
		}
		select {
		case l.inbox <- reply{m, time.Now()}:
		default: // Dropping a reply is harmless, since the daemon repeats them.
		}
	}
	o.OnConnect = func(*mqtt.Client) {
		l.warnings.clear("broker")
		select {
		case l.connected <- struct{}{}:
		default:
		}
	}
	o.OnDisconnect = func(err error) { l.warnings.raise("broker", err.Error()) }
	l.client, err = mqtt.Dial(ctx, o)
	return err
}

// close announces a deliberate stop and disconnects.
func (l *link) close() {
	l.publishHealth(wire.Health{Agent: l.spool.AgentID(), Stopped: true})
	l.client.Close()
}

// run exchanges messages with the daemon until every stream is closed or the
// agent must stop. recorded delivers the recorder's result when the source has
// ended.
func (l *link) run(ctx context.Context, recorded <-chan error) error {
	ticker := time.NewTicker(idlePollInterval)
	defer ticker.Stop()
	var (
		began        = time.Now()
		cancelled    <-chan struct{} // ctx.Done(), watched only after the source has ended
		stopDeadline time.Time       // set once the agent is stopping
		sourceErr    error
	)
	for {
		now := time.Now()
		streams := l.ownStreams()
		l.send(streams, now)
		l.report(streams, now)

		stopping := !stopDeadline.IsZero()
		switch {
		case l.refusal != nil:
			return l.refusal
		case recorded == nil && l.streamClosed && l.allRefused(streams):
			return sourceErr
		case stopping && l.opts.Replay != nil && sourceErr == nil:
			return ctx.Err()
		case stopping && (now.After(stopDeadline) || !l.daemonAnswered || !l.client.Connected()):
			return sourceErr
		case !l.daemonAnswered && l.daemonTimedOut(now.Sub(began)):
			return l.noDaemonError()
		}

		ticker.Reset(idlePollInterval)
		select {
		case r := <-l.inbox:
			l.handleReply(r)
			for range len(l.inbox) {
				l.handleReply(<-l.inbox)
			}
		case <-l.connected:
			l.resetTransfers()
		case sourceErr = <-recorded:
			if recorded, cancelled = nil, ctx.Done(); sourceErr != nil {
				cancelled, stopDeadline = nil, time.Now().Add(shutdownTimeout)
			}
		case <-cancelled:
			cancelled, stopDeadline = nil, time.Now().Add(shutdownTimeout)
		case <-l.wake:
		case <-ticker.C:
		}
	}
}

// allRefused reports whether the daemon has refused every one of the streams, so
// that nothing is left to wait for.
func (l *link) allRefused(streams []spool.Stream) bool {
	return !slices.ContainsFunc(streams, func(s spool.Stream) bool {
		t := l.transfers[s.ID]
		return t == nil || !t.refused
	})
}

// resetTransfers restarts every transfer after a reconnection, since whatever was
// in flight on the old connection is lost.
func (l *link) resetTransfers() {
	for _, t := range l.transfers {
		t.window, t.offeredAt = window{}, time.Time{}
	}
	l.reports.healthAt = time.Time{}
}

// daemonTimedOut reports whether a replay has waited too long for a daemon's
// first answer. A live agent waits for ever.
func (l *link) daemonTimedOut(waited time.Duration) bool {
	if l.opts.Replay == nil {
		return false
	}
	if timeout := l.opts.Replay.DaemonTimeout; timeout > 0 {
		return waited > timeout
	}
	return waited > defaultDaemonTimeout
}

func (l *link) noDaemonError() error {
	if l.otherDatabase != "" {
		return fmt.Errorf("%w for this spool: %s", errNoDaemon, l.otherDatabaseAdvice())
	}
	return fmt.Errorf("%w for machine %s on this broker: start `cutwatch serve` on it, or check that its config lists the machine, then run the replay again", errNoDaemon, l.opts.Machine)
}

func (l *link) otherDatabaseAdvice() string {
	return fmt.Sprintf("a daemon with database %.64q is ignored, since the spool belongs to %.64q: to move to it, stop the agent and delete the file %q in its spool folder",
		l.otherDatabase, l.spool.Database(), spool.DatabaseFile)
}

func (l *link) handleReply(r reply) {
	if r.Topic == wire.TopicStatus.For(l.opts.Machine) {
		var status wire.Status
		if json.Unmarshal(r.Payload, &status) == nil && l.acceptsDatabase(status.Database) {
			l.reports.status, l.reports.statusAt = status, r.arrived
		}
		return
	}
	var c wire.Confirm
	if json.Unmarshal(r.Payload, &c) != nil {
		return
	}
	// Another agent may use the same machine id, so confirmations of unknown streams
	// are ignored.
	if t := l.transfers[c.Stream]; t != nil && l.acceptsDatabase(c.Database) {
		l.handleConfirmation(t, c, r.arrived)
	}
}

// acceptsDatabase reports whether replies from a daemon with that database are to
// be acted on. Once a database is pinned, any other raises a warning.
func (l *link) acceptsDatabase(database string) bool {
	if database == "" {
		return false
	}
	if pinned := l.spool.Database(); pinned != "" && pinned != database {
		l.otherDatabase = database
		l.warnings.raise("spool's database", l.otherDatabaseAdvice())
		return false
	}
	return true
}

// handleConfirmation moves a stream's send window, frees its stored frames, and
// deletes the stream once it is closed.
func (l *link) handleConfirmation(t *transfer, c wire.Confirm, arrived time.Time) {
	current := c.Stream == l.recorder.stream()
	if t.refused = c.Refused != ""; t.refused {
		err := fmt.Errorf("the daemon refuses stream %s: %.500s", c.Stream, c.Refused)
		if current && l.opts.Replay != nil {
			l.refusal = err
		} else {
			l.warnings.raise("refused", err.Error())
		}
		return
	}
	if l.spool.Database() == "" {
		l.spool.PinDatabase(c.Database)
	}
	l.daemonAnswered, l.reports.confirmAt = true, arrived
	l.clock.observeDaemonTime(c.Time, arrived)
	t.window.confirm(c.Received, c.Sent, arrived)
	l.spool.Release(c.Stream, c.Stored)
	if current {
		l.recorder.received.Store(c.Received)
	}
	// Closed is trusted only if our last offer announced the stream's end and the
	// confirmation covers every frame.
	if c.Closed && t.offer.End != "" && c.Stored >= t.offer.Next {
		l.spool.DeleteStream(c.Stream)
		delete(l.transfers, c.Stream)
		if current {
			l.streamClosed = true
			l.reportProgress(Progress{Stream: c.Stream, Frames: t.offer.Next, Stored: t.offer.Next})
		}
	}
}

// publishJSON encodes a message and publishes it on one of the machine's topics.
func publishJSON[T any](l *link, topic wire.Topic, message T, publish func(string, []byte) bool) {
	payload, err := json.Marshal(message)
	if err != nil {
		l.warnings.raise(string(topic), fmt.Sprintf("cannot publish on %s: %v", topic, err))
		return
	}
	publish(topic.For(l.opts.Machine), payload)
}
