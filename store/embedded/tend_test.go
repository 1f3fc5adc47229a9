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

func TestAFillingCacheLiftsThePace(t *testing.T) {
	dir := t.TempDir()
	s := start(t, dir)
	if s.influx.TSDBStore.EngineOptions.CompactionThroughputLimiter != s.pace {
		t.Fatal("InfluxDB has replaced the pace with its own")
	}
	s.pace.Rate = limiter.NewRate(100, 100) // hours for one file
	const valueBytes = 1 << 20
	for i := range maxCacheBytes / 3 / valueBytes {
		line := fmt.Sprintf("m v=%q %d", strings.Repeat("x", valueBytes), i)
		expect(t, s, s.Token(), "/api/v2/write?bucket=cutwatch_raw", line, http.StatusNoContent)
	}
	testenv.Eventually(t, "the cache is written to a file", func() bool {
		return len(testenv.Must(filepath.Glob(filepath.Join(dir, "influxdb/data/cutwatch_raw/*/*/*.tsm")))) > 0
	})
}
