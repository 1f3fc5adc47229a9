package embedded

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/influxdata/influxdb/pkg/limiter"
	"github.com/influxdata/influxdb/tsdb/engine/tsm1"
)

// pace limits the writing of data files. At InfluxDB's own pace a compaction
// takes a whole core, and delays alerts by seconds.
type pace struct {
	limiter.Rate
	// lifted is set while a cache fills faster than the pace would empty it.
	lifted atomic.Bool
}

func newPace() *pace {
	// Four times what one core's machines write.
	const bytesPerCore = 10 << 20
	// Emptying the cache takes turns with a compaction, and writes this much at a
	// time. With the config's turn of a whole second, a compaction's large blocks
	// would leave it next to nothing.
	const turnBytes = 1 << 20
	return &pace{Rate: limiter.NewRate(bytesPerCore*runtime.GOMAXPROCS(0), turnBytes)}
}

func (p *pace) WaitN(ctx context.Context, bytes int) error {
	if p.lifted.Load() {
		return nil
	}
	return p.Rate.WaitN(ctx, bytes)
}

// tend looks after the shards' caches and files each second.
func (s *Server) tend(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		filling := false
		for _, shard := range s.influx.TSDBStore.Shards(s.influx.TSDBStore.ShardIDs()) {
			engine, _ := shard.Engine() // nil for a shard that is being deleted
			if engine, ok := engine.(*tsm1.Engine); ok {
				filling = filling || engine.Cache.Size() > maxCacheBytes/4
				releasePages(engine.FileStore)
			}
		}
		s.pace.lifted.Store(filling)
	}
}

// releasePages keeps the files that InfluxDB has read from counting as the
// process's memory. It maps them, and by itself lets go only of an idle shard's,
// so compacting an hour of a large fleet would show as gigabytes. The pages stay
// in the kernel's cache.
func releasePages(files *tsm1.FileStore) {
	// A file is released only if it was not read between two calls.
	// A failure costs nothing but memory.
	_, _ = files.Free(), files.Free()
}
