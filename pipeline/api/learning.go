package api

import (
	"time"

	"cutwatch/result"
)

// Learning is what a machine has learned about a job. It is the response of
// /api/v1/machines/{id}/learning.
type Learning struct {
	Job string `json:"job"`
	// Readings are the gauge readings that have not been withdrawn.
	Readings []result.Reading `json:"readings"`
	// Scores say how well those readings were predicted.
	Scores []result.Score `json:"scores"`
	// BaselineCuts are the ids of the good cuts in the baseline, which is complete
	// once it has BaselineWanted of them.
	BaselineCuts   []string `json:"baseline_cuts"`
	BaselineWanted int      `json:"baseline_wanted"`
	// ToolChanged is when the last tool change was recorded, or zero.
	ToolChanged time.Time `json:"tool_changed,omitzero"`
}
