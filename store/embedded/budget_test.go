package embedded

import (
	"bytes"
	"crypto/rand"
	"log/slog"
	"strings"
	"testing"
	"time"

	"cutwatch/result"
	"cutwatch/store"
)

func TestResultsOverTheBudgetAreKeptWithAWarning(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s, ctx := start(t, t.TempDir()), t.Context()
	db, err := store.Open(store.Options{URL: s.URL(), Token: s.Token()})
	check(err)
	defer db.Close()
	check(db.Prepare(ctx, 0))

	// Random data does not compress, so the size on disk is known: about 1 MB of
	// results, and 50 kB of raw data an hour.
	var note strings.Builder
	for note.Len() < 1e6 {
		note.WriteString(rand.Text())
	}
	now := time.Now()
	points, err := store.CutPoints(&result.Cut{ID: "c", Machine: "m", Start: now.Add(-50 * time.Hour), Notes: []string{note.String()}})
	check(err)
	for seq := range uint64(3) {
		data := make([]byte, 37_500)
		rand.Read(data)
		points = append(points, store.Frame{Machine: "m", Stream: "s", Seq: seq, Start: now.Add(time.Duration(seq) * time.Hour), Data: data}.Point())
	}
	check(db.WriteStrict(ctx, points...))

	var log bytes.Buffer
	b := &budget{server: s, db: db, log: slog.New(slog.NewTextHandler(&log, nil))}
	if check(b.enforce(ctx)); log.Len() > 0 {
		t.Errorf("the default budget is too small for 1 MB:\n%s", &log)
	}
	b.bytes = 700_000
	check(b.enforce(ctx))
	check(b.enforce(ctx))
	if n := strings.Count(log.String(), "results alone"); n != 1 {
		t.Errorf("it warned %d times:\n%s", n, &log)
	}
	_, err = db.Cut(ctx, "m", "c")
	check(err)
	var kept []uint64
	check(db.Frames(ctx, "m", "s", store.Span{}, func(f store.Frame) error { kept = append(kept, f.Seq); return nil }))
	gaps, err := db.Gaps(ctx, "m", store.Span{})
	if check(err); len(kept) != 1 || kept[0] != 2 || len(gaps) != 1 || gaps[0].From != 0 || gaps[0].To != 2 {
		t.Errorf("frames %v are kept, and the gaps are %+v", kept, gaps)
	}
}
