package embedded

import (
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func start(t *testing.T, dir string) *Server {
	t.Helper()
	s, err := Start(Options{Dir: dir, Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// post sends a request, fails the test unless it gets the status, and returns the
// response's body.
func post(t *testing.T, s *Server, token, path, body string, status int) string {
	t.Helper()
	req, err := http.NewRequest(http.MethodPost, s.URL()+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	if token != "" {
		req.Header.Set("Authorization", "Token "+token)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body)
	if resp.StatusCode != status {
		t.Errorf("%s: status %d, want %d: %s", path, resp.StatusCode, status, text)
	}
	return string(text)
}

func queryPath(db, q string) string { return "/query?db=" + db + "&q=" + url.QueryEscape(q) }

func readToken(t *testing.T, dir string) string {
	t.Helper()
	path := filepath.Join(dir, ReadTokenFile)
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 {
		t.Errorf("%s has mode %v", path, info.Mode())
	}
	return strings.TrimSpace(string(text))
}

func TestDataAndTokensSurviveARestart(t *testing.T) {
	dir := t.TempDir()
	first := start(t, dir)
	reader := readToken(t, dir)
	databases := []string{"cutwatch", "cutwatch_raw"}
	for _, db := range databases {
		post(t, first, first.Token(), "/api/v2/write?bucket="+db, "m v=42.5 1", http.StatusNoContent)
	}
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	second := start(t, dir)
	for _, db := range databases {
		for _, token := range []string{reader, first.Token()} {
			if got := post(t, second, token, queryPath(db, "SELECT v FROM m"), "", http.StatusOK); !strings.Contains(got, "42.5") {
				t.Errorf("%s: %s", db, got)
			}
		}
	}
}

func TestUnauthorizedRequestsAreRefused(t *testing.T) {
	dir := t.TempDir()
	s := start(t, dir)
	reader := readToken(t, dir)
	post(t, s, "", queryPath("cutwatch", "SHOW MEASUREMENTS"), "", http.StatusUnauthorized)
	post(t, s, "cutwatch:wrong", "/write?db=cutwatch", "m v=1", http.StatusUnauthorized)
	post(t, s, reader, "/api/v2/write?bucket=cutwatch", "m v=1", http.StatusForbidden)
	post(t, s, reader, queryPath("cutwatch", "DROP DATABASE cutwatch"), "", http.StatusForbidden)
	for _, path := range []string{"/debug/vars", "/debug/pprof/", "/metrics", "/api/v2/query"} {
		post(t, s, s.Token(), path, "", http.StatusNotFound)
	}

	s.Close()
	if err := os.Remove(filepath.Join(dir, ReadTokenFile)); err != nil {
		t.Fatal(err)
	}
	post(t, start(t, dir), reader, queryPath("cutwatch", "SHOW MEASUREMENTS"), "", http.StatusUnauthorized)
}

func TestFolderOrPortInUse(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	s := start(t, dir)
	for remedy, opts := range map[string]Options{
		"--data":          {Dir: dir, Listen: "127.0.0.1:0"},
		"--influx-listen": {Dir: other, Listen: strings.TrimPrefix(s.URL(), "http://")},
	} {
		if _, err := Start(opts); err == nil || !strings.Contains(err.Error(), "in use") || !strings.Contains(err.Error(), remedy) {
			t.Errorf("got %v, want advice on %s", err, remedy)
		}
	}
	start(t, other) // The failed start must have unlocked its folder.
}
