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
)

// Options says where the broker keeps its data and listens.
type Options struct {
	// Dir is the data folder. It gets a folder "broker", for retained messages.
	Dir string
	// Listen is host:port. Port 0 picks a free one.
	Listen string
	// TLS, if set, makes the broker speak only MQTT over TLS.
	TLS *tls.Config
	// Login, if set, is asked about each client as it connects, and each second
	// after. A client whose answer changes is dropped. Nil lets anyone do anything.
	Login func(username, password string) Access
	// MaxConnections, unless 0, is how many clients it takes at once.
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
	logins := &gate{login: opts.Login, admitted: map[uint64]admission{}}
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
	nats.SetLogger(logger, false, false)
	nats.Start() // Without a NATS listener this returns when all has started.
	select {
	case err := <-logger.fatal:
		b.Close()
		if errors.Is(err, syscall.EADDRINUSE) {
			return nil, fmt.Errorf("MQTT address %s is already in use: choose another with --mqtt-listen, or use the broker there with --mqtt-url", opts.Listen)
		}
		return nil, fmt.Errorf("start the MQTT broker on %s: %w", opts.Listen, err)
	default:
	}
	go logins.review(nats, b.closing)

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
		JetStreamMaxMemory: 64 << 20,
		JetStreamMaxStore:  1 << 30,
		MaxConn:            opts.MaxConnections,
		MaxPayload:         2 << 20, // twice the largest frame
		// A subscriber that takes nothing for this long is cut off.
		WriteDeadline: 10 * time.Second,
		MQTT:          server.MQTTOpts{Host: "0.0.0.0", Port: addr.Port, TLSConfig: opts.TLS, TLSTimeout: 10, AuthTimeout: 10},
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

// natsLogger passes on what matters. NATS reports a failed start only here.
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
