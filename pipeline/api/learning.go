package api

import (
	"time"

	"cutwatch/result"
)

// Learning is what a machine has learned of a job.
type Learning struct {
	Job      string           `json:"job"`
	Readings []result.Reading `json:"readings"`
	Scores   []result.Score   `json:"scores"`
	// BaselineCuts are the good cuts learned so far, of BaselineWanted.
	BaselineCuts   []string  `json:"baseline_cuts"`
	BaselineWanted int       `json:"baseline_wanted"`
	ToolChanged    time.Time `json:"tool_changed,omitzero"`
	// Gauged are the Readings with the cuts that they measured.
	Gauged []result.Gauged `json:"-"`
}
