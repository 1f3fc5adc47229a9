package daemon_test

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/store"
)

func sameJSON[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	text := func(value T) string { return string(testenv.Must(json.MarshalIndent(value, "", " "))) }
	if diff := cmp.Diff(text(want), text(got)); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// analyzeOffline returns the cuts of a short stream as the analyser alone finds them.
func (st *agentStream) analyzeOffline() (cuts []result.Cut) {
	var history result.History
	a := analyze.New(analyze.Options{
		Machine: st.machine, Stream: st.offer.Stream.String(),
		Setup: func(time.Time) analyze.Setup { return analyze.Setup{Job: st.s.job(), History: history} },
		Emit: func(c result.Cut) {
			if !c.Live {
				cuts = append(cuts, c)
				history = result.History{Cuts: cuts, Baseline: cuts}
			}
		},
	})
	for _, b := range st.blocks() {
		b.Epoch = b.Epoch.UTC()
		a.Push(b)
	}
	a.Close(true)
	return cuts
}

func (st *agentStream) storedFrames() (seqs []uint64) {
	noError(st.s.t, st.s.db.Frames(st.s.t.Context(), st.machine, st.offer.Stream.String(), store.Span{}, func(f store.Frame) error {
		seqs = append(seqs, f.Seq)
		return nil
	}))
	return seqs
}

func TestShuffledAndDuplicatedFramesGiveTheAnalysersCuts(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{Parts: 2})
	st.offer.Next = uint64(len(st.frames))
	st.sendOffer()
	random := rand.New(rand.NewPCG(1, 2))
	for range 3 * len(st.frames) {
		st.send(uint64(random.IntN(len(st.frames))))
		s.client.Publish(wire.TopicFrames.For(machineID), []byte("not a frame"))
	}
	cuts := st.finish()
	if len(cuts) != 2 || cuts[1].RoundnessUM.Verdict != result.Pass {
		t.Fatalf("want two good cuts, got %+v", cuts)
	}
	sameJSON(t, "stored cuts", cuts, st.analyzeOffline())
	s.eventually("both cuts are published", func() bool { return len(s.cuts) == 2 })
	sameJSON(t, "published cuts", s.cuts, cuts)
	if got := st.storedFrames(); len(got) != len(st.frames) {
		t.Errorf("%d frames are stored, want %d", len(got), len(st.frames))
	}
	if alerts := testenv.Must(s.AlertHistory(t.Context(), machineID, store.Span{}, 10)); len(alerts) > 0 {
		t.Errorf("good cuts raised %+v", alerts)
	}
}

func TestAnAnswerShowsWhichFramesWentMissing(t *testing.T) {
	st := newSystem(t).stream(1, simulate.Options{Parts: 1})
	st.offer.Next = 10
	st.sendOffer()
	for _, seq := range []uint64{0, 1, 3} {
		st.send(seq)
	}
	st.offer.Sent = 4
	var answer wire.Confirm
	for range 100 { // Some confirmations are not answers to an offer.
		if answer = st.sendOffer(); answer.Sent != 0 {
			break
		}
	}
	if answer.Sent != 4 || answer.Received != 2 {
		t.Errorf("got %+v, want 2 received of 4 sent", answer)
	}
}

// The end of a dead agent's stream may be lost on its way, while the next stream's frames arrive.
func TestAStreamWaitsForTheLastCutOfTheOneBefore(t *testing.T) {
	s := newSystem(t)
	first := s.stream(1, simulate.Options{Parts: 1, Epoch: time.Now().Add(-time.Minute)})
	first.sendUntilStored(35) // in mid-cut

	second := s.stream(2, simulate.Options{Parts: 1})
	second.offer.After, second.offer.Next = first.offer.Stream, 25
	second.sendOffer()
	for seq := range second.offer.Next {
		second.send(seq)
	}
	first.offer.End = wire.Broken
	first.sendUntil(35, func(c wire.Confirm) bool { return c.Closed })

	cuts := second.finish()
	if len(cuts) != 2 || !cuts[0].Incomplete || cuts[1].Incomplete || cuts[1].Wear == nil {
		t.Fatalf("want a broken cut and a whole one, got %+v", cuts)
	}
	if got := cuts[1].Wear.Fresh.Cuts; got != 2 {
		t.Errorf("the second cut counts as the tool's cut %d", got)
	}
}

