// Package storetest runs a real InfluxDB for a test.
package storetest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/store"
	"cutwatch/store/embedded"
)

// Server is an InfluxDB that stops when its test ends.
type Server struct {
	store.Options
	t            testing.TB
	startOptions embedded.Options
	running      *embedded.Server
}

// Start starts an empty InfluxDB.
func Start(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t, startOptions: embedded.Options{Dir: t.TempDir(), Listen: testenv.FreeAddr(t)}}
	t.Cleanup(s.Stop)
	s.Restart()
	s.URL, s.Token = s.running.URL(), s.running.Token()
	return s
}

// ReadToken returns the token that can only read.
func (s *Server) ReadToken() string {
	s.t.Helper()
	token, err := os.ReadFile(filepath.Join(s.startOptions.Dir, embedded.ReadTokenFile))
	if err != nil {
		s.t.Fatal(err)
	}
	return strings.TrimSpace(string(token))
}

// Stop stops the server if it runs.
func (s *Server) Stop() {
	if s.running == nil {
		return
	}
	if err := s.running.Close(); err != nil {
		s.t.Error(err)
	}
	s.running = nil
}

// Restart starts the server again, with the same data at the same address.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	var err error
	if s.running, err = embedded.Start(s.startOptions); err != nil {
		s.t.Fatal(err)
	}
}

// Open returns a store on the server, prepared for a daemon.
func (s *Server) Open() *store.Store {
	s.t.Helper()
	db, err := store.Open(s.Options)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(db.Close)
	if err := db.Prepare(s.t.Context(), 0); err != nil {
		s.t.Fatal(err)
	}
	return db
}
