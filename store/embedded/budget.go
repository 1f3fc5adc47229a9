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
	// 100 machines write some 40 MB between two looks at the disk.
	budgetEvery = 10 * time.Second
	// By default the store takes this share of the room that the disk has for
	// it. The rest is for compaction, which copies an hour of raw data.
	defaultDiskShare = 0.8
	// Raw data always gets this share of the budget, since a restarted daemon
	// reads the open cuts from it.
	minRawShare = 0.1
	warnEvery   = time.Hour

	budgetReason = "dropped to keep within the disk budget"
)

// KeepWithin holds the server's data to a budget until stop is called, which
// must come before Close. It drops the oldest raw data, an hour at a time, after
// recording it as gaps in db. It never drops results, and warns when they leave
// no room. A budget of 0 is most of the room on the disk.
func (s *Server) KeepWithin(budgetBytes int64, db *store.Store, log *slog.Logger) (stop func()) {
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
			case <-time.After(budgetEvery):
			case <-ctx.Done():
			}
		}
	}()
	return func() {
		cancel()
		<-done
	}
}

type budget struct {
	server *Server
	db     *store.Store
	log    *slog.Logger
	bytes  int64
	warned time.Time
}

// shardGroup is what InfluxDB can delete at once.
type shardGroup struct {
	meta.ShardGroupInfo
	policy string
	bytes  int64
}

func (b *budget) enforce(ctx context.Context) error {
	_, resultBytes := b.server.shardGroups(store.Results)
	raw, rawBytes := b.server.shardGroups(store.Raw)
	limit := b.bytes
	if limit == 0 {
		var disk syscall.Statfs_t
		if err := syscall.Statfs(b.server.influx.TSDBStore.Path(), &disk); err != nil {
			return fmt.Errorf("measure the disk: %w", err)
		}
		limit = int64(defaultDiskShare * (float64(disk.Bavail)*float64(disk.Bsize) + float64(resultBytes+rawBytes)))
	}
	room := limit - resultBytes
	if floor := int64(minRawShare * float64(limit)); room < floor {
		if room = floor; time.Since(b.warned) > warnEvery {
			b.warned = time.Now()
			b.log.Warn("results alone fill the disk budget, and are never dropped: raise influx.disk_budget_gb, or free the disk",
				"results_bytes", resultBytes, "budget_bytes", limit)
		}
	}
	for ; rawBytes > room; rawBytes, raw = rawBytes-raw[0].bytes, raw[1:] {
		if err := b.drop(ctx, raw[0]); err != nil {
			return err
		}
		b.log.Warn("raw data was "+budgetReason, "from", raw[0].StartTime, "to", raw[0].EndTime, "bytes", raw[0].bytes)
	}
	return nil
}

// shardGroups returns a database's groups, oldest first, and their size.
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
				// The shard's own count takes its log twice after a restart.
				shard := filepath.Join(database, policy.Name, strconv.FormatUint(listed.ID, 10))
				group.bytes += folderBytes(filepath.Join(config.Dir, shard)) + folderBytes(filepath.Join(config.WALDir, shard))
			}
			groups, total = append(groups, group), total+group.bytes
		}
	}
	slices.SortFunc(groups, func(a, b shardGroup) int { return a.StartTime.Compare(b.StartTime) })
	return groups, total
}

// folderBytes passes over the files that a compaction has just removed.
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
	// A frame written between the record and the deletion would vanish unreported.
	b.server.rawWrites.Lock()
	defer b.server.rawWrites.Unlock()
	if err := b.db.GiveUp(ctx, store.Span{From: group.StartTime, To: group.EndTime}, budgetReason); err != nil {
		return err
	}
	influx := b.server.influx
	if err := influx.MetaClient.DeleteShardGroup(store.Raw, group.policy, group.ID); err != nil {
		return err
	}
	for _, shard := range group.Shards {
		if err := influx.TSDBStore.DeleteShard(shard.ID); err != nil {
			return err
		}
	}
	return nil
}

// pausable lets the budget hold up the daemon's writes of raw data.
func (s *Server) pausable(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Query().Get("bucket"), store.Raw) {
			// A client that stalls must not keep the budget waiting for ever.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(time.Minute)) // every real connection has deadlines
			s.rawWrites.RLock()
			defer s.rawWrites.RUnlock()
		}
		next.ServeHTTP(w, r)
	})
}
