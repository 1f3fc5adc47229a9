package embedded

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/influxdata/influxdb/services/meta"

	"cutwatch/store"
)

const (
	// budgetCheckInterval is short enough that 100 machines write only about 40 MB
	// between two checks.
	budgetCheckInterval = 10 * time.Second
	// The default budget is this fraction of the free disk space plus what the store
	// already uses. The rest is left for compaction, which copies an hour of raw
	// data.
	defaultDiskFraction = 0.8
	// Raw data always gets at least this fraction of the budget, because a restarted
	// daemon reads the cuts in progress from it.
	minRawFraction = 0.1
	// warningInterval keeps a lasting shortage of space from flooding the log.
	warningInterval = time.Hour
	// rawWriteTimeout bounds the reading of a request that writes raw data, so that a
	// stalled client cannot block the deletion of shards for ever.
	rawWriteTimeout = time.Minute

	budgetReason = "dropped to keep within the disk budget"
)

// EnforceDiskBudget keeps the server's data within budgetBytes until stop is called,
// which must be done before Close. A budget of 0 means 80% of the space available
// on the disk.
//
// It deletes the oldest raw data, an hour at a time, after recording it as gaps
// in db. It never deletes results, and logs a warning when they alone fill the
// budget.
func (s *Server) EnforceDiskBudget(budgetBytes int64, db *store.Store, log *slog.Logger) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	b := &budget{server: s, db: db, log: log, bytes: budgetBytes}
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ctx.Err() == nil {
			if err := b.enforce(ctx); err != nil && ctx.Err() == nil {
				log.Error("cannot keep InfluxDB within its disk budget; trying again", "error", err)
			}
			select {
			case <-time.After(budgetCheckInterval):
			case <-ctx.Done():
			}
		}
	}()
	return func() {
		cancel()
		<-done
	}
}

// budget is the state of [Server.EnforceDiskBudget].
type budget struct {
	server   *Server
	db       *store.Store
	log      *slog.Logger
	bytes    int64 // the limit, or 0 for defaultDiskFraction of the available space
	warnedAt time.Time
}

// shardGroup is InfluxDB's unit of deletion: all the data of one time range.
type shardGroup struct {
	meta.ShardGroupInfo
	policy string
	bytes  int64
}

func (b *budget) enforce(ctx context.Context) error {
	_, resultBytes := b.server.shardGroups(store.ResultsDatabase)
	raw, rawBytes := b.server.shardGroups(store.RawDatabase)
	limit := b.bytes
	if limit == 0 {
		var disk syscall.Statfs_t
		if err := syscall.Statfs(b.server.influx.TSDBStore.Path(), &disk); err != nil {
			return fmt.Errorf("measure the disk: %w", err)
		}
		limit = int64(defaultDiskFraction * (float64(disk.Bavail)*float64(disk.Bsize) + float64(resultBytes+rawBytes)))
	}
	rawLimit := limit - resultBytes
	if floor := int64(minRawFraction * float64(limit)); rawLimit < floor {
		if rawLimit = floor; time.Since(b.warnedAt) > warningInterval {
			b.warnedAt = time.Now()
			b.log.Warn("results alone fill the disk budget, and are never dropped: raise influx.disk_budget_gb, or free the disk",
				"results_bytes", resultBytes, "budget_bytes", limit)
		}
	}
	for ; rawBytes > rawLimit; rawBytes, raw = rawBytes-raw[0].bytes, raw[1:] {
		if err := b.drop(ctx, raw[0]); err != nil {
			return err
		}
		b.log.Warn("raw data was "+budgetReason, "from", raw[0].StartTime, "to", raw[0].EndTime, "bytes", raw[0].bytes)
	}
	return nil
}

// shardGroups returns a database's groups, oldest first, and their total size in bytes.
func (s *Server) shardGroups(database string) (groups []shardGroup, total int64) {
	info := s.influx.MetaClient.Database(database)
	if info == nil {
		return nil, 0
	}
	config := s.influx.TSDBStore.EngineOptions.Config
	for _, policy := range info.RetentionPolicies {
		for _, found := range policy.ShardGroups {
			if found.Deleted() {
				continue
			}
			group := shardGroup{ShardGroupInfo: found, policy: policy.Name}
			for _, listed := range found.Shards {
				// The files are measured directly, because after a restart InfluxDB counts a
				// shard's write-ahead log twice.
				shard := filepath.Join(database, policy.Name, strconv.FormatUint(listed.ID, 10))
				group.bytes += folderBytes(filepath.Join(config.Dir, shard)) + folderBytes(filepath.Join(config.WALDir, shard))
			}
			groups, total = append(groups, group), total+group.bytes
		}
	}
	slices.SortFunc(groups, func(a, b shardGroup) int { return a.StartTime.Compare(b.StartTime) })
	return groups, total
}

// folderBytes returns the total size of a folder's files. It ignores those that a
// compaction removes meanwhile.
func folderBytes(dir string) (bytes int64) {
	entries, _ := os.ReadDir(dir) // a shard that was never written has no folder
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
			bytes += info.Size()
		}
	}
	return bytes
}

func (b *budget) drop(ctx context.Context, group shardGroup) error {
	// Writes of raw data are paused, since a frame written after the gaps are
	// recorded would be deleted unreported.
	b.server.rawWrites.Lock()
	defer b.server.rawWrites.Unlock()
	if err := b.db.RecordFramesLost(ctx, store.Span{From: group.StartTime, To: group.EndTime}, budgetReason); err != nil {
		return err
	}
	influx := b.server.influx
	if err := influx.MetaClient.DeleteShardGroup(store.RawDatabase, group.policy, group.ID); err != nil {
		return err
	}
	for _, shard := range group.Shards {
		if err := influx.TSDBStore.DeleteShard(shard.ID); err != nil {
			return err
		}
	}
	return nil
}

// withRawWriteLock makes requests that write raw data hold rawWrites for reading,
// so that budget.drop can pause them.
func (s *Server) withRawWriteLock(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Query().Get("bucket"), store.RawDatabase) {
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(rawWriteTimeout)) // Every real connection supports deadlines.
			s.rawWrites.RLock()
			defer s.rawWrites.RUnlock()
		}
		next.ServeHTTP(w, r)
	})
}
