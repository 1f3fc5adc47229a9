package store

import (
	"time"

	"cutwatch/sample"
)

// Envelope sums up about a second of one channel, for plotting.
type Envelope struct {
	Role  sample.Role `json:"role"`
	Start time.Time   `json:"start"`
	Min   float64     `json:"min"`
	Mean  float64     `json:"mean"`
	Max   float64     `json:"max"`
	// RMS is taken about the mean, so it is the level of vibration.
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
	return l.point(Raw, e.Start)
}

// Health is the state of the pipeline from one machine at a moment.
type Health struct {
	Machine       string
	Time          time.Time
	Online        bool
	Cutting       bool
	LagS          float64 // how old the newest analysed sample is
	BacklogFrames uint64
	SpoolBytes    int64
	UnsavedBytes  int64
	SensorFaults  int
	FiringAlerts  int
}

// Point returns the health as a point.
func (h Health) Point() Point {
	return newLine("health").tag("machine", h.Machine).
		flag("online", h.Online).flag("cutting", h.Cutting).number("lag_s", h.LagS).
		integer("backlog_frames", int64(h.BacklogFrames)).integer("spool_bytes", h.SpoolBytes).
		integer("unsaved_bytes", h.UnsavedBytes).integer("sensor_faults", int64(h.SensorFaults)).
		integer("firing_alerts", int64(h.FiringAlerts)).point(Raw, h.Time)
}
