package daemon

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/store"
)

const (
	// gatherFor lets many machines' batches share one request, since each
	// request costs InfluxDB a sync of its log.
	gatherFor = 200 * time.Millisecond
	// A failed round is written again whole, so it is small beside InfluxDB's cache.
	roundBytes = 8 << 20
	// Retries never stop, so a recovered InfluxDB is filled without new input.
	firstRetry = 100 * time.Millisecond
	lastRetry  = 2 * time.Second
)

// writer stores the batches of all machines, and drops only those of a machine
// that the daemon has lost.
type writer struct {
	d            *Daemon
	ctx          context.Context
	stop         context.CancelFunc
	wake         chan struct{}
	unsavedBytes atomic.Int64

	mu      sync.Mutex
	waiting []*batch
	outage  outage
}

// outage is InfluxDB's latest failure, and when the run of failures began. It
// is zero while writes succeed.
type outage struct {
	since time.Time
	err   error
}

func newWriter(d *Daemon) *writer {
	w := &writer{d: d, wake: make(chan struct{}, 1)}
	w.ctx, w.stop = context.WithCancel(context.Background())
	return w
}

func (w *writer) add(b *batch) {
	w.mu.Lock()
	w.waiting = append(w.waiting, b)
	w.mu.Unlock()
	nudge(w.wake)
}

func (w *writer) run() {
	for {
		select {
		case <-w.wake:
		case <-w.ctx.Done():
			return
		}
		if !sleep(w.ctx, gatherFor) {
			return
		}
		for more := true; more; {
			var batches []*batch
			if batches, more = w.next(); !w.store(batches) {
				return
			}
		}
	}
}

// next takes the batches of one round, oldest first.
func (w *writer) next() (batches []*batch, more bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	n := 0
	for bytes := int64(0); n < len(w.waiting) && bytes < roundBytes; n++ {
		bytes += w.waiting[n].bytes
	}
	batches = slices.Clone(w.waiting[:n])
	w.waiting = slices.Delete(w.waiting, 0, n)
	return batches, len(w.waiting) > 0
}

// store returns false only when the writer is stopped.
func (w *writer) store(batches []*batch) bool {
	points, checkpoints := make([]leased, len(batches)), make([]leased, 0, len(batches))
	for i, b := range batches {
		points[i] = leased{b.lease, b.points}
		p, err := b.checkpoint.Point()
		if err != nil {
			w.d.log.Error("cannot encode a checkpoint", "machine", b.checkpoint.Machine, "error", err)
			b.failed = true
			continue
		}
		checkpoints = append(checkpoints, leased{b.lease, []store.Point{p}})
	}
	if !w.write(points, false) || !w.write(checkpoints, true) {
		return false
	}
	for _, b := range batches {
		if b.lease.Held() {
			b.written <- b
		}
	}
	return true
}

// leased are points that may be written only while their lease is held.
type leased struct {
	lease  Lease
	points []store.Point
}

func stillHeld(all []leased) (points []store.Point) {
	for _, l := range all {
		if l.lease.Held() {
			points = append(points, l.points...)
		}
	}
	return points
}

// write tries until it succeeds, and returns false only when the writer is
// stopped. A vital point may not be rejected: without its checkpoint, frames
// that the agent has deleted would be asked for again.
func (w *writer) write(all []leased, vital bool) bool {
	for wait := firstRetry; ; wait = min(2*wait, lastRetry) {
		points := stillHeld(all)
		if len(points) == 0 {
			return true
		}
		var rejected []string
		var err error
		if vital {
			err = w.d.store.WriteNow(w.ctx, points...)
		} else {
			rejected, err = w.d.store.Write(w.ctx, points)
		}
		if w.ctx.Err() != nil {
			return false
		}
		w.note(err)
		if err == nil {
			if len(rejected) > 0 {
				w.d.metrics.rejected.Add(float64(len(rejected)))
				w.d.log.Error("InfluxDB rejected points, which are lost", "points", len(rejected), "first", rejected[0])
			}
			return true
		}
		if !sleep(w.ctx, wait) {
			return false
		}
	}
}

func (w *writer) note(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err == nil && w.outage.err != nil:
		w.d.log.Info("InfluxDB is back")
		w.outage = outage{}
	case err != nil && w.outage.err == nil:
		w.d.log.Warn("cannot store; the agents keep their frames meanwhile", "error", err)
		w.outage = outage{time.Now(), err}
	default:
		w.outage.err = err
	}
}

func (w *writer) trouble() outage {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.outage
}

// nudge wakes a goroutine that waits on a channel of capacity one.
func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// sleep returns false if the context ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
