package daemon

import (
	"slices"
	"time"

	"cutwatch/store"
)

const (
	// maxPendingFrames and maxPendingBytes limit the memory of a stream whose
	// signal keeps looking like the start of a cut. Beyond them its frames are stored.
	maxPendingFrames = 100
	maxPendingBytes  = 4 << 20
	// retentionMargin allows for the time that a point waits to be written.
	retentionMargin = time.Minute
)

// rawRetention is how long the database keeps raw data, or 0 for ever.
type rawRetention time.Duration

// hasExpired reports whether raw data of a time would be older than the
// retention by the time that it is written.
func (r rawRetention) hasExpired(t, now time.Time) bool {
	return r > 0 && now.Sub(t) > time.Duration(r)-retentionMargin
}

// rawRecorder stores the frames of one stream, and records a gap for every
// frame that is not stored.
type rawRecorder struct {
	machine, stream string
	points          pointSink
	retention       rawRetention
	metrics         *metrics

	pending []pendingFrame
	// gap is the latest gap, which may still grow. gapDirty is set if it has
	// changed since it was last added to a batch.
	gap      store.Gap
	gapDirty bool
}

// pendingFrame is a frame that has been neither stored nor discarded. When only
// the raw data of cuts is kept, a frame stays pending while it could still be the
// lead-in of a cut. It is not confirmed as stored, so a restarted daemon receives
// it again and analyses exactly the same samples.
type pendingFrame struct {
	store.Frame
	progressBefore store.StreamProgress
}

func (r *rawRecorder) add(f store.Frame, progressBefore store.StreamProgress) {
	r.pending = append(r.pending, pendingFrame{f, progressBefore})
}

// storePending adds all pending frames to the open batch.
func (r *rawRecorder) storePending(now time.Time) {
	for _, f := range r.pending {
		if r.retention.hasExpired(f.Start, now) {
			// The frame was still analysed, because results are kept for good.
			r.recordGap(f.asGap("older than the retention of raw data"))
		} else {
			r.points.add(f.Point())
		}
	}
	r.pending = slices.Delete(r.pending, 0, len(r.pending))
}

// discardPending records the oldest n pending frames as deliberately not stored.
func (r *rawRecorder) discardPending(n int) {
	for _, f := range r.pending[:n] {
		gap := f.asGap("only the raw data of cuts is kept")
		gap.Omitted = true
		r.recordGap(gap)
	}
	r.pending = slices.Delete(r.pending, 0, n)
}

func (f *pendingFrame) asGap(reason string) store.Gap {
	return store.Gap{From: f.Seq, To: f.Seq + 1, Start: f.Start, End: f.End, Reason: reason}
}

func (r *rawRecorder) countPendingBefore(t time.Time) int {
	n, _ := slices.BinarySearchFunc(r.pending, t, func(f pendingFrame, t time.Time) int { return f.Start.Compare(t) })
	return n
}

func (r *rawRecorder) tooMuchPending() bool {
	bytes := 0
	for _, f := range r.pending {
		bytes += len(f.Data)
	}
	return len(r.pending) > maxPendingFrames || bytes > maxPendingBytes
}

// recordGap joins a gap to the latest one if it can, so that a long run of
// missing frames is one point.
func (r *rawRecorder) recordGap(g store.Gap) {
	g.Machine, g.Stream = r.machine, r.stream
	if !g.Omitted {
		r.metrics.lostFrames.Add(float64(g.To - g.From))
	}
	if !r.gap.Merge(g) {
		r.flushGap()
		r.gap = g
	}
	r.gapDirty = true
	r.points.requestCheckpoint()
}

// extendGap makes the latest gap last at least until a time.
func (r *rawRecorder) extendGap(until time.Time) {
	r.gap.End, r.gapDirty = later(r.gap.End, until), true
}

// flushGap adds the latest gap to the open batch, if it has changed.
func (r *rawRecorder) flushGap() {
	if r.gapDirty {
		r.points.add(r.gap.Point())
		r.gapDirty = false
	}
}
