package shaft_test

import (
	"fmt"

	"cutwatch/analyze/job"
	"cutwatch/analyze/shaft"
)

// What a tailstock does for a steel shaft of Ø25 × 400 mm.
func Example() {
	for _, support := range []job.Support{job.SupportChuck, job.SupportChuckAndCentre} {
		s := shaft.New(&job.Shaft{
			Support: support, Steps: []job.Step{{DiameterMM: 25, LengthMM: 400}},
			ModulusGPa: 210, DensityKGM3: 7850,
		})
		softestMM := s.ToolPositionMM()
		fmt.Printf("%s: %.2f µm/N at %.0f mm, %.0f Hz\n", support, s.ComplianceUMN(softestMM), softestMM, s.Oscillator(softestMM).FrequencyHz())
	}
	// Output:
	// chuck: 5.30 µm/N at 400 mm, 113 Hz
	// chuck-and-centre: 0.16 µm/N at 234 mm, 496 Hz
}
