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

// maxBodyBytes holds a file of some ten thousand gauge readings.
const maxBodyBytes = 1 << 20

type handlers struct {
	d *daemon.Daemon
	// cluster is nil for a daemon on its own.
	cluster *cluster.Cluster
	// asked is set where the requests are those that another daemon has passed on.
	asked bool
}

// route is one operation of the API. Its handler writes the answer or returns an error.
type route struct {
	pattern string
	handle  func(http.ResponseWriter, *http.Request) error
}

func (a handlers) routes() []route {
	const machine = "/api/v1/machines/{id}"
	return []route{
		{"GET /{$}", a.fleetPage},
		{"GET /machines/{id}", a.machinePage},
		{"GET /machines/{id}/history", a.historyPage},
		{"GET /static/{file}", serveStatic},
		{"GET /api/v1/openapi.yaml", serveOpenAPI},
		{"GET /healthz", a.health},
		{"GET /metrics", a.metrics},
		{"GET /api/v1/whoami", a.whoami},
		{"GET /api/v1/jobs", a.jobs},
		{"GET /api/v1/alerts", a.alerts},
		{"POST /api/v1/alerts/{alert}/acknowledge", a.acknowledge},
		{"GET /api/v1/machines", a.machines},
		{"GET " + machine, a.machine},
		{"GET " + machine + "/alerts", a.alertHistory},
		{"GET " + machine + "/gaps", a.gaps},
		{"GET " + machine + "/cuts", a.cuts},
		{"GET " + machine + "/cuts.csv", a.cutsCSV},
		{"GET " + machine + "/cuts/{cut}", a.cut},
		{"GET " + machine + "/cuts/{cut}/report", a.report},
		{"GET " + machine + "/cuts/{cut}/detail", a.detail},
		{"GET " + machine + "/learning", a.learning},
		{"PUT " + machine + "/job", a.selectJob},
		{"POST " + machine + "/serials", a.setSerial},
		{"POST " + machine + "/readings", a.addReadings},
		{"DELETE " + machine + "/readings/{reading}", a.withdrawReading},
		{"POST " + machine + "/tool-changes", a.changeTool},
		{"POST " + machine + "/baseline", a.teach},
	}
}

// New returns the handler of the page and the API.
func New(d *daemon.Daemon) http.Handler { return sameSiteOnly(handlers{d: d}.mux()) }

func (a handlers) mux() *http.ServeMux {
	mux := http.NewServeMux()
	for _, r := range a.routes() {
		handle := a.atHolder(r.handle)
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

func sameSiteOnly(next http.Handler) http.Handler {
	guard := http.NewCrossOriginProtection()
	guard.SetDenyHandler(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, statusError{http.StatusForbidden, errors.New("a page of another site may not act here: use the daemon's own")})
	}))
	return guard.Handler(next)
}

func (a handlers) health(w http.ResponseWriter, _ *http.Request) error {
	if err := a.d.Health(); err != nil {
		return statusError{http.StatusServiceUnavailable, err}
	}
	return writeJSON(w, map[string]string{"status": "ok"})
}

func (a handlers) metrics(w http.ResponseWriter, r *http.Request) error {
	promhttp.HandlerFor(a.d.Metrics(), promhttp.HandlerOpts{}).ServeHTTP(w, r)
	return nil
}

// statusError is an error that knows its HTTP status.
type statusError struct {
	status int
	error
}

func (e statusError) Unwrap() error { return e.error }

func badRequest(format string, args ...any) error {
	return statusError{http.StatusBadRequest, fmt.Errorf(format, args...)}
}

// explain returns an error's HTTP status and its message.
func explain(err error) (status int, message string) {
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
	status, message := explain(err)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": message}) // fails only if the client has gone
}

func writeJSON(w http.ResponseWriter, answer any) error {
	body, err := json.Marshal(answer)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(append(body, '\n')) // fails only if the client has gone
	return nil
}
