// Package rig reads all of a machine's sensors onto one sample clock.
//
// Each chip has a thread that only reads it and queues the words. Next cuts the
// queues into blocks by the host's monotonic clock, so blocks keep coming while
// a sensor is dead, and nothing that their taker does can delay a read.
package rig

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/acquire/internal/timing"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

const (
	// WarmUp is the least time from Start to the stream's time zero. The drivers
	// learn their chips' rates in it.
	WarmUp = 200 * time.Millisecond
	// The stream waits no longer than this for a slow chip, nor Close for a thread.
	patience = 3 * time.Second
	poll     = 50 * time.Millisecond

	blockTime = 100 * time.Millisecond
	// A block is cut this long after its end, so that its last words are in.
	grace = 15 * time.Millisecond
)

// Rig is a running set of sensors.
type Rig struct {
	ctx      context.Context
	host     Host
	log      func(string)
	devices  []*device
	channels []*channel
	tacho    *pulses
	stop     atomic.Bool

	cutting sync.Mutex    // held by Next and Close
	zero    time.Duration // stream time zero on the host's clock
	delay   time.Duration
	blocks  int64
	block   sample.Block

	mu       sync.Mutex
	sensors  []wire.Sensor
	warnings []string
}

// Start starts the sensors, and returns once each has worked or failed. One that
// fails is retried until Close. Next tells log, which may be nil, of each fault
// and recovery, and fails once ctx has ended.
func Start(ctx context.Context, plan Plan, host Host, log func(string)) (*Rig, error) {
	for _, in := range plan.Inputs() {
		if in.Sensitivity == 0 {
			return nil, fmt.Errorf("%s has no sensitivity: give it in the config, or run `cutwatch-agent tare` and `calibrate`", in.Role)
		}
	}
	r := &Rig{ctx: ctx, host: host, log: log, delay: grace}
	for i := range plan.ADS1256 {
		chip := &plan.ADS1256[i]
		if err := chip.Opts.Check(); err != nil {
			return nil, fmt.Errorf("%s: %w", chip.Name, err)
		}
		// A word comes up to a period after the time that it stands for.
		r.delay = max(r.delay, grace+time.Duration(1e9/chip.Opts.RateHz))
		r.devices = append(r.devices, r.newADS1256(chip))
	}
	for i := range plan.HX711 {
		r.devices = append(r.devices, r.newHX711(&plan.HX711[i]))
	}
	if plan.Tacho != nil {
		r.tacho = &pulses{plan: *plan.Tacho, health: wire.Sensor{Role: sample.Tacho, Device: plan.Tacho.Pin}}
		r.tacho.open(host)
	}
	began := host.Now()
	for i, d := range r.devices {
		r.channels = append(r.channels, d.channels...)
		host.Go(d.name, func(clock timing.Clock) {
			r.schedule(plan, i)
			d.run(clock, &r.stop)
		})
	}
	r.zero = r.await(began+WarmUp, func(d *device) bool { return d.tried.Load() })
	return r, nil
}

// await returns a time, from the given one on, at which every device is ready
// or patience has run out.
func (r *Rig) await(from time.Duration, ready func(*device) bool) time.Duration {
	for t := from; ; t += poll {
		r.host.WaitUntil(t)
		if t >= from+patience || !slices.ContainsFunc(r.devices, func(d *device) bool { return !ready(d) }) {
			return t
		}
	}
}

// schedule gives the calling thread its priority and processor, if it may have them.
func (r *Rig) schedule(plan Plan, device int) {
	var warnings []string
	if plan.Priority > 0 {
		if err := setPriority(plan.Priority); err != nil {
			warnings = append(warnings, fmt.Sprintf("reading without real-time priority (%v): allow it with LimitRTPRIO=%d in the service", err, plan.Priority))
		}
	}
	if len(plan.CPUs) > 0 {
		cpu := plan.CPUs[device%len(plan.CPUs)]
		if err := pinToCPU(cpu); err != nil {
			warnings = append(warnings, fmt.Sprintf("reading without being pinned to CPU %d (%v): list only CPUs that this computer has", cpu, err))
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, warning := range warnings {
		if !slices.Contains(r.warnings, warning) {
			r.warnings = append(r.warnings, warning)
		}
	}
}

// Next waits for the next 100 ms of the stream. The block has no Epoch, and its
// slices last until the next call.
func (r *Rig) Next() (sample.Block, error) {
	r.cutting.Lock()
	defer r.cutting.Unlock()
	if err := r.ctx.Err(); err != nil {
		return sample.Block{}, err
	}
	if r.stop.Load() {
		return sample.Block{}, errors.New("the sensors are closed")
	}
	start := time.Duration(r.blocks) * blockTime
	r.blocks++
	r.host.WaitUntil(r.zero + start + blockTime + r.delay)

	b := &r.block
	*b = sample.Block{StartS: start.Seconds(), EndS: (start + blockTime).Seconds(), Series: b.Series[:0], PulsesS: b.PulsesS[:0]}
	for i, c := range r.channels {
		c.cut(b, r.zero)
		r.report(i, c.health)
	}
	if r.tacho != nil {
		r.tacho.cut(b, r.zero, r.host)
		r.report(len(r.channels), r.tacho.health)
	}
	return *b, nil
}

func (r *Rig) report(i int, now wire.Sensor) {
	r.mu.Lock()
	if i == len(r.sensors) {
		r.sensors = append(r.sensors, wire.Sensor{})
	}
	before := r.sensors[i]
	r.sensors[i] = now
	r.mu.Unlock()
	switch {
	case r.log == nil || now.Fault == before.Fault:
	case now.Fault == "":
		r.log(fmt.Sprintf("%s on %s works again", now.Role, now.Device))
	default:
		r.log(fmt.Sprintf("%s on %s: %s", now.Role, now.Device, now.Fault))
	}
}

// Health returns the sensors' state as of the last block, and any warnings. A
// channel's Samples include its Missed. Any goroutine may call it.
func (r *Rig) Health() ([]wire.Sensor, []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.sensors), slices.Clone(r.warnings)
}

// Close stops the chips and their threads.
func (r *Rig) Close() {
	r.stop.Store(true)
	r.cutting.Lock()
	defer r.cutting.Unlock()
	r.await(r.host.Now(), func(d *device) bool { return d.done.Load() })
}
