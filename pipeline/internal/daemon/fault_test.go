package daemon_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

// proxyInflux routes the daemon's requests to InfluxDB through a handler.
func (s *system) proxyInflux(handle func(w http.ResponseWriter, r *http.Request, influx http.Handler)) {
	influx := httputil.NewSingleHostReverseProxy(testenv.Must(url.Parse(s.influx.URL)))
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handle(w, r, influx) }))
	s.t.Cleanup(proxy.Close)
	s.options.Store = testenv.Must(store.Open(store.Options{URL: proxy.URL, Token: s.influx.Token}))
	noError(s.t, s.options.Store.Prepare(s.t.Context(), 0))
}

// failingCheckpoints makes every write of a checkpoint fail while failing is
// set. That leaves the database as a crash just before a checkpoint would.
func failingCheckpoints(failing *atomic.Bool, failed *atomic.Int64) func(*system) {
	return func(s *system) {
		s.proxyInflux(func(w http.ResponseWriter, r *http.Request, influx http.Handler) {
			body, _ := io.ReadAll(r.Body)
			if r.Body = io.NopCloser(bytes.NewReader(body)); failing.Load() && bytes.HasPrefix(body, []byte("checkpoint")) {
				failed.Add(1)
				w.WriteHeader(http.StatusServiceUnavailable)
				return
			}
			influx.ServeHTTP(w, r)
		})
	}
}

func TestFramesStoredBeyondTheCheckpointAreNeitherConfirmedNorAGap(t *testing.T) {
	var failing atomic.Bool
	var failed atomic.Int64
	s := newSystem(t, failingCheckpoints(&failing, &failed))
	st := s.stream(1, simulate.Options{})
	st.sendUntilStored(20)
	failing.Store(true)
	if c := st.sendUntil(21, func(wire.Confirm) bool { return failed.Load() > 0 }); c.Stored != 20 {
		t.Errorf("without a checkpoint the daemon confirmed %+v", c)
	}
	s.Close()
	failing.Store(false)
	s.restart()
	st.offer.Lost = []wire.Loss{{From: 20, To: 21, Reason: "the spool was full"}}
	sameJSON(t, "cuts", st.finish(), st.analyzeOffline())
	if gaps := testenv.Must(s.Gaps(t.Context(), machineID, store.Span{})); len(gaps) > 0 {
		t.Errorf("the gaps are %+v", gaps)
	}
}

func TestALossThatGrowsAcrossARestartIsRecordedWhole(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{})
	st.sendUntilStored(10)
	for _, to := range []uint64{15, 20} {
		st.offer.Lost = []wire.Loss{{From: 10, To: to, Reason: "the spool was full"}}
		st.sendUntilStored(to)
		s.restart()
	}
	st.finish()
	gaps := testenv.Must(s.Gaps(t.Context(), machineID, store.Span{}))
	if len(gaps) != 1 || gaps[0].From != 10 || gaps[0].To != 20 || gaps[0].End.Sub(gaps[0].Start).Round(time.Millisecond) != time.Second {
		t.Errorf("the gaps are %+v", gaps)
	}
}

func TestACutThatCannotBeReadAgainIsIncomplete(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{Parts: 3, Epoch: time.Now().Add(-2 * store.DefaultRetention)})
	for _, midCut := range []uint64{20, 60} {
		st.sendUntilStored(midCut)
		s.restart()
	}
	var incomplete []bool
	for _, c := range st.finish() {
		incomplete = append(incomplete, c.Incomplete)
	}
	sameJSON(t, "which cuts are incomplete", incomplete, []bool{true, true, false})
}

func TestAJobSelectedBeforeAnyAgentSurvivesARestart(t *testing.T) {
	s := newSystem(t)
	noError(t, s.SelectJob(t.Context(), machineID, "drive-shaft"))
	s.restart()
	s.eventually("the job is read back", func() bool { return testenv.Must(s.Machine(machineID)).Job == "drive-shaft" })
}

func TestFramesFarAheadOfTheClockStayWithTheirAgent(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{Epoch: time.Now().AddDate(1, 0, 0)})
	c := st.sendUntil(10, func(c wire.Confirm) bool { return c.Refused != "" })
	if !strings.Contains(c.Refused, "clock") || c.Stored > 0 || s.metric("cutwatch_frames_total", "") > 0 {
		t.Errorf("the daemon answered %+v", c)
	}
}

func TestMessagesPastTheLimitsAreRefused(t *testing.T) {
	s := newSystem(t, func(s *system) { s.options.MaxMachines = 1 })
	st := &agentStream{s: s, machine: machineID}
	refused := 0.0
	for what, send := range map[string]func(){
		"a large frame": func() { s.client.Publish(wire.TopicFrames.For(machineID), make([]byte, wire.MaxFrameBytes+1)) },
		"a large offer": func() { st.publish(wire.TopicOffer, wire.Offer{Stream: 1, Job: strings.Repeat("j", 256<<10)}) },
		"many losses":   func() { st.publish(wire.TopicOffer, wire.Offer{Stream: 1, Lost: make([]wire.Loss, 1025)}) },
		"many frames":   func() { st.publish(wire.TopicOffer, wire.Offer{Stream: 1, Next: 1e12 + 1}) },
		"a long id":     func() { st.publish(wire.TopicOffer, wire.Offer{Stream: 1, Agent: strings.Repeat("a", 65)}) },
		"many sensors":  func() { st.publish(wire.TopicHealth, wire.Health{Sensors: make([]wire.Sensor, 65)}) },
	} {
		send()
		refused++
		s.eventually(what+" is refused", func() bool { return s.metric("cutwatch_messages_dropped_total", "malformed") == refused })
	}

	s.eventually("a flood of streams is throttled", func() bool {
		for range 50 {
			st.offer.Stream++
			st.publish(wire.TopicOffer, st.offer)
		}
		return s.metric("cutwatch_messages_dropped_total", "too_many_streams") > 0
	})

	st.machine, st.offer.Stream = "one-too-many", 1<<40
	if c := st.sendOffer(); !strings.Contains(c.Refused, "max_machines") {
		t.Errorf("a second machine got %+v", c)
	}
}
