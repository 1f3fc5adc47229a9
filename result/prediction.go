package result

// Quantity names something about a part that is predicted and can be gauged.
type Quantity string

// The quantities, named as in a cut's JSON.
const (
	Roundness Quantity = "roundness_um"
	Ra        Quantity = "ra_um"
	Size      Quantity = "size_um"
)

// Quantities returns every quantity.
func Quantities() []Quantity { return []Quantity{Roundness, Ra, Size} }

// Label returns the quantity's name as it stands inside a sentence.
func (q Quantity) Label() string {
	switch q {
	case Roundness:
		return "roundness"
	case Ra:
		return "Ra"
	case Size:
		return "size"
	case FlankWear:
		return "flank wear"
	}
	return string(q)
}

// Verdict says whether a part holds a tolerance.
type Verdict string

// A part passes when the chance of a violation is at most 5%, and fails from 95%.
const (
	Pass      Verdict = "pass"
	Undecided Verdict = "undecided"
	Fail      Verdict = "fail"
)

// Prediction is what a gauge would read on the part, in µm. Low and High bound
// a 90% interval. Without a limit there is no chance of violation and no verdict.
type Prediction struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`

	Limit      *float64 `json:"limit,omitempty"`
	LowerLimit *float64 `json:"lower_limit,omitempty"` // size only
	PViolation *float64 `json:"p_violation,omitempty"`
	Verdict    Verdict  `json:"verdict,omitempty"`
	// Reason says why the value cannot be relied on. Such a prediction never passes.
	Reason string `json:"reason,omitempty"`

	// Calibrated is true once gauge readings have corrected the value, and
	// ModelValue is the value before that correction.
	Calibrated bool    `json:"calibrated"`
	ModelValue float64 `json:"model_value"`

	// Cause is the largest term of the Budget in plain words, and Advice what to try.
	Cause  string `json:"cause,omitempty"`
	Advice string `json:"advice,omitempty"`
	Budget []Term `json:"budget,omitempty"`
}

// Term is what one cause alone would contribute to a prediction.
type Term struct {
	Name    string  `json:"name"`
	ValueUM float64 `json:"value_um"`
}
