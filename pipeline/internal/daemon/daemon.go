// Package daemon receives the agents' frames, analyses them, raises alerts and
// stores the frames and the results in InfluxDB.
//
// Each machine has its own goroutine, so a problem with one machine delays no
// other. The work for a machine is divided among these types:
//
//   - intake puts each stream's frames in order, records gaps and confirms frames.
//   - analysis runs the analyser, and gives each cut its job and history.
//   - history holds the earlier cuts and events.
//   - alerter holds the active alerts, and queues their changes for delivery.
//   - agentMonitor watches the agent and its sensors.
//   - batcher collects what is to be stored into batches.
//   - machine connects them and runs the goroutine.
//
// Each batch ends in a checkpoint. Only once that is stored is the agent told
// that it may delete the frames.
//
// Operators' actions and the pages use history, alerter and batcher from other
// goroutines, so each of those has its own mutex. None is held during a request
// to the database.
package daemon

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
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
	// SelfID is the machine id of the alerts that are about the daemon itself. A
	// daemon that has a name appends a dot and that name. No agent can use it.
	SelfID = "_daemon"

	// DefaultMaxMachines is the default of [Options.MaxMachines].
	DefaultMaxMachines = 1000

	// defaultMaxUnsavedBytes is the default of [Options.MaxUnsavedBytes]. More
	// memory lets analysis and alerts continue through a longer outage of InfluxDB.
	defaultMaxUnsavedBytes = 256e6
	// shutdownTimeout is how long a stopping daemon waits for InfluxDB. What is
	// not stored by then is still in the agents' spools.
	shutdownTimeout = 5 * time.Second
)

// Options configure a daemon. Store, MQTT and Jobs are required.
type Options struct {
	Store *store.Store // must have been through [store.Store.Prepare]
	MQTT  mqtt.Options // the address and credentials; the daemon sets the rest
	Jobs  *Jobs
	Log   *slog.Logger
	// Clock returns the current time, and defaults to [time.Now]. It gives every
	// timestamp and every age that the daemon decides by. The intervals between
	// ticks and between retries pass in real time.
	Clock func() time.Time

	// Name distinguishes the daemon from others on the same database.
	Name string
	// Cluster, if set, decides which machines this daemon serves.
	Cluster Cluster

	// Machines are the machines that are known in advance. With OnlyListed, all
	// others are ignored.
	Machines   map[string]MachineOptions
	OnlyListed bool
	// Receivers are sent the changes of alerts, in addition to the MQTT topic.
	Receivers []Receiver
	// MaxMachines and MaxUnsavedBytes limit the use of memory. While more than
	// MaxUnsavedBytes wait for InfluxDB, frames are left in the agents' spools.
	MaxMachines     int
	MaxUnsavedBytes int64
	// RawCutsOnly stores only the samples of cuts, with a short margin around each.
	RawCutsOnly bool

	// OnCut, if set, is called with each live estimate and each finished cut, and
	// OnAlert with each change of an alert. They must not block or call the daemon.
	OnCut   func(*result.Cut)
	OnAlert func(*result.Alert)
}

// MachineOptions configure one machine.
type MachineOptions struct {
	// Job applies until an operator or the controller selects another.
	Job        string
	Controller *mtconnect.Config
}

// Daemon is a running daemon.
type Daemon struct {
	opts Options
	// selfID is the id of the entry in machines that holds the daemon's own alerts.
	selfID    string
	log       *slog.Logger
	store     *store.Store
	broker    *mqtt.Client
	writer    *writer
	metrics   *metrics
	notifiers []*notifier

	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	// started is set once broker is set, so that offers can be answered.
	started atomic.Bool

	mu       sync.RWMutex
	machines map[string]*machine
}

// Start resumes from the database's checkpoints and begins to serve agents.
// The context bounds only the start; [Daemon.Close] stops the daemon.
func Start(ctx context.Context, o Options) (*Daemon, error) {
	for id, m := range o.Machines {
		if m.Job != "" && o.Jobs.Find(m.Job) == nil {
			return nil, fmt.Errorf("machine %s: %w", id, o.Jobs.unknownJobError(m.Job))
		}
	}
	checkpoints, err := o.Store.Checkpoints(ctx)
	if err != nil {
		return nil, err
	}
	d := newDaemon(ctx, o)

	// The machines are added before connecting. Otherwise an incoming message
	// would have to wait for them, and would hold up the broker's reply to the
	// next subscription.
	d.addKnownMachines(checkpoints)
	if d.broker, err = d.dial(ctx); err != nil {
		d.stop()
		return nil, err
	}
	for _, m := range d.machines {
		d.workers.Go(func() { m.run(d.ctx) })
	}
	d.started.Store(true)
	go d.writer.run()
	d.workers.Go(func() { o.Jobs.watch(d.ctx, d.log) })
	for _, n := range d.notifiers {
		d.workers.Go(func() { n.run(d.ctx) })
	}
	return d, nil
}

