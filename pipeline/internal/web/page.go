package web

import (
	"bytes"
	"compress/gzip"
	"embed"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"cutwatch/internal/report"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/result"
)

// pagePolicy lets the page load its own files and talk to its own daemon, and
// nothing else. No inline script or style would run.
const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'self'"

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(report.Templates().Funcs(template.FuncMap{
	"instant": func(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) },
	"cut":     func(c *result.Cut) report.Cut { return report.Cut{Cut: c} },
	"kib":     func(bytes int64) int64 { return bytes >> 10 },
}).ParseFS(templateFiles, "templates/*.html"))

// frame is what every page shows round its content. The browser fetches a live
// page again each second, and changes what differs.
type frame struct {
	Title, Machine string
	Live, MayAct   bool
	Edition        string
	// Troubles and Alerts are the daemon's own.
	Troubles []string
	Alerts   []alertView
}

func (a handlers) frame(r *http.Request, title string) frame {
	f := frame{Title: title, Machine: r.PathValue("id"), MayAct: !isViewer(r), Edition: edition}
	f.Alerts = alertViews(a.ownAlerts(), f.MayAct)
	if err := a.d.Health(); err != nil {
		f.Troubles = append(f.Troubles, err.Error())
	}
	for _, problem := range a.d.Jobs().Problems() {
		f.Troubles = append(f.Troubles, "a job file is wrong, so its last good version, if any, stays in force: "+problem.Error())
	}
	return f
}

func (a handlers) ownAlerts() []result.Alert {
	return slices.DeleteFunc(a.d.Alerts(), func(alert result.Alert) bool { return !daemon.IsDaemon(alert.Machine) })
}

func render(w http.ResponseWriter, r *http.Request, status int, name string, page any) error {
	var body bytes.Buffer
	if err := templates.ExecuteTemplate(&body, name, page); err != nil {
		return err
	}
	writeHTML(w, r, status, pagePolicy, body.Bytes())
	return nil
}

// errorPage shows a person what the API would say in JSON.
func (a handlers) errorPage(w http.ResponseWriter, r *http.Request, err error) error {
	status, message := explain(err)
	return render(w, r, status, "error.html", struct {
		frame
		Message string
	}{a.frame(r, http.StatusText(status)), message})
}

// packers are kept, since each holds a megabyte of tables.
var packers = sync.Pool{New: func() any {
	packer, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return packer
}}

func writeHTML(w http.ResponseWriter, r *http.Request, status int, policy string, body []byte) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", policy+"; frame-ancestors 'none'")
	w.Header().Set("Vary", "Accept-Encoding")
	if !strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		w.WriteHeader(status)
		_, _ = w.Write(body) // fails only if the client has gone
		return
	}
	w.Header().Set("Content-Encoding", "gzip")
	w.WriteHeader(status)
	packer := packers.Get().(*gzip.Writer)
	defer packers.Put(packer)
	packer.Reset(w)
	_, _ = packer.Write(body)
	_ = packer.Close()
}
