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
	// lookEvery is how soon a daemon notices a machine that is handed over.
	lookEvery = 250 * time.Millisecond
	// workFor bounds the reading and the moves between two chances to renew.
	workFor = 500 * time.Millisecond
	// After an election every renewal is overdue, so a daemon ends another's
	// session only when its own renewals have gone through for this long.
	steadyFor = 3 * time.Second
	// After this long without a renewal, the bucket may have been lost or rolled back.
	reopenAfter = 30 * time.Second
)

// Run keeps the daemon's share of the fleet until the context ends. Then it
// waits for each Options.Serve to return, and frees all its machines at once.
func (k *Keeper) Run(ctx context.Context) {
	for tick := time.Tick(lookEvery); ctx.Err() == nil; {
		k.note(k.step(ctx))
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
	k.leave(context.WithoutCancel(ctx))
}

func (k *Keeper) note(err error) {
	if errors.Is(err, errOvertaken) || errors.Is(err, context.Canceled) {
		return
	}
	if err != nil && (k.trouble == nil || k.trouble.Error() != err.Error()) {
		k.log.Warn("cannot keep the leases; trying again", "error", err)
	}
	k.locked(func() { k.trouble = err })
}

func (k *Keeper) step(ctx context.Context) error {
	if k.bucket == nil || time.Since(k.renewed) > reopenAfter && time.Since(k.opened) > reopenAfter {
		if err := k.open(ctx); err != nil {
			return fmt.Errorf("cannot open the bucket %s (%w): see that the NATS nodes run, with JetStream", k.opts.Bucket, err)
		}
	}
	caughtUp, unread := k.read(ctx)
	if caughtUp || k.session.held() {
		if err := k.renew(ctx); err != nil {
			return err
		}
	}
	if !caughtUp || !k.session.held() {
		return unread
	}
	if err := k.expire(ctx); err != nil {
		return err
	}
	// A swap that is cut short here is found by the next reading.
	moving, cancel := context.WithTimeout(ctx, workFor)
	defer cancel()
	for _, move := range []func(context.Context) error{k.register, k.giveBack, k.balance} {
		if err := move(moving); err != nil && moving.Err() == nil {
			return err
		}
	}
	return nil
}

func (k *Keeper) open(ctx context.Context) error {
	b, err := openBucket(ctx, k.opts.JetStream, k.opts.Bucket)
	if err != nil {
		return err
	}
	k.bucket, k.opened = b, time.Now()
	k.locked(func() {
		for id := range k.table.claims {
			k.added[id] = true
		}
		k.table = newTable()
	})
	return nil
}

func (k *Keeper) read(ctx context.Context) (caughtUp bool, err error) {
	for began := time.Now(); time.Since(began) < workFor; {
		key, value, revision, err := k.bucket.next(ctx)
		if err != nil {
			return false, fmt.Errorf("cannot read the leases: %w", err)
		}
		if key == "" {
			return true, nil
		}
		k.see(key, value, revision)
	}
	return false, nil
}

// renew prolongs the session, or begins one. A session that has lapsed is never
// taken up again, so that nothing written in its terms can count later.
func (k *Keeper) renew(ctx context.Context) error {
	own, sent := k.table.members[k.opts.Name], time.Now()
	ours := own.value.Process == k.process
	if k.session != nil && (!k.session.held() || !ours || own.value.Ended) {
		k.log.Warn("this daemon's leases have lapsed, so it has dropped its machines")
		k.session.end()
		k.locked(func() { k.session = nil })
	}
	next := own.value
	switch {
	case k.session != nil && sent.Sub(k.renewed) < renewEvery:
		return nil
	case k.session != nil:
	case own.revision != 0 && !ours && !own.value.Ended && sent.Sub(own.seen) < expireAfter:
		return fmt.Errorf("the name %q is taken: wait %v after a crash, or give each daemon its own name", k.opts.Name, expireAfter)
	default:
		next = member{Process: k.process, Session: after(own.value.Session, sent)}
	}
	if err := swap(ctx, k, memberPrefix+k.opts.Name, next, own.revision); err != nil {
		return fmt.Errorf("cannot renew the leases, which takes two of three NATS nodes: %w", err)
	}
	if time.Since(k.renewed) > steadyFor {
		k.steady = time.Now()
	}
	if k.renewed = sent; k.session != nil {
		k.session.extend(sent)
		return nil
	}
	k.log.Info("joined the cluster", "name", k.opts.Name)
	k.locked(func() { k.session = newSession(next.Session, sent) })
	return nil
}

// expire ends the sessions that nobody renews.
func (k *Keeper) expire(ctx context.Context) error {
	for _, name := range k.table.live() {
		m := k.table.members[name]
		if name == k.opts.Name || time.Since(m.seen) < expireAfter || time.Since(k.steady) < steadyFor {
			continue
		}
		m.value.Ended = true
		if err := swap(ctx, k, memberPrefix+name, m.value, m.revision); err != nil {
			return err
		}
		k.log.Warn("a daemon has gone silent, so the others take its machines", "daemon", name)
	}
	return nil
}

// register gives each added machine a key.
func (k *Keeper) register(ctx context.Context) error {
	var added []string
	k.locked(func() { added = slices.Collect(maps.Keys(k.added)) })
	for _, id := range added {
		if err := swap(ctx, k, claimPrefix+id, claim{}, 0); err != nil {
			return err
		}
	}
	return nil
}

func (k *Keeper) owns(c claim) bool { return c.Daemon == k.opts.Name && c.Session == k.session.number }

// giveBack frees each machine that is no longer served.
func (k *Keeper) giveBack(ctx context.Context) error {
	for id, l := range k.leases {
		c := k.table.claims[id]
		current := k.owns(c.value) && c.value.Term == l.term
		if !current {
			l.lose()
		}
		select {
		case <-l.served:
		default:
			continue
		}
		if current {
			if err := swap(ctx, k, claimPrefix+id, claim{Term: l.term}, c.revision); err != nil {
				return err
			}
		}
		delete(k.leases, id)
	}
	return nil
}

// balance takes free machines up to the daemon's share, and sheds those beyond it.
func (k *Keeper) balance(ctx context.Context) error {
	room := min(k.table.share(k.opts.Name), k.opts.MaxMachines)
	var free []string // in the map's random order, so that daemons seldom reach for the same
	for id, c := range k.table.claims {
		l := k.leases[id]
		switch {
		case l == nil && k.table.free(c.value):
			free = append(free, id)
		case !k.owns(c.value):
		case l == nil: // its claim went through without an answer
			k.serve(id)
			room--
		case !l.leaving:
			room--
		}
	}
	for _, l := range k.leases {
		if room < 0 && !l.leaving && l.Held() {
			l.leaving = true
			l.handOver()
			room++
		}
	}
	for _, id := range free {
		if room <= 0 {
			break
		}
		c := k.table.claims[id]
		err := swap(ctx, k, claimPrefix+id, claim{k.opts.Name, k.session.number, after(c.value.Term, time.Now())}, c.revision)
		if errors.Is(err, errOvertaken) {
			continue
		} else if err != nil {
			return err
		}
		k.serve(id)
		room--
	}
	return nil
}

func (k *Keeper) serve(id string) {
	l := &Lease{machine: id, term: k.table.claims[id].value.Term, session: k.session, served: make(chan struct{})}
	l.ctx, l.lose = context.WithCancel(k.session.ctx)
	var wanted context.Context
	wanted, l.handOver = context.WithCancel(l.ctx)
	k.leases[id] = l
	go func() {
		defer close(l.served)
		defer l.lose()
		k.opts.Serve(wanted, l)
	}()
}

// leave goes on renewing while the machines wind up, and then ends the session.
func (k *Keeper) leave(ctx context.Context) {
	for _, l := range k.leases {
		l.handOver()
	}
	for _, l := range k.leases {
		for served := false; !served; {
			select {
			case <-l.served:
				served = true
			case <-time.After(lookEvery):
			}
			if k.session.held() {
				k.note(k.renew(ctx))
			}
		}
	}
	if k.session == nil {
		return
	}
	k.session.end()
	_, _ = k.read(ctx) // the last renewal may have gone through without an answer
	if own := k.table.members[k.opts.Name]; own.value.Process == k.process {
		own.value.Ended = true
		if err := swap(ctx, k, memberPrefix+k.opts.Name, own.value, own.revision); err != nil {
			k.log.Warn("cannot give the leases back, so they will expire", "error", err)
		}
	}
}
