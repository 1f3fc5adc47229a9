// Package web serves the operator's page and the HTTP API.
package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"cutwatch/pipeline/internal/cluster"
	"cutwatch/pipeline/internal/daemon"
)

// maxBodyBytes limits a request. It allows a table of some ten thousand gauge readings.
const maxBodyBytes = 1 << 20

// handlers has a method for each route.
type handlers struct {
	daemon *daemon.Daemon
	// cluster is nil for a daemon on its own.
	cluster *cluster.Cluster
	// fromPeer is set if the requests are forwarded by another daemon. They are never forwarded again.
	fromPeer bool
}

// route is one operation of the API. Its handler writes the response or returns an error.
type route struct {
	pattern string
	handle  func(http.ResponseWriter, *http.Request) error
}

func (h handlers) routes() []route {
	const machine = "/api/v1/machines/{id}"
	return []route{
		{"GET /{$}", h.fleetPage},
		{"GET /machines/{id}", h.machinePage},
		{"GET /machines/{id}/history", h.historyPage},
		{"GET /static/{file}", serveStatic},
		{"GET /api/v1/openapi.yaml", serveOpenAPI},
		{"GET /healthz", h.health},
		{"GET /metrics", h.metrics},
		{"GET /api/v1/whoami", h.whoami},
		{"GET /api/v1/jobs", h.jobs},
		{"GET /api/v1/alerts", h.alerts},
		{"POST /api/v1/alerts/{alert}/acknowledge", h.acknowledge},
		{"GET /api/v1/machines", h.machines},
		{"GET " + machine, h.machine},
		{"GET " + machine + "/alerts", h.alertHistory},
		{"GET " + machine + "/gaps", h.gaps},
		{"GET " + machine + "/cuts", h.cuts},
		{"GET " + machine + "/cuts.csv", h.cutsCSV},
		{"GET " + machine + "/cuts/{cut}", h.cut},
		{"GET " + machine + "/cuts/{cut}/report", h.report},
		{"GET " + machine + "/cuts/{cut}/detail", h.detail},
		{"GET " + machine + "/learning", h.learning},
		{"PUT " + machine + "/job", h.selectJob},
		{"POST " + machine + "/serials", h.setSerial},
		{"POST " + machine + "/readings", h.addReadings},
		{"DELETE " + machine + "/readings/{reading}", h.withdrawReading},
		{"POST " + machine + "/tool-changes", h.changeTool},
		{"POST " + machine + "/baseline", h.teach},
	}
}

// New returns the handler of the page and the API.
func New(d *daemon.Daemon) http.Handler { return refuseCrossSite(handlers{daemon: d}.mux()) }

func (h handlers) mux() *http.ServeMux {
	mux := http.NewServeMux()
	for _, r := range h.routes() {
		handle := h.routeToHolder(r.handle)
		mux.HandleFunc(r.pattern, func(w http.ResponseWriter, req *http.Request) {
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Cache-Control", "no-store")
			req.Body = http.MaxBytesReader(w, req.Body, maxBodyBytes)
			if err := handle(w, req); err != nil {
				writeError(w, err)
			}
		})
	}
	return mux
}

// refuseCrossSite protects against cross-site request forgery.
func refuseCrossSite(next http.Handler) http.Handler {
	guard := http.NewCrossOriginProtection()
	guard.SetDenyHandler(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, statusError{http.StatusForbidden, errors.New("a page of another site may not act here: use the daemon's own")})
	}))
	return guard.Handler(next)
}

func (h handlers) health(w http.ResponseWriter, _ *http.Request) error {
	if err := h.daemon.Health(); err != nil {
		return statusError{http.StatusServiceUnavailable, err}
	}
	return writeJSON(w, map[string]string{"status": "ok"})
}

func (h handlers) metrics(w http.ResponseWriter, r *http.Request) error {
	promhttp.HandlerFor(h.daemon.Metrics(), promhttp.HandlerOpts{}).ServeHTTP(w, r)
	return nil
}

// statusError is an error with an HTTP status.
type statusError struct {
	status int
	error
}

func (e statusError) Unwrap() error { return e.error }

func badRequest(format string, args ...any) error {
	return statusError{http.StatusBadRequest, fmt.Errorf(format, args...)}
}

// statusAndMessage returns an error's HTTP status and its message.
func statusAndMessage(err error) (status int, message string) {
	status = http.StatusInternalServerError
	if known, ok := errors.AsType[statusError](err); ok {
		status = known.status
	}
	switch _, tooLarge := errors.AsType[*http.MaxBytesError](err); {
	case tooLarge:
		status, err = http.StatusRequestEntityTooLarge, fmt.Errorf("the request is over %d bytes: send it in parts", maxBodyBytes)
	case errors.Is(err, daemon.ErrNotFound):
		status = http.StatusNotFound
	case errors.Is(err, daemon.ErrInvalid):
		status = http.StatusBadRequest
	case errors.Is(err, daemon.ErrUnavailable):
		status = http.StatusServiceUnavailable
	}
	return status, err.Error()
}

func writeError(w http.ResponseWriter, err error) {
	status, message := statusAndMessage(err)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": message}) // fails only if the client has gone
}

func writeJSON(w http.ResponseWriter, response any) error {
	body, err := json.Marshal(response)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(append(body, '\n')) // fails only if the client has gone
	return nil
}
