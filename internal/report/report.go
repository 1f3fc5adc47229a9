// Package report presents cuts to people: as a printable file, as a table for
// a spreadsheet, and as the templates and style that the operator's page
// shares with that file.
package report

import (
	"crypto/sha256"
	_ "embed" // for the templates and the style
	"encoding/base64"
	"html/template"
	"io"
	"time"

	"cutwatch/internal/format"
	"cutwatch/result"
)

var (
	//go:embed cut.html
	cutTemplates string
	//go:embed report.html
	reportTemplate string

	// Style is the style sheet of the templates.
	//go:embed style.css
	Style string
)

// Templates returns a new set of the templates that show a [Cut].
func Templates() *template.Template {
	return template.Must(template.New("cut").Funcs(template.FuncMap{
		"amount": amount, "capital": capitalize, "chance": format.Chance, "moment": formatTime,
		"event": format.Event, "percent": percent, "sentence": sentence, "significant": significant, "timeLeft": timeLeft,
		"number": func(v *float64) float64 { return *v },
	}).Parse(cutTemplates))
}

var document = template.Must(Templates().New("report").Parse(reportTemplate))

// Policy returns the Content-Security-Policy of a report, which allows its own
// style sheet and no other resource.
func Policy() string {
	sum := sha256.Sum256([]byte(Style))
	return "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// Report is one self-contained HTML file about some cuts.
type Report struct {
	// Source names the machine or the recording.
	Source string
	// Epoch, if set, is when the recording starts. The cuts are then timed from
	// there, since a recording's clock may mean nothing.
	Epoch    *time.Time
	JobNotes string
	Cuts     []result.Cut
}

// chapter is one cut's section of a report.
type chapter struct {
	Cut
	Number int
	When   string
}

// Write writes the report.
func (r Report) Write(w io.Writer) error {
	chapters := make([]chapter, len(r.Cuts))
	for i := range r.Cuts {
		c := &r.Cuts[i]
		chapters[i] = chapter{Cut{c}, i + 1, formatTime(c.Start)}
		if r.Epoch != nil {
			chapters[i].When = c.Start.Sub(*r.Epoch).Round(10*time.Millisecond).String() + " into the recording"
		}
	}
	return document.Execute(w, struct {
		Report
		Chapters []chapter
		Policy   string
		Style    template.CSS
	}{r, chapters, Policy(), template.CSS(Style)})
}
