// Package result holds what the analyser finds, in the form in which it is
// printed, published, served and stored. What is unknown is left out of the
// JSON, and no value is ever NaN or infinite.
//
// Later releases may add fields, and values of the string types such as
// [AlertKind], so a reader must allow for ones that it does not know. Texts for
// people, such as notes, causes and advice, may be reworded.
package result

import "time"

// Cut is one pass of the tool through metal.
type Cut struct {
	// ID is derived from the stream and the cut's first sample.
	ID         string `json:"id"`
	Machine    string `json:"machine,omitempty"`
	Job        string `json:"job,omitempty"`
	JobVersion string `json:"job_version,omitempty"`
	Program    string `json:"program,omitempty"`
	Tool       string `json:"tool,omitempty"`
	Serial     string `json:"serial,omitempty"`
	// Pass counts the part's cuts from 1. It is zero if neither the job nor the
	// controller says where a part begins.
	Pass int `json:"pass,omitempty"`

	Start     time.Time `json:"start"`
	DurationS float64   `json:"duration_s"`
	// Live marks an estimate made while the tool still cuts.
	Live bool `json:"live,omitempty"`
	// Incomplete marks a cut of which data was lost. Its verdict is never [Pass].
	Incomplete bool `json:"incomplete,omitempty"`
	// Roughing marks a cut that does not make the final surface. It is not
	// judged against the job's tolerances.
	Roughing bool `json:"roughing,omitempty"`

	SpeedRPM float64 `json:"speed_rpm,omitempty"`
	// FeedMMRev and DepthMM are the settings that the cut was judged with.
	// They come from the job or the controller, not from the signal.
	FeedMMRev float64 `json:"feed_mm_rev,omitempty"`
	DepthMM   float64 `json:"depth_mm,omitempty"`
	// ForceN is the mean force above the idle level. ForceStdErrorN is its
	// standard error, which includes the drift of the sensor's zero.
	ForceN         Forces `json:"force_n,omitzero"`
	ForceStdErrorN Forces `json:"force_std_error_n,omitzero"`

	Chatter *Chatter `json:"chatter,omitempty"`
	Fit     *Fit     `json:"fit,omitempty"`

	// With several cutters the predictions are those of the worst step.
	RoundnessUM *Prediction `json:"roundness_um,omitempty"`
	RaUM        *Prediction `json:"ra_um,omitempty"`
	// SizeUM is the error of the diameter, positive when it is too large.
	SizeUM *Prediction `json:"size_um,omitempty"`
	Steps  []Step      `json:"steps,omitempty"`
	// Stretches are listed where the load changed along the pass. The cut's
	// predictions are then those of the worst stretch, its forces are the mean over
	// all stretches, and its fit is that of the longest stretch.
	Stretches []Stretch `json:"stretches,omitempty"`
	// Events are the changes of load that were too short to be a stretch. The
	// revolutions that they touch are not judged.
	Events []Event `json:"events,omitempty"`
	// Unknown says why a quantity was not predicted.
	Unknown map[Quantity]string `json:"unknown,omitempty"`

	Review

	// Notes are cautions about the signal or the set-up, in plain words.
	Notes []string `json:"notes,omitempty"`
	// Detail is too large to go in every message, so it is sent and stored
	// separately.
	Detail *Detail `json:"-"`
}

// End returns the time of the cut's last analysed sample.
func (c *Cut) End() time.Time {
	return c.Start.Add(time.Duration(c.DurationS * float64(time.Second)))
}

// Prediction returns the cut's prediction of a quantity, or nil.
func (c *Cut) Prediction(q Quantity) *Prediction {
	switch q {
	case Roundness:
		return c.RoundnessUM
	case Ra:
		return c.RaUM
	case Size:
		return c.SizeUM
	}
	return nil
}

// Forces holds the components of a force, in N, that the sensors could see.
type Forces struct {
	Radial     *float64 `json:"radial,omitempty"`
	Tangential *float64 `json:"tangential,omitempty"`
	Axial      *float64 `json:"axial,omitempty"`
}

// Step is the result for one cutter of a bar that has several, counted from
// the clamp and from 1.
type Step struct {
	Cutter      int         `json:"cutter"`
	RoundnessUM *Prediction `json:"roundness_um,omitempty"`
	RaUM        *Prediction `json:"ra_um,omitempty"`
	SizeUM      *Prediction `json:"size_um,omitempty"`
}

// Stretch is a part of a pass in which the load was steady.
type Stretch struct {
	// StartS counts from the cut's start.
	StartS    float64 `json:"start_s"`
	DurationS float64 `json:"duration_s"`
	ForceN    Forces  `json:"force_n,omitzero"`

	RoundnessUM *Prediction `json:"roundness_um,omitempty"`
	RaUM        *Prediction `json:"ra_um,omitempty"`
	SizeUM      *Prediction `json:"size_um,omitempty"`
}

// Event is a short change of load within a pass.
type Event struct {
	Kind EventKind `json:"kind"`
	// StartS counts from the cut's start.
	StartS    float64 `json:"start_s"`
	DurationS float64 `json:"duration_s"`
	// LoadRatio is the load at its extreme, averaged over at least a tenth of a
	// second, as a multiple of the steady load before it.
	LoadRatio float64 `json:"load_ratio"`
}

// EventKind says how the load changed.
type EventKind string

// The kinds of event.
const (
	// LoadSpike is a rise, as from a chip jam or a hard spot.
	LoadSpike EventKind = "load-spike"
	// LoadDrop is a fall, as at a groove or a void in a casting.
	LoadDrop EventKind = "load-drop"
	// Shoulder is a rise just before the tool leaves the metal.
	Shoulder EventKind = "shoulder"
)

// Fit is a physical model fitted to a cut's signals.
type Fit struct {
	Model string `json:"model"`
	// OK is false when the model does not describe the signal; Reason says why.
	OK     bool   `json:"ok"`
	Reason string `json:"reason,omitempty"`
	// Explained is the share of the signal that the model accounts for, from 0 to 1.
	Explained float64 `json:"explained,omitempty"`
	// Parameters are keyed by name and unit, such as "natural_frequency_hz".
	Parameters map[string]Parameter `json:"parameters,omitempty"`
	// Findings name faults that the fit shows, such as a chipped edge.
	Findings []string `json:"findings,omitempty"`
}

// Parameter is a fitted value, in the unit that ends its key.
type Parameter struct {
	Value    float64 `json:"value"`
	StdError float64 `json:"std_error"`
}
