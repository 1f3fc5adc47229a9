package embedded

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/influxdata/influxdb/pkg/limiter"

	"cutwatch/internal/testenv"
)

func TestAFillingCacheBypassesTheCompactionLimit(t *testing.T) {
	dir := t.TempDir()
	s := start(t, dir)
	if s.influx.TSDBStore.EngineOptions.CompactionThroughputLimiter != s.compactionLimiter {
		t.Fatal("InfluxDB has replaced the compaction limiter with its own")
	}
	s.compactionLimiter.Rate = limiter.NewRate(100, 100) // At this rate one file takes hours.
	const valueBytes = 1 << 20
	for i := range maxCacheBytes / 3 / valueBytes {
		line := fmt.Sprintf("m v=%q %d", strings.Repeat("x", valueBytes), i)
		post(t, s, s.Token(), "/api/v2/write?bucket=cutwatch_raw", line, http.StatusNoContent)
	}
	testenv.Eventually(t, "the cache is written to a file", func() bool {
		return len(testenv.Must(filepath.Glob(filepath.Join(dir, "influxdb/data/cutwatch_raw/*/*/*.tsm")))) > 0
	})
}
