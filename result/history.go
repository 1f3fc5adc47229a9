package result

import "time"

// FlankWear is the quantity of a [Reading] of the tool's flank wear after a cut.
// It describes the tool and not the part, so [Quantities] leaves it out. It is entered in
// mm, and kept in µm like every reading.
const FlankWear Quantity = "wear_mm"

// Reading is a gauge's measurement of the part that an earlier cut made, or of
// the tool after that cut.
type Reading struct {
	ID       string    `json:"id"`
	Cut      string    `json:"cut"`
	Entered  time.Time `json:"entered"`
	Quantity Quantity  `json:"quantity"`
	// ValueUM is the measured value. For size it is the diameter minus the job's
	// nominal one.
	ValueUM float64 `json:"value_um"`
	// ErrorUM is the gauge's stated limit of error (±). Zero means the one that
	// the job gives.
	ErrorUM float64 `json:"error_um,omitempty"`
	Note    string  `json:"note,omitempty"`
}

// Gauged is a reading with the cut that it measured.
type Gauged struct {
	Reading Reading
	Cut     Cut
}

// History is what was known of one machine and job when a cut started. The
// analyser derives everything that it learns from this alone, so a cut that is
// analysed twice gets the same result. Every list is oldest first.
type History struct {
	// Cuts are the latest finished cuts, at most HistoryCuts, without Detail.
	Cuts []Cut
	// Gauged are the readings that have not been withdrawn.
	Gauged []Gauged
	// Baseline are the cuts that count as good, with their Detail.
	Baseline []Cut
	// ToolChanged is when the tool was last recorded as fresh, or zero.
	ToolChanged time.Time
}

// HistoryCuts is how many earlier cuts the analyser considers. If
// [History.Cuts] is shorter, the analyser assumes that it holds every cut so
// far.
const HistoryCuts = 200
