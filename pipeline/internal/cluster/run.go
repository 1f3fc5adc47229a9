package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	// pollInterval is how often the bucket is read, and so how soon a daemon
	// notices that a machine has been released.
	pollInterval = 250 * time.Millisecond
	// stepBudget limits the time that a step spends on reading the bucket, and
	// again on changing leases, so that neither delays the next renewal for long.
	stepBudget = 500 * time.Millisecond
	// minStableTime is how long a daemon's own renewals must have been succeeding
	// before it ends another's session. Just after a leader election, every
	// daemon's renewal is overdue.
	minStableTime = 3 * time.Second
	// reopenTimeout is the time without a renewal after which the bucket is opened
	// and read again, since it may have been lost or rolled back.
	reopenTimeout = 30 * time.Second
)

// Run holds the leases for the daemon's share of the fleet until the context
// ends. It then waits for every call of [LeaseManagerOptions.Serve] to return,
// and releases all its machines at once.
func (lm *LeaseManager) Run(ctx context.Context) {
	for tick := time.Tick(pollInterval); ctx.Err() == nil; {
		lm.recordError(lm.step(ctx))
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
	lm.leave(context.WithoutCancel(ctx))
}

// recordError keeps the result of a step for [LeaseManager.Health], and logs an error that is new.
func (lm *LeaseManager) recordError(err error) {
	if errors.Is(err, errConflict) || errors.Is(err, context.Canceled) {
		return
	}
	if err != nil && (lm.lastErr == nil || lm.lastErr.Error() != err.Error()) {
		lm.log.Warn("cannot keep the leases; trying again", "error", err)
	}
	lm.locked(func() { lm.lastErr = err })
}

// step reads the bucket, renews the session, and then acquires or releases machines.
func (lm *LeaseManager) step(ctx context.Context) error {
	if lm.bucket == nil || time.Since(lm.renewedAt) > reopenTimeout && time.Since(lm.openedAt) > reopenTimeout {
		if err := lm.openBucket(ctx); err != nil {
			return fmt.Errorf("cannot open the bucket %s (%w): see that the NATS nodes run, with JetStream", lm.opts.Bucket, err)
		}
	}
	caughtUp, readErr := lm.readChanges(ctx)
	if caughtUp || lm.session.isLive() {
		if err := lm.renew(ctx); err != nil {
			return err
		}
	}
	if !caughtUp || !lm.session.isLive() {
		return readErr
	}
	if err := lm.expireSessions(ctx); err != nil {
		return err
	}
	// If the timeout interrupts a write that succeeds anyway, the next read shows it.
	budget, cancel := context.WithTimeout(ctx, stepBudget)
	defer cancel()
	for _, change := range []func(context.Context) error{lm.register, lm.releaseStopped, lm.balance} {
		if err := change(budget); err != nil && budget.Err() == nil {
			return err
		}
	}
	return nil
}

// openBucket opens the bucket and starts with an empty table. The machines that
// were known are registered again, in case the bucket has lost them.
func (lm *LeaseManager) openBucket(ctx context.Context) error {
	b, err := openBucket(ctx, lm.opts.JetStream, lm.opts.Bucket)
	if err != nil {
		return err
	}
	lm.bucket, lm.openedAt = b, time.Now()
	lm.locked(func() {
		for id := range lm.table.claims {
			lm.unregistered[id] = true
		}
		lm.table = newTable()
	})
	return nil
}

func (lm *LeaseManager) readChanges(ctx context.Context) (caughtUp bool, err error) {
	for began := time.Now(); time.Since(began) < stepBudget; {
		key, value, revision, err := lm.bucket.nextChange(ctx)
		if err != nil {
			return false, fmt.Errorf("cannot read the leases: %w", err)
		}
		if key == "" {
			return true, nil
		}
		lm.applyChange(key, value, revision)
	}
	return false, nil
}

// renew prolongs the session, or begins one. An expired session is never
// resumed, so that nothing written under its leases can take effect later.
func (lm *LeaseManager) renew(ctx context.Context) error {
	own, sent := lm.table.members[lm.opts.Name], time.Now()
	ours := own.value.Process == lm.process
	if lm.session != nil && (!lm.session.isLive() || !ours || own.value.Ended) {
		lm.log.Warn("this daemon's leases have lapsed, so it has dropped its machines")
		lm.session.end()
		lm.locked(func() { lm.session = nil })
	}
	next := own.value
	switch {
	case lm.session != nil && sent.Sub(lm.renewedAt) < renewInterval:
		return nil
	case lm.session != nil: // the record is written again unchanged
	case own.revision != 0 && !ours && !own.value.Ended && sent.Sub(own.seenAt) < sessionExpiry:
		return fmt.Errorf("the name %q is taken: wait %v after a crash, or give each daemon its own name", lm.opts.Name, sessionExpiry)
	default:
		next = member{Process: lm.process, Session: nextSessionOrTerm(own.value.Session, sent)}
	}
	if err := compareAndSwap(ctx, lm, memberKeyPrefix+lm.opts.Name, next, own.revision); err != nil {
		return fmt.Errorf("cannot renew the leases, which takes two of three NATS nodes: %w", err)
	}
	if time.Since(lm.renewedAt) > minStableTime {
		lm.stableSince = time.Now()
	}
	if lm.renewedAt = sent; lm.session != nil {
		lm.session.extend(sent)
		return nil
	}
	lm.log.Info("joined the cluster", "name", lm.opts.Name)
	lm.locked(func() { lm.session = newSession(next.Session, sent) })
	return nil
}

// expireSessions ends the sessions of the daemons that have stopped renewing them.
func (lm *LeaseManager) expireSessions(ctx context.Context) error {
	for _, name := range lm.table.liveDaemons() {
		m := lm.table.members[name]
		if name == lm.opts.Name || time.Since(m.seenAt) < sessionExpiry || time.Since(lm.stableSince) < minStableTime {
			continue
		}
		m.value.Ended = true
		if err := compareAndSwap(ctx, lm, memberKeyPrefix+name, m.value, m.revision); err != nil {
			return err
		}
		lm.log.Warn("a daemon has gone silent, so the others take its machines", "daemon", name)
	}
	return nil
}

// register creates a key in the bucket for each machine that has been added.
func (lm *LeaseManager) register(ctx context.Context) error {
	var added []string
	lm.locked(func() { added = slices.Collect(maps.Keys(lm.unregistered)) })
	for _, id := range added {
		if err := compareAndSwap(ctx, lm, claimKeyPrefix+id, claim{}, 0); err != nil {
			return err
		}
	}
	return nil
}

func (lm *LeaseManager) owns(c claim) bool {
	return c.Daemon == lm.opts.Name && c.Session == lm.session.number
}

// releaseStopped revokes each lease that the bucket no longer shows, and releases
// each machine whose call of Serve has returned.
func (lm *LeaseManager) releaseStopped(ctx context.Context) error {
	for id, l := range lm.leases {
		c := lm.table.claims[id]
		current := lm.owns(c.value) && c.value.Term == l.term
		if !current {
			l.revoke()
		}
		select {
		case <-l.stopped:
		default:
			continue
		}
		if current {
			if err := compareAndSwap(ctx, lm, claimKeyPrefix+id, claim{Term: l.term}, c.revision); err != nil {
				return err
			}
		}
		delete(lm.leases, id)
	}
	return nil
}

// balance acquires free machines until the daemon has its share, and hands over
// any that it has beyond that share.
func (lm *LeaseManager) balance(ctx context.Context) error {
	// vacancies is how many more machines the daemon should acquire, and negative if it has too many.
	vacancies := min(lm.table.fairShare(lm.opts.Name), lm.opts.MaxMachines)
	var free []string // in the map's random order, so that daemons seldom compete for the same one
	for id, c := range lm.table.claims {
		l := lm.leases[id]
		switch {
		case l == nil && lm.table.isFree(c.value):
			free = append(free, id)
		case !lm.owns(c.value):
		case l == nil: // the claim was written, but its acknowledgement was lost
			lm.startServing(id)
			vacancies--
		case !l.handingOver:
			vacancies--
		}
	}
	for _, l := range lm.leases {
		if vacancies < 0 && !l.handingOver && l.Held() {
			l.handingOver = true
			l.handOver()
			vacancies++
		}
	}
	for _, id := range free {
		if vacancies <= 0 {
			break
		}
		c := lm.table.claims[id]
		err := compareAndSwap(ctx, lm, claimKeyPrefix+id, claim{lm.opts.Name, lm.session.number, nextSessionOrTerm(c.value.Term, time.Now())}, c.revision)
		if errors.Is(err, errConflict) {
			continue
		} else if err != nil {
			return err
		}
		lm.startServing(id)
		vacancies--
	}
	return nil
}

func (lm *LeaseManager) startServing(id string) {
	l := &Lease{machine: id, term: lm.table.claims[id].value.Term, session: lm.session, stopped: make(chan struct{})}
	l.ctx, l.revoke = context.WithCancel(lm.session.ctx)
	var serveCtx context.Context
	serveCtx, l.handOver = context.WithCancel(l.ctx)
	lm.leases[id] = l
	go func() {
		defer close(l.stopped)
		defer l.revoke()
		lm.opts.Serve(serveCtx, l)
	}()
}

// leave hands over all machines. It keeps renewing the session while they finish
// their work, and then ends it.
func (lm *LeaseManager) leave(ctx context.Context) {
	for _, l := range lm.leases {
		l.handOver()
	}
	for _, l := range lm.leases {
		for stopped := false; !stopped; {
			select {
			case <-l.stopped:
				stopped = true
			case <-time.After(pollInterval):
			}
			if lm.session.isLive() {
				lm.recordError(lm.renew(ctx))
			}
		}
	}
	if lm.session == nil {
		return
	}
	lm.session.end()
	_, _ = lm.readChanges(ctx) // the last renewal may have been written although its acknowledgement was lost
	if own := lm.table.members[lm.opts.Name]; own.value.Process == lm.process {
		own.value.Ended = true
		if err := compareAndSwap(ctx, lm, memberKeyPrefix+lm.opts.Name, own.value, own.revision); err != nil {
			lm.log.Warn("cannot give the leases back, so they will expire", "error", err)
		}
	}
}
