package daemon_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

// peer is a daemon whose leases the test controls. It receives the messages of
// every machine, so that only the lease keeps it from answering.
type peer struct {
	*daemon.Daemon
	s *system
	// published counts its messages, and delivered its notices.
	published, delivered atomic.Int64
	hookDown             atomic.Bool
}

func (*peer) Add(string) bool { return true }
func (*peer) Health() error   { return nil }
func (p *peer) Publish(topic string, payload []byte) {
	p.published.Add(1)
	p.s.client.Publish(topic, payload)
}

func (*peer) Name() string { return "hook" }
func (*peer) Wants(a *result.Alert) bool {
	return a.Kind == result.AlertViolation && a.State == result.Firing
}
func (p *peer) Deliver(context.Context, *result.Alert) error {
	if p.hookDown.Load() {
		return errors.New("down")
	}
	p.delivered.Add(1)
	return nil
}

// newClusterSystem returns a system whose own daemon leaves the machine to the peers.
func newClusterSystem(t *testing.T) *system {
	return newSystem(t, func(s *system) {
		s.options.Machines, s.options.OnlyListed = map[string]daemon.MachineOptions{"other": {}}, true
	})
}

func (s *system) peer(name string) *peer {
	p := &peer{s: s}
	p.Daemon = testenv.Must(daemon.Start(s.t.Context(), daemon.Options{
		Store: s.db, MQTT: s.options.MQTT, Jobs: s.options.Jobs, Name: name, Cluster: p, Receivers: []daemon.Receiver{p},
		Machines: map[string]daemon.MachineOptions{machineID: {Job: jobName}},
	}))
	s.t.Cleanup(p.Close)
	s.t.Cleanup(testenv.Must(mqtt.Dial(s.t.Context(), mqtt.Options{
		URL: s.broker.URL(), ClientID: name, Subscriptions: []string{"cutwatch/v1/+/agent/#"},
		OnMessage: func(m mqtt.Message) { p.Receive(m.Topic, m.Payload) },
	})).Close)
	return p
}

// testLease is a lease that can expire before its context ends, as in a process that
// has just resumed from suspension.
type testLease struct {
	term    int64
	ctx     context.Context
	expired atomic.Bool
}

func (l *testLease) Term() int64              { return l.term }
func (l *testLease) Held() bool               { return !l.expired.Load() && l.ctx.Err() == nil }
func (l *testLease) Context() context.Context { return l.ctx }

func (p *peer) serve(term int64) (l *testLease, handOver func()) {
	l = &testLease{term: term, ctx: p.s.t.Context()}
	ctx, cancel := context.WithCancel(l.ctx)
	var serving sync.WaitGroup
	serving.Go(func() { p.Serve(ctx, machineID, l) })
	p.s.t.Cleanup(serving.Wait)
	return l, func() { cancel(); serving.Wait() }
}

func (st *agentStream) finishAndCheck(parts int) {
	st.s.t.Helper()
	cuts := st.finish()
	if len(cuts) != parts || slices.ContainsFunc(cuts, func(c result.Cut) bool { return c.Incomplete }) || len(st.storedFrames()) != len(st.frames) {
		st.s.t.Errorf("%d of %d frames are stored, and the cuts are %+v", len(st.storedFrames()), len(st.frames), cuts)
	}
}

func TestADaemonThatHasLostItsLeaseNeitherPublishesNorActs(t *testing.T) {
	s := newClusterSystem(t)
	old, successor := s.peer("old"), s.peer("successor")
	old.hookDown.Store(true)
	lease, _ := old.serve(1)
	st := s.stream(1, simulate.Options{Parts: 3, Faults: simulate.Faults{LooseClamp: looseClamp}})
	st.sendUntilStored(65) // in the second cut, with the first one's alert undelivered
	alert := s.awaitAlert(result.AlertViolation, result.Firing)

	lease.expired.Store(true)
	if _, err := old.Acknowledge(alert.ID); err == nil || old.SelectJob(t.Context(), machineID, "") == nil || len(old.Machines()) > 0 {
		t.Error("it still shows the machine, or acts on it")
	}
	successor.serve(2)
	st.sendUntilStored(70)
	published, before := old.published.Load(), testenv.Must(s.db.Checkpoint(t.Context(), machineID))
	old.hookDown.Store(false)
	st.finishAndCheck(3)
	s.eventually("the successor delivers the notice", func() bool { return successor.delivered.Load() > 0 })
	if old.published.Load() != published || old.delivered.Load() != 0 || before.Term != 2 {
		t.Errorf("without its lease it published %d times and delivered %d notices; the term is %d", old.published.Load()-published, old.delivered.Load(), before.Term)
	}
}

func TestAHandoverStoresItsWorkAndRepeatsNoNotice(t *testing.T) {
	s := newClusterSystem(t)
	first, second := s.peer("first"), s.peer("second")
	_, handOver := first.serve(1)
	st := s.stream(1, simulate.Options{Parts: 3, Faults: simulate.Faults{LooseClamp: looseClamp}})
	st.sendUntil(65, func(c wire.Confirm) bool { return c.Received == 65 })
	s.eventually("the notice is delivered", func() bool { return first.delivered.Load() > 0 })
	alert := testenv.Must(first.Acknowledge(s.awaitAlert(result.AlertViolation, result.Firing).ID))
	handOver()

	second.serve(2)
	if c := st.sendOffer(); c.Stored != 65 {
		t.Errorf("after the handover %d frames are stored", c.Stored)
	}
	st.finishAndCheck(3)
	acknowledged := slices.ContainsFunc(second.Alerts(), func(a result.Alert) bool { return a.ID == alert.ID && !a.Acknowledged.IsZero() })
	if !acknowledged || second.delivered.Load() != 0 {
		t.Errorf("the second daemon has the acknowledgement: %t, and delivered %d notices again", acknowledged, second.delivered.Load())
	}
}
