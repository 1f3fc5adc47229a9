package daemon

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/store"
)

// These are all well above what an honest agent sends.
const (
	maxJSONBytes = 256 << 10
	maxLosses    = 1024
	maxSensors   = 64
	maxAgentID   = 64
	// A stream that long would have run for three thousand years.
	maxFrames = 1e12
)

// message is one of the three things that an agent sends. A frame stays
// encoded, so that its machine's goroutine bears the cost of decoding it.
type message struct {
	frame  []byte
	offer  *wire.Offer
	health *wire.Health
	bytes  int64
}

func (d *Daemon) dial(ctx context.Context) (*mqtt.Client, error) {
	o := d.opts.MQTT
	// Two clients with one id evict each other, so each daemon has its own.
	o.ClientID = "cutwatch-" + rand.Text()[:12]
	o.OnMessage = func(m mqtt.Message) { d.Receive(m.Topic, m.Payload) }
	o.OnDisconnect = func(err error) { d.log.Warn("no MQTT broker; trying again", "error", err) }
	if d.opts.Cluster != nil {
		// MQTT then carries only the alerts, which need its QoS 1. A node refuses
		// MQTT clients during an election, and that should not fail a start.
		o.KeepTrying = true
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

// Receive hands an agent's message to its machine without ever waiting, since the MQTT
// client cannot answer the broker's pings while it is here. The agent sends
// again whatever is dropped.
func (d *Daemon) Receive(fullTopic string, payload []byte) {
	id, topic, err := wire.ParseTopic(fullTopic)
	if err != nil || id == Self {
		d.metrics.drop(dropMalformed)
		return
	}
	msg, err := parse(topic, payload)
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
		// The answer moves nothing. It lets the agent tell its user who is listening.
		d.metrics.drop(dropForeign)
		d.publish(wire.TopicConfirm, id, wire.Confirm{Stream: o.Stream, Database: d.store.Identity(), Time: time.Now()})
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
	if !m.deliver(msg) {
		d.metrics.drop(dropBusy)
	}
}

func parse(topic wire.Topic, payload []byte) (message, error) {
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
	if offer.Stream == 0 || offer.Oldest > offer.Next || offer.Next > maxFrames {
		return message{}, errors.New("an offer of no stream, or of impossible frames")
	}
	if len(offer.Lost) > maxLosses || len(offer.Agent) > maxAgentID {
		return message{}, fmt.Errorf("an offer of %d losses, from an agent whose id has %d bytes", len(offer.Lost), len(offer.Agent))
	}
	return message{offer: offer}, nil
}

// admit adds a machine on its first offer, or returns nil.
func (d *Daemon) admit(id string, offer *wire.Offer) *machine {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.machines[id] != nil || !d.serves(id) || d.ctx.Err() != nil:
		return d.machines[id]
	case d.opts.Cluster != nil && d.opts.Cluster.Add(id):
		return nil // some daemon will take its next offer
	case d.opts.Cluster != nil || len(d.machines) > d.opts.MaxMachines:
		d.publish(wire.TopicConfirm, id, wire.Confirm{
			Stream: offer.Stream, Database: d.store.Identity(), Time: time.Now(),
			Refused: fmt.Sprintf("the daemon already has its limit of %d machines: raise max_machines in its config", d.opts.MaxMachines),
		})
		return nil
	}
	d.log.Info("new machine", "machine", id)
	m := newMachine(d, store.Checkpoint{Machine: id}, ownership{d.writer.ctx})
	d.machines[id] = m
	d.working.Go(func() { m.run(d.ctx) })
	return m
}
