package web

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"slices"
	"time"

	"github.com/klauspost/compress/gzhttp"
	"github.com/klauspost/compress/gzip"

	"cutwatch/internal/report"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/result"
)

// contentSecurityPolicy lets the page load its own files and talk to its own daemon, and
// nothing else. No inline script or style would run.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'self'"

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(report.Templates().Funcs(template.FuncMap{
	"instant": func(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) },
	"cut":     func(c *result.Cut) report.Cut { return report.Cut{Cut: c} },
	"kib":     func(bytes int64) int64 { return bytes >> 10 },
}).ParseFS(templateFiles, "templates/*.html"))

// layout is the data of the parts that all pages share.
type layout struct {
	Title, Machine string
	// Live makes the browser fetch the page again every second, and update what differs.
	Live bool
	// MayAct is set for an operator, and not for a viewer.
	MayAct        bool
	StaticVersion string
	// Problems and Alerts are about the daemon itself.
	Problems []string
	Alerts   []alertView
}

func (h handlers) layout(r *http.Request, title string) layout {
	l := layout{Title: title, Machine: r.PathValue("id"), MayAct: !isViewer(r), StaticVersion: staticVersion}
	l.Alerts = alertViews(h.daemonAlerts(), l.MayAct)
	if err := h.daemon.Health(); err != nil {
		l.Problems = append(l.Problems, err.Error())
	}
	for _, problem := range h.daemon.Jobs().Problems() {
		l.Problems = append(l.Problems, "a job file is wrong, so its last good version, if any, stays in force: "+problem.Error())
	}
	return l
}

func (h handlers) daemonAlerts() []result.Alert {
	return slices.DeleteFunc(h.daemon.Alerts(), func(alert result.Alert) bool { return !daemon.IsDaemon(alert.Machine) })
}

func render(w http.ResponseWriter, r *http.Request, status int, name string, page any) error {
	var body bytes.Buffer
	if err := templates.ExecuteTemplate(&body, name, page); err != nil {
		return err
	}
	writeHTML(w, r, status, contentSecurityPolicy, body.Bytes())
	return nil
}

// errorPage shows an error as a page, with the message that the API would send as JSON.
func (h handlers) errorPage(w http.ResponseWriter, r *http.Request, err error) error {
	status, message := statusAndMessage(err)
	return render(w, r, status, "error.html", struct {
		layout
		Message string
	}{h.layout(r, http.StatusText(status)), message})
}

// compress is middleware that gzips a response if the client accepts that. It
// uses the fastest level, because every open page is fetched each second. Its
// only error would be an invalid option.
var compress, _ = gzhttp.NewWrapper(gzhttp.CompressionLevel(gzip.BestSpeed), gzhttp.EnableZstd(false))

func writeHTML(w http.ResponseWriter, r *http.Request, status int, policy string, body []byte) {
	compress(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", policy+"; frame-ancestors 'none'")
		w.WriteHeader(status)
		_, _ = w.Write(body) // fails only if the client has gone
	})).ServeHTTP(w, r)
}
