package daemon

import (
	"io"
	"testing"

	"cutwatch/store"
)

func TestAChangeDuringACheckpointIsInItsBatchAndMakesAnotherDue(t *testing.T) {
	d, m := newUnconnectedDaemon(t, io.Discard, false)
	m.batches.seal(func() store.Checkpoint {
		m.batches.add(store.Gap{Machine: m.id}.Point()) // as an operator's action might, on another goroutine
		return m.checkpoint()
	}, nil)
	group, _ := d.writer.nextGroup()
	if len(group) != 1 || len(group[0].points) != 1 {
		t.Fatalf("want one batch with the point, got %+v", group)
	}
	if m.finishBatch(group[0]); !m.batches.checkpointDue() || m.batches.unsavedByteCount() != 0 {
		t.Errorf("a checkpoint is due: %t, and %d bytes are unsaved", m.batches.checkpointDue(), m.batches.unsavedByteCount())
	}
}
