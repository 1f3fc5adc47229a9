package daemon_test

import (
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/result"
	"cutwatch/store"
)

// queryStall makes the daemon's queries hang, from the time it is enabled until
// resume is closed. Writes go through.
type queryStall struct {
	enabled atomic.Bool
	stalled atomic.Int64
	resume  chan struct{}
}

func (q *queryStall) install(s *system) {
	q.resume = make(chan struct{})
	s.proxyInflux(func(w http.ResponseWriter, r *http.Request, influx http.Handler) {
		if r.URL.Path == "/query" && q.enabled.Load() {
			q.stalled.Add(1)
			select {
			case <-q.resume:
			case <-s.t.Context().Done():
			}
		}
		influx.ServeHTTP(w, r)
	})
}

// useFleetAndActions waits for a query to stall, and then makes the calls that
// the pages and the operators depend on.
func (q *queryStall) useFleetAndActions(s *system) {
	s.t.Helper()
	testenv.Eventually(s.t, "a query stalls", func() bool { return q.stalled.Load() > 0 })
	noError(s.t, s.SetSerial(s.t.Context(), machineID, "", "A-1"))
	if fleet := s.Machines(); len(fleet) != 1 || fleet[0].NextSerial != "A-1" {
		s.t.Errorf("the fleet is %+v", fleet)
	}
	testenv.Must(s.Learning(machineID, jobName))
	if alerts, cuts := s.Alerts(), s.RecentCuts(machineID); len(alerts) > 0 || len(cuts) > 0 {
		s.t.Errorf("the machine has the cuts %+v and the alerts %+v", cuts, alerts)
	}
}

// If the fleet view had to wait for the query, it would return only once the
// query had timed out, and the cut would have a note that says so.
func TestAStalledHistoryQueryBlocksNeitherTheFleetViewNorActions(t *testing.T) {
	var stall queryStall
	s := newSystem(t, stall.install, func(s *system) {
		// The job has earlier cuts but is not selected, so they are read only when a cut starts.
		s.options.Machines[machineID] = daemon.MachineOptions{}
		checkpoint := store.Checkpoint{Machine: machineID, Jobs: []string{jobName}}
		noError(t, s.db.WriteStrict(t.Context(), testenv.Must(checkpoint.Point())))
	})
	st := s.stream(1, simulate.Options{})
	st.offer.Job, st.offer.Next = jobName, 25
	st.sendOffer()
	stall.enabled.Store(true)
	for seq := range st.offer.Next {
		st.send(seq)
	}
	stall.useFleetAndActions(s)
	close(stall.resume)

	cuts := st.finish()
	if len(cuts) != 1 || cuts[0].Job != jobName || strings.Contains(strings.Join(cuts[0].Notes, " "), "could not be read") {
		t.Errorf("want one cut that was judged with its history, got %+v", cuts)
	}
}

func TestAStalledSearchForAGaugedCutBlocksNeitherTheFleetViewNorActions(t *testing.T) {
	var stall queryStall
	s := newSystem(t, stall.install)
	noError(t, s.SelectJob(t.Context(), machineID, jobName)) // returns once the machine is restored
	stall.enabled.Store(true)
	entered := make(chan error, 1)
	go func() {
		_, err := s.AddReadings(t.Context(), machineID, entry("no-such-cut", result.Ra, 1))
		entered <- err
	}()
	stall.useFleetAndActions(s)
	close(stall.resume)
	// A query that had timed out would give ErrUnavailable.
	if err := <-entered; !errors.Is(err, daemon.ErrNotFound) {
		t.Errorf("the reading gave %v", err)
	}
}
