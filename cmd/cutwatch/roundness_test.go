package main

import (
	"encoding/json"
	"fmt"
	"math"
	"testing"

	"cutwatch/internal/testenv"
)

func TestRoundnessOfThreeLobes(t *testing.T) {
	trace := func(degrees int) string {
		text := "angle_deg,radius\n"
		for angle := range degrees {
			text += fmt.Sprintln(angle, ",", 20+0.002*math.Cos(3*float64(angle)*math.Pi/180))
		}
		return testenv.File(t, "trace.csv", text)
	}
	report := runJSON[map[string]json.RawMessage](t, "roundness", trace(360))[0]
	for name, radius := range map[string]float64{"lsc": 20, "mzc": 20, "mic": 19.998, "mcc": 20.002} {
		var c map[string]float64
		if err := json.Unmarshal(report[name], &c); err != nil || len(c) != 4 {
			t.Fatalf("%s is %s: %v", name, report[name], err)
		}
		if max(math.Abs(c["x"]), math.Abs(c["y"]), math.Abs(c["radius"]-radius), math.Abs(c["roundness"]-0.004)) > 1e-9 {
			t.Errorf("%s is %v", name, c)
		}
	}
	says(t, []string{"roundness", trace(360), "--filter-upr", "3"}, "0.00200")
	says(t, []string{"roundness", testenv.File(t, "probe.csv", "angle_deg,radius\n0,5\n72,3\n144,4\n216,2\n288,4\n")}, "not deviations")
	says(t, []string{"roundness", testenv.File(t, "mixed.csv", "x (mm),y (µm)\n1,0\n0,1000\n-1,0\n")}, "different units")
	says(t, []string{"roundness", trace(120)}, "minimum zone", "there is no inscribed circle")
	says(t, []string{"roundness", testenv.File(t, "line.csv", "x,y\n0,0\n1,1\n2,2\n")}, "line.csv: the points lie along a straight line")
}