func TestRestartInMidCutChangesNothingAndKeepsTheAlert(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{Parts: 3, Faults: simulate.Faults{LooseClamp: simulate.Fault{Size: 4, FromPart: 2}, RepairEvery: 2}})
	for _, next := range []uint64{5, 23, 44, 78} {
		st.sendUntilStored(next)
		s.restart()
	}
	firing := s.awaitAlert(result.AlertViolation, result.Firing)
	if n := len(s.storedCuts(machineID)); n != 1 {
		t.Fatalf("the alert should fire while the second cut is open, but %d are stored", n)
	}
	if c := st.sendOffer(); c.Received != 78 || c.Stored != 78 {
		t.Errorf("after the restart the daemon confirms %+v", c)
	}
	want := st.analyzeOffline()
	got := st.finish()
	// The daemon, unlike analyzeOffline, keeps the bad second cut out of the third's baseline.
	sameJSON(t, "cuts", got[:2], want[:2])
	sameJSON(t, "the last roundness", got[2].RoundnessUM.Value, want[2].RoundnessUM.Value)

	if resolved := s.awaitAlert(result.AlertViolation, result.Resolved); resolved.Subject == firing.Subject && resolved.ID != firing.ID {
		t.Errorf("alert %s fired, but %s was resolved", firing.ID, resolved.ID)
	}
	var states []result.AlertState
	for _, a := range testenv.Must(s.AlertHistory(t.Context(), machineID, store.Span{}, 100)) {
		if a.Kind == result.AlertViolation && a.Subject == string(result.Roundness) {
			states = append(states, a.State)
		}
	}
	sameJSON(t, "the stored roundness alert", states, []result.AlertState{result.Pending, result.Firing, result.Resolved})
}

func TestAlertsGoOnWithoutInfluxAndAllIsStoredAfter(t *testing.T) {
	s := newSystem(t)
	s.influx.Stop()
	st := s.stream(1, simulate.Options{Faults: simulate.Faults{LooseClamp: looseClamp}})
	n := uint64(len(st.frames))
	st.offer.End = wire.Complete
	if c := st.sendUntil(n, func(c wire.Confirm) bool { return c.Received == n }); c.Stored != 0 || c.Closed {
		t.Errorf("with no database the daemon confirmed %+v", c)
	}
	s.awaitAlert(result.AlertViolation, result.Firing)
	if down := s.awaitAlert(result.AlertStorageDown, result.Firing); down.Machine != daemon.SelfID || s.Health() == nil {
		t.Errorf("the outage shows as %+v and %v", down, s.Health())
	}
	s.eventually("the light is red", func() bool { return s.status.Light == wire.Red })

	s.influx.Restart()
	s.eventually("the stream is closed unprompted", func() bool { return s.confirms[1].Closed })
	s.awaitAlert(result.AlertStorageDown, result.Resolved)
	if frames, cuts := st.storedFrames(), s.storedCuts(machineID); len(frames) != int(n) || len(cuts) != 1 {
		t.Errorf("%d of %d frames and %d cuts are stored", len(frames), n, len(cuts))
	}
}

func TestPastItsMemoryBoundTheDaemonLeavesFramesWithTheAgent(t *testing.T) {
	s := newSystem(t, func(s *system) { s.options.MaxUnsavedBytes = 1 })
	s.influx.Stop()
	st := s.stream(1, simulate.Options{Parts: 10})
	n := uint64(len(st.frames))
	c := st.sendUntil(n, func(wire.Confirm) bool { return s.metric("cutwatch_messages_dropped_total", "memory_limit") > 0 })
	if c.Received == n || s.metric("cutwatch_unsaved_bytes", "") > 600<<10 {
		t.Errorf("the daemon took %d of %d frames and holds %g bytes", c.Received, n, s.metric("cutwatch_unsaved_bytes", ""))
	}
	s.influx.Restart()
	if cuts := st.finish(); len(cuts) != 10 || len(st.storedFrames()) != int(n) {
		t.Errorf("%d cuts and %d frames are stored", len(cuts), len(st.storedFrames()))
	}
}

