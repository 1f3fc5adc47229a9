// Package embedded runs a real InfluxDB 1.8 inside the process.
//
// Because that release is old, as little of it as possible is exposed. Only its
// storage engine, retention service and HTTP write and query endpoints run: there
// is no usage reporting, Flux, pprof, self-monitoring or RPC port. Authentication
// is always on.
package embedded

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/influxdata/influxdb/cmd/influxd/run"
	"github.com/influxdata/influxdb/services/httpd"
	"github.com/influxdata/influxdb/services/meta"
	"github.com/influxdata/influxdb/services/retention"
	"github.com/influxdata/influxdb/toml"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"cutwatch/internal/fsutil"
)

const (
	version = "1.8.10"
	// maxCacheBytes limits each shard's write cache to a quarter of InfluxDB's
	// default. Writes beyond it are refused, and the daemon retries them.
	maxCacheBytes = 256 << 20
	// A shard that has not been written for idleCacheFlushDelay writes its cache to a
	// file and frees the memory. InfluxDB's default is ten minutes.
	idleCacheFlushDelay = time.Minute
	// retentionCheckInterval is short compared with the hour that a raw shard spans, so
	// that expired data is deleted promptly.
	retentionCheckInterval = 5 * time.Minute

	// readHeaderTimeout closes connections that never send a request.
	readHeaderTimeout = 30 * time.Second
	// shutdownTimeout bounds how long Close waits for running requests. An
	// interrupted write was not confirmed, so it is sent again.
	shutdownTimeout = 2 * time.Second
)

// Options says where the server keeps its data and listens.
type Options struct {
	// Dir is the data folder. The server keeps its token files there, and its data in
	// the subfolder "influxdb".
	Dir string
	// Listen is host:port. Port 0 picks a free one.
	Listen string
	// TLS, if set, makes the server speak HTTPS.
	TLS *tls.Config
	// Log gets the server's warnings and errors. Nil discards them.
	Log io.Writer
}

// Server is a running InfluxDB.
type Server struct {
	url, token        string
	lock              io.Closer
	influx            *run.Server
	http              *http.Server
	rawWrites         sync.RWMutex // read-locked by writes of raw data, and locked to delete shards
	compactionLimiter *compactionLimiter
	// stopMaintenance stops maintainShards and waits for it to return.
	stopMaintenance func()
	closeOnce       sync.Once
	closeErr        error
}

// Start returns once the server answers requests.
func Start(opts Options) (*Server, error) {
	if opts.Log == nil {
		opts.Log = io.Discard
	}
	lock, err := fsutil.LockDir(filepath.Join(opts.Dir, "influxdb"))
	if errors.Is(err, fsutil.ErrInUse) {
		return nil, fmt.Errorf("data folder %s is in use by another cutwatch: stop it, or choose another folder with --data", opts.Dir)
	} else if err != nil {
		return nil, fmt.Errorf("cannot use the data folder: %w: choose another with --data", err)
	}
	s := &Server{lock: lock, compactionLimiter: newCompactionLimiter()}
	if err := s.open(opts); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Server) open(opts Options) error {
	listener, err := net.Listen("tcp", opts.Listen)
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("InfluxDB address %s is already in use: choose another with --influx-listen, or use the server there with --influx-url", opts.Listen)
	} else if err != nil {
		return fmt.Errorf("InfluxDB cannot listen: %w: give --influx-listen as host:port", err)
	}
	handler, err := s.openEngine(opts)
	if err != nil {
		listener.Close()
		return fmt.Errorf("open InfluxDB in %s: %w", opts.Dir, err)
	}

	ctx, cancel := context.WithCancel(context.Background())
	var maintenance sync.WaitGroup
	maintenance.Go(func() { s.maintainShards(ctx) })
	s.stopMaintenance = func() { cancel(); maintenance.Wait() }

	addr := *listener.Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	s.url = "http://" + addr.String()
	if opts.TLS != nil {
		s.url = "https://" + addr.String()
		listener = tls.NewListener(listener, opts.TLS)
	}
	// Only these paths are routed, because the handler also serves /debug and
	// /metrics without authentication.
	routes := http.NewServeMux()
	for _, path := range []string{"/ping", "/health", "/query", "/write", "/api/v2/write"} {
		routes.Handle(path, s.withRawWriteLock(handler))
	}
	s.http = &http.Server{Handler: routes, ReadHeaderTimeout: readHeaderTimeout, ErrorLog: log.New(opts.Log, "influxdb: ", 0)}
	go s.http.Serve(listener) //nolint:errcheck // It retries what can be retried, and otherwise ends only on Close.
	return nil
}

