package rig

import (
	"math"
	"runtime"
	"testing"
)

// The bench rests its threads while a block is cut. A real host does not.
func TestQueueKeepsOrderBetweenGoroutinesAsItsCountersWrap(t *testing.T) {
	const entries, start = 20000, math.MaxUint32 - 1000
	q := queue{written: start}
	q.allocate(100)
	q.taken.Store(start)
	q.shown.Store(start)
	go func() {
		for n := range int64(entries) {
			q.write(entry{number: -1})
			q.withdraw()
			for !q.write(entry{number: n}) {
				runtime.Gosched()
			}
			q.show()
		}
	}()
	for want := int64(0); want < entries; runtime.Gosched() {
		for i := q.taken.Load(); i != q.shown.Load(); i++ {
			if got := q.at(i).number; got != want {
				t.Errorf("got entry %d, want %d", got, want)
			}
			want++
			q.taken.Store(i + 1)
		}
	}
}
