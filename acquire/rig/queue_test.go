package rig

import (
	"math"
	"runtime"
	"testing"
)

// The emulated host pauses its threads while a block is assembled, so only this
// test runs the producer and the consumer at the same time, as a real host does.
func TestQueueKeepsOrderBetweenGoroutinesAsItsCountersWrap(t *testing.T) {
	const entries, start = 20000, math.MaxUint32 - 1000
	q := queue{written: start}
	q.allocate(100)
	q.consumed.Store(start)
	q.committed.Store(start)
	go func() {
		for n := range int64(entries) {
			q.write(entry{number: -1})
			q.rollBack()
			for !q.write(entry{number: n}) {
				runtime.Gosched()
			}
			q.commit()
		}
	}()
	for want := int64(0); want < entries; runtime.Gosched() {
		for i := q.consumed.Load(); i != q.committed.Load(); i++ {
			if got := q.at(i).number; got != want {
				t.Errorf("got entry %d, want %d", got, want)
			}
			want++
			q.consumed.Store(i + 1)
		}
	}
}
