// Package broker runs an MQTT broker inside the process: a NATS server with
// only its MQTT listener open.
package broker

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"cutwatch/internal/fsutil"
	"cutwatch/pipeline/wire"
)

const (
	// JetStream holds only MQTT sessions and retained messages, which are small.
	// These limits keep it from claiming most of the computer's memory and disk.
	maxJetStreamMemoryBytes = 64 << 20
	maxJetStreamDiskBytes   = 1 << 30
	// maxPayloadBytes leaves a margin above the largest frame.
	maxPayloadBytes = 2 * wire.MaxFrameBytes
	// A subscriber that reads nothing for writeTimeout is disconnected, so that
	// messages do not pile up for it.
	writeTimeout = 10 * time.Second
	// handshakeTimeoutS limits the TLS handshake and the login. A longer one suits a
	// slower network, but lets idle connections count against MaxConnections for longer.
	handshakeTimeoutS = 10
)

// Options says where the broker keeps its data and listens.
type Options struct {
	// Dir is the data folder. The broker keeps retained messages in its subfolder
	// "broker".
	Dir string
	// Listen is host:port. Port 0 picks a free one.
	Listen string
	// TLS, if set, makes the broker speak only MQTT over TLS.
	TLS *tls.Config
	// Login, if set, is called for each client when it connects and every second
	// after that. A client whose access changes is disconnected. Nil lets anyone do
	// anything.
	Login func(username, password string) Access
	// MaxConnections limits the clients connected at once. Zero means NATS's default.
	MaxConnections int
	// Log gets the server's warnings and errors. Nil discards them.
	Log io.Writer
}

// Broker is a running broker.
type Broker struct {
	url       string
	nats      *server.Server
	lock      io.Closer
	closing   chan struct{}
	closeOnce sync.Once
	closeErr  error
}

// Start returns once the broker accepts clients.
func Start(opts Options) (*Broker, error) {
	addr, err := net.ResolveTCPAddr("tcp", opts.Listen)
	if err != nil || opts.Listen == "" {
		return nil, fmt.Errorf("the MQTT broker cannot listen on %q: give --mqtt-listen as host:port", opts.Listen)
	}
	dir := filepath.Join(opts.Dir, "broker")
	lock, err := fsutil.LockDir(dir)
	if errors.Is(err, fsutil.ErrInUse) {
		return nil, fmt.Errorf("data folder %s is in use by another cutwatch: stop it, or choose another folder with --data", opts.Dir)
	} else if err != nil {
		return nil, fmt.Errorf("cannot use the data folder: %w: choose another with --data", err)
	}

	config := newConfig(dir, addr, opts)
	logins := &authenticator{login: opts.Login, clients: map[uint64]clientLogin{}}
	if opts.Login != nil {
		config.CustomClientAuthentication = logins
	}
	nats, err := server.NewServer(config)
	if err != nil {
		lock.Close()
		return nil, fmt.Errorf("start the MQTT broker: %w", err)
	}
	b := &Broker{nats: nats, lock: lock, closing: make(chan struct{})}
	if opts.Log == nil {
		opts.Log = io.Discard
	}
	logger := &natsLogger{log: log.New(opts.Log, "broker: ", 0), fatal: make(chan error, 1)}
	const debug, trace = false, false
	nats.SetLogger(logger, debug, trace)
	nats.Start() // Without a NATS listener, Start returns once everything is running.
	select {
	case err := <-logger.fatal:
		b.Close()
		if errors.Is(err, syscall.EADDRINUSE) {
			return nil, fmt.Errorf("MQTT address %s is already in use: choose another with --mqtt-listen, or use the broker there with --mqtt-url", opts.Listen)
		}
		return nil, fmt.Errorf("start the MQTT broker on %s: %w", opts.Listen, err)
	default:
	}
	go logins.recheckClients(nats, b.closing)

	scheme, host := "mqtt", config.MQTT.Host
	if opts.TLS != nil {
		scheme = "mqtts"
	}
	if addr.IP == nil || addr.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	b.url = scheme + "://" + net.JoinHostPort(host, strconv.Itoa(config.MQTT.Port))
	return b, nil
}

func newConfig(dir string, addr *net.TCPAddr, opts Options) *server.Options {
	config := &server.Options{
		ServerName: "cutwatch",
		DontListen: true,
		NoSigs:     true,
		// The MQTT listener keeps its sessions and retained messages in JetStream.
		JetStream:          true,
		StoreDir:           dir,
		JetStreamMaxMemory: maxJetStreamMemoryBytes,
		JetStreamMaxStore:  maxJetStreamDiskBytes,
		MaxConn:            opts.MaxConnections,
		MaxPayload:         maxPayloadBytes,
		WriteDeadline:      writeTimeout,
		MQTT:               server.MQTTOpts{Host: "0.0.0.0", Port: addr.Port, TLSConfig: opts.TLS, TLSTimeout: handshakeTimeoutS, AuthTimeout: handshakeTimeoutS},
	}
	if addr.IP != nil {
		config.MQTT.Host = addr.IP.String()
	}
	if addr.Port == 0 {
		config.MQTT.Port = server.RANDOM_PORT
	}
	return config
}

// URL returns the address at which this process reaches the broker.
func (b *Broker) URL() string { return b.url }

// Close drops all clients, stops the broker and frees the folder.
func (b *Broker) Close() error {
	b.closeOnce.Do(func() {
		close(b.closing)
		b.nats.Shutdown()
		b.nats.WaitForShutdown()
		b.closeErr = b.lock.Close()
	})
	return b.closeErr
}

// natsLogger logs warnings and errors, and captures a fatal error, which is the
// only way that NATS reports a failed start.
type natsLogger struct {
	log   *log.Logger
	fatal chan error
}

func (*natsLogger) Noticef(string, ...any)           {}
func (*natsLogger) Debugf(string, ...any)            {}
func (*natsLogger) Tracef(string, ...any)            {}
func (l *natsLogger) Warnf(format string, v ...any)  { l.log.Printf(format, v...) }
func (l *natsLogger) Errorf(format string, v ...any) { l.log.Printf(format, v...) }

func (l *natsLogger) Fatalf(format string, v ...any) {
	err := fmt.Errorf(format, v...)
	for _, arg := range v {
		if cause, ok := arg.(error); ok {
			err = cause
		}
	}
	select {
	case l.fatal <- err:
	default:
	}
}
