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

// KeeperOptions configure a [Keeper]. All but Log are required.
type KeeperOptions struct {
	JetStream jetstream.JetStream
	// Bucket is the same for all daemons of a fleet, and Name is this one's own.
	Bucket, Name string
	// MaxMachines is the most that one daemon takes.
	MaxMachines int
	// Serve is called on a goroutine of its own for each lease. When its context
	// ends it must wind up, as far as the lease is still held, and return.
	Serve func(context.Context, *Lease)
	Log   *slog.Logger
}

// Keeper takes, renews and hands over the leases of one daemon.
type Keeper struct {
	opts    KeeperOptions
	log     *slog.Logger
	process string

	// These belong to the goroutine of Run.
	bucket *bucket
	leases map[string]*Lease
	// renewed is when the last renewal was sent, and steady since when none has been late.
	opened, renewed, steady time.Time

	// Run alone changes table and session, and so reads them without the lock.
	mu      sync.Mutex
	table   table
	session *session
	added   map[string]bool // machines that the table does not have yet
	trouble error
}

// NewKeeper returns a keeper that does nothing until it is run.
func NewKeeper(o KeeperOptions) *Keeper {
	return &Keeper{
		opts: o, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), process: rand.Text(),
		leases: map[string]*Lease{}, table: newTable(), added: map[string]bool{}, trouble: errors.New("it is only starting"),
	}
}

func (k *Keeper) locked(f func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	f()
}

// see enters a change of the bucket in the table.
func (k *Keeper) see(key string, value []byte, revision uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.table.apply(key, value, revision, time.Now())
	delete(k.added, strings.TrimPrefix(key, claimPrefix))
}

// Add makes a machine part of the fleet, for good. It returns false if all
// daemons together have no room for it.
func (k *Keeper) Add(machine string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.table.claims[machine].revision != 0 || k.added[machine] {
		return true
	}
	if len(k.table.claims)+len(k.added) >= max(1, len(k.table.live()))*k.opts.MaxMachines {
		return !k.session.held() // without a session it cannot tell, and the agent will ask again
	}
	k.added[machine] = true
	return true
}

// Daemon is one that shares the fleet.
type Daemon struct {
	Name string
	// Process is random, and new at each start.
	Process string
}

// Self returns this daemon.
func (k *Keeper) Self() Daemon { return Daemon{k.opts.Name, k.process} }

// Daemons returns those whose sessions were last seen to last, by name.
func (k *Keeper) Daemons() (daemons []Daemon) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, name := range k.table.live() {
		daemons = append(daemons, Daemon{name, k.table.members[name].value.Process})
	}
	return daemons
}

// Machines returns the whole fleet, in no order.
func (k *Keeper) Machines() (ids []string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for id := range k.table.claims {
		ids = append(ids, id)
	}
	return ids
}

// Holder returns the daemon that was last seen to have a machine, which is zero
// for none, and whether the machine is part of the fleet.
func (k *Keeper) Holder(machine string) (holder Daemon, known bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	c, known := k.table.claims[machine]
	if !k.table.free(c.value) {
		holder = Daemon{c.value.Daemon, k.table.members[c.value.Daemon].value.Process}
	}
	return holder, known
}

// Health returns an error while the daemon can hold no lease.
func (k *Keeper) Health() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.session.held() {
		return nil
	}
	return fmt.Errorf("this daemon has no place in the cluster, and serves no machine: %w", cmp.Or(k.trouble, errors.New("its renewal came too late")))
}