func (s *system) metric(name, label string) float64 {
	for _, family := range testenv.Must(s.Metrics().Gather()) {
		for _, m := range family.GetMetric() {
			if family.GetName() == name && (label == "" || m.GetLabel()[0].GetValue() == label) {
				return m.GetCounter().GetValue() + m.GetGauge().GetValue()
			}
		}
	}
	return 0
}

func TestLostFramesAreAGapAndTheirCutNeverPasses(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{Parts: 2})
	st.offer.Lost = []wire.Loss{{From: 25, To: 28, Reason: "the spool was full"}}
	st.sendUntilStored(20)
	cuts := st.finish()
	gaps := testenv.Must(s.Gaps(t.Context(), machineID, store.Span{}))
	if len(gaps) != 1 || gaps[0].From != 25 || gaps[0].To != 28 || gaps[0].Reason != "the spool was full" {
		t.Errorf("the gaps are %+v", gaps)
	}
	for _, c := range cuts[:len(cuts)-1] {
		if !c.Incomplete || c.RoundnessUM != nil && c.RoundnessUM.Verdict == result.Pass {
			t.Errorf("the broken cut is %+v", c)
		}
	}
	if last := cuts[len(cuts)-1]; len(cuts) < 2 || last.Incomplete || last.RoundnessUM.Verdict != result.Pass {
		t.Errorf("the whole cut, of %d, is %+v", len(cuts), last)
	}
}

func TestBacklogPastTheRetentionIsJudgedLateAndRecordedAsAGap(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{Epoch: time.Now().Add(-2 * store.DefaultRetention), Faults: simulate.Faults{LooseClamp: looseClamp}})
	noError(t, s.SelectJob(t.Context(), machineID, "drive-shaft"))
	if cuts := st.finish(); len(cuts) != 1 || cuts[0].Job != jobName {
		t.Errorf("want one cut with the job of its own time, got %+v", cuts)
	}
	if a := s.awaitAlert(result.AlertViolation, result.Firing); !a.Late {
		t.Errorf("the alert is not marked late: %+v", a)
	}
	gaps := testenv.Must(s.Gaps(t.Context(), machineID, store.Span{}))
	if len(gaps) != 1 || gaps[0].To != uint64(len(st.frames)) || !strings.Contains(gaps[0].Reason, "retention") {
		t.Errorf("the gaps are %+v", gaps)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.liveEstimates > 0 {
		t.Errorf("%d estimates from the backlog were published as live", s.liveEstimates)
	}
}

func TestUnknownMachineGetsLevelsAndCuts(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{})
	st.machine = "new-lathe"
	cuts := st.finish()
	if len(cuts) != 1 || cuts[0].Job != "" || cuts[0].RoundnessUM != nil || cuts[0].SpeedRPM == 0 {
		t.Errorf("want one cut with a speed and no prediction, got %+v", cuts)
	}
	if m := testenv.Must(s.Machine("new-lathe")); len(m.Levels) != 1 || m.Levels[0].Samples == 0 || m.LastCut.ID != cuts[0].ID {
		t.Errorf("the machine shows as %+v", m)
	}
}

func TestStreamsThatAreNotForThisDaemonAreLeftAlone(t *testing.T) {
	s := newSystem(t)
	foreign := s.stream(1, simulate.Options{})
	foreign.machine, foreign.offer.Database, foreign.offer.Next = "other", "another-database", 1
	foreign.sendOffer()
	foreign.send(0)
	if c := foreign.sendOffer(); c.Received != 0 || c.Database != s.db.Identity() || len(s.Machines()) != 1 {
		t.Errorf("another database's stream got %+v, and the machines are %+v", c, s.Machines())
	}
	jobless := s.stream(2, simulate.Options{})
	jobless.offer.Job = "pump-bore"
	if c := jobless.sendOffer(); !strings.Contains(c.Refused, `no job "pump-bore"`) || !strings.Contains(c.Refused, jobName) {
		t.Errorf("an unknown job got %+v", c)
	}
}
