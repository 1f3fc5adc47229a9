package embedded

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/influxdata/influxdb/pkg/limiter"
	"github.com/influxdata/influxdb/tsdb/engine/tsm1"
)

const (
	// compactionBytesPerSPerCore is four times the write rate of the machines that
	// one core can serve.
	compactionBytesPerSPerCore = 10 << 20
	// Cache snapshots and compactions share the limiter, and a snapshot writes
	// compactionBurstBytes at a time. With the burst of a whole second that
	// InfluxDB's configuration would give, a compaction's large blocks would starve
	// the snapshots.
	compactionBurstBytes = 1 << 20
	// The limit is lifted while a cache holds more than cacheHighWaterBytes, well
	// before it is full and refuses writes.
	cacheHighWaterBytes = maxCacheBytes / 4
	// maintenanceInterval is short compared with the time in which a fleet fills a cache.
	maintenanceInterval = time.Second
)

// compactionLimiter limits the rate at which InfluxDB writes its data files. At
// InfluxDB's default rate a compaction takes a whole core, and delays alerts by
// seconds.
type compactionLimiter struct {
	limiter.Rate
	// bypassed is set while a cache fills faster than the limit would empty it.
	bypassed atomic.Bool
}

func newCompactionLimiter() *compactionLimiter {
	return &compactionLimiter{Rate: limiter.NewRate(compactionBytesPerSPerCore*runtime.GOMAXPROCS(0), compactionBurstBytes)}
}

func (l *compactionLimiter) WaitN(ctx context.Context, bytes int) error {
	if l.bypassed.Load() {
		return nil
	}
	return l.Rate.WaitN(ctx, bytes)
}

// maintainShards periodically releases the shards' mapped pages, and bypasses the
// compaction limiter while a cache is filling up.
func (s *Server) maintainShards(ctx context.Context) {
	ticker := time.NewTicker(maintenanceInterval)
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
				filling = filling || engine.Cache.Size() > cacheHighWaterBytes
				releasePages(engine.FileStore)
			}
		}
		s.compactionLimiter.bypassed.Store(filling)
	}
}

// releasePages removes the data files' pages from the process's resident memory.
// InfluxDB memory-maps its files and releases only those of idle shards, so
// compacting an hour of a large fleet would show as gigabytes of memory. The
// pages stay in the kernel's page cache.
func releasePages(files *tsm1.FileStore) {
	// Free releases a file only if it has not been read since the previous call, so
	// it is called twice. A failure only leaves the memory in use.
	_, _ = files.Free(), files.Free()
}
