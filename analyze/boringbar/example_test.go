package boringbar_test

import (
	"fmt"

	"cutwatch/analyze/boringbar"
	"cutwatch/analyze/job"
)

// A bar that rings lower than its geometry says is held in a compliant clamp.
func ExampleClampFor() {
	spec := &job.Bar{Steps: []job.Step{{DiameterMM: 25, LengthMM: 150}}, ModulusGPa: 210, DensityKGM3: 7850}
	for _, clamp := range []boringbar.Clamp{{}, boringbar.ClampFor(spec, 640, 0)} {
		bar := boringbar.New(spec, clamp)
		fmt.Printf("%.0f Hz, %.2f µm/N at the tip\n", bar.Modes(1)[0].FrequencyHz, bar.ComplianceUMN(150, 150))
	}
	// Output:
	// 804 Hz, 0.28 µm/N at the tip
	// 640 Hz, 0.40 µm/N at the tip
}
