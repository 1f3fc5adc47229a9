package cluster

import (
	"context"
	"sync"
	"time"
)

// This file shares machines among daemons through JetStream's key-value
// store. Every change is a compare-and-swap there, so a view that is out of
// date can delay a move, but never give a machine to two daemons.
//
// A daemon has one session, which it renews each second. Its leases last as
// long as the session, so renewing costs the same for any number of machines.
// No two clocks are compared: the holder counts from before it sent its last
// renewal, and the others count, for longer, from after they saw it.

const (
	renewEvery = time.Second
	// holdFor outlasts most of NATS's elections, which take 4 to 9 s.
	holdFor = 8 * time.Second
	// expireAfter leaves 2 s for what the holder had already begun to send.
	expireAfter = holdFor + 2*time.Second
)

// Lease is the right to serve one machine.
type Lease struct {
	machine string
	term    int64
	session *session

	ctx      context.Context
	lose     context.CancelFunc
	leaving  bool
	handOver context.CancelFunc
	served   chan struct{} // closed when Options.Serve has returned
}

// Machine returns the machine's id.
func (l *Lease) Machine() string { return l.machine }

// Term is higher than that of every earlier lease of the machine.
func (l *Lease) Term() int64 { return l.term }

// Held reports whether no other daemon can have the machine yet. It reads the
// clock, so it is right at once after a freeze. Once false, it stays so.
func (l *Lease) Held() bool { return l.session.held() && l.ctx.Err() == nil }

// Context ends when the lease is no longer held.
func (l *Lease) Context() context.Context { return l.ctx }

// session is one unbroken run of renewals.
type session struct {
	number int64
	ctx    context.Context
	end    context.CancelFunc

	mu    sync.Mutex
	until time.Time
	lapse *time.Timer
}

func newSession(number int64, sent time.Time) *session {
	s := &session{number: number, until: sent.Add(holdFor)}
	s.ctx, s.end = context.WithCancel(context.Background())
	s.lapse = time.AfterFunc(time.Until(s.until), s.end)
	return s
}

func (s *session) held() bool {
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// The wall clock is asked too, since the other stands still in a suspended computer.
	if now := time.Now(); now.After(s.until) || now.Round(0).After(s.until) {
		s.end()
	}
	return s.ctx.Err() == nil
}

// extend counts a renewal, unless it came too late.
func (s *session) extend(sent time.Time) {
	if !s.held() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.until = sent.Add(holdFor)
	s.lapse.Reset(time.Until(s.until))
}
