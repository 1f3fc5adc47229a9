package job_test

import (
	"fmt"

	"cutwatch/analyze/job"
)

func ExampleJob_Complete() {
	j := job.Job{
		Name: "pump-bore", Model: job.ModelBoringBar,
		Cutting: job.Cutting{SpeedRPM: 1200, DepthMM: 0.1},
		Bar:     &job.Bar{Steps: []job.Step{{DiameterMM: 25, LengthMM: 150}}},
	}
	fmt.Println(j.Complete())

	j.Cutting.FeedMMRev = 0.08
	fmt.Println(j.Complete(), j.Material.Name, j.Bar.ModulusGPa)
	// Output:
	// cutting.feed_mm_rev is missing or zero: give a value above zero
	// <nil> carbon-steel 210
}
