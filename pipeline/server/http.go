package server

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"cutwatch/config/daemonfile"
)

const (
	// These keep a slow or idle client from holding on to a connection or to
	// memory. Lower values would cut off uploads over a poor network sooner.
	readHeaderTimeout = 10 * time.Second
	readTimeout       = time.Minute
	idleTimeout       = 2 * time.Minute
	maxHeaderBytes    = 64 << 10
	// httpShutdownTimeout is how long requests in progress may delay a shutdown.
	httpShutdownTimeout = 2 * time.Second
	// limitWarningInterval keeps refused connections from flooding the log.
	limitWarningInterval = time.Minute
)

func (s *Server) serveHTTP(c daemonfile.Config, listener net.Listener, page http.Handler) {
	server := &http.Server{
		Handler:           pageGuard{pageHosts(c), s.security.httpLogin, s.security.accounts, s.daemon.Health, page},
		ReadHeaderTimeout: readHeaderTimeout,
		ReadTimeout:       readTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ConnState:         limitConnections(c.Limits.ConnectionLimit(), s.log),
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	addr := *listener.Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	s.PageURL = "http://" + addr.String()
	if tlsConfig, _ := s.security.tlsFor(daemonfile.HTTPServer); tlsConfig != nil {
		s.PageURL, listener = "https://"+addr.String(), tls.NewListener(listener, tlsConfig)
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("HTTP has stopped", "error", err)
		}
	}()
	s.onClose(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), httpShutdownTimeout)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			return server.Close()
		}
		return nil
	})
}

// limitConnections closes each connection past the limit at once, so that HTTP
// cannot use up the file descriptors that the database needs.
func limitConnections(limit int, log *slog.Logger) func(net.Conn, http.ConnState) {
	var open atomic.Int64
	var lastWarning time.Time // needs no lock, since only the accepting goroutine reports StateNew
	return func(conn net.Conn, state http.ConnState) {
		switch {
		case state == http.StateClosed || state == http.StateHijacked:
			open.Add(-1)
		case state == http.StateNew && open.Add(1) > int64(limit):
			conn.Close()
			if time.Since(lastWarning) > limitWarningInterval {
				lastWarning = time.Now()
				log.Warn("HTTP connections are being refused: raise limits.max_connections if they are wanted", "limit", limit)
			}
		}
	}
}
