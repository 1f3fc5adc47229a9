// Package server starts a whole cutwatch from its configuration: InfluxDB and
// the broker where they are embedded, the daemon, and HTTP.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"cutwatch/analyze/job"
	"cutwatch/config/daemonfile"
	"cutwatch/internal/auth"
	"cutwatch/internal/netutil"
	"cutwatch/pipeline/internal/broker"
	"cutwatch/pipeline/internal/cluster"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/internal/web"
	"cutwatch/pipeline/mqtt"
	"cutwatch/result"
	"cutwatch/store"
	"cutwatch/store/embedded"
)

// Options are the settings that have no place in a configuration file.
type Options struct {
	// Log may be nil, for no logging.
	Log *slog.Logger
	// OnCut, if set, is called with each live estimate and each finished cut, and
	// OnAlert with each change of an alert. They may be called from several
	// goroutines at once. They must not block, change their argument or call the server.
	OnCut   func(*result.Cut)
	OnAlert func(*result.Alert)
}

// Server is a running cutwatch.
type Server struct {
	// PageURL is the address of the operator's page and the HTTP API.
	PageURL string
	// InfluxURL is the address of the embedded or the external InfluxDB.
	InfluxURL string
	// JobsDir is the folder from which the job files are read.
	JobsDir string
	// MQTT has the broker's address and the daemon's credentials for it.
	MQTT mqtt.Options

	daemon   *daemon.Daemon
	log      *slog.Logger
	security security
	// stops has a function for each part that was started. Close calls them in reverse order.
	stops []func() error
}

