package daemon

import (
	"context"
	"time"

	"cutwatch/store"
)

// Cluster shares a fleet among daemons. It calls [Daemon.Serve] for each machine
// that falls to this one, and [Daemon.Receive] with that machine's messages.
type Cluster interface {
	// Add makes a machine part of the fleet, unless that is full.
	Add(machine string) bool
	// Publish sends a message at QoS 0.
	Publish(topic string, payload []byte)
	// Health returns an error while the daemon can be given no machine.
	Health() error
}

// Lease is the right to serve a machine. Without it, the daemon neither stores,
// confirms, alerts nor acts for that machine.
type Lease interface {
	// Term is higher than that of every earlier lease of the machine.
	Term() int64
	// Held is false before another daemon can have the machine, and then stays so.
	Held() bool
	// Context ends no later than Held returns false.
	Context() context.Context
}

// ownership is the lease of a machine that no other daemon can take.
type ownership struct{ ctx context.Context }

func (ownership) Term() int64                { return 0 }
func (o ownership) Held() bool               { return o.ctx.Err() == nil }
func (o ownership) Context() context.Context { return o.ctx }

// revocable is a lease that the daemon can also end itself.
type revocable struct {
	Lease
	ctx context.Context
}

func (r revocable) Held() bool               { return r.Lease.Held() && r.ctx.Err() == nil }
func (r revocable) Context() context.Context { return r.ctx }

// Serve takes a machine up from its checkpoint, and serves it until the context
// ends. If the lease is then still held, it first stores what is unsaved. Whatever
// it does not store, the agent still has. All calls must return before [Daemon.Close].
func (d *Daemon) Serve(ctx context.Context, id string, lease Lease) {
	checkpoint, ok := d.awaitCheckpoint(ctx, id)
	if !ok {
		return
	}
	held, revoke := context.WithCancel(lease.Context())
	defer revoke()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(shutdownGrace, revoke) })()

	m := newMachine(d, checkpoint, revocable{lease, held})
	d.mu.Lock()
	d.machines[id] = m
	d.mu.Unlock()
	for _, p := range d.posts {
		nudge(p.wake) // its outbox may hold notices
	}
	d.log.Info("serving a machine", "machine", id, "term", lease.Term())
	m.run(ctx)

	d.mu.Lock()
	delete(d.machines, id)
	d.mu.Unlock()
	// An action or a notice that is under way must be in the last checkpoint.
	m.acting.Lock()
	defer m.acting.Unlock()
	m.posting.Lock()
	defer m.posting.Unlock()
	select {
	case <-m.ready:
		m.drain()
	default:
	}
	d.log.Info("gave up a machine", "machine", id, "stored", m.lease.Held())
	revoke()
	m.locked(func() { m.countUnsaved(-m.unsavedBytes) })
}

func (d *Daemon) awaitCheckpoint(ctx context.Context, id string) (store.Checkpoint, bool) {
	for {
		checkpoint, err := d.store.Checkpoint(ctx, id)
		if err == nil {
			return checkpoint, true
		}
		if ctx.Err() == nil {
			d.log.Warn("cannot read a machine's checkpoint; trying again", "machine", id, "error", err)
		}
		if !sleep(ctx, lastRetry) {
			return checkpoint, false
		}
	}
}
