package embedded

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
)

// writePoints stores each value as one record of the write-ahead log.
func writePoints(t *testing.T, s *Server, values ...int) {
	t.Helper()
	for _, v := range values {
		post(t, s, s.Token(), "/api/v2/write?bucket=cutwatch", fmt.Sprintf("m v=%d %d", v, v), http.StatusNoContent)
	}
}

func TestDamageToTheLogCostsOnlyTheDamagedRecords(t *testing.T) {
	// The log holds the values 101, 102 and 103, in three records of this size.
	for name, c := range map[string]struct {
		damage func(segment []byte, record int) []byte
		lost   int
	}{
		"last record torn":       {func(b []byte, _ int) []byte { return b[:len(b)-3] }, 103},
		"last header torn":       {func(b []byte, n int) []byte { return b[:2*n+2] }, 103},
		"zeros after the end":    {func(b []byte, _ int) []byte { return append(b, make([]byte, 4096)...) }, 0},
		"middle record zeroed":   {func(b []byte, n int) []byte { clear(b[n : 2*n]); return b }, 102},
		"first length too large": {func(b []byte, _ int) []byte { b[1] = 0xff; return b }, 101},
		"hole left by release 1": {func(b []byte, n int) []byte { return slices.Insert(b, n, make([]byte, 17)...) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s := start(t, dir)
			writePoints(t, s, 101, 102, 103)
			s.Close()
			segments := testenv.Must(filepath.Glob(filepath.Join(dir, "influxdb/wal/cutwatch/*/*/*.wal")))
			if len(segments) != 1 {
				t.Fatalf("segments: %v", segments)
			}
			segment := testenv.Must(os.ReadFile(segments[0]))
			if err := os.WriteFile(segments[0], c.damage(segment, len(segment)/3), 0o600); err != nil {
				t.Fatal(err)
			}

			var log bytes.Buffer
			s = testenv.Must(Start(Options{Dir: dir, Listen: "127.0.0.1:0", Log: &log}))
			writePoints(t, s, 104)
			s.Close()
			if !strings.Contains(log.String(), "damaged") || !strings.Contains(log.String(), segments[0]) {
				t.Errorf("the log does not name the damaged file: %q", log.String())
			}

			for restart := 1; restart <= 2; restart++ {
				s = start(t, dir)
				got := post(t, s, s.Token(), queryPath("cutwatch", "SELECT v FROM m"), "", http.StatusOK)
				for v := 101; v <= 104; v++ {
					if stored := strings.Contains(got, fmt.Sprintf(",%d]", v)); stored != (v != c.lost) {
						t.Errorf("after restart %d, %d stored is %v: %s", restart, v, stored, got)
					}
				}
				s.Close()
			}
		})
	}
}

func FuzzIntactRecords(f *testing.F) {
	f.Add([]byte{1, 0, 0, 0, 3, 1, 0, 7, 2, 0, 0, 0, 3, 1, 0, 'k'})
	f.Fuzz(func(t *testing.T, segment []byte) {
		intact := intactRecords(segment)
		if again := intactRecords(intact); !bytes.Equal(again, intact) {
			t.Errorf("a repaired segment needs repair again: %x, then %x", intact, again)
		}
	})
}