// openEngine does only the parts of run.Server.Open that are needed. Open itself
// would also open the RPC port, which gives any local user access to the
// database.
func (s *Server) openEngine(opts Options) (http.Handler, error) {
	config := newConfig(filepath.Join(opts.Dir, "influxdb"))
	influx, err := run.NewServer(config, &run.BuildInfo{Version: version})
	if err != nil {
		return nil, err
	}
	s.influx = influx

	encoder := zapcore.NewConsoleEncoder(zapcore.EncoderConfig{NameKey: "name", MessageKey: "message", EncodeDuration: zapcore.StringDurationEncoder, EncodeTime: zapcore.ISO8601TimeEncoder})
	logger := zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(opts.Log)), zap.WarnLevel)).Named("influxdb")
	if err := repairWAL(config.Data.WALDir, logger); err != nil {
		return nil, err
	}
	influx.TSDBStore.WithLogger(logger)
	influx.TSDBStore.EngineOptions.CompactionThroughputLimiter = s.compactionLimiter
	if err := influx.TSDBStore.Open(); err != nil {
		return nil, err
	}
	influx.PointsWriter.MetaClient = influx.MetaClient
	influx.PointsWriter.WithLogger(logger)
	if err := influx.PointsWriter.Open(); err != nil {
		return nil, err
	}
	if s.token, err = provision(influx.MetaClient, opts.Dir); err != nil {
		return nil, err
	}

	expiry := retention.NewService(config.Retention)
	expiry.MetaClient = influx.MetaClient
	expiry.TSDBStore = influx.TSDBStore
	expiry.WithLogger(logger)
	if err := expiry.Open(); err != nil {
		return nil, err
	}
	influx.Services = append(influx.Services, expiry)

	handler := httpd.NewHandler(config.HTTPD)
	handler.MetaClient = influx.MetaClient
	handler.QueryAuthorizer = meta.NewQueryAuthorizer(influx.MetaClient)
	handler.WriteAuthorizer = meta.NewWriteAuthorizer(influx.MetaClient)
	handler.QueryExecutor = influx.QueryExecutor
	handler.PointsWriter = influx.PointsWriter
	handler.Monitor = influx.Monitor
	handler.Version, handler.BuildType = version, "OSS"
	handler.Logger = logger
	return handler, nil
}

func newConfig(dir string) *run.Config {
	c := run.NewConfig()
	c.Meta.Dir = filepath.Join(dir, "meta")
	c.Data.Dir = filepath.Join(dir, "data")
	c.Data.WALDir = filepath.Join(dir, "wal")
	c.ReportingDisabled = true
	c.Monitor.StoreEnabled = false
	c.HTTPD.AuthEnabled = true
	c.HTTPD.FluxEnabled = false
	c.HTTPD.PprofEnabled = false
	c.HTTPD.LogEnabled = false
	c.Data.CacheMaxMemorySize = maxCacheBytes
	c.Data.MaxConcurrentCompactions = 1
	c.Data.CompactThroughput = 0 // Any other value makes InfluxDB replace our compactionLimiter.
	// Every start of an agent adds a value to the tag "stream", so their number must
	// not be limited.
	c.Data.MaxValuesPerTag = 0
	c.Data.CacheSnapshotWriteColdDuration = toml.Duration(idleCacheFlushDelay)
	c.Retention.CheckInterval = toml.Duration(retentionCheckInterval)
	return c
}

// URL returns the address at which this process reaches the server.
func (s *Server) URL() string { return s.url }

// Token returns the administrator's token, as "user:password".
func (s *Server) Token() string { return s.token }

// Close lets running requests finish, stops the server and frees the folder.
func (s *Server) Close() error {
	s.closeOnce.Do(func() {
		if s.http != nil {
			ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
			defer cancel()
			if s.http.Shutdown(ctx) != nil {
				s.http.Close()
			}
		}
		if s.stopMaintenance != nil {
			s.stopMaintenance()
		}
		s.compactionLimiter.bypassed.Store(true)
		if s.influx != nil {
			s.closeErr = s.influx.Close()
		}
		s.closeErr = errors.Join(s.closeErr, s.lock.Close())
	})
	return s.closeErr
}