// newDaemon returns a daemon that has no machines, no broker and no goroutines yet.
func newDaemon(ctx context.Context, o Options) *Daemon {
	o.MaxMachines = cmp.Or(o.MaxMachines, DefaultMaxMachines)
	o.MaxUnsavedBytes = cmp.Or(o.MaxUnsavedBytes, defaultMaxUnsavedBytes)
	if o.Clock == nil {
		o.Clock = time.Now
	}
	d := &Daemon{
		opts:     o,
		selfID:   strings.TrimSuffix(SelfID+"."+o.Name, "."),
		log:      cmp.Or(o.Log, slog.New(slog.DiscardHandler)),
		store:    o.Store,
		machines: map[string]*machine{},
	}
	d.metrics = newMetrics(d)
	d.writer = newWriter(d.store, o.Clock, d.metrics, d.log)
	d.notifiers = d.newNotifiers()
	d.ctx, d.stop = context.WithCancel(context.WithoutCancel(ctx))
	return d
}

// addKnownMachines adds the machines that have a checkpoint or are in the
// configuration. In a cluster it only registers them, and the cluster assigns them.
func (d *Daemon) addKnownMachines(checkpoints []store.Checkpoint) {
	known := map[string]store.Checkpoint{d.selfID: {Machine: d.selfID}}
	for id := range d.opts.Machines {
		known[id] = store.Checkpoint{Machine: id}
	}
	for _, c := range checkpoints {
		known[c.Machine] = c
	}
	for id, c := range known {
		switch {
		case id == d.selfID || d.mayServe(id) && d.opts.Cluster == nil:
			d.machines[id] = d.newMachine(c, permanentLease{d.writer.ctx})
		case d.mayServe(id):
			d.opts.Cluster.Add(id)
		}
	}
}

// Close stores what it can and stops. A cut in progress is not ended: the next
// daemon resumes it from the checkpoint.
func (d *Daemon) Close() {
	d.mu.Lock()
	d.stop()
	d.mu.Unlock()
	deadline := time.AfterFunc(shutdownTimeout, d.writer.stop)
	defer deadline.Stop()
	d.workers.Wait()
	d.writer.stop()
	d.broker.Close()
}

// Now returns the time by the daemon's clock.
func (d *Daemon) Now() time.Time { return d.opts.Clock() }

// Jobs returns the daemon's jobs.
func (d *Daemon) Jobs() *Jobs { return d.opts.Jobs }

// Health returns an error while the daemon cannot do all of its work.
func (d *Daemon) Health() error {
	if d.opts.Cluster != nil {
		if err := d.opts.Cluster.Health(); err != nil {
			return err
		}
	}
	if !d.brokerConnected() {
		return errors.New("the MQTT broker is not connected")
	}
	if outage := d.writer.currentOutage(); outage.err != nil {
		return fmt.Errorf("nothing is being stored: %w", outage.err)
	}
	return nil
}

func (d *Daemon) brokerConnected() bool { return d.broker.Connected() }

// IsDaemon reports whether an alert's machine id stands for a daemon.
func IsDaemon(id string) bool { return id == SelfID || strings.HasPrefix(id, SelfID+".") }

// mayServe reports whether the configuration allows the daemon to serve a machine.
func (d *Daemon) mayServe(id string) bool {
	_, listed := d.opts.Machines[id]
	return !IsDaemon(id) && (listed || !d.opts.OnlyListed)
}

// machine returns the entry with an id, or nil.
func (d *Daemon) machine(id string) *machine {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.machines[id]
}

// servedMachine returns a machine whose lease the daemon holds, or [ErrNotFound].
func (d *Daemon) servedMachine(id string) (*machine, error) {
	if m := d.machine(id); m != nil && id != d.selfID && m.lease.Held() {
		return m, nil
	}
	return nil, errorOf(ErrNotFound, "there is no machine %.80q", id)
}

// allMachines returns the machines sorted by id, including the daemon's own entry.
func (d *Daemon) allMachines() []*machine {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return slices.SortedFunc(maps.Values(d.machines), func(a, b *machine) int { return cmp.Compare(a.id, b.id) })
}

// publish sends a message at QoS 0. It is for messages that are soon repeated
// or superseded, so that losing one needs no handling.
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
