package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"path"
	"slices"
	"time"

	"cutwatch/internal/report"
)

var (
	//go:embed static
	staticFiles embed.FS
	//go:embed openapi.yaml
	openAPI []byte
)

// mediaTypes are fixed here, since the operating system's table can be wrong
// about scripts, and a browser then refuses to run them.
var mediaTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

// static holds the page's files by name. staticVersion is a hash of them all.
// A page that was left open reloads itself when the hash changes.
var static, staticVersion = readStatic()

func readStatic() (files map[string][]byte, version string) {
	files = map[string][]byte{"style.css": []byte(report.Style)}
	paths, _ := fs.Glob(staticFiles, "static/*") // reading embedded files cannot fail
	for _, p := range paths {
		files[path.Base(p)], _ = staticFiles.ReadFile(p)
	}
	sum := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		sum.Write(files[name])
	}
	return files, hex.EncodeToString(sum.Sum(nil)[:8])
}

func serveStatic(w http.ResponseWriter, r *http.Request) error {
	name := r.PathValue("file")
	content, ok := static[name]
	if !ok {
		return statusError{http.StatusNotFound, fmt.Errorf("there is no file %.80q", name)}
	}
	w.Header().Set("Content-Type", mediaTypes[path.Ext(name)])
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", `"`+staticVersion+`"`)
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	return nil
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) error {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI) // fails only if the client has gone
	return nil
}
