package simulate

import "math"

// Truth is the ground truth of one pass: what really happened, free of sensor
// errors.
type Truth struct {
	Part int `json:"part"` // from 1
	// Roughing is set for every pass of a part but its finishing one.
	Roughing bool `json:"roughing,omitempty"`
	// StartS and EndS are the stream times at which the tool was half engaged.
	StartS   float64 `json:"start_s"`
	EndS     float64 `json:"end_s"`
	SpeedRPM float64 `json:"speed_rpm"`
	DepthMM  float64 `json:"depth_mm"`
	// ForceN is the mean over the steady cut, summed over the cutters or edges.
	ForceN Forces `json:"force_n"`
	// ForceConstant is the constant C of the radial force law, wear included. For
	// a head it is that of the least worn edge.
	ForceConstant float64 `json:"force_constant"`
	// Eccentricity is relative to the depth. The stock is deepest
	// EccentricityPhaseDeg after the tacho's pulse.
	Eccentricity         float64 `json:"eccentricity"`
	EccentricityPhaseDeg float64 `json:"eccentricity_phase_deg"`
	WearMM               float64 `json:"wear_mm"`

	// These fields describe the first mode and the static compliance, in the radial direction
	// at the tool.
	NaturalFrequencyHz float64 `json:"natural_frequency_hz"`
	DampingRatio       float64 `json:"damping_ratio"`
	ComplianceUMN      float64 `json:"compliance_um_n"`
	// ChatterAtS is the stream time at which chatter started, or zero.
	ChatterAtS float64 `json:"chatter_at_s,omitempty"`

	// With several cutters, Surface holds the worst of the Steps.
	Surface
	Steps []Surface `json:"steps,omitempty"`

	// EdgeShares are each edge's share of a head's axial force.
	EdgeShares []float64 `json:"edge_shares,omitempty"`
	Ribs       *Ribs     `json:"ribs,omitempty"`
}

// Ribs is the truth of an interrupted cut.
type Ribs struct {
	ContactMS float64 `json:"contact_ms"`
	// PhaseDeg is how long after the tacho's pulse the first rib meets the cutter.
	PhaseDeg float64 `json:"phase_deg"`
	// PeakForceN is the mean height of each rib's pulse of radial force.
	PeakForceN []float64 `json:"peak_force_n"`
	// DeflectionUM is the ribs' largest tangential deflection, as a mean over the impacts.
	DeflectionUM float64 `json:"deflection_um"`
}

// Forces are the three components of a force.
type Forces struct {
	Radial     float64 `json:"radial"`
	Tangential float64 `json:"tangential"`
	Axial      float64 `json:"axial"`
}

// Surface holds the values that gauges would measure on the part. It is zero for a cut of
// fewer than two steady revolutions. Gaps, shoulders and the marks of chip jams are
// excluded. If shoulders or jams divide the surface into sections, each value is that of
// the worst section.
type Surface struct {
	RoundnessUM float64 `json:"roundness_um"`
	// RaUM is the roughness that the nose's path leaves, and SmoothRaUM what the
	// same nose would leave without vibration.
	RaUM       float64 `json:"ra_um"`
	SmoothRaUM float64 `json:"smooth_ra_um"`
	// SizeUM is the error of the surface's mean diameter, positive when it is too large. With
	// vibration, the tool removes more metal than its mean deflection, DeflectionUM, implies.
	SizeUM       float64 `json:"size_um"`
	DeflectionUM float64 `json:"deflection_um"`
}

// addStep includes one cutter's surface in the worst case. With several cutters
// it also appends the surface to Steps.
func (t *Truth) addStep(s Surface, severalCutters bool) {
	if severalCutters {
		t.Steps = append(t.Steps, s)
	}
	t.keepWorst(s)
}

// keepWorst replaces each of the surface's readings by that of other, where that is worse.
func (s *Surface) keepWorst(other Surface) {
	s.RoundnessUM, s.RaUM, s.SmoothRaUM = max(s.RoundnessUM, other.RoundnessUM), max(s.RaUM, other.RaUM), max(s.SmoothRaUM, other.SmoothRaUM)
	if math.Abs(other.SizeUM) >= math.Abs(s.SizeUM) {
		s.SizeUM, s.DeflectionUM = other.SizeUM, other.DeflectionUM
	}
}
