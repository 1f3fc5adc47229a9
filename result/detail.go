package result

// Detail holds the curves behind a cut's numbers: what its report plots, and
// what a baseline is learned from.
type Detail struct {
	// SectionUM is the radial deviation from the least-squares circle, at even
	// steps of angle from the tacho's pulse. It shows a revolution typical of the
	// cut's worst ones.
	SectionUM []float64 `json:"section_um,omitempty"`
	// Signal is a short stretch of the signal against time in seconds, and
	// Spectrum its amplitude density against frequency in Hz.
	Signal     *Curve      `json:"signal,omitempty"`
	Spectrum   *Curve      `json:"spectrum,omitempty"`
	Signatures []Signature `json:"signatures,omitempty"`
}

// Curve is a measured curve and the model's, at X = Start + i·Step. Modelled
// is empty where no model was fitted.
type Curve struct {
	Role     string    `json:"role"` // a sample.Role
	Unit     string    `json:"unit"` // the unit of Measured and Modelled
	Start    float64   `json:"start"`
	Step     float64   `json:"step"`
	Measured []float64 `json:"measured"`
	Modelled []float64 `json:"modelled,omitempty"`
}
