package result

// Chatter is vibration near a structural mode that is not synchronous with the
// spindle. It marks the surface, so Detected stays set for the rest of the cut.
// If the signal cannot show whether there was chatter, [Cut.Chatter] is nil, and
// one of the cut's notes says why.
type Chatter struct {
	Detected    bool    `json:"detected"`
	FrequencyHz float64 `json:"frequency_hz,omitempty"`
	// Ratio is the highest sustained amplitude of the vibration, divided by that
	// of a good cut. It is left out without a baseline.
	Ratio float64 `json:"ratio,omitempty"`
	// Evidence says how the chatter showed itself.
	Evidence Evidence `json:"evidence,omitempty"`
	Advice   string   `json:"advice,omitempty"`
}

// Evidence is a sign of chatter.
type Evidence string

// The signs of chatter.
const (
	// SelfExcited vibration is far stronger than forced vibration could be.
	SelfExcited Evidence = "self-excited"
	// Loud vibration is many times that of the baseline.
	Loud Evidence = "loud"
)

// Signature is the mean spectrum of one channel over a cut. That of a good cut
// is the baseline for chatter.
type Signature struct {
	Role   string  `json:"role"` // a sample.Role
	StepHz float64 `json:"step_hz"`
	// Density[i], in unit²/Hz, is the mean from i·StepHz up to the next step.
	Density []float64 `json:"density"`
}
