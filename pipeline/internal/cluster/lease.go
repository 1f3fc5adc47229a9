package cluster

import (
	"context"
	"sync"
	"time"
)

const (
	// renewInterval allows several renewals to fail within leaseDuration.
	renewInterval = time.Second
	// leaseDuration is how long a daemon keeps its machines after its last
	// renewal. It outlasts most of NATS's leader elections, which take 4 to 9 s.
	leaseDuration = 8 * time.Second
	// sessionExpiry is how long the other daemons wait before they take those
	// machines. The extra 2 s let the holder's writes and messages in flight arrive.
	sessionExpiry = leaseDuration + 2*time.Second
)

// Lease is the right to serve one machine.
type Lease struct {
	machine string
	term    int64
	session *session

	ctx         context.Context
	revoke      context.CancelFunc // ends the lease at once
	handingOver bool               // handOver has been called to rebalance the fleet
	handOver    context.CancelFunc // asks Serve to finish its work and return
	stopped     chan struct{}      // closed when [LeaseManagerOptions.Serve] has returned
}

// Machine returns the machine's id.
func (l *Lease) Machine() string { return l.machine }

// Term is higher than that of every earlier lease of the machine.
func (l *Lease) Term() int64 { return l.term }

// Held reports whether it is certain that no other daemon has the machine. It
// reads the clock, so it is correct even just after the process was suspended.
// Once it is false, it stays false.
func (l *Lease) Held() bool { return l.session.isLive() && l.ctx.Err() == nil }

// Context ends when the lease is no longer held.
func (l *Lease) Context() context.Context { return l.ctx }

// session lasts for as long as a daemon's renewals arrive in time.
type session struct {
	number int64
	ctx    context.Context
	end    context.CancelFunc

	mu          sync.Mutex
	expiresAt   time.Time
	expiryTimer *time.Timer
}

func newSession(number int64, sent time.Time) *session {
	s := &session{number: number, expiresAt: sent.Add(leaseDuration)}
	s.ctx, s.end = context.WithCancel(context.Background())
	s.expiryTimer = time.AfterFunc(time.Until(s.expiresAt), s.end)
	return s
}

// isLive reports whether the session has neither expired nor been ended. A nil
// session is not live.
func (s *session) isLive() bool {
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// The wall clock is checked too, since the monotonic clock stops while a computer is suspended.
	if now := time.Now(); now.After(s.expiresAt) || now.Round(0).After(s.expiresAt) {
		s.end()
	}
	return s.ctx.Err() == nil
}

// extend prolongs the session by a renewal that was sent at a time, unless the
// session has already expired.
func (s *session) extend(sent time.Time) {
	if !s.isLive() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.expiresAt = sent.Add(leaseDuration)
	s.expiryTimer.Reset(time.Until(s.expiresAt))
}
