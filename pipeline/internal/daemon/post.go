package daemon

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

const (
	deliverTimeout = 10 * time.Second
	lastRedelivery = 15 * time.Second
)

// post carries notices to one receiver, so that a slow one delays no other.
type post struct {
	d       *Daemon
	name    string
	wants   func(*result.Alert) bool
	deliver func(context.Context, []result.Alert) error
	wake    chan struct{}
	// So many machines may each have so many notices on their way.
	machines, notices int
}

func newPosts(d *Daemon) []*post {
	// One at a time, a busy daemon's alerts would queue for seconds behind the
	// broker's acknowledgements.
	posts := []*post{{name: "mqtt", wants: func(*result.Alert) bool { return true }, deliver: d.publishAlerts, machines: 64, notices: 8}}
	for _, r := range d.opts.Receivers {
		deliver := func(ctx context.Context, alerts []result.Alert) error { return r.Deliver(ctx, &alerts[0]) }
		posts = append(posts, &post{name: r.Name(), wants: r.Wants, deliver: deliver, machines: 1, notices: 1})
	}
	for _, p := range posts {
		p.d, p.wake = d, make(chan struct{}, 1)
	}
	return posts
}

func (d *Daemon) publishAlerts(ctx context.Context, alerts []result.Alert) error {
	messages := make([]mqtt.Message, len(alerts))
	for i, a := range alerts {
		payload, err := json.Marshal(a)
		if err != nil {
			return err
		}
		messages[i] = mqtt.Message{Topic: wire.TopicAlerts.For(a.Machine), Payload: payload}
	}
	return d.broker.PublishAcked(ctx, messages...)
}

func (p *post) run(ctx context.Context) {
	wait := firstRetry
	for {
		sent, err := p.round(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && sent == 0:
			if wait == firstRetry {
				p.d.log.Warn("cannot deliver an alert; trying again", "receiver", p.name, "error", err)
			}
			sleep(ctx, wait)
			wait = min(2*wait, lastRedelivery)
		case sent > 0:
			wait = firstRetry
		default:
			select {
			case <-p.wake:
			case <-ctx.Done():
			}
		}
	}
}

// round delivers the next notices of each machine that has any.
func (p *post) round(ctx context.Context) (int, error) {
	var sent atomic.Int64
	var sending errgroup.Group
	sending.SetLimit(p.machines)
	for _, m := range p.d.all() {
		if len(m.outbox.waiting(p.name, 1)) == 0 {
			continue
		}
		sending.Go(func() error {
			delivered, err := p.deliverNext(ctx, m)
			if delivered {
				sent.Add(1)
			}
			return err
		})
	}
	failure := sending.Wait()
	return int(sent.Load()), failure
}

func (p *post) deliverNext(ctx context.Context, m *machine) (delivered bool, err error) {
	if !m.posting.TryRLock() {
		return false, nil // it is being handed over, with its outbox
	}
	defer m.posting.RUnlock()
	alerts := m.outbox.waiting(p.name, p.notices)
	if len(alerts) == 0 || !m.lease.Held() {
		return false, nil
	}
	ctx, cancel := context.WithTimeout(ctx, deliverTimeout)
	defer cancel()
	defer context.AfterFunc(m.lease.Context(), cancel)()
	if err := p.deliver(ctx, alerts); err != nil {
		return false, err
	}
	for _, a := range alerts {
		m.outbox.delivered(&a, p.name)
	}
	return true, nil
}
