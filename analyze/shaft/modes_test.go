package shaft_test

import (
	"math"
	"testing"

	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
)

// Between centres, mode n holds 96/(nπ)⁴ of the compliance at mid-length, if n is odd.
func TestModesShareTheCompliance(t *testing.T) {
	s := shaft.New(&job.Shaft{Support: job.SupportCentres, Steps: []job.Step{{DiameterMM: 20, LengthMM: 400}},
		ModulusGPa: 210, DensityKGM3: 7850, DampingRatio: 0.03})
	modes, staticUMN := s.Modes(200), s.ComplianceUMN(200)
	for name, ratio := range map[string]float64{
		"first mode's share": modes[0].ComplianceUMN() / staticUMN / (96 / math.Pow(math.Pi, 4)),
		"sum":                real(modes.ReceptanceUMN(0)) / staticUMN,
		"third frequency":    modes[2].FrequencyHz() / modes[0].FrequencyHz() / 9,
	} {
		if !(math.Abs(ratio-1) < 0.003) {
			t.Errorf("%s is %g of its closed form", name, ratio)
		}
	}
}
