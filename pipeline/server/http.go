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

func (s *Server) serveHTTP(c daemonfile.Config, listener net.Listener, page http.Handler) {
	server := &http.Server{
		Handler:           pageGuard{pageHosts(c), s.security.httpLogin, s.security.book, s.Daemon.Health, page},
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ConnState:         limitConnections(c.Limits.Connections(), s.log),
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	addr := *listener.Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	s.PageURL = "http://" + addr.String()
	if secure, _ := s.security.tlsFor(daemonfile.HTTPServer); secure != nil {
		s.PageURL, listener = "https://"+addr.String(), tls.NewListener(listener, secure)
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("HTTP has stopped", "error", err)
		}
	}()
	s.onClose(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			return server.Close()
		}
		return nil
	})
}

// limitConnections closes each connection past the limit at once, so that HTTP
// cannot use up the files that the database needs.
func limitConnections(limit int, log *slog.Logger) func(net.Conn, http.ConnState) {
	var open atomic.Int64
	var warned time.Time // StateNew comes only from the accepting goroutine
	return func(conn net.Conn, state http.ConnState) {
		switch {
		case state == http.StateClosed || state == http.StateHijacked:
			open.Add(-1)
		case state == http.StateNew && open.Add(1) > int64(limit):
			conn.Close()
			if time.Since(warned) > time.Minute {
				warned = time.Now()
				log.Warn("HTTP connections are being refused: raise limits.max_connections if they are wanted", "limit", limit)
			}
		}
	}
}
