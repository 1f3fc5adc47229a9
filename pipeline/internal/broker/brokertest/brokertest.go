// Package brokertest runs real MQTT brokers for tests, on free loopback ports.
package brokertest

import (
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/broker"
)

// Kind names a broker implementation.
type Kind string

// Embedded is cutwatch's own broker. Mosquitto is the installed program, with its
// default settings.
const (
	Embedded  Kind = "embedded"
	Mosquitto Kind = "mosquitto"
)

// Broker is a broker that stops when its test ends.
type Broker struct {
	t         testing.TB
	kind      Kind
	addr, dir string
	stop      func()
}

// Each runs a test once with each kind of broker.
func Each(t *testing.T, test func(*testing.T, *Broker)) {
	t.Helper()
	for _, kind := range []Kind{Embedded, Mosquitto} {
		t.Run(string(kind), func(t *testing.T) { test(t, Start(t, kind)) })
	}
}

// Start returns once the broker accepts clients.
func Start(t testing.TB, kind Kind) *Broker {
	t.Helper()
	b := &Broker{t: t, kind: kind, addr: testenv.FreeAddr(t), dir: t.TempDir()}
	t.Cleanup(b.Stop)
	b.Restart()
	return b
}

// URL returns the broker's address, which a restart does not change.
func (b *Broker) URL() string { return "mqtt://" + b.addr }

// Stop stops the broker if it runs. Mosquitto is killed without warning.
func (b *Broker) Stop() {
	if b.stop != nil {
		b.stop()
		b.stop = nil
	}
}

// Restart stops the broker if it runs, and starts it on the same port.
func (b *Broker) Restart() {
	b.t.Helper()
	b.Stop()
	if b.kind == Mosquitto {
		b.stop = testenv.Mosquitto(b.t, b.addr)
		return
	}
	embedded, err := broker.Start(broker.Options{Dir: b.dir, Listen: b.addr})
	if err != nil {
		b.t.Fatal(err)
	}
	b.stop = func() { embedded.Close() }
}
