package main

import (
	"math"
	"slices"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/config/jobfile"
	"cutwatch/internal/testenv"
	"cutwatch/testdata/jobs"
)

func FuzzFault(f *testing.F) {
	f.Add("wear=0.1,grow=0.05,max=1,part=2,at=0.05")
	f.Add("loose-clamp=100")
	f.Add("chatter=1e2, edge=3")
	j := testenv.Must(jobfile.Parse("bearing-bore", testenv.Must(jobs.Files.ReadFile("bearing-bore.toml"))))
	f.Fuzz(func(t *testing.T, text string) {
		o := simulate.Options{CutS: 0.2, IdleS: simulate.None, RateHz: 1000}
		if addFault(&o.Faults, text) != nil {
			return
		}
		blocks, _, _ := simulate.Record(j, o)
		for _, b := range blocks {
			for _, s := range b.Series {
				if slices.ContainsFunc(s.Values, math.IsNaN) {
					t.Fatalf("%q gives NaN in %s", text, s.Role)
				}
			}
		}
	})
}
