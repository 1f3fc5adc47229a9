package daemon

import (
	"context"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

// tickInterval is how often a machine stores its work and checks its timeouts.
// A shorter one confirms frames sooner, and sends InfluxDB more writes.
const tickInterval = 500 * time.Millisecond

// publishFunc publishes a message on one of a machine's topics.
type publishFunc func(topic wire.Topic, message any)

// machine connects the parts that serve one machine, and drives them from its goroutine.
type machine struct {
	id    string
	lease Lease
	clock func() time.Time
	log   *slog.Logger
	// initial is the checkpoint that the machine resumes from.
	initial store.Checkpoint
	// ready is closed once the history and the open streams have been restored.
	ready chan struct{}
	// actionMu orders the events that operators' actions write: see [machine.act].
	actionMu sync.Mutex

	// These are safe for concurrent use.
	inbox    *inbox
	history  *history
	alerts   *alerter
	batches  *batcher
	activity atomic.Pointer[activity]

	// These belong to the machine's goroutine. Other goroutines read activity,
	// which is a copy of their state, and the live estimate in analysis.
	intake   *intake
	analysis *analysis
	agent    *agentMonitor
	reporter *statusReporter

	// controller is nil unless an MTConnect controller is configured.
	controller *controllerFollower
	// storageOutage is set only in the daemon's own entry, which watches
	// InfluxDB instead of an agent.
	storageOutage func() outage
}

func (d *Daemon) newMachine(c store.Checkpoint, lease Lease) *machine {
	id, opts := c.Machine, &d.opts
	log := d.log.With("machine", id)
	m := &machine{id: id, lease: lease, clock: opts.Clock, log: log, initial: c, ready: make(chan struct{}), inbox: newInbox()}
	// A message can still leave just after the lease has ended. That is safe even
	// for a confirmation, because its frames were stored before another daemon
	// read the checkpoint.
	publish := func(topic wire.Topic, message any) {
		if lease.Held() {
			d.publish(topic, id, message)
		}
	}
	retention := rawRetention(d.store.Retention())

	m.batches = newBatcher(d.writer, lease, opts.MaxUnsavedBytes, log)
	m.history = &history{
		machine: id, db: d.store, storageUp: d.writer.storageUp, points: m.batches, log: log,
		current: newTimeline(c.Jobs, opts.Machines[id].Job),
	}
	m.alerts = &alerter{
		points: m.batches, metrics: d.metrics, onChange: opts.OnAlert,
		outbox: &outbox{lease: lease, notifiers: d.notifiers, changed: m.batches.requestCheckpoint, metrics: d.metrics},
		set:    alert.Set{Machine: id, Active: slices.Clone(c.Alerts)},
	}
	for _, n := range c.Outbox {
		m.alerts.outbox.add(n.Alert, n.Receivers)
	}
	m.analysis = &analysis{
		machine: id, jobs: opts.Jobs, history: m.history, alerts: m.alerts, points: m.batches, retention: retention,
		publish: publish, onCut: opts.OnCut, clock: opts.Clock, metrics: d.metrics, log: log,
	}
	m.intake = &intake{
		machine: id, jobs: opts.Jobs, db: d.store, analysis: m.analysis, points: m.batches, sealBatch: m.sealBatch,
		retention: retention, cutsOnly: opts.RawCutsOnly, metrics: d.metrics, log: log,
		confirmer:    confirmer{database: d.store.Identity(), publish: publish, clock: opts.Clock, stored: c},
		endedStreams: slices.Clone(c.EndedStreams), lastSample: c.LastSample,
	}
	m.agent = &agentMonitor{
		alerts: m.alerts, points: m.batches, brokerConnected: d.brokerConnected, metrics: d.metrics,
		expected: c.AgentExpected, lastHeard: m.clock(),
	}
	m.reporter = &statusReporter{machine: id, database: d.store.Identity(), publish: publish, batches: m.batches}
	if config := opts.Machines[id].Controller; config != nil {
		m.controller = &controllerFollower{config: *config, jobs: opts.Jobs, history: m.history, clock: opts.Clock, log: log}
	}
	if id == d.selfID {
		m.storageOutage = d.writer.currentOutage
	}
	m.updateActivity()
	return m
}

// run serves the machine until the context ends, and then stores what is unsaved.
func (m *machine) run(ctx context.Context) {
	if !m.restore(ctx) {
		return
	}
	var follower sync.WaitGroup
	if m.controller != nil {
		follower.Go(func() { m.controller.run(ctx, m.initial.Saved) })
	}
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		select {
		case msg := <-m.inbox.messages:
			m.inbox.release(msg)
			m.receive(msg, m.clock())
			if m.inbox.hasBacklog() {
				runtime.Gosched() // Lets the machines that are live run between the frames of a backlog.
			}
		case b := <-m.batches.written:
			m.finishBatch(b)
		case <-ticker.C:
			m.tick(m.clock())
		case <-ctx.Done():
			follower.Wait()
			m.drain()
			return
		}
	}
}

func (m *machine) receive(msg message, now time.Time) {
	switch {
	case msg.offer != nil:
		m.agent.receiveOffer(msg.offer, m.intake, now)
		m.intake.receiveOffer(msg.offer, now)
	case msg.health != nil:
		m.agent.receiveHealth(msg.health, now)
	default:
		if m.intake.receiveFrame(msg.frame, now) {
			m.agent.lastHeard = now
		}
	}
	if m.batches.openBatchFull() {
		m.sealBatch()
	}
	m.updateActivity()
}

func (m *machine) tick(now time.Time) {
	if m.storageOutage != nil {
		m.alerts.observe(storageObservation(m.storageOutage()), now, now)
	} else {
		m.agent.check(now)
		m.updateActivity()
		m.reporter.report(m.activity.Load(), m.analysis.live.Load(), m.alerts.active(), now)
	}
	if m.batches.checkpointDue() {
		m.sealBatch()
	}
}

// sealBatch ends the open batch with a checkpoint. The agent is told that the
// streams in ended are closed once that batch is stored.
func (m *machine) sealBatch(ended ...wire.StreamID) {
	m.intake.flushGaps()
	m.batches.seal(m.checkpoint, ended)
}

func (m *machine) checkpoint() store.Checkpoint {
	c := store.Checkpoint{
		Machine:       m.id,
		Term:          max(m.lease.Term(), m.initial.Term),
		Saved:         m.clock().UTC(),
		Jobs:          m.history.snapshot().jobs,
		AgentExpected: m.agent.expected,
		LastSample:    m.intake.lastSample,
	}
	c.Streams, c.EndedStreams = m.intake.checkpoint()
	c.Alerts, c.Outbox = m.alerts.checkpoint()
	return c
}

// finishBatch handles a batch that the writer has stored.
func (m *machine) finishBatch(b *batch) {
	m.batches.release(b)
	m.intake.confirmBatch(b)
}

// drain stores everything that is unsaved, unless the lease ends first.
func (m *machine) drain() {
	for {
		if m.batches.checkpointDue() {
			m.sealBatch()
		}
		if !m.batches.hasSealedBatches() {
			return
		}
		select {
		case b := <-m.batches.written:
			m.finishBatch(b)
		case <-m.lease.Context().Done():
			return
		}
	}
}
