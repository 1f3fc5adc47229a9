package broker

import (
	"strings"
	"testing"

	"cutwatch/pipeline/mqtt"
)

func start(t *testing.T, opts Options) *Broker {
	t.Helper()
	opts.Listen = "127.0.0.1:0"
	b, err := Start(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { b.Close() })
	return b
}

func TestOnlyMQTTIsOpen(t *testing.T) {
	b := start(t, Options{Dir: t.TempDir()})
	c, err := mqtt.Dial(t.Context(), mqtt.Options{URL: b.URL(), ClientID: "c"})
	if err != nil {
		t.Fatal(err)
	}
	c.Close()
	if b.nats.Addr() != nil || b.nats.MonitorAddr() != nil || b.nats.ClusterAddr() != nil {
		t.Error("another port is open")
	}
}

func TestFolderOrPortInUse(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	b := start(t, Options{Dir: dir})
	for want, opts := range map[string]Options{
		"in use by another cutwatch":                {Dir: dir, Listen: "127.0.0.1:0"},
		"in use: choose another with --mqtt-listen": {Dir: other, Listen: strings.TrimPrefix(b.URL(), "mqtt://")},
		"host:port": {Dir: other, Listen: "1883"},
	} {
		if _, err := Start(opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	start(t, Options{Dir: other}) // The failed start must have unlocked its folder.
}