// Start starts the server. If any part fails, it stops those that had started.
// The context bounds only the start; [Server.Close] stops the server.
func Start(ctx context.Context, c daemonfile.Config, o Options) (*Server, error) {
	s := &Server{log: cmp.Or(o.Log, slog.New(slog.DiscardHandler))}
	if err := s.start(ctx, c, o); err != nil {
		_ = s.Close() // the first error is the one to act on
		return nil, err
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, c daemonfile.Config, o Options) error {
	// The settings are checked first, so that a mistake in them starts no server.
	opts, err := daemonOptions(c)
	if err != nil {
		return err
	}
	if opts.Name, err = c.DaemonName(); err != nil {
		return err
	}
	if c.Cluster.URL != "" && (c.MQTT.URL == "" || c.Influx.URL == "") {
		return errors.New("a cluster's daemons share their broker and their InfluxDB: give mqtt.url and influx.url beside cluster.url")
	}
	opts.Log, opts.OnCut, opts.OnAlert = s.log, o.OnCut, o.OnAlert
	if s.security, err = newSecurity(c, s.log); err != nil {
		return err
	}
	if opts.Jobs, err = s.loadJobs(c); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", c.HTTP.Listen)
	if err != nil {
		return fmt.Errorf("cannot serve HTTP at %s (%w): stop what is using that address, or choose another with --http-listen", c.HTTP.Listen, withoutAddress(err))
	}
	s.onClose(func() error { _ = listener.Close(); return nil })

	if opts.Store, err = s.startStore(ctx, c); err != nil {
		return err
	}
	if err := s.startBroker(c); err != nil {
		return err
	}
	opts.MQTT = s.MQTT
	page, err := s.startDaemon(ctx, c, opts)
	if err != nil {
		return err
	}
	s.serveHTTP(c, listener, page)
	return nil
}

// startDaemon starts the daemon, joins the cluster if there is one, and returns
// the handler of the page and the API.
func (s *Server) startDaemon(ctx context.Context, c daemonfile.Config, opts daemon.Options) (page http.Handler, err error) {
	var peers *cluster.Cluster
	if c.Cluster.URL != "" {
		if peers, err = s.connectCluster(c, opts); err != nil {
			return nil, err
		}
		s.onClose(func() error { peers.Close(); return nil })
		opts.Cluster = peers
	}
	if s.daemon, err = daemon.Start(ctx, opts); err != nil {
		return nil, err
	}
	s.onClose(func() error { s.daemon.Close(); return nil })
	if peers == nil {
		return web.New(s.daemon), nil
	}
	page, forPeers := web.NewInCluster(s.daemon, peers)
	s.onClose(func() error { peers.Leave(); return nil })
	return page, peers.Join(s.daemon, forPeers)
}

func (s *Server) connectCluster(c daemonfile.Config, opts daemon.Options) (*cluster.Cluster, error) {
	if c.Cluster.BeyondLoopback() && !netutil.IsSecureURL(c.Cluster.URL) {
		s.log.Warn("NATS is reached without TLS, so its password and data cross the network readably: start cluster.url with tls://")
	}
	o := cluster.Options{
		URL: c.Cluster.URL, Username: s.MQTT.Username, Password: s.MQTT.Password, AllowOpen: c.InsecureNoLogin,
		Name: opts.Name, Database: opts.Store.Identity(), MaxMachines: cmp.Or(opts.MaxMachines, daemon.DefaultMaxMachines), Log: s.log,
	}
	if netutil.IsSecureURL(c.Cluster.URL) {
		o.TLS = s.MQTT.TLS
	}
	return cluster.Connect(o)
}

// withoutAddress removes the operation and the address from a network error, for
// a message that names them itself.
func withoutAddress(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

func (s *Server) onClose(stop func() error) { s.stops = append(s.stops, stop) }

// Close stops everything, storing what is unsaved first.
func (s *Server) Close() error {
	var errs []error
	for _, stop := range slices.Backward(s.stops) {
		errs = append(errs, stop())
	}
	s.stops = nil
	return errors.Join(errs...)
}

// Job returns the job with a name, as it is in the jobs folder now, or nil. The
// job must not be changed.
func (s *Server) Job(name string) *job.Job { return s.daemon.Jobs().Find(name) }

// ChangeTool records that a machine's tool for a job is fresh for the cuts that
// start after a time. An empty jobName means the machine's current job.
func (s *Server) ChangeTool(ctx context.Context, machineID, jobName, note string, at time.Time) error {
	return s.daemon.ChangeTool(ctx, machineID, jobName, note, at)
}

func (s *Server) loadJobs(c daemonfile.Config) (*daemon.Jobs, error) {
	if s.JobsDir = c.Jobs; s.JobsDir == "" {
		s.JobsDir = filepath.Join(c.Data, "jobs")
		if err := os.MkdirAll(s.JobsDir, 0o750); err != nil {
			return nil, fmt.Errorf("cannot make the data folder (%w): choose another with --data", err)
		}
	}
	return daemon.LoadJobs(s.JobsDir)
}

func (s *Server) startStore(ctx context.Context, c daemonfile.Config) (*store.Store, error) {
	var influx *embedded.Server
	o, err := externalInflux(c.Influx)
	if err != nil {
		return nil, err
	}
	if o.URL == "" {
		serverTLS, clientTLS := s.security.tlsFor(daemonfile.InfluxServer)
		influx, err = embedded.Start(embedded.Options{Dir: c.Data, Listen: c.Influx.Listen, TLS: serverTLS, Log: logWriter{s.log, "influxdb"}})
		if err != nil {
			return nil, err
		}
		s.onClose(influx.Close)
		o = store.Options{URL: influx.URL(), Token: influx.Token(), TLS: clientTLS}
	}
	db, err := store.Open(o)
	if err != nil {
		return nil, err
	}
	s.onClose(func() error { db.Close(); return nil })
	s.InfluxURL = o.URL
	if err := db.Prepare(ctx, time.Duration(c.Influx.RawRetentionHours*float64(time.Hour))); err != nil {
		return nil, auth.ExplainTLSError(err, "InfluxDB", "influx.ca_file")
	}
	if influx != nil {
		stop := influx.EnforceDiskBudget(int64(c.Influx.DiskBudgetGB*1e9), db, s.log)
		s.onClose(func() error { stop(); return nil })
	}
	return db, nil
}

// externalInflux returns the options for connecting to the configured InfluxDB.
// Their URL is empty if none is configured.
func externalInflux(c daemonfile.Influx) (o store.Options, err error) {
	if c.URL == "" {
		return o, nil
	}
	o = store.Options{URL: c.URL, Org: c.Org}
	if o.TLS, err = auth.TrustCA(c.CAFile); err != nil {
		return o, err
	}
	o.Token, err = readSecret("CUTWATCH_INFLUX_TOKEN", "influx.token_file", c.TokenFile)
	return o, err
}

func (s *Server) startBroker(c daemonfile.Config) (err error) {
	if c.MQTT.URL != "" {
		s.MQTT = mqtt.Options{URL: c.MQTT.URL, Username: c.MQTT.Username}
		if s.MQTT.TLS, err = auth.TrustCA(c.MQTT.CAFile); err != nil {
			return err
		}
		s.MQTT.Password, err = readSecret("CUTWATCH_MQTT_PASSWORD", "mqtt.password_file", c.MQTT.PasswordFile)
		return err
	}
	serverTLS, clientTLS := s.security.tlsFor(daemonfile.MQTTServer)
	login, password := brokerLogin(s.security.mqttLogin, s.security.accounts)
	b, err := broker.Start(broker.Options{
		Dir: c.Data, Listen: c.MQTT.Listen, TLS: serverTLS, Login: login,
		MaxConnections: c.Limits.ConnectionLimit(), Log: logWriter{s.log, "broker"},
	})
	if err != nil {
		return err
	}
	s.onClose(b.Close)
	s.MQTT = mqtt.Options{URL: b.URL(), Username: daemonUser, Password: password, TLS: clientTLS}
	return nil
}
