package result

// Review holds the results derived from a cut's forces and from the cuts before
// it. Its fields appear at the top level of the cut's JSON.
type Review struct {
	Wear        *Wear        `json:"wear,omitempty"`
	Chip        *Chip        `json:"chip,omitempty"`
	PowerKW     float64      `json:"power_kw,omitempty"`
	Workholding *Workholding `json:"workholding,omitempty"`
	Forecasts   []Forecast   `json:"forecasts,omitempty"`
	// Drift lists each fitted parameter that has a learned range, whether or not
	// it lies in that range.
	Drift []Drift `json:"drift,omitempty"`
}

// Interval is a value with the bounds of its 90% interval.
type Interval struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// Wear is the state of the tool, estimated from the rise in force since it was fresh.
type Wear struct {
	FlankMM Interval `json:"flank_mm"`
	LimitMM float64  `json:"limit_mm,omitempty"`
	// Readings counts the readings of wear that the estimate has learned from.
	// Without any, it assumes a typical relation between force and wear.
	Readings int `json:"readings,omitempty"`
	// PWorn is the probability that the tool is worn out. That means that its
	// wear reaches the limit by the next cut or, if Spoils is set, that the wear
	// takes that quantity out of tolerance within a few parts.
	PWorn  float64  `json:"p_worn"`
	Spoils Quantity `json:"spoils,omitempty"`
	// LifeUsed is the share of the tool's life that has been used, by the job's
	// tool-life equation.
	LifeUsed float64 `json:"life_used,omitempty"`
	// TimeLeftMin is the remaining cutting time. It comes from the trend of the
	// wear once that is clear, and until then from the tool-life equation. It is
	// left out if neither is available.
	TimeLeftMin *float64 `json:"time_left_min,omitempty"`
	// Breakage describes a sudden change of force, if there was one.
	Breakage string `json:"breakage,omitempty"`
	Fresh    Fresh  `json:"fresh,omitzero"`
}

// Fresh is the reference from which wear is measured: the force of the tool
// when it was new. Each cut carries it forward, since a tool can last for more
// cuts than the history holds.
type Fresh struct {
	// Cuts counts the tool's finishing cuts, this one included.
	Cuts int `json:"cuts"`
	// ForceN is the force in Direction that the fresh tool would have at this
	// cut's settings, and StdErrorN its standard error.
	Direction string  `json:"direction"`
	ForceN    float64 `json:"force_n"`
	StdErrorN float64 `json:"std_error_n"`
}

// Chip is the load between chip and rake face.
type Chip struct {
	ShearAngleDeg   float64 `json:"shear_angle_deg"`
	Friction        float64 `json:"friction"`
	ContactLengthMM float64 `json:"contact_length_mm"`
	PeakStressMPa   float64 `json:"peak_stress_mpa"`
	LimitMPa        float64 `json:"limit_mpa,omitempty"`
}

// Workholding compares the clamp's force with what the cut needs.
type Workholding struct {
	NeededN float64 `json:"needed_n"`
	// Margin is the clamping force divided by the needed one. Below 1 the part
	// may slip.
	Margin float64 `json:"margin"`
}

// Forecast says how many more parts can be cut before one is predicted over
// a limit, if the trend since the last tool change holds. Only a finished cut
// with a clear trend has one.
type Forecast struct {
	Quantity  Quantity `json:"quantity"`
	PartsLeft Interval `json:"parts_left"`
	// Soon is true when the limit will be reached soon enough to call for a warning.
	Soon bool `json:"soon"`
}

// Drift compares a fitted parameter with the range learned from good cuts.
type Drift struct {
	Parameter string  `json:"parameter"`
	Value     float64 `json:"value"`
	Low       float64 `json:"low"`
	High      float64 `json:"high"`
	// Cause is set when the value has left the range, and says what that suggests.
	Cause string `json:"cause,omitempty"`
}

// Score measures the accuracy of the predictions that were made before their
// parts were gauged.
type Score struct {
	Quantity Quantity `json:"quantity"`
	Readings int      `json:"readings"`
	// BiasUM is the mean of prediction minus reading, and MeanErrorUM the mean
	// absolute error.
	BiasUM      float64 `json:"bias_um"`
	MeanErrorUM float64 `json:"mean_error_um"`
	// Coverage is the share of readings inside the 90% interval.
	Coverage float64 `json:"coverage"`
}
