package daemon

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
)

const (
	// deliveryTimeout ends an attempt on a receiver that hangs, so that it can be retried.
	deliveryTimeout = 10 * time.Second
	// maxRedeliveryDelay caps the backoff, and so the time that a receiver waits
	// for its notices after it has recovered.
	maxRedeliveryDelay = 15 * time.Second
	// Alerts go to MQTT for several machines at once, and several for each. One at
	// a time, a busy daemon's alerts would queue for seconds behind the broker's
	// acknowledgements.
	mqttParallelMachines   = 64
	mqttNoticesPerDelivery = 8
)

// Receiver is sent the changes of alerts: each at least once, and in order for each machine.
type Receiver interface {
	// Name is unique, holds no secret, and stays the same across restarts.
	Name() string
	Wants(*result.Alert) bool
	Deliver(context.Context, *result.Alert) error
}

// notifier delivers the notices of all machines to one receiver. Each receiver
// has its own, so that a slow receiver delays no other.
type notifier struct {
	name    string
	wants   func(*result.Alert) bool
	deliver func(context.Context, []result.Alert) error
	// parallelMachines limits the concurrent calls of deliver, and
	// noticesPerDelivery the alerts in each call.
	parallelMachines, noticesPerDelivery int

	outboxes func() []*outbox
	log      *slog.Logger
	wake     wakeup
}

// newNotifiers returns a notifier for MQTT and one for each configured receiver.
func (d *Daemon) newNotifiers() []*notifier {
	notifiers := []*notifier{{
		name: "mqtt", wants: func(*result.Alert) bool { return true }, deliver: d.publishAlerts,
		parallelMachines: mqttParallelMachines, noticesPerDelivery: mqttNoticesPerDelivery,
	}}
	for _, r := range d.opts.Receivers {
		deliver := func(ctx context.Context, alerts []result.Alert) error { return r.Deliver(ctx, &alerts[0]) }
		notifiers = append(notifiers, &notifier{name: r.Name(), wants: r.Wants, deliver: deliver, parallelMachines: 1, noticesPerDelivery: 1})
	}
	for _, n := range notifiers {
		n.outboxes, n.log, n.wake = d.outboxes, d.log, newWakeup()
	}
	return notifiers
}

func (d *Daemon) outboxes() (outboxes []*outbox) {
	for _, m := range d.allMachines() {
		outboxes = append(outboxes, m.alerts.outbox)
	}
	return outboxes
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

func (n *notifier) run(ctx context.Context) {
	delay := minRetryDelay
	for {
		deliveries, err := n.deliverFromAll(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && deliveries == 0:
			if delay == minRetryDelay {
				n.log.Warn("cannot deliver an alert; trying again", "receiver", n.name, "error", err)
			}
			sleep(ctx, delay)
			delay = min(2*delay, maxRedeliveryDelay)
		case deliveries > 0:
			delay = minRetryDelay
		default:
			select {
			case <-n.wake:
			case <-ctx.Done():
			}
		}
	}
}

// deliverFromAll makes one delivery from each outbox that has notices for the
// receiver. It returns how many succeeded, and the first error.
func (n *notifier) deliverFromAll(ctx context.Context) (int, error) {
	var deliveries atomic.Int64
	var group errgroup.Group
	group.SetLimit(n.parallelMachines)
	for _, o := range n.outboxes() {
		if len(o.undelivered(n.name, 1)) == 0 {
			continue
		}
		group.Go(func() error {
			delivered, err := n.deliverFrom(ctx, o)
			if delivered {
				deliveries.Add(1)
			}
			return err
		})
	}
	err := group.Wait()
	return int(deliveries.Load()), err
}

func (n *notifier) deliverFrom(ctx context.Context, o *outbox) (delivered bool, err error) {
	if !o.deliveryMu.TryRLock() {
		return false, nil // the machine is being handed over, and the next daemon delivers its notices
	}
	defer o.deliveryMu.RUnlock()
	alerts := o.undelivered(n.name, n.noticesPerDelivery)
	if len(alerts) == 0 || !o.lease.Held() {
		return false, nil
	}
	ctx, cancel := context.WithTimeout(ctx, deliveryTimeout)
	defer cancel()
	defer context.AfterFunc(o.lease.Context(), cancel)()
	if err := n.deliver(ctx, alerts); err != nil {
		return false, err
	}
	for _, a := range alerts {
		o.markDelivered(&a, n.name)
	}
	return true, nil
}
