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

// peer is a daemon to which the test deals leases. It hears every machine, so
// that only the lease keeps it from answering.
type peer struct {
	*daemon.Daemon
	s *shop
	// said counts what it has published, and posted the notices that it has delivered.
	said, posted atomic.Int64
	hookDown     atomic.Bool
}

func (*peer) Add(string) bool { return true }
func (*peer) Health() error   { return nil }
func (p *peer) Publish(topic string, payload []byte) {
	p.said.Add(1)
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
	p.posted.Add(1)
	return nil
}

// newSharedShop's own daemon leaves the machine to the peers.
func newSharedShop(t *testing.T) *shop {
	return newShop(t, func(s *shop) {
		s.options.Machines, s.options.OnlyListed = map[string]daemon.MachineOptions{"other": {}}, true
	})
}

func (s *shop) peer(name string) *peer {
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

// dealt is a lease that can lapse before any context has ended, as in a daemon just thawed.
type dealt struct {
	term   int64
	ctx    context.Context
	lapsed atomic.Bool
}

func (l *dealt) Term() int64              { return l.term }
func (l *dealt) Held() bool               { return !l.lapsed.Load() && l.ctx.Err() == nil }
func (l *dealt) Context() context.Context { return l.ctx }

func (p *peer) serve(term int64) (l *dealt, handOver func()) {
	l = &dealt{term: term, ctx: p.s.t.Context()}
	ctx, cancel := context.WithCancel(l.ctx)
	var serving sync.WaitGroup
	serving.Go(func() { p.Serve(ctx, machineID, l) })
	p.s.t.Cleanup(serving.Wait)
	return l, func() { cancel(); serving.Wait() }
}

func (st *stream) finishWhole(parts int) {
	st.s.t.Helper()
	cuts := st.finish()
	if len(cuts) != parts || slices.ContainsFunc(cuts, func(c result.Cut) bool { return c.Incomplete }) || len(st.storedFrames()) != len(st.frames) {
		st.s.t.Errorf("%d of %d frames are stored, and the cuts are %+v", len(st.storedFrames()), len(st.frames), cuts)
	}
}

func TestADaemonThatHasLostItsLeaseFallsSilent(t *testing.T) {
	s := newSharedShop(t)
	old, heir := s.peer("old"), s.peer("heir")
	old.hookDown.Store(true)
	lease, _ := old.serve(1)
	st := s.stream(1, simulate.Options{Parts: 3, Faults: simulate.Faults{LooseClamp: looseClamp}})
	st.sendStored(65) // in the second cut, with the first one's alert undelivered
	alert := s.awaitAlert(result.AlertViolation, result.Firing)

	lease.lapsed.Store(true)
	if _, err := old.Acknowledge(alert.ID); err == nil || old.SelectJob(t.Context(), machineID, "") == nil || len(old.Machines()) > 0 {
		t.Error("it still shows the machine, or acts on it")
	}
	heir.serve(2)
	st.sendStored(70)
	said, before := old.said.Load(), testenv.Must(s.db.Checkpoint(t.Context(), machineID))
	old.hookDown.Store(false)
	st.finishWhole(3)
	s.eventually("the heir delivers the notice", func() bool { return heir.posted.Load() > 0 })
	if old.said.Load() != said || old.posted.Load() != 0 || before.Term != 2 {
		t.Errorf("without its lease it published %d times and delivered %d notices; the term is %d", old.said.Load()-said, old.posted.Load(), before.Term)
	}
}

func TestAHandoverStoresItsWorkAndRepeatsNoNotice(t *testing.T) {
	s := newSharedShop(t)
	first, second := s.peer("first"), s.peer("second")
	_, handOver := first.serve(1)
	st := s.stream(1, simulate.Options{Parts: 3, Faults: simulate.Faults{LooseClamp: looseClamp}})
	st.sendUntil(65, func(c wire.Confirm) bool { return c.Received == 65 })
	s.eventually("the notice is delivered", func() bool { return first.posted.Load() > 0 })
	alert := testenv.Must(first.Acknowledge(s.awaitAlert(result.AlertViolation, result.Firing).ID))
	handOver()

	second.serve(2)
	if c := st.ask(); c.Stored != 65 {
		t.Errorf("after the handover %d frames are stored", c.Stored)
	}
	st.finishWhole(3)
	acknowledged := slices.ContainsFunc(second.Alerts(), func(a result.Alert) bool { return a.ID == alert.ID && !a.Acknowledged.IsZero() })
	if !acknowledged || second.posted.Load() != 0 {
		t.Errorf("the second daemon has the acknowledgement: %t, and delivered %d notices again", acknowledged, second.posted.Load())
	}
}
