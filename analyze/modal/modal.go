// Package modal finds a structure's modes from a hammer test, and from them
// the limits of regenerative chatter.
package modal

import (
	"math"
	"slices"
)

// Mode is one resonance, as seen at the tool. A job's mode converts to it.
type Mode struct {
	FrequencyHz  float64 `json:"frequency_hz"`
	DampingRatio float64 `json:"damping_ratio"`
	StiffnessNUM float64 `json:"stiffness_n_um"`
}

// ReceptanceUMN is the mode's motion per unit force.
func (m Mode) ReceptanceUMN(hz float64) complex128 {
	r := hz / m.FrequencyHz
	return complex(1/m.StiffnessNUM, 0) / complex(1-r*r, 2*m.DampingRatio*r)
}

// LimitNUM is the cutting stiffness up to which the mode is stable at every speed.
func (m Mode) LimitNUM() float64 {
	return 2 * m.StiffnessNUM * m.DampingRatio * (1 + m.DampingRatio)
}

// overlaps reports whether two modes make one peak. A dip shows between them
// from about three quarters of the distance at which their half-power bands meet.
func (m Mode) overlaps(other Mode) bool {
	return math.Abs(m.FrequencyHz-other.FrequencyHz) < 0.75*(m.DampingRatio*m.FrequencyHz+other.DampingRatio*other.FrequencyHz)
}

// merge returns the mode with the static compliance and the peak of both.
func (m Mode) merge(other Mode) Mode {
	a, b := 1/m.LimitNUM(), 1/other.LimitNUM()
	hz := (a*m.FrequencyHz + b*other.FrequencyHz) / (a + b)
	compliance := 1/m.StiffnessNUM + 1/other.StiffnessNUM
	height := -imag(m.ReceptanceUMN(hz) + other.ReceptanceUMN(hz))
	return Mode{hz, compliance / (2 * height), 1 / compliance}
}

// Receptance is motion per unit force at rising frequencies.
type Receptance struct {
	Hz  []float64
	UMN []complex128
}

// Sample returns the receptance of the modes together, finely spaced around each.
func Sample(modes ...Mode) Receptance {
	var g Receptance
	for _, m := range modes {
		// Equal steps of phase crowd at the resonance, however light its damping.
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
