package daemon

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"

	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

// These limits on a message are all well above what a working agent sends.
const (
	maxJSONBytes    = 256 << 10
	maxLosses       = 1024
	maxSensors      = 64
	maxAgentIDBytes = 64
	// A stream of maxStreamFrames frames would have run for three thousand years.
	maxStreamFrames = 1e12
)

// clientIDRandomLength keeps the MQTT client id within the 23 bytes that every broker must accept.
const clientIDRandomLength = 12

// dial connects to the broker. Outside a cluster it also subscribes to the agents' topics.
func (d *Daemon) dial(ctx context.Context) (*mqtt.Client, error) {
	o := d.opts.MQTT
	// A broker disconnects a client when another connects with the same id, so each daemon has its own.
	o.ClientID = "cutwatch-" + rand.Text()[:clientIDRandomLength]
	o.OnMessage = func(m mqtt.Message) { d.Receive(m.Topic, m.Payload) }
	o.OnDisconnect = func(err error) { d.log.Warn("no MQTT broker; trying again", "error", err) }
	if d.opts.Cluster != nil {
		// In a cluster MQTT carries only the alerts, which need its QoS 1. A NATS node
		// refuses MQTT clients during a leader election, which must not make the start fail.
		o.ConnectInBackground = true
		return mqtt.Dial(ctx, o)
	}
	machines := []string{"+"}
	if d.opts.OnlyListed {
		machines = machines[:0]
		for id := range d.opts.Machines {
			machines = append(machines, id)
		}
	}
	for _, id := range machines {
		o.Subscriptions = append(o.Subscriptions, wire.TopicFrames.For(id), wire.TopicOffer.For(id), wire.TopicHealth.For(id))
	}
	return mqtt.Dial(ctx, o)
}

// Receive queues an agent's message for its machine. It never blocks, because the
// MQTT client cannot answer the broker's pings during this call. A message that
// cannot be queued is dropped, and the agent sends it again.
func (d *Daemon) Receive(fullTopic string, payload []byte) {
	id, topic, err := wire.ParseTopic(fullTopic)
	if err != nil || id == SelfID {
		d.metrics.drop(dropMalformed)
		return
	}
	msg, err := parseMessage(topic, payload)
	if err != nil {
		d.metrics.drop(dropMalformed)
		d.log.Debug("malformed message", "machine", id, "topic", topic, "error", err)
		return
	}
	msg.bytes = int64(len(payload))
	if msg.offer != nil && !d.started.Load() {
		d.metrics.drop(dropBusy)
		return
	}
	if o := msg.offer; o != nil && o.Database != "" && o.Database != d.store.Identity() {
		// This reply confirms no frame. It lets the agent report that a daemon with another database is listening.
		d.metrics.drop(dropOtherDatabase)
		d.publish(wire.TopicConfirm, id, wire.Confirm{Stream: o.Stream, Database: d.store.Identity(), Time: d.Now()})
		return
	}
	m := d.machine(id)
	if m == nil && msg.offer != nil {
		m = d.admit(id, msg.offer)
	}
	if m == nil {
		d.metrics.drop(dropUnannounced)
		return
	}
	if !m.inbox.tryAdd(msg) {
		d.metrics.drop(dropBusy)
	}
}

// parseMessage decodes a message, unless it is a frame, and checks it against the limits.
func parseMessage(topic wire.Topic, payload []byte) (message, error) {
	if topic == wire.TopicFrames {
		if len(payload) == 0 || len(payload) > wire.MaxFrameBytes {
			return message{}, fmt.Errorf("a frame of %d bytes", len(payload))
		}
		return message{frame: payload}, nil
	}
	if len(payload) > maxJSONBytes {
		return message{}, fmt.Errorf("%d bytes of JSON", len(payload))
	}
	if topic == wire.TopicHealth {
		health := new(wire.Health)
		if err := json.Unmarshal(payload, health); err != nil {
			return message{}, err
		}
		if len(health.Sensors) > maxSensors {
			return message{}, fmt.Errorf("a report on %d sensors", len(health.Sensors))
		}
		return message{health: health}, nil
	}
	offer := new(wire.Offer)
	if err := json.Unmarshal(payload, offer); err != nil {
		return message{}, err
	}
	if offer.Stream == 0 || offer.Oldest > offer.Next || offer.Next > maxStreamFrames {
		return message{}, errors.New("an offer of no stream, or of impossible frames")
	}
	if len(offer.Lost) > maxLosses || len(offer.Agent) > maxAgentIDBytes {
		return message{}, fmt.Errorf("an offer of %d losses, from an agent whose id has %d bytes", len(offer.Lost), len(offer.Agent))
	}
	return message{offer: offer}, nil
}

// admit adds a machine when its first offer arrives. It returns nil if this daemon does not serve the machine.
func (d *Daemon) admit(id string, offer *wire.Offer) *machine {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.machines[id] != nil || !d.mayServe(id) || d.ctx.Err() != nil:
		return d.machines[id]
	case d.opts.Cluster != nil && d.opts.Cluster.Add(id):
		return nil // the cluster assigns it to a daemon, which answers its next offer
	case d.opts.Cluster != nil || len(d.machines) > d.opts.MaxMachines:
		d.publish(wire.TopicConfirm, id, wire.Confirm{
			Stream: offer.Stream, Database: d.store.Identity(), Time: d.Now(),
			Refused: fmt.Sprintf("the daemon already has its limit of %d machines: raise max_machines in its config", d.opts.MaxMachines),
		})
		return nil
	}
	d.log.Info("new machine", "machine", id)
	m := d.newMachine(store.Checkpoint{Machine: id}, permanentLease{d.writer.ctx})
	d.machines[id] = m
	d.workers.Go(func() { m.run(d.ctx) })
	return m
}
