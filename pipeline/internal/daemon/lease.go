package daemon

import (
	"context"
	"time"

	"cutwatch/store"
)

// Cluster divides a fleet among daemons. It calls [Daemon.Serve] for each machine
// that it assigns to this daemon, and [Daemon.Receive] with that machine's messages.
type Cluster interface {
	// Add makes a machine part of the fleet. It returns false if the fleet is full.
	Add(machine string) bool
	// Publish sends a message at QoS 0.
	Publish(topic string, payload []byte)
	// Health returns an error while no machine can be assigned to the daemon.
	Health() error
}

// Lease is the right to serve a machine. Without it, the daemon neither stores,
// confirms, alerts nor acts for that machine.
type Lease interface {
	// Term is higher than that of every earlier lease of the machine.
	Term() int64
	// Held becomes false before another daemon can get the machine, and then stays false.
	Held() bool
	// Context ends no later than Held returns false.
	Context() context.Context
}

// permanentLease is the lease of a machine that no other daemon can take.
type permanentLease struct{ ctx context.Context }

func (permanentLease) Term() int64                { return 0 }
func (l permanentLease) Held() bool               { return l.ctx.Err() == nil }
func (l permanentLease) Context() context.Context { return l.ctx }

// revocableLease is a lease that the daemon can also end itself.
type revocableLease struct {
	Lease
	ctx context.Context
}

func (r revocableLease) Held() bool               { return r.Lease.Held() && r.ctx.Err() == nil }
func (r revocableLease) Context() context.Context { return r.ctx }

// Serve resumes a machine from its checkpoint, and serves it until the context
// ends. If the lease is still held then, it stores what is unsaved before it
// returns. The agent still has any frame that is not stored. All calls must
// return before [Daemon.Close] is called.
func (d *Daemon) Serve(ctx context.Context, id string, lease Lease) {
	checkpoint, ok := d.awaitCheckpoint(ctx, id)
	if !ok {
		return
	}
	leaseCtx, revoke := context.WithCancel(lease.Context())
	defer revoke()
	// Once ctx ends, the machine has shutdownTimeout in which to store what is unsaved.
	defer context.AfterFunc(ctx, func() { time.AfterFunc(shutdownTimeout, revoke) })()

	m := d.newMachine(checkpoint, revocableLease{lease, leaseCtx})
	d.mu.Lock()
	d.machines[id] = m
	d.mu.Unlock()
	for _, n := range d.notifiers {
		n.wake.signal() // the machine's outbox may hold notices
	}
	d.log.Info("serving a machine", "machine", id, "term", lease.Term())
	m.run(ctx)

	d.mu.Lock()
	delete(d.machines, id)
	d.mu.Unlock()
	// An action or a delivery that is in progress must be in the last checkpoint.
	m.actionMu.Lock()
	defer m.actionMu.Unlock()
	m.alerts.outbox.deliveryMu.Lock()
	defer m.alerts.outbox.deliveryMu.Unlock()
	select {
	case <-m.ready:
		m.drain()
	default:
	}
	d.log.Info("gave up a machine", "machine", id, "stored", m.lease.Held())
	revoke()
	m.batches.close()
}

// awaitCheckpoint retries until it has read a machine's checkpoint. It returns false if the context ends first.
func (d *Daemon) awaitCheckpoint(ctx context.Context, id string) (store.Checkpoint, bool) {
	for {
		checkpoint, err := d.store.Checkpoint(ctx, id)
		if err == nil {
			return checkpoint, true
		}
		if ctx.Err() == nil {
			d.log.Warn("cannot read a machine's checkpoint; trying again", "machine", id, "error", err)
		}
		if !sleep(ctx, maxRetryDelay) {
			return checkpoint, false
		}
	}
}
