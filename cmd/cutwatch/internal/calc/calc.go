// Package calc answers the topics of `cutwatch calc`, each as JSON, tables and a plot.
package calc

import (
	"encoding/json"
	"errors"

	"cutwatch/cmd/cutwatch/internal/chart"
)

// Report is the answer of one calculator. Its exported fields are its JSON.
type Report interface {
	print(*page)
	panels() []chart.Panel
}

// JSON encodes a report. It fails on NaN and infinity, which JSON cannot hold, so it also
// serves to check a report before it is printed as text.
func JSON(r Report) ([]byte, error) {
	encoded, err := json.Marshal(r)
	if err != nil {
		return nil, errors.New("a result is too large or too small to compute: check the units of the input, and the job's constants")
	}
	return append(encoded, '\n'), nil
}

// Text lays a report out as tables.
func Text(r Report) string {
	var out page
	r.print(&out)
	return out.text.String()
}

// Plot draws a report into a file.
func Plot(r Report, path string) error { return chart.Save(path, r.panels()...) }

// curve samples y at even steps of x.
func curve(name string, from, to float64, y func(x float64) float64) chart.Series {
	const points = 161 // enough for a line to look smooth
	series := chart.Series{Name: name}
	for i := range points {
		x := min(to, from+(to-from)*float64(i)/(points-1))
		series.X, series.Y = append(series.X, x), append(series.Y, y(x))
	}
	return series
}
