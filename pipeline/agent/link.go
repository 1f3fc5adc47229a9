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
	// The link wakes by itself only after this long without a frame or a reply,
	// so a live source causes no extra wake-ups.
	idleTick = 150 * time.Millisecond
	// maxReplyBytes is far above an honest confirmation or status.
	maxReplyBytes = 16 << 10
)

// link is the agent's side of the protocol. One goroutine owns it.
type link struct {
	*agent
	recorder  *recorder
	client    *mqtt.Client
	inbox     chan reply
	connected chan struct{}
	transfers map[wire.StreamID]*transfer
	reports   reports

	answered bool   // the right daemon has confirmed something in this run
	stranger string // the last other database heard from
	closed   bool   // the recorder's stream is stored to its end
	refusal  error  // why a replay cannot go on
}

type reply struct {
	mqtt.Message
	arrived time.Time
}

func newLink(a *agent) *link {
	return &link{agent: a, inbox: make(chan reply, 256), connected: make(chan struct{}, 1), transfers: map[wire.StreamID]*transfer{}}
}

func (l *link) dial(ctx context.Context) (err error) {
	machine, o := l.opts.Machine, l.opts.MQTT
	// The machine keeps apart two Pis whose cards are copies of one.
	o.ClientID = "cutwatch-" + machine + "-" + l.spool.Agent()
	o.Subscriptions = []string{wire.TopicConfirm.For(machine), wire.TopicStatus.For(machine)}
	o.KeepTrying = l.opts.Replay == nil
	// A replay that dies leaves no machine unwatched.
	will, err := json.Marshal(wire.Health{Agent: l.spool.Agent(), Stopped: l.opts.Replay != nil})
	if err != nil {
		return err
	}
	o.Will = &mqtt.Message{Topic: wire.TopicHealth.For(machine), Payload: will, Retained: true}
	o.OnMessage = func(m mqtt.Message) {
		if m.Retained || len(m.Payload) > maxReplyBytes {
			return // The daemon retains neither, so it is stale or not the daemon's.
		}
		select {
		case l.inbox <- reply{m, time.Now()}:
		default: // Every reply is repeated.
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

func (l *link) hangUp() {
	l.publishHealth(wire.Health{Agent: l.spool.Agent(), Stopped: true})
	l.client.Close()
}

// run talks to the daemon until every stream is closed, or it is time to go.
func (l *link) run(ctx context.Context, recorded <-chan error) error {
	ticker := time.NewTicker(idleTick)
	defer ticker.Stop()
	var (
		began     = time.Now()
		ending    <-chan struct{} // the context's, once the source is done with
		leaveBy   time.Time       // set once the agent is stopping
		sourceErr error
	)
	for {
		now := time.Now()
		streams := l.ownStreams()
		l.send(streams, now)
		l.report(streams, now)

		stopping := !leaveBy.IsZero()
		switch {
		case l.refusal != nil:
			return l.refusal
		case recorded == nil && l.closed && l.allRefused(streams):
			return sourceErr
		case stopping && l.opts.Replay != nil && sourceErr == nil:
			return ctx.Err()
		case stopping && (now.After(leaveBy) || !l.answered || !l.client.Connected()):
			return sourceErr
		case !l.answered && l.outOfPatience(now.Sub(began)):
			return l.noDaemon()
		}

		ticker.Reset(idleTick)
		select {
		case r := <-l.inbox:
			l.receive(r)
			for range len(l.inbox) {
				l.receive(<-l.inbox)
			}
		case <-l.connected:
			l.startOver()
		case sourceErr = <-recorded:
			if recorded, ending = nil, ctx.Done(); sourceErr != nil {
				ending, leaveBy = nil, time.Now().Add(stopGrace)
			}
		case <-ending:
			ending, leaveBy = nil, time.Now().Add(stopGrace)
		case <-l.wake:
		case <-ticker.C:
		}
	}
}

// allRefused reports whether none of the streams is worth waiting for.
func (l *link) allRefused(streams []spool.Stream) bool {
	return !slices.ContainsFunc(streams, func(s spool.Stream) bool {
		t := l.transfers[s.ID]
		return t == nil || !t.refused
	})
}

// startOver forgets what was in flight on a connection that is gone.
func (l *link) startOver() {
	for _, t := range l.transfers {
		t.window, t.offeredAt = window{}, time.Time{}
	}
	l.reports.healthAt = time.Time{}
}

func (l *link) outOfPatience(waited time.Duration) bool {
	if l.opts.Replay == nil {
		return false
	}
	if patience := l.opts.Replay.Patience; patience > 0 {
		return waited > patience
	}
	return waited > defaultPatience
}

func (l *link) noDaemon() error {
	if l.stranger != "" {
		return fmt.Errorf("%w for this spool: %s", ErrNoDaemon, l.strangerAdvice())
	}
	return fmt.Errorf("%w for machine %s on this broker: start `cutwatch serve` on it, or check that its config lists the machine, then run the replay again", ErrNoDaemon, l.opts.Machine)
}

func (l *link) strangerAdvice() string {
	return fmt.Sprintf("a daemon with database %.64q is ignored, since the spool belongs to %.64q: to move to it, stop the agent and delete the file %q in its spool folder",
		l.stranger, l.spool.Database(), spool.DatabaseFile)
}

func (l *link) receive(r reply) {
	if r.Topic == wire.TopicStatus.For(l.opts.Machine) {
		var status wire.Status
		if json.Unmarshal(r.Payload, &status) == nil && l.trusts(status.Database) {
			l.reports.status, l.reports.statusAt = status, r.arrived
		}
		return
	}
	var c wire.Confirm
	if json.Unmarshal(r.Payload, &c) != nil {
		return
	}
	// Another agent may claim the same machine, and its streams are not ours.
	if t := l.transfers[c.Stream]; t != nil && l.trusts(c.Database) {
		l.confirm(t, c, r.arrived)
	}
}

// trusts reports whether a daemon with that database is to be obeyed.
func (l *link) trusts(database string) bool {
	if database == "" {
		return false
	}
	if pinned := l.spool.Database(); pinned != "" && pinned != database {
		l.stranger = database
		l.warnings.raise("stranger", l.strangerAdvice())
		return false
	}
	return true
}

func (l *link) confirm(t *transfer, c wire.Confirm, arrived time.Time) {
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
		l.spool.Pin(c.Database)
	}
	l.answered, l.reports.confirmAt = true, arrived
	l.clock.hear(c.Time, arrived)
	t.window.confirm(c.Received, c.Sent, arrived)
	l.spool.Release(c.Stream, c.Stored)
	if current {
		l.recorder.received.Store(c.Received)
	}
	// Closed can only answer an offer that had the end, and must cover all of it.
	if c.Closed && t.offer.End != "" && c.Stored >= t.offer.Next {
		l.spool.Forget(c.Stream)
		delete(l.transfers, c.Stream)
		if current {
			l.closed = true
			l.reportProgress(Progress{Stream: c.Stream, Frames: t.offer.Next, Stored: t.offer.Next})
		}
	}
}

func publishJSON[T any](l *link, topic wire.Topic, message T, publish func(string, []byte) bool) {
	payload, err := json.Marshal(message)
	if err != nil {
		l.warnings.raise(string(topic), fmt.Sprintf("cannot publish on %s: %v", topic, err))
		return
	}
	publish(topic.For(l.opts.Machine), payload)
}
