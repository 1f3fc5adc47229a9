// Package modal finds a structure's modes from a hammer test, and from them
// the limits of regenerative chatter.
//
// [FitRecords] and [FitReceptance] fit modes to a test. [Fit.Stability] gives the
// [Lobes]: the cutting stiffness at which the structure chatters, by spindle
// speed. A [Cut] converts between that stiffness and a depth of cut.
package modal

import (
	"math"
	"slices"
)

// Mode is one mode of vibration, as seen at the tool. Its modal stiffness is in N/µm.
type Mode struct {
	FrequencyHz  float64 `json:"frequency_hz"`
	DampingRatio float64 `json:"damping_ratio"`
	StiffnessNUM float64 `json:"stiffness_n_um"`
}

// ReceptanceUMN returns the mode's displacement per unit force at a frequency, in µm/N.
func (m Mode) ReceptanceUMN(hz float64) complex128 {
	r := hz / m.FrequencyHz
	return complex(1/m.StiffnessNUM, 0) / complex(1-r*r, 2*m.DampingRatio*r)
}

// LimitNUM returns the cutting stiffness, in N/µm, up to which the mode is stable at every speed.
func (m Mode) LimitNUM() float64 {
	return 2 * m.StiffnessNUM * m.DampingRatio * (1 + m.DampingRatio)
}

// overlaps reports whether two modes are so close in frequency that they form a
// single peak.
func (m Mode) overlaps(other Mode) bool {
	// Two peaks show a dip between them if their separation exceeds about
	// resolvedShare·(ζ₁f₁ + ζ₂f₂), where ζ is a damping ratio and f a natural
	// frequency. At a separation of ζ₁f₁ + ζ₂f₂ their half-power bands just
	// touch.
	const resolvedShare = 0.75
	return math.Abs(m.FrequencyHz-other.FrequencyHz) < resolvedShare*(m.DampingRatio*m.FrequencyHz+other.DampingRatio*other.FrequencyHz)
}

// merge returns the single mode that has the static compliance and the peak height
// of the two together.
func (m Mode) merge(other Mode) Mode {
	a, b := 1/m.LimitNUM(), 1/other.LimitNUM()
	hz := (a*m.FrequencyHz + b*other.FrequencyHz) / (a + b)
	compliance := 1/m.StiffnessNUM + 1/other.StiffnessNUM
	height := -imag(m.ReceptanceUMN(hz) + other.ReceptanceUMN(hz))
	return Mode{hz, compliance / (2 * height), 1 / compliance}
}

// Receptance is a frequency response of displacement per unit force.
type Receptance struct {
	Hz  []float64    // in rising order
	UMN []complex128 // in µm/N, one value for each frequency
}

// ReceptanceOf returns the receptance of the modes together, finely spaced around each.
func ReceptanceOf(modes ...Mode) Receptance {
	var g Receptance
	for _, m := range modes {
		// Equal steps of phase put most points near the resonance, however light its damping.
		const steps = 240
		for i := 1; i < steps; i++ {
			offset := m.DampingRatio * math.Tan(math.Pi*(float64(i)/steps-0.5))
			if offset > -1 {
				g.Hz = append(g.Hz, m.FrequencyHz*(1+offset))
			}
		}
	}
	slices.Sort(g.Hz)
	g.UMN = make([]complex128, len(g.Hz))
	for i, hz := range g.Hz {
		for _, m := range modes {
			g.UMN[i] += m.ReceptanceUMN(hz)
		}
	}
	return g
}
