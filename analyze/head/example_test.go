package head_test

import (
	"fmt"
	"log"

	"cutwatch/analyze/head"
	"cutwatch/analyze/job"
)

// How much less an eccentric blank pushes the shaft than under a single tool.
func ExampleHead_Transmission() {
	j := &job.Job{
		Name: "rod", Model: job.ModelAdaptiveHead,
		Cutting: job.Cutting{SpeedRPM: 1000, FeedMMRev: 0.3, DepthMM: 0.2},
		Shaft:   &job.Shaft{Support: job.SupportCentres, DiameterMM: 20, LengthMM: 200},
		Head:    &job.Head{FeedLaw: job.FeedDelayed},
	}
	if err := j.Complete(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f times\n", 1/head.New(j).Transmission(1))
	// Output: 1.29 times
}
