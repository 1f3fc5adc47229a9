package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// LeaseManagerOptions configure a [LeaseManager]. All but Log are required.
type LeaseManagerOptions struct {
	JetStream jetstream.JetStream
	// Bucket is the same for all daemons of a fleet, and Name is this one's own.
	Bucket, Name string
	// MaxMachines is the most machines that one daemon serves.
	MaxMachines int
	// Serve is called on a new goroutine for each lease. When its context ends, it
	// must return. It may first finish its work, for as long as the lease is held.
	Serve func(context.Context, *Lease)
	Log   *slog.Logger
}

// LeaseManager acquires, renews and hands over the leases of one daemon.
type LeaseManager struct {
	opts    LeaseManagerOptions
	log     *slog.Logger
	process string

	// These belong to the goroutine of Run.
	bucket *bucket
	leases map[string]*Lease
	// openedAt is when the bucket was opened, and renewedAt when the last
	// successful renewal was sent. No renewal has been late since stableSince.
	openedAt, renewedAt, stableSince time.Time

	// Only the goroutine of Run changes table and session, so it reads them without the lock.
	mu           sync.Mutex
	table        table
	session      *session
	unregistered map[string]bool // machines that the table does not have yet
	lastErr      error
}

// NewLeaseManager returns a manager that does nothing until it is run.
func NewLeaseManager(o LeaseManagerOptions) *LeaseManager {
	return &LeaseManager{
		opts: o, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), process: rand.Text(),
		leases: map[string]*Lease{}, table: newTable(), unregistered: map[string]bool{}, lastErr: errors.New("it is only starting"),
	}
}

func (lm *LeaseManager) locked(f func()) {
	lm.mu.Lock()
	defer lm.mu.Unlock()
	f()
}

// applyChange applies a change of the bucket to the table.
func (lm *LeaseManager) applyChange(key string, value []byte, revision uint64) {
	lm.mu.Lock()
	defer lm.mu.Unlock()
	lm.table.apply(key, value, revision, time.Now())
	delete(lm.unregistered, strings.TrimPrefix(key, claimKeyPrefix))
}

// Add makes a machine part of the fleet, for good. It returns false if all
// daemons together have no room for it.
func (lm *LeaseManager) Add(machine string) bool {
	lm.mu.Lock()
	defer lm.mu.Unlock()
	if lm.table.claims[machine].revision != 0 || lm.unregistered[machine] {
		return true
	}
	if len(lm.table.claims)+len(lm.unregistered) >= max(1, len(lm.table.liveDaemons()))*lm.opts.MaxMachines {
		// Without a session the table may be outdated, so the machine is not
		// refused. Its agent will offer again.
		return !lm.session.isLive()
	}
	lm.unregistered[machine] = true
	return true
}

// Daemon identifies one of the daemons that share the fleet.
type Daemon struct {
	Name string
	// Process is random, and new at each start.
	Process string
}

// Self returns this daemon.
func (lm *LeaseManager) Self() Daemon { return Daemon{lm.opts.Name, lm.process} }

// Daemons returns the daemons whose sessions are not known to have ended, sorted by name.
func (lm *LeaseManager) Daemons() (daemons []Daemon) {
	lm.mu.Lock()
	defer lm.mu.Unlock()
	for _, name := range lm.table.liveDaemons() {
		daemons = append(daemons, Daemon{name, lm.table.members[name].value.Process})
	}
	return daemons
}

// Machines returns the whole fleet, in no order.
func (lm *LeaseManager) Machines() (ids []string) {
	lm.mu.Lock()
	defer lm.mu.Unlock()
	for id := range lm.table.claims {
		ids = append(ids, id)
	}
	return ids
}

// Holder returns the daemon that was last seen to hold a machine's lease, or a
// zero Daemon if none does. It also reports whether the machine is part of the fleet.
func (lm *LeaseManager) Holder(machine string) (holder Daemon, known bool) {
	lm.mu.Lock()
	defer lm.mu.Unlock()
	c, known := lm.table.claims[machine]
	if !lm.table.isFree(c.value) {
		holder = Daemon{c.value.Daemon, lm.table.members[c.value.Daemon].value.Process}
	}
	return holder, known
}

// Health returns an error while the daemon can hold no lease.
func (lm *LeaseManager) Health() error {
	lm.mu.Lock()
	defer lm.mu.Unlock()
	if lm.session.isLive() {
		return nil
	}
	return fmt.Errorf("this daemon has no place in the cluster, and serves no machine: %w", cmp.Or(lm.lastErr, errors.New("its renewal came too late")))
}
