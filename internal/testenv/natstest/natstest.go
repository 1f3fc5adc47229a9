// Package natstest runs a real NATS node with JetStream for a test.
package natstest

import (
	"net/netip"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"cutwatch/internal/testenv"
)

// Start returns the URL of a node on loopback that stops when the test ends.
// With a password it lets in only the user "daemon".
func Start(t testing.TB, password string) string {
	t.Helper()
	o := options(t)
	if password != "" {
		const authTimeoutS = 60
		o.Username, o.Password, o.AuthTimeout = "daemon", password, authTimeoutS
	}
	return run(t, o).ClientURL()
}

// StartMQTT returns the URL of a node's MQTT listener, which lets anyone in.
func StartMQTT(t testing.TB) string {
	t.Helper()
	addr := netip.MustParseAddrPort(testenv.FreeAddr(t))
	o := options(t)
	o.ServerName, o.MQTT = "test", server.MQTTOpts{Host: addr.Addr().String(), Port: int(addr.Port())}
	run(t, o)
	return "mqtt://" + addr.String()
}

func options(t testing.TB) *server.Options {
	return &server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true, NoLog: true, MaxPayload: 2 << 20}
}

func run(t testing.TB, o *server.Options) *server.Server {
	t.Helper()
	node, err := server.NewServer(o)
	if err != nil {
		t.Fatal(err)
	}
	node.Start()
	t.Cleanup(func() { node.Shutdown(); node.WaitForShutdown() })
	testenv.Eventually(t, "NATS is ready", func() bool { return node.ReadyForConnections(time.Second) })
	return node
}
