package store

import "time"

// Health is the state of one machine's agent and data pipeline at one moment.
type Health struct {
	Machine       string
	Time          time.Time
	Online        bool
	Cutting       bool
	LagS          float64 // the age of the newest analysed sample
	BacklogFrames uint64  // frames in the agent's spool that are not yet stored
	SpoolBytes    int64   // the size of the agent's spool
	UnsavedBytes  int64   // points in the daemon's memory that are not yet written
	SensorFaults  int
	FiringAlerts  int
}

// Point returns the health as a point.
func (h Health) Point() Point {
	return newLine("health").tag("machine", h.Machine).
		flag("online", h.Online).flag("cutting", h.Cutting).number("lag_s", h.LagS).
		integer("backlog_frames", int64(h.BacklogFrames)).integer("spool_bytes", h.SpoolBytes).
		integer("unsaved_bytes", h.UnsavedBytes).integer("sensor_faults", int64(h.SensorFaults)).
		integer("firing_alerts", int64(h.FiringAlerts)).point(RawDatabase, h.Time)
}
