package daemon

import (
	"slices"
	"sync"

	"cutwatch/result"
	"cutwatch/store"
)

// maxNotices limits the notices of one machine that wait for a receiver that is
// down. Older ones are never delivered, but their alerts remain in the database.
const maxNotices = 100

// outbox holds a machine's notices: the changes of alerts that some receiver
// does not have yet. It is part of the checkpoint, so a restart loses none. It
// is safe for concurrent use.
type outbox struct {
	lease     Lease
	notifiers []*notifier
	// changed is called after a delivery, so that a checkpoint records it.
	changed func()
	metrics *metrics

	// deliveryMu is read-locked during each delivery. A handover to another
	// daemon locks it, so that its last checkpoint includes every delivery.
	deliveryMu sync.RWMutex

	mu      sync.Mutex
	notices []store.Notification
}

// receiversOf returns the names of the receivers that want a change of an alert.
func (o *outbox) receiversOf(a *result.Alert) (names []string) {
	for _, n := range o.notifiers {
		if n.wants(a) {
			names = append(names, n.name)
		}
	}
	return names
}

// add queues a notice for those of the named receivers that are configured.
func (o *outbox) add(a result.Alert, receivers []string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	notice := store.Notification{Alert: a}
	for _, n := range o.notifiers {
		if slices.Contains(receivers, n.name) {
			notice.Receivers = append(notice.Receivers, n.name)
			n.wake.signal()
		}
	}
	if len(notice.Receivers) == 0 {
		return
	}
	if o.notices = append(o.notices, notice); len(o.notices) > maxNotices {
		o.notices = slices.Delete(o.notices, 0, 1)
		o.metrics.abandonedNotices.Inc()
	}
}

func (o *outbox) snapshot() []store.Notification {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.Clone(o.notices)
}

// undelivered returns the oldest changes that a receiver does not have, up to a limit.
func (o *outbox) undelivered(receiver string, limit int) (alerts []result.Alert) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, n := range o.notices {
		if len(alerts) < limit && slices.Contains(n.Receivers, receiver) {
			alerts = append(alerts, n.Alert)
		}
	}
	return alerts
}

func (o *outbox) markDelivered(a *result.Alert, receiver string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for i, n := range o.notices {
		if n.Alert.ID == a.ID && n.Alert.State == a.State {
			// The list is copied, because a checkpoint that is being written shares the old one.
			o.notices[i].Receivers = slices.DeleteFunc(slices.Clone(n.Receivers), func(name string) bool { return name == receiver })
		}
	}
	o.notices = slices.DeleteFunc(o.notices, func(n store.Notification) bool { return len(n.Receivers) == 0 })
	o.changed()
}
