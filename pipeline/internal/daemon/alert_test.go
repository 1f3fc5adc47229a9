package daemon_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/alert"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
)

// repeatUntilAlert repeats an agent's messages until an alert has reached a state.
func (s *system) repeatUntilAlert(kind result.AlertKind, state result.AlertState, repeat func()) result.Alert {
	s.t.Helper()
	s.eventually(string(kind)+" is "+string(state), func() bool {
		repeat()
		return slices.ContainsFunc(s.alerts, func(a result.Alert) bool { return a.Kind == kind && a.State == state })
	})
	return s.awaitAlert(kind, state)
}

func TestSilentAgentIsOfflineAndClearsNoAlert(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{Faults: simulate.Faults{LooseClamp: looseClamp}})
	st.sendUntilStored(38)
	violation := s.awaitAlert(result.AlertViolation, result.Firing)
	s.restart()
	s.awaitAlert(result.AlertAgentOffline, result.Firing)
	m := testenv.Must(s.Machine(machineID))
	if m.State != daemon.Offline || !slices.ContainsFunc(m.Alerts, func(a result.Alert) bool { return a.ID == violation.ID }) {
		t.Errorf("the silent machine shows as %s with %+v", m.State, m.Alerts)
	}
	s.repeatUntilAlert(result.AlertAgentOffline, result.Resolved, func() { st.publish(wire.TopicOffer, st.offer) })
}

func TestSensorFaultFiresAndClears(t *testing.T) {
	s := newSystem(t)
	st := s.stream(1, simulate.Options{})
	report := func(fault string) func() {
		return func() {
			st.publish(wire.TopicHealth, wire.Health{Agent: "agent-1", Online: true, Sensors: []wire.Sensor{{Role: sample.StrainRadial, Fault: fault}}})
		}
	}
	if a := s.repeatUntilAlert(result.AlertSensorFault, result.Firing, report("DRDY never falls")); a.Subject != "strain.radial" || a.Cause != "DRDY never falls" {
		t.Errorf("the alert is %+v", a)
	}
	s.eventually("the light is amber", func() bool { return s.status.Light == wire.Amber })
	s.repeatUntilAlert(result.AlertSensorFault, result.Resolved, report(""))
}

func TestTwoAgentsWithOneIDAreNamedAndBothStored(t *testing.T) {
	s := newSystem(t)
	one, other := s.stream(1, simulate.Options{}), s.stream(2, simulate.Options{})
	other.offer.Agent = "agent-2"
	s.repeatUntilAlert(result.AlertAgentConflict, result.Firing, func() {
		one.publish(wire.TopicOffer, one.offer)
		other.publish(wire.TopicOffer, other.offer)
	})
	one.sendUntilStored(25)
	other.sendUntilStored(25)
	one.finish()
	if cuts := other.finish(); len(cuts) != 2 || len(one.storedFrames()) != len(one.frames) || len(other.storedFrames()) != len(other.frames) {
		t.Errorf("%d cuts, and %d and %d frames are stored", len(cuts), len(one.storedFrames()), len(other.storedFrames()))
	}
}

func TestHungWebhookDelaysNothingAndGetsItsAlertsAfterARestart(t *testing.T) {
	var mended atomic.Bool
	var atGood, atHung []result.Alert
	s := newSystem(t, func(s *system) {
		hook := func(name string, into *[]result.Alert, working func() bool) {
			server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				var a result.Alert
				if err := json.NewDecoder(r.Body).Decode(&a); err != nil || !working() {
					<-r.Context().Done()
					return
				}
				s.mu.Lock()
				defer s.mu.Unlock()
				if a.Subject == string(result.Roundness) && !slices.Contains(*into, a) {
					*into = append(*into, a)
				}
			}))
			t.Cleanup(server.Close)
			s.options.Receivers = append(s.options.Receivers, alert.NewWebhook(alert.WebhookOptions{Name: name, URL: server.URL, Kinds: []result.AlertKind{result.AlertViolation}}))
		}
		hook("hung", &atHung, mended.Load)
		hook("good", &atGood, func() bool { return true })
	})
	s.cutPart(1, 0, simulate.Faults{LooseClamp: looseClamp})
	s.cutPart(2, 1, simulate.Faults{})
	s.eventually("the good webhook has both changes", func() bool { return len(atGood) == 2 })
	s.awaitAlert(result.AlertViolation, result.Resolved)

	mended.Store(true)
	s.restart()
	s.eventually("the hung webhook has both changes", func() bool { return len(atHung) == 2 })
	sameJSON(t, "what the hung webhook got", atHung, atGood)
	if atGood[0].State != result.Firing || atGood[1].State != result.Resolved || atGood[0].ID != atGood[1].ID {
		t.Errorf("the webhooks got %+v", atGood)
	}
}
