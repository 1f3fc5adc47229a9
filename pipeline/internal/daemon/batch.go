package daemon

import (
	"log/slog"
	"slices"
	"sync"

	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

const (
	// reservedBytes is how much unsaved data each machine may have even when the daemon
	// is over its memory limit, so that one machine's backlog cannot shut out the others.
	reservedBytes = 512 << 10
	// maxBatchBytes divides a backlog into batches that each have a checkpoint,
	// so that little has to be repeated after a failure.
	maxBatchBytes = 1 << 20
	// maxBatchCuts is well below maxRecentCuts. After a crash, the cuts of the
	// last batch are recognised as already stored only if they are among the recent cuts.
	maxBatchCuts = 10
	// checkpointBytes is an estimate of the memory that a queued checkpoint takes.
	checkpointBytes = 4 << 10
)

// pointSink is where the parts of a machine put what is to be stored. It is
// implemented by [batcher].
type pointSink interface {
	add(points ...store.Point)
	addEncoded(p store.Point, encodingErr error)
	addFinishedCut(points []store.Point)
	requestCheckpoint()
	overMemoryLimit() bool
}

// batch holds a machine's points since its previous checkpoint, and the
// checkpoint that accounts for them.
type batch struct {
	points     []store.Point
	bytes      int64
	checkpoint store.Checkpoint
	// ended are the streams whose end this batch stores.
	ended []wire.StreamID
	lease Lease
	// written is where the writer sends the batch once it is stored.
	written chan<- *batch
	// checkpointFailed is set by the writer if it could store only the points.
	checkpointFailed bool
}

// batcher collects one machine's points into batches. It gives the writer one
// batch at a time, so that the checkpoints are stored in order. It is safe for
// concurrent use, but only the machine's goroutine may seal and release batches.
type batcher struct {
	writer *writer
	lease  Lease
	// maxUnsavedBytes limits the unsaved data of all machines together.
	maxUnsavedBytes int64
	log             *slog.Logger
	// written receives each batch that the writer has stored.
	written chan *batch

	mu sync.Mutex
	// open is the batch that is being filled, and openCuts counts its finished cuts.
	open     batch
	openCuts int
	// sealed are the batches that wait to be stored. The writer has the first.
	sealed []*batch
	// unsavedBytes is the size of the open batch and the sealed ones.
	unsavedBytes int64
	// dirty is set if anything has changed since the last checkpoint was begun.
	dirty  bool
	closed bool
}

func newBatcher(w *writer, lease Lease, maxUnsavedBytes int64, log *slog.Logger) *batcher {
	return &batcher{writer: w, lease: lease, maxUnsavedBytes: maxUnsavedBytes, log: log, written: make(chan *batch, 1)}
}

// add appends points to the open batch.
func (b *batcher) add(points ...store.Point) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.addLocked(points)
}

// addEncoded accepts the two results of a function that encodes a point. It adds the
// point, or logs the error.
func (b *batcher) addEncoded(p store.Point, encodingErr error) {
	if encodingErr != nil {
		b.log.Error("cannot encode a record", "error", encodingErr)
		return
	}
	b.add(p)
}

// addFinishedCut adds the points of a new cut, and counts it towards maxBatchCuts.
func (b *batcher) addFinishedCut(points []store.Point) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.addLocked(points)
	b.openCuts++
}

func (b *batcher) addLocked(points []store.Point) {
	if b.closed {
		return
	}
	for _, p := range points {
		b.open.bytes += int64(p.Size())
		b.countUnsavedLocked(int64(p.Size()))
	}
	b.open.points, b.dirty = append(b.open.points, points...), true
}

func (b *batcher) countUnsavedLocked(bytes int64) {
	b.unsavedBytes += bytes
	b.writer.unsavedBytes.Add(bytes)
}

// requestCheckpoint makes a checkpoint due even if no point is added.
func (b *batcher) requestCheckpoint() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.dirty = true
}

// checkpointDue reports whether something is unsaved and the writer is done
// with the machine's earlier batches.
func (b *batcher) checkpointDue() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.dirty && len(b.sealed) == 0
}

// openBatchFull reports whether the open batch should be sealed without waiting for a tick.
func (b *batcher) openBatchFull() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.open.bytes >= maxBatchBytes || b.openCuts >= maxBatchCuts
}

// hasSealedBatches reports whether any sealed batch is not stored yet.
func (b *batcher) hasSealedBatches() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.sealed) > 0
}

// unsavedByteCount returns the number of bytes that wait to be stored.
func (b *batcher) unsavedByteCount() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.unsavedBytes
}

// overMemoryLimit reports whether the machine must leave further frames with its agent.
func (b *batcher) overMemoryLimit() bool {
	return b.unsavedByteCount() > reservedBytes && b.writer.unsavedBytes.Load() > b.maxUnsavedBytes
}

// seal ends the open batch with a checkpoint, and queues it for the writer.
//
// Other goroutines may change the machine's state meanwhile, each adding its
// points while it still holds the mutex of the part that it changed. The
// checkpoint is therefore made before the batch is closed, so that the batch has
// every point that the checkpoint accounts for. A change that comes too late for
// the checkpoint sets dirty again, and so is in the next one.
func (b *batcher) seal(makeCheckpoint func() store.Checkpoint, ended []wire.StreamID) {
	b.mu.Lock()
	b.dirty = false
	b.mu.Unlock()

	checkpoint := makeCheckpoint()

	b.mu.Lock()
	defer b.mu.Unlock()
	sealed := &batch{
		points: b.open.points, bytes: b.open.bytes + checkpointBytes, checkpoint: checkpoint,
		ended: ended, lease: b.lease, written: b.written,
	}
	b.countUnsavedLocked(checkpointBytes)
	b.open, b.openCuts = batch{}, 0
	if b.sealed = append(b.sealed, sealed); len(b.sealed) == 1 {
		b.writer.enqueue(sealed)
	}
}

// release frees a batch that has been stored, and gives the writer the next.
func (b *batcher) release(stored *batch) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.countUnsavedLocked(-stored.bytes)
	if b.sealed = slices.Delete(b.sealed, 0, 1); len(b.sealed) > 0 {
		b.writer.enqueue(b.sealed[0])
	}
}

// close is called when the machine has moved to another daemon. What is still
// unsaved no longer counts against the memory limit, and later points are ignored.
func (b *batcher) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.countUnsavedLocked(-b.unsavedBytes)
	b.closed = true
}
