package store

import (
	"time"

	"cutwatch/sample"
)

// Envelope summarises about a second of one channel, for plotting.
type Envelope struct {
	Role  sample.Role `json:"role"`
	Start time.Time   `json:"start"`
	Min   float64     `json:"min"`
	Mean  float64     `json:"mean"`
	Max   float64     `json:"max"`
	// RMS is taken about the mean, so it measures vibration and not the static load.
	RMS     float64 `json:"rms"`
	Samples int     `json:"samples"`
	Missed  int     `json:"missed"`
	Clipped int     `json:"clipped"`
}

// Point returns the envelope as a point.
func (e Envelope) Point(machine string) Point {
	l := newLine("envelope").tag("machine", machine).tag("role", string(e.Role)).
		integer("samples", int64(e.Samples)).integer("missed", int64(e.Missed)).integer("clipped", int64(e.Clipped))
	if e.Samples > 0 {
		l.number("min", e.Min).number("mean", e.Mean).number("max", e.Max).number("rms", e.RMS)
	}
	return l.point(RawDatabase, e.Start)
}
