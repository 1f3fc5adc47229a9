package analyze_test

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"time"

	"cutwatch/analyze"
	"cutwatch/analyze/job"
	"cutwatch/result"
	"cutwatch/sample"
)

// Judges the turning of an oval blank, from its radial force and a tacho.
func Example() {
	j := &job.Job{
		Name: "axle", Model: job.ModelShaft,
		Cutting:   job.Cutting{SpeedRPM: 600, FeedMMRev: 0.15, DepthMM: 0.5},
		Shaft:     &job.Shaft{Support: job.SupportCentres, DiameterMM: 25, LengthMM: 400},
		Tolerance: job.Tolerance{RoundnessUM: 4},
	}
	if err := j.Complete(); err != nil {
		log.Fatal(err)
	}
	a := analyze.New(analyze.Options{
		Setup:     func(time.Time) analyze.Setup { return analyze.Setup{Job: j} },
		FinalOnly: true,
		Emit: func(c result.Cut) {
			fmt.Printf("%.0f s at %.0f rpm and %.0f N\n", c.DurationS, c.SpeedRPM, *c.ForceN.Radial)
			fmt.Printf("roundness %.0f µm: %s\n", c.RoundnessUM.Value, c.RoundnessUM.Verdict)
		},
	})

	// The tool is in the metal from 2 s to 6 s.
	force := sample.Series{Role: sample.ForceRadial, RateHz: 2000}
	noise := rand.New(rand.NewPCG(1, 2))
	for i := range 16000 {
		forceN := 0.1 * noise.NormFloat64()
		if t := force.TimeS(i); t >= 2 && t < 6 {
			forceN += 60 + 15*math.Sin(2*math.Pi*20*t)
		}
		force.Values = append(force.Values, forceN)
	}
	block := sample.Block{Epoch: time.Now(), EndS: 8, Series: []sample.Series{force}}
	for turn := range 80 {
		block.PulsesS = append(block.PulsesS, float64(turn)/10)
	}
	a.Push(block)
	a.Close(true)
	// Output:
	// 4 s at 600 rpm and 60 N
	// roundness 10 µm: fail
}
