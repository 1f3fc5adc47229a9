package multimass_test

import (
	"fmt"
	"log"

	"cutwatch/analyze/job"
	"cutwatch/analyze/multimass"
)

// A 1 mm rib strikes the cutter of the default lathe with 400 N.
func ExampleSystem_Pulse() {
	j := job.Job{
		Name: "drum", Model: job.ModelMultiMass,
		Cutting: job.Cutting{SpeedRPM: 1000, FeedMMRev: 0.15, DepthMM: 0.75, DiameterMM: 100},
		Ribs:    &job.Ribs{Count: 12, ThicknessMM: 1},
	}
	if err := j.Complete(); err != nil {
		log.Fatal(err)
	}
	contactS := multimass.ContactS(j.Ribs.ThicknessMM, j.Conditions().SpeedMMin)
	r := multimass.New(j.Ribs, j.Cutting.DiameterMM).Pulse(400, 200, contactS)
	fmt.Printf("the rib bends %.0f µm, %.1f times as far as under a steady force\n", r.RibUM, r.DynamicRatio)
	// Output: the rib bends 65 µm, 1.6 times as far as under a steady force
}
