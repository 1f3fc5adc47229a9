// Package rig reads all of a machine's sensors onto one time base.
//
// A [Plan] lists the converters and the tacho. The rig knows a converter only
// as a [Chip], which its driver implements, and the computer only as a [Host].
//
// Each converter has a thread that does nothing but read it and queue the
// conversions. [Rig.Next] divides the queues into blocks by the host's monotonic
// clock. Blocks therefore keep coming while a sensor is dead, and a slow caller
// cannot delay a read.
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
	// threadTimeout limits the wait of Start for a slow chip, and of Close for a
	// reading thread. It trades a late start against a first block without that chip.
	threadTimeout = 3 * time.Second
	// pollInterval is how often a wait tests its condition. It trades the delay
	// of Start and Close against idle wake-ups.
	pollInterval = 50 * time.Millisecond

	// blockDuration trades the delay of the data against the overhead of each frame.
	blockDuration = 100 * time.Millisecond
	// minBlockDelay is the least time from the end of a block to its assembly,
	// which lets its last conversions and edges reach their queues.
	minBlockDelay = 15 * time.Millisecond
)

// Rig is a running set of sensors.
type Rig struct {
	ctx        context.Context
	plan       Plan
	host       Host
	log        func(string)
	converters []*converterThread
	channels   []*channel
	tacho      *tachoReader // nil if there is no tacho
	stopping   atomic.Bool

	blockMu    sync.Mutex    // locked by Next and Close
	origin     time.Duration // the stream's time zero on the host's clock
	blockDelay time.Duration // from the end of a block to its assembly
	blockCount int64
	block      sample.Block

	healthMu sync.Mutex
	sensors  []wire.Sensor
	warnings []string
}

// Start starts the sensors, and returns once each has worked or failed. One that
// fails is retried until Close. Next calls log, which may be nil, with each fault
// and recovery, and returns an error once ctx has ended.
func Start(ctx context.Context, plan Plan, host Host, log func(string)) (*Rig, error) {
	if err := plan.check(); err != nil {
		return nil, err
	}
	r := &Rig{ctx: ctx, plan: plan, host: host, log: log, blockDelay: minBlockDelay}
	for _, in := range plan.Inputs() {
		if in.RateHz > 0 {
			// A conversion is ready up to one period after its sampling instant.
			r.blockDelay = max(r.blockDelay, minBlockDelay+time.Duration(1e9/in.RateHz))
		}
	}
	if plan.Tacho != nil {
		r.tacho = newTachoReader(*plan.Tacho, host)
	}
	began := host.Now()
	for i, converter := range plan.Converters {
		thread := newConverterThread(converter, r)
		r.converters, r.channels = append(r.converters, thread), append(r.channels, thread.channels...)
		host.Go(converter.Name, func(clock Clock) {
			r.applyScheduling(i)
			thread.run(clock)
		})
	}
	r.origin = r.waitForAll(began+timing.WarmUp, func(t *converterThread) bool { return t.attempted.Load() })
	return r, nil
}

// waitForAll waits until the time from, and then until every converter's thread
// is ready or threadTimeout has passed. It returns the time at which it stopped.
func (r *Rig) waitForAll(from time.Duration, isReady func(*converterThread) bool) time.Duration {
	isPending := func(t *converterThread) bool { return !isReady(t) }
	for t := from; ; t += pollInterval {
		r.host.WaitUntil(t)
		if t >= from+threadTimeout || !slices.ContainsFunc(r.converters, isPending) {
			return t
		}
	}
}

// applyScheduling gives the calling thread the plan's priority, and the CPU for
// the converter with the given index. What the system refuses becomes a warning.
func (r *Rig) applyScheduling(index int) {
	if priority := r.plan.Priority; priority > 0 {
		if err := setPriority(priority); err != nil {
			r.warnOnce(fmt.Sprintf("reading without real-time priority (%v): allow it with LimitRTPRIO=%d in the service", err, priority))
		}
	}
	if cpus := r.plan.CPUs; len(cpus) > 0 {
		cpu := cpus[index%len(cpus)]
		if err := pinToCPU(cpu); err != nil {
			r.warnOnce(fmt.Sprintf("reading without being pinned to CPU %d (%v): list only CPUs that this computer has", cpu, err))
		}
	}
}

func (r *Rig) warnOnce(warning string) {
	r.healthMu.Lock()
	defer r.healthMu.Unlock()
	if !slices.Contains(r.warnings, warning) {
		r.warnings = append(r.warnings, warning)
	}
}

// Next waits for the next 100 ms of the stream. The block has no Epoch, and its
// slices are valid until the next call.
func (r *Rig) Next() (sample.Block, error) {
	r.blockMu.Lock()
	defer r.blockMu.Unlock()
	if err := r.ctx.Err(); err != nil {
		return sample.Block{}, err
	}
	if r.stopping.Load() {
		return sample.Block{}, errors.New("the sensors are closed")
	}
	start := time.Duration(r.blockCount) * blockDuration
	r.blockCount++
	r.host.WaitUntil(r.origin + start + blockDuration + r.blockDelay)

	b := &r.block
	*b = sample.Block{StartS: start.Seconds(), EndS: (start + blockDuration).Seconds(), Series: b.Series[:0], PulsesS: b.PulsesS[:0]}
	for i, c := range r.channels {
		c.fillBlock(b, r.origin)
		r.publishHealth(i, c.health)
	}
	if r.tacho != nil {
		r.tacho.fillBlock(b, r.origin)
		r.publishHealth(len(r.channels), r.tacho.health)
	}
	return *b, nil
}

// publishHealth stores the state of sensor i for Health, and logs a change of its fault.
func (r *Rig) publishHealth(i int, current wire.Sensor) {
	r.healthMu.Lock()
	if i == len(r.sensors) {
		r.sensors = append(r.sensors, wire.Sensor{})
	}
	previous := r.sensors[i]
	r.sensors[i] = current
	r.healthMu.Unlock()
	switch {
	case r.log == nil || current.Fault == previous.Fault:
	case current.Fault == "":
		r.log(fmt.Sprintf("%s on %s works again", current.Role, current.Device))
	default:
		r.log(fmt.Sprintf("%s on %s: %s", current.Role, current.Device, current.Fault))
	}
}

// Health returns the sensors' state as of the last block, and any warnings. The
// sensors are in the order of [Plan.Inputs], followed by the tacho. A channel's
// Samples include its Missed. Any goroutine may call it.
func (r *Rig) Health() ([]wire.Sensor, []string) {
	r.healthMu.Lock()
	defer r.healthMu.Unlock()
	return slices.Clone(r.sensors), slices.Clone(r.warnings)
}

// Close stops the chips and their threads.
func (r *Rig) Close() {
	r.stopping.Store(true)
	r.blockMu.Lock()
	defer r.blockMu.Unlock()
	r.waitForAll(r.host.Now(), func(t *converterThread) bool { return t.exited.Load() })
}
