package simulate

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/job"
)

// Truth is what really happened in one cut.
type Truth struct {
	Part int `json:"part"` // from 1
	// StartS and EndS are the stream times at which the tool was half engaged.
	StartS   float64 `json:"start_s"`
	EndS     float64 `json:"end_s"`
	SpeedRPM float64 `json:"speed_rpm"`
	DepthMM  float64 `json:"depth_mm"`
	// ForceN is the mean over the steady cut, summed over the cutters or edges.
	ForceN Forces `json:"force_n"`
	// ForceConstant is the C of the radial law, wear included. For a head it is the soundest edge's.
	ForceConstant float64 `json:"force_constant"`
	// Eccentricity is relative to the depth. The stock is deepest
	// EccentricityPhaseDeg after the tacho's pulse.
	Eccentricity         float64 `json:"eccentricity"`
	EccentricityPhaseDeg float64 `json:"eccentricity_phase_deg"`
	WearMM               float64 `json:"wear_mm"`

	// The first mode and the static compliance, radially at the tool.
	NaturalFrequencyHz float64 `json:"natural_frequency_hz"`
	DampingRatio       float64 `json:"damping_ratio"`
	ComplianceUMN      float64 `json:"compliance_um_n"`
	// ChatterAtS is the stream time at which chatter took hold, or zero.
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

// Surface is what gauges would read. It is zero for a cut of fewer than two
// steady revolutions.
type Surface struct {
	RoundnessUM float64 `json:"roundness_um"`
	// RaUM comes from the nose's track, and SmoothRaUM is what the same nose
	// would leave without vibration.
	RaUM       float64 `json:"ra_um"`
	SmoothRaUM float64 `json:"smooth_ra_um"`
	// SizeUM is the error of the surface's mean diameter, positive when it is
	// too large. Vibration cuts deeper than the mean DeflectionUM suggests.
	SizeUM       float64 `json:"size_um"`
	DeflectionUM float64 `json:"deflection_um"`
}

func (t *Truth) addStep(s Surface, listed bool) {
	if listed {
		t.Steps = append(t.Steps, s)
	}
	t.RoundnessUM, t.RaUM, t.SmoothRaUM = max(t.RoundnessUM, s.RoundnessUM), max(t.RaUM, s.RaUM), s.SmoothRaUM
	if math.Abs(s.SizeUM) >= math.Abs(t.SizeUM) {
		t.SizeUM, t.DeflectionUM = s.SizeUM, s.DeflectionUM
	}
}

// recording is the true motion during the steady part of a cut.
type recording struct {
	turns   []float64
	motions [][]float64
	forceN  [3]float64 // summed over the steps
}

func (r *recording) add(turns float64, forceN [3]float64, motions []float64) {
	if r.motions == nil {
		r.motions = make([][]float64, len(motions))
	}
	r.turns = append(r.turns, turns)
	for i, value := range motions {
		r.motions[i] = append(r.motions[i], value)
	}
	floats.Add(r.forceN[:], forceN[:])
}

func (r *recording) reset() {
	r.turns, r.forceN = r.turns[:0], [3]float64{}
	for i := range r.motions {
		r.motions[i] = r.motions[i][:0]
	}
}

func (r *recording) meanForces() Forces {
	steps := float64(max(1, len(r.turns)))
	return Forces{r.forceN[radial] / steps, r.forceN[tangential] / steps, r.forceN[axial] / steps}
}

// revolutions returns one motion at even angles, a row for each whole
// revolution from the tacho's pulse.
func (r *recording) revolutions(motion int) [][]float64 {
	n := len(r.turns)
	if n < 4 {
		return nil
	}
	turns, y := r.turns, r.motions[motion]
	stepsPerTurn := float64(n-1) / (turns[n-1] - turns[0])
	points := 1 << bits.Len(uint(max(256, stepsPerTurn*0.6)))
	var rows [][]float64
	i := 1
	for start := math.Ceil(turns[1]); start+1 < turns[n-2]; start++ {
		row := make([]float64, points)
		for k := range row {
			at := start + float64(k)/float64(points)
			for turns[i+1] <= at {
				i++
			}
			// Lagrange's cubic through the four nearest steps.
			s := (at - turns[i]) / (turns[i+1] - turns[i])
			row[k] = s*(s-1)*((s+1)*y[i+2]-(s-2)*y[i-1])/6 + (s+1)*(s-2)*((s-1)*y[i]-s*y[i+1])/2
		}
		rows = append(rows, row)
	}
	return rows
}

// roundnessUM returns the roundness of a part: each revolution's filtered
// peak-to-valley deviation from its least-squares circle, at the 95th
// percentile, joined with the machine's own error.
func roundnessUM(j *job.Job, revolutions [][]float64) float64 {
	return filteredRoundnessUM(j, revolutions, j.Tolerance.RoundnessFilterUPR)
}

func filteredRoundnessUM(j *job.Job, revolutions [][]float64, cutoffUPR float64) float64 {
	if len(revolutions) < 2 {
		return 0
	}
	points := len(revolutions[0])
	fft := fourier.NewFFT(points)
	gains := make([]complex128, points/2+1)
	for k := 2; k < len(gains); k++ {
		ratio := float64(k) / cutoffUPR
		gains[k] = complex(math.Exp2(-ratio*ratio)/float64(points), 0)
	}
	spectrum, profile := make([]complex128, len(gains)), make([]float64, points)
	spans := make([]float64, len(revolutions))
	for i, row := range revolutions {
		fft.Coefficients(spectrum, row)
		for k, gain := range gains {
			spectrum[k] *= gain
		}
		fft.Sequence(profile, spectrum)
		spans[i] = floats.Max(profile) - floats.Min(profile)
	}
	slices.Sort(spans)
	at := 0.95 * float64(len(spans)-1)
	i := int(at)
	return math.Hypot(spans[i]+(at-float64(i))*(spans[i+1]-spans[i]), j.Machine.RoundnessUM)
}
