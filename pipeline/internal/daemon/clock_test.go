package daemon_test

import (
	"sync/atomic"
	"testing"
	"time"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/result"
)

func TestTimestampsAndTimeoutsFollowTheInjectedClock(t *testing.T) {
	// The clock is a day ahead of the real one, and moves only in whole minutes.
	start := time.Now().Add(24 * time.Hour).Truncate(time.Minute)
	var minutes atomic.Int64
	s := newSystem(t, func(s *system) {
		s.options.Clock = func() time.Time { return start.Add(time.Duration(minutes.Load()) * time.Minute) }
	})
	st := s.stream(1, simulate.Options{Epoch: start})
	st.sendUntilStored(25)
	if c := st.sendOffer(); !c.Time.Equal(start) {
		t.Errorf("the confirmation has the time %v, want %v", c.Time, start)
	}
	if c := testenv.Must(s.db.Checkpoint(t.Context(), machineID)); !c.Saved.Equal(start) {
		t.Errorf("the checkpoint was saved at %v, want %v", c.Saved, start)
	}
	noError(t, s.SetSerial(t.Context(), machineID, "", "A-1"))
	if events := testenv.Must(s.db.Events(t.Context(), machineID, 1)); len(events) != 1 || !events[0].Time.Equal(start) {
		t.Errorf("the events are %+v, want one at %v", events, start)
	}
	if state := testenv.Must(s.Machine(machineID)).State; state != daemon.Cutting {
		t.Errorf("with the clock stopped in mid-cut the machine is %s", state)
	}

	offline := s.repeatUntilAlert(result.AlertAgentOffline, result.Firing, func() { minutes.Add(1) })
	if !offline.Fired.After(start) || offline.Fired.Sub(start)%time.Minute != 0 {
		t.Errorf("the alert fired at %v, which is not a whole number of minutes after %v", offline.Fired, start)
	}
	if state := testenv.Must(s.Machine(machineID)).State; state != daemon.Offline {
		t.Errorf("after minutes of silence the machine is %s", state)
	}
}
