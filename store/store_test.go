package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/storetest"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

// testTime is far in the future, so that the golden file's raw data never
// expires.
var testTime = time.Date(2200, 1, 5, 7, 30, 0, 0, time.UTC)

func checkEqual[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func write(t *testing.T, db *store.Store, points ...store.Point) {
	t.Helper()
	if err := db.WriteStrict(t.Context(), points...); err != nil {
		t.Fatal(err)
	}
}

func exampleCut(id, job string, start time.Time) result.Cut {
	return result.Cut{
		ID: id, Machine: "bore-1", Job: job, JobVersion: "v1", Serial: "A-7", Start: start, DurationS: 6, SpeedRPM: 1130,
		ForceN:  result.Forces{Radial: new(30.0)},
		Chatter: &result.Chatter{},
		Fit:     &result.Fit{Model: "boring-bar", OK: true, Explained: 0.9, Parameters: map[string]result.Parameter{"natural_frequency_hz": {Value: 640.1, StdError: 0.9}}},
		RoundnessUM: &result.Prediction{
			Value: 13.9, ModelValue: 13.9, Low: 10, High: 19.3, Limit: new(5.0), PViolation: new(0.99), Verdict: result.Fail, Cause: "a loose clamp",
		},
		RaUM: &result.Prediction{Value: 1, ModelValue: 1, Low: 0.4, High: 2.3},
	}
}

func TestSchemaVersion1(t *testing.T) {
	cut := exampleCut("c1", "pump-bore", testTime)
	detailed := cut
	detailed.Detail = &result.Detail{SectionUM: []float64{1, -1}, Signatures: []result.Signature{{Role: "strain.radial", StepHz: 10, Density: []float64{2}}}}
	alert := result.Alert{ID: "a1", Machine: "bore-1", Kind: result.AlertViolation, Subject: "roundness_um", State: result.Firing, Job: "pump-bore", Since: testTime, Changed: testTime, Fired: testTime, Summary: "out of round", Certainty: "sure"}
	event := store.Event{Machine: "bore-1", Kind: store.ReadingEntered, Time: testTime, Job: "pump-bore", Cut: &cut, Reading: &result.Reading{ID: "r1", Cut: "c1", Entered: testTime, Quantity: result.Roundness, ValueUM: 12}}
	checkpoint := store.Checkpoint{
		Machine: "bore-1", Saved: testTime, Term: 1767598200000, Jobs: []string{"pump-bore"}, AgentExpected: true, LastSample: testTime,
		Streams:      []store.StreamProgress{{Stream: "00000000000000aa", NextSeq: 7, LastFrameStart: testTime, ResumeFrom: testTime, AnalyzerState: []byte{1, 2}}},
		EndedStreams: []store.StreamProgress{{Stream: "00000000000000a9", Job: "pump-bore", NextSeq: 3}},
		Alerts:       []result.Alert{alert}, Outbox: []store.Notification{{Alert: alert, Receivers: []string{"mqtt"}}},
	}
	frame := store.Frame{Machine: "bore-1", Stream: "00000000000000aa", Seq: 6, Start: testTime, Data: []byte("samples")}
	gap := store.Gap{Machine: "bore-1", Stream: "00000000000000aa", From: 2, To: 5, Start: testTime, End: testTime.Add(300 * time.Millisecond), Reason: "the spool was full"}

	var lines bytes.Buffer
	for _, p := range append(testenv.Must(store.CutPoints(&detailed)),
		store.LivePoint(&cut), testenv.Must(store.AlertPoint(&alert)), testenv.Must(event.Point()), event.ReadingPoint(), testenv.Must(checkpoint.Point()), frame.Point(), gap.Point(),
		store.Envelope{Role: sample.StrainRadial, Start: testTime, Min: 1, Mean: 2, Max: 3, RMS: 0.5, Samples: 7500, Missed: 2}.Point("bore-1"),
		store.Health{Machine: "bore-1", Time: testTime, Online: true, LagS: 0.2}.Point(),
	) {
		fmt.Fprintln(&lines, p.Line())
	}
	testenv.Golden(t, "schema-v1.txt", lines.Bytes())

	// The points that are read back are written from the golden file, as a later
	// release would find them.
	db, ctx := storetest.Start(t).Open(), t.Context()
	for line := range strings.Lines(string(testenv.Must(os.ReadFile("testdata/schema-v1.txt")))) {
		database, point, _ := strings.Cut(strings.TrimSpace(line), " ")
		write(t, db, store.PointFromLine(database, point))
	}
	checkEqual(t, "cut", testenv.Must(db.Cut(ctx, "bore-1", "c1")), detailed)
	checkEqual(t, "cuts", testenv.Must(db.Cuts(ctx, store.CutQuery{Machine: "bore-1", Job: "pump-bore", Limit: 5})), []result.Cut{cut})
	checkEqual(t, "cuts of a part", testenv.Must(db.CutsOfPart(ctx, "bore-1", "A-7")), []result.Cut{cut})
	checkEqual(t, "alerts", testenv.Must(db.Alerts(ctx, "bore-1", store.Span{}, 5)), []result.Alert{alert})
	checkEqual(t, "events", testenv.Must(db.Events(ctx, "bore-1", 5)), []store.Event{event})
	checkEqual(t, "event before", testenv.Must(db.EventBefore(ctx, "bore-1", store.ReadingEntered, testTime.Add(1))), &event)
	checkEqual(t, "event too early", testenv.Must(db.EventBefore(ctx, "bore-1", store.ReadingEntered, testTime)), nil)
	checkEqual(t, "checkpoints", testenv.Must(db.Checkpoints(ctx)), []store.Checkpoint{checkpoint})
	checkEqual(t, "gaps", testenv.Must(db.Gaps(ctx, "bore-1", store.Span{})), []store.Gap{gap})
	checkEqual(t, "frames", readFrames(t, db, frame.Stream), []store.Frame{frame})
	if _, err := db.Cut(ctx, "bore-2", "c1"); !errors.Is(err, store.ErrNoCut) {
		t.Errorf("another machine's cut: %v", err)
	}
}

func TestReadingsAreStoredAtTheirCutUntilWithdrawn(t *testing.T) {
	db, cut := storetest.Start(t).Open(), exampleCut("c1", "pump-bore", testTime)
	point := func(kind store.EventKind, id string, entered time.Duration) store.Point {
		reading := result.Reading{ID: id, Cut: cut.ID, Entered: testTime.Add(entered), Quantity: result.Ra, ValueUM: 1}
		e := store.Event{Machine: "bore-1", Kind: kind, Time: time.Now(), Job: cut.Job, Cut: &cut, Reading: &reading}
		return e.ReadingPoint()
	}
	write(t, db, point(store.ReadingEntered, "mistake", time.Hour), point(store.ReadingEntered, "good", time.Hour+1))
	write(t, db, point(store.ReadingWithdrawn, "mistake", time.Hour))
	statement := fmt.Sprintf("SELECT id FROM reading WHERE withdrawn = 0 AND time >= %d AND time < %[1]d + 1ms", testTime.UnixNano())
	checkEqual(t, "readings in force", testenv.Must(db.QueryColumn(t.Context(), store.ResultsDatabase, statement, 1)), []string{`"good"`})
}

func TestAWearReadingsFieldIsInMM(t *testing.T) {
	cut := exampleCut("c1", "pump-bore", testTime)
	e := store.Event{Machine: "bore-1", Kind: store.ReadingEntered, Cut: &cut, Reading: &result.Reading{Quantity: result.FlankWear, ValueUM: 250}}
	if line := e.ReadingPoint().Line(); !strings.Contains(line, "wear_mm=0.25,") {
		t.Errorf("250 µm of wear is stored as %s", line)
	}
}

func readFrames(t *testing.T, db *store.Store, stream string) (all []store.Frame) {
	t.Helper()
	err := db.Frames(t.Context(), "bore-1", stream, store.Span{}, func(f store.Frame) error {
		all = append(all, f)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestUsersTextStaysText(t *testing.T) {
	db, ctx := storetest.Start(t).Open(), t.Context()
	names := []string{
		`plain`, `a b,c=d`, `ends in \`, `two \\`, `C:\jobs\bore`, `\, \= \ `, `"quoted" 'too'`, "line\nbreak", `=1+1`, `<b>x</b>`, `Ø40 Bohrung`,
		`x' OR job =~ /./ --`, `x roundness_um=0 0`, `$machine`,
	}
	for i, name := range names {
		cut := exampleCut(name, name, testTime.Add(time.Duration(i)))
		cut.Notes = []string{name}
		write(t, db, testenv.Must(store.CutPoints(&cut))...)
	}
	for _, name := range names {
		cuts := testenv.Must(db.Cuts(ctx, store.CutQuery{Machine: "bore-1", Job: name, Limit: 100}))
		if len(cuts) != 1 || cuts[0].Job != name || cuts[0].Notes[0] != name {
			t.Errorf("job %q came back as %+v", name, cuts)
		}
	}
	checkEqual(t, "roundness fields", testenv.Must(db.QueryColumn(ctx, store.ResultsDatabase, "SELECT count(roundness_um) FROM cut", 1)), []string{fmt.Sprint(len(names))})
}

func TestFramesComeBackInOrderAcrossPages(t *testing.T) {
	db := storetest.Start(t).Open()
	var want []store.Frame
	var points []store.Point
	for seq := range uint64(700) {
		f := store.Frame{Machine: "bore-1", Stream: "b", Seq: seq, Start: testTime.Add(time.Duration(seq) * time.Second), Data: bytes.Repeat([]byte{byte(seq)}, 6000)}
		want, points = append(want, f), append(points, f.Point())
	}
	later := store.Frame{Machine: "bore-1", Stream: "a", Start: testTime.Add(time.Hour), Data: []byte{1}}
	write(t, db, append(points, points[3], later.Point())...)
	got := readFrames(t, db, "b")
	if len(got) != len(want) {
		t.Fatalf("%d frames came back, want %d", len(got), len(want))
	}
	for i := range want {
		if got[i].Seq != want[i].Seq || !bytes.Equal(got[i].Data, want[i].Data) {
			t.Fatalf("frame %d came back as frame %d, or changed", i, got[i].Seq)
		}
	}
	checkEqual(t, "streams", testenv.Must(db.Streams(t.Context(), "bore-1", store.Span{})), []string{"b", "a"})
}

func TestRejectedPointBlocksNothingAndIsRecorded(t *testing.T) {
	db, ctx := storetest.Start(t).Open(), t.Context()
	now := time.Now().UTC()
	old := now.Add(-2 * store.DefaultRetention)
	cut := exampleCut("c1", "j", now)
	write(t, db, testenv.Must(store.CutPoints(&cut))...)
	rejected := testenv.Must(db.Write(ctx, []store.Point{
		store.Frame{Machine: "bore-1", Stream: "s", Seq: 0, Start: old, End: old.Add(time.Second), Data: []byte{0}}.Point(),
		store.PointFromLine(store.ResultsDatabase, fmt.Sprintf(`cut,machine=bore-1 roundness_um="text" %d`, now.UnixNano()+1)),
		store.Frame{Machine: "bore-1", Stream: "s", Seq: 1, Start: now, Data: []byte{1}}.Point(),
		store.Envelope{Role: sample.Tacho, Start: now, Samples: 1, Mean: math.NaN()}.Point("bore-1"),
	}))
	if len(rejected) != 2 {
		t.Errorf("rejected %q, want the old frame and the wrong type", rejected)
	}
	if kept := readFrames(t, db, "s"); len(kept) != 1 || kept[0].Seq != 1 {
		t.Errorf("kept %+v, want frame 1", kept)
	}
	gaps := testenv.Must(db.Gaps(ctx, "bore-1", store.Span{}))
	if len(gaps) != 1 || gaps[0].To != 1 || !strings.Contains(gaps[0].Reason, "retention") {
		t.Errorf("gaps are %+v, want frame 0 with InfluxDB's reason", gaps)
	}
	if lines := testenv.Must(db.QueryColumn(ctx, store.ResultsDatabase, "SELECT line FROM lost", 1)); len(lines) != 1 || !strings.Contains(lines[0], "roundness_um") {
		t.Errorf("the rejected result is recorded as %q", lines)
	}
}

func TestAProxysRefusalCostsNoPoint(t *testing.T) {
	requests := 0
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests++
		http.Error(w, "Client sent an HTTP request to an HTTPS server.", http.StatusBadRequest)
	}))
	defer proxy.Close()
	db := testenv.Must(store.Open(store.Options{URL: proxy.URL}))
	defer db.Close()
	point := store.Frame{Machine: "bore-1", Stream: "s", Start: testTime, Data: []byte{0}}.Point()
	if rejected, err := db.Write(t.Context(), []store.Point{point, point}); err == nil || len(rejected) > 0 || requests != 1 {
		t.Errorf("%d requests gave %v, and rejected %q", requests, err, rejected)
	}
}

func TestTheLargestFrameIsStored(t *testing.T) {
	db, data := storetest.Start(t).Open(), bytes.Repeat([]byte{7}, wire.MaxFrameBytes)
	write(t, db, store.Frame{Machine: "bore-1", Stream: "s", Start: testTime, Data: data}.Point())
	if kept := readFrames(t, db, "s"); len(kept) != 1 || !bytes.Equal(kept[0].Data, data) {
		t.Errorf("%d frames came back, or not whole", len(kept))
	}
}

func TestOmittedFramesOfVersion1AreNoGap(t *testing.T) {
	omitted := store.Gap{Machine: "bore-1", Stream: "s", From: 2, To: 5, Start: testTime, End: testTime.Add(time.Second), Reason: "air", Omitted: true}
	testenv.Golden(t, "omitted-v1.txt", []byte(omitted.Point().Line()+"\n"))
	// After a crash, the same run of frames is written again starting from a later
	// frame.
	again := omitted
	again.From, again.To, again.Start, again.End = 4, 9, testTime.Add(time.Second/2), testTime.Add(2*time.Second)
	db := storetest.Start(t).Open()
	write(t, db, omitted.Point(), again.Point())
	omitted.To, omitted.End = again.To, again.End
	checkEqual(t, "omitted", testenv.Must(db.Omitted(t.Context(), "bore-1", store.Span{})), []store.Gap{omitted})
	checkEqual(t, "gaps", len(testenv.Must(db.Gaps(t.Context(), "bore-1", store.Span{}))), 0)
}

func TestPrepareKeepsIdentityAndRetention(t *testing.T) {
	server := storetest.Start(t)
	first := server.Open()
	checkEqual(t, "default retention", first.Retention(), store.DefaultRetention)
	if err := first.Prepare(t.Context(), 30*24*time.Hour); err != nil {
		t.Fatal(err)
	}
	server.Restart()
	second := server.Open()
	checkEqual(t, "identity", second.Identity(), first.Identity())
	checkEqual(t, "a chosen retention under the default", second.Retention(), 30*24*time.Hour)
	if other := storetest.Start(t).Open(); other.Identity() == first.Identity() {
		t.Error("two databases share an identity")
	}
	write(t, second, store.PointFromLine(store.ResultsDatabase, "meta schema=99i 0"))
	if err := second.CheckSchema(t.Context()); err == nil || !strings.Contains(err.Error(), "upgrade cutwatch") {
		t.Errorf("a newer schema gave %v", err)
	}
}

func TestErrorsSayWhatToDo(t *testing.T) {
	server := storetest.Start(t)
	for want, o := range map[string]store.Options{
		"start it, or correct --influx-url": {URL: "http://" + testenv.FreeAddr(t)},
		"set CUTWATCH_INFLUX_TOKEN":         {URL: server.URL, Token: "someone:hunter2"},
		"holds no cutwatch data":            server.Options,
		"give one like":                     {URL: "localhost:8086"},
		"put user:password":                 {URL: "http://someone:hunter2@localhost"},
	} {
		db, err := store.Open(o)
		if err == nil {
			err = db.CheckSchema(t.Context())
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.ContainsAny(err.Error(), "\n") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("want one line with %q and no secret, got %v", want, err)
		}
	}
}

func TestPrepareRefusesAReadOnlyToken(t *testing.T) {
	server := storetest.Start(t)
	identity := server.Open().Identity()
	reader := testenv.Must(store.Open(store.Options{URL: server.URL, Token: server.ReadToken()}))
	defer reader.Close()
	if err := reader.Prepare(t.Context(), 0); err == nil || !strings.Contains(err.Error(), "can only read") {
		t.Errorf("got %v", err)
	}
	checkEqual(t, "identity", server.Open().Identity(), identity)
}
