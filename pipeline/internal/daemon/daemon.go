// Package daemon receives the agents' frames, analyses them, raises alerts and
// stores it all.
//
// Each machine has a goroutine of its own, so one machine's trouble delays no
// other. What it produces goes to InfluxDB in batches, each ending in a
// checkpoint, and only then is the agent told that it may delete the frames.
package daemon

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/acquire/mtconnect"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/store"
)

const (
	// Self stands for the daemon where an alert needs a machine, followed by a
	// dot and its name if it has one. No agent can use it.
	Self = "_daemon"

	// DefaultMaxMachines is the most that a daemon serves unless it is told otherwise.
	DefaultMaxMachines = 1000

	defaultUnsavedBytes = 256e6
	// shutdownGrace is how long a stopping daemon waits for InfluxDB. What is
	// not stored by then is still in the agents' spools.
	shutdownGrace = 5 * time.Second
)

// Options configure a daemon. Store, MQTT and Jobs are required.
type Options struct {
	Store *store.Store // prepared
	MQTT  mqtt.Options // the address and credentials; the daemon sets the rest
	Jobs  *Jobs
	Log   *slog.Logger

	// Name tells the daemon from others on the same database.
	Name string
	// Cluster, if set, decides which machines this daemon serves.
	Cluster Cluster

	// Machines are known in advance. With OnlyListed, every other is ignored.
	Machines   map[string]MachineOptions
	OnlyListed bool
	// Receivers get every change of an alert, as the MQTT topic does.
	Receivers []Receiver
	// MaxMachines and MaxUnsavedBytes bound memory. Past the second, while
	// InfluxDB is away, frames are left in the agents' spools.
	MaxMachines     int
	MaxUnsavedBytes int64
	// RawCutsOnly leaves out the samples between cuts, but for a little air round each.
	RawCutsOnly bool

	// OnCut and OnAlert, if set, see each estimate, cut and change of an alert.
	// They must not block or call the daemon.
	OnCut   func(*result.Cut)
	OnAlert func(*result.Alert)
}

// MachineOptions configure one machine.
type MachineOptions struct {
	// Job holds until an operator or the controller selects another.
	Job        string
	Controller *mtconnect.Config
}

// Daemon is a running daemon.
type Daemon struct {
	opts    Options
	self    string // the id of its own entry among the machines
	log     *slog.Logger
	store   *store.Store
	broker  *mqtt.Client
	writer  *writer
	metrics *metrics
	posts   []*post

	ctx     context.Context
	stop    context.CancelFunc
	working sync.WaitGroup
	// started is set once there is a broker to answer through.
	started atomic.Bool

	mu       sync.RWMutex
	machines map[string]*machine
}

// Start carries on from the database's checkpoints and begins to serve agents.
// The context bounds only the start; [Daemon.Close] stops the daemon.
func Start(ctx context.Context, o Options) (*Daemon, error) {
	o.MaxMachines = cmp.Or(o.MaxMachines, DefaultMaxMachines)
	o.MaxUnsavedBytes = cmp.Or(o.MaxUnsavedBytes, defaultUnsavedBytes)
	for id, m := range o.Machines {
		if m.Job != "" && o.Jobs.Find(m.Job) == nil {
			return nil, fmt.Errorf("machine %s: %w", id, o.Jobs.unknown(m.Job))
		}
	}
	checkpoints, err := o.Store.Checkpoints(ctx)
	if err != nil {
		return nil, err
	}
	d := &Daemon{opts: o, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), store: o.Store, machines: map[string]*machine{}}
	d.self = strings.TrimSuffix(Self+"."+o.Name, ".")
	d.metrics = newMetrics(d)
	d.writer = newWriter(d)
	d.ctx, d.stop = context.WithCancel(context.WithoutCancel(ctx))

	// The machines come first, so that a message never waits for them: it would
	// hold up the broker's answer to the next subscription.
	d.posts = newPosts(d)
	d.takeKnown(checkpoints)
	if d.broker, err = d.dial(ctx); err != nil {
		d.stop()
		return nil, err
	}
	for _, m := range d.machines {
		d.working.Go(func() { m.run(d.ctx) })
	}
	d.started.Store(true)
	go d.writer.run()
	d.working.Go(func() { o.Jobs.watch(d.ctx, d.log) })
	for _, p := range d.posts {
		d.working.Go(func() { p.run(d.ctx) })
	}
	return d, nil
}

// takeKnown sets up the machines of the database and the config, or leaves them to the cluster.
func (d *Daemon) takeKnown(checkpoints []store.Checkpoint) {
	known := map[string]store.Checkpoint{d.self: {Machine: d.self}}
	for id := range d.opts.Machines {
		known[id] = store.Checkpoint{Machine: id}
	}
	for _, c := range checkpoints {
		known[c.Machine] = c
	}
	for id, c := range known {
		switch {
		case id == d.self || d.serves(id) && d.opts.Cluster == nil:
			d.machines[id] = newMachine(d, c, ownership{d.writer.ctx})
		case d.serves(id):
			d.opts.Cluster.Add(id)
		}
	}
}

// Close stores what it can and stops. A cut in progress is not ended: the next
// daemon takes it up from the checkpoint.
func (d *Daemon) Close() {
	d.mu.Lock()
	d.stop()
	d.mu.Unlock()
	giveUp := time.AfterFunc(shutdownGrace, d.writer.stop)
	defer giveUp.Stop()
	d.working.Wait()
	d.writer.stop()
	d.broker.Close()
}

// IsDaemon reports whether an alert's machine stands for a daemon.
func IsDaemon(machine string) bool { return machine == Self || strings.HasPrefix(machine, Self+".") }

func (d *Daemon) serves(id string) bool {
	_, listed := d.opts.Machines[id]
	return !IsDaemon(id) && (listed || !d.opts.OnlyListed)
}

func (d *Daemon) machine(id string) *machine {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.machines[id]
}

// all returns the machines by id, with the daemon's own entry among them.
func (d *Daemon) all() []*machine {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return slices.SortedFunc(maps.Values(d.machines), func(a, b *machine) int { return cmp.Compare(a.id, b.id) })
}

// publish sends a message that is repeated or superseded soon, so that its loss
// needs no handling.
func (d *Daemon) publish(topic wire.Topic, machine string, message any) {
	payload, err := json.Marshal(message)
	if err != nil {
		d.log.Error("cannot encode a message", "topic", topic, "machine", machine, "error", err)
		return
	}
	if d.opts.Cluster != nil {
		d.opts.Cluster.Publish(topic.For(machine), payload)
	} else {
		d.broker.Publish(topic.For(machine), payload)
	}
}
