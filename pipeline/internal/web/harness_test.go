package web

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/storetest"
	"cutwatch/pipeline/agent"
	"cutwatch/pipeline/demo"
	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/mqtt"
	"cutwatch/store"
)

const (
	boreAPI = "/api/v1/machines/bore-1"
	// replayTimeout is long enough for a daemon on a busy computer.
	replayTimeout = 3 * time.Minute
)

// system serves a real daemon, and checks every response against the OpenAPI file.
type system struct {
	t       *testing.T
	daemon  *daemon.Daemon
	influx  *storetest.Server
	db      *store.Store
	broker  mqtt.Options
	jobsDir string
	url     string
	spec    *openapi3.T
	// routes finds a request's pattern, and succeeded holds those that answered with success.
	routes    *http.ServeMux
	succeeded map[string]bool
}

func newSystem(t *testing.T, before ...func(*system)) *system {
	t.Parallel()
	s := &system{
		t: t, influx: storetest.Start(t), broker: mqtt.Options{URL: brokertest.Start(t, brokertest.Embedded).URL()},
		jobsDir: t.TempDir(), spec: loadSpec(t), routes: http.NewServeMux(), succeeded: map[string]bool{},
	}
	testenv.Must(0, demo.WriteJobs(s.jobsDir))
	s.db = s.influx.Open()
	for _, prepare := range before {
		prepare(s)
	}
	s.daemon = testenv.Must(daemon.Start(t.Context(), daemon.Options{
		Store: s.db, MQTT: s.broker, Jobs: testenv.Must(daemon.LoadJobs(s.jobsDir)),
		Machines: map[string]daemon.MachineOptions{"bore-1": {Job: "bearing-bore"}},
	}))
	t.Cleanup(s.daemon.Close)
	handler := New(s.daemon)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Role") == "viewer" {
			r = r.WithContext(AsViewer(r.Context()))
		}
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	for _, r := range (handlers{}).routes() {
		s.routes.Handle(r.pattern, handler)
	}
	return s
}

// cutParts sends a good part, and one with a loose clamp, through a real agent.
func (s *system) cutParts() { testenv.Must(0, s.send(s.t.Context())) }

// send returns once the parts are stored, or the context ends.
func (s *system) send(ctx context.Context) error {
	machine := testenv.Must(simulate.New(s.daemon.Jobs().Find("bearing-bore"), simulate.Options{
		Seed: 1, Parts: 2, CutS: 2, Faults: simulate.Faults{LooseClamp: simulate.Fault{Size: 4, FromPart: 2}},
	}))
	return agent.Run(ctx, machine, agent.Options{
		Machine: "bore-1", SpoolDir: s.t.TempDir(), MQTT: s.broker, Replay: &agent.Replay{Key: "parts", DaemonTimeout: replayTimeout},
	})
}

func (s *system) writeJob(name, text string) {
	testenv.Must(0, os.WriteFile(filepath.Join(s.jobsDir, name), []byte(text), 0o600))
}

// request sends a request such as "GET /path", with headers as names and values in turn.
func (s *system) request(request, body string, headers ...string) (status int, header http.Header, answer string) {
	s.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req := testenv.Must(http.NewRequest(method, s.url+path, strings.NewReader(body)))
	req.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		s.t.Fatal(err)
	}
	defer resp.Body.Close()
	answer = string(testenv.Must(io.ReadAll(resp.Body)))

	_, pattern := s.routes.Handler(req)
	operation := s.spec.Paths.Value(specPath(pattern)).GetOperation(method)
	if resp.StatusCode < http.StatusMultipleChoices {
		s.succeeded[pattern] = true
		if body != "" {
			s.checkSchema(request+" sent", operation.RequestBody.Value.Content, req.Header, body)
		}
	}
	described := operation.Responses.Status(resp.StatusCode)
	if described == nil && resp.StatusCode >= http.StatusBadRequest {
		described = operation.Responses.Default()
	}
	if described == nil {
		s.t.Errorf("%s answers %s, which is not described", request, resp.Status)
	} else if answer != "" || len(described.Value.Content) > 0 {
		s.checkSchema(request+" answered", described.Value.Content, resp.Header, answer)
	}
	return resp.StatusCode, resp.Header, answer
}

func (s *system) checkSchema(what string, content openapi3.Content, header http.Header, body string) {
	s.t.Helper()
	media := content.Get(header.Get("Content-Type"))
	if media == nil {
		s.t.Errorf("%s %s, which is not described", what, header.Get("Content-Type"))
		return
	}
	if media.Schema == nil {
		return
	}
	var value any
	testenv.Must(0, json.Unmarshal([]byte(body), &value))
	if err := media.Schema.Value.VisitJSON(value); err != nil {
		s.t.Errorf("%s %.300s: %v", what, body, err)
	}
}

// expect checks the status of a request's response, and that its body contains a text.
func (s *system) expect(status int, text, request, body string, headers ...string) string {
	s.t.Helper()
	got, _, answer := s.request(request, body, headers...)
	if got != status || !strings.Contains(answer, text) {
		s.t.Errorf("%s %.80s: got %d %.600s, want %d with %q", request, body, got, answer, status, text)
	}
	return answer
}

func get[T any](s *system, path string) (value T) {
	s.t.Helper()
	testenv.Must(0, json.Unmarshal([]byte(s.expect(http.StatusOK, "", "GET "+path, "")), &value))
	return value
}
