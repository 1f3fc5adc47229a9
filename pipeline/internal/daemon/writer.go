package daemon

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cutwatch/store"
)

const (
	// coalesceDelay lets the batches of many machines share one request, since
	// InfluxDB syncs its write-ahead log for each request.
	coalesceDelay = 200 * time.Millisecond
	// maxGroupBytes limits the batches that are written together. A failed group
	// is written again in full, so it is kept small compared with InfluxDB's cache.
	maxGroupBytes = 8 << 20
	// The delay between retries doubles from minRetryDelay to maxRetryDelay. Retries
	// never stop, so InfluxDB catches up after an outage even if no new data arrives.
	minRetryDelay = 100 * time.Millisecond
	maxRetryDelay = 2 * time.Second
)

// writer stores the batches of all machines. It drops a batch only if the
// daemon has lost the lease of its machine.
type writer struct {
	db      *store.Store
	clock   func() time.Time
	metrics *metrics
	log     *slog.Logger

	ctx  context.Context
	stop context.CancelFunc
	wake wakeup
	// unsavedBytes is the sum over the batchers of all machines.
	unsavedBytes atomic.Int64

	mu     sync.Mutex
	queue  []*batch
	outage outage
}

// outage holds InfluxDB's latest error, and when the current run of failures
// began. It is zero while writes succeed.
type outage struct {
	since time.Time
	err   error
}

func newWriter(db *store.Store, clock func() time.Time, metrics *metrics, log *slog.Logger) *writer {
	w := &writer{db: db, clock: clock, metrics: metrics, log: log, wake: newWakeup()}
	w.ctx, w.stop = context.WithCancel(context.Background())
	return w
}

func (w *writer) enqueue(b *batch) {
	w.mu.Lock()
	w.queue = append(w.queue, b)
	w.mu.Unlock()
	w.wake.signal()
}

func (w *writer) run() {
	for {
		select {
		case <-w.wake:
		case <-w.ctx.Done():
			return
		}
		if !sleep(w.ctx, coalesceDelay) {
			return
		}
		for more := true; more; {
			var group []*batch
			if group, more = w.nextGroup(); !w.storeGroup(group) {
				return
			}
		}
	}
}

// nextGroup removes the oldest batches from the queue, up to about maxGroupBytes.
func (w *writer) nextGroup() (group []*batch, more bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	n := 0
	for bytes := int64(0); n < len(w.queue) && bytes < maxGroupBytes; n++ {
		bytes += w.queue[n].bytes
	}
	group = slices.Clone(w.queue[:n])
	w.queue = slices.Delete(w.queue, 0, n)
	return group, len(w.queue) > 0
}

// storeGroup writes the points of some batches and then their checkpoints. It
// returns false only if the writer is stopped.
func (w *writer) storeGroup(group []*batch) bool {
	points, checkpoints := make([]leasedPoints, len(group)), make([]leasedPoints, 0, len(group))
	for i, b := range group {
		points[i] = leasedPoints{b.lease, b.points}
		p, err := b.checkpoint.Point()
		if err != nil {
			w.log.Error("cannot encode a checkpoint", "machine", b.checkpoint.Machine, "error", err)
			b.checkpointFailed = true
			continue
		}
		checkpoints = append(checkpoints, leasedPoints{b.lease, []store.Point{p}})
	}
	if !w.retry(points, w.writePoints) || !w.retry(checkpoints, w.writeCheckpoints) {
		return false
	}
	for _, b := range group {
		if b.lease.Held() {
			b.written <- b
		}
	}
	return true
}

// leasedPoints are points that may be written only while their lease is held.
type leasedPoints struct {
	lease  Lease
	points []store.Point
}

// writePoints gives up any point that InfluxDB rejects, so that one bad point
// does not block all later ones.
func (w *writer) writePoints(points []store.Point) error {
	rejected, err := w.db.Write(w.ctx, points)
	if err == nil && len(rejected) > 0 {
		w.metrics.rejectedPoints.Add(float64(len(rejected)))
		w.log.Error("InfluxDB rejected points, which are lost", "points", len(rejected), "first", rejected[0])
	}
	return err
}

// writeCheckpoints treats a rejected point as a failure. Without its checkpoint,
// a restarted daemon would ask for frames that the agent has deleted.
func (w *writer) writeCheckpoints(points []store.Point) error {
	return w.db.WriteStrict(w.ctx, points...)
}

// retry calls write with the points whose lease is still held, until it
// succeeds. It returns false only if the writer is stopped.
func (w *writer) retry(all []leasedPoints, write func([]store.Point) error) bool {
	for delay := minRetryDelay; ; delay = min(2*delay, maxRetryDelay) {
		var points []store.Point
		for _, l := range all {
			if l.lease.Held() {
				points = append(points, l.points...)
			}
		}
		if len(points) == 0 {
			return true
		}
		err := write(points)
		if w.ctx.Err() != nil {
			return false
		}
		if w.updateOutage(err); err == nil {
			return true
		}
		if !sleep(w.ctx, delay) {
			return false
		}
	}
}

// updateOutage records the result of a write, and logs when an outage begins or ends.
func (w *writer) updateOutage(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err == nil && w.outage.err != nil:
		w.log.Info("InfluxDB is back")
		w.outage = outage{}
	case err != nil && w.outage.err == nil:
		w.log.Warn("cannot store; the agents keep their frames meanwhile", "error", err)
		w.outage = outage{w.clock(), err}
	default:
		w.outage.err = err
	}
}

func (w *writer) currentOutage() outage {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.outage
}

// storageUp reports whether the latest write succeeded.
func (w *writer) storageUp() bool { return w.currentOutage().err == nil }
