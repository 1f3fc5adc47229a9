package cutting_test

import (
	"fmt"

	"cutwatch/analyze/cutting"
)

// The load of a roughing cut on a Ø100 steel bar at 500 rpm.
func Example() {
	c := cutting.Conditions{DepthMM: 2, FeedMMRev: 0.3, SpeedMMin: cutting.SpeedMMin(100, 500)}
	f := cutting.CarbonSteel().Forces(c)
	fmt.Printf("%.0f N tangential, %.0f N radial, %.1f kW\n", f.TangentialN, f.RadialN, cutting.PowerKW(f.TangentialN, c.SpeedMMin))
	// Output: 1117 N tangential, 242 N radial, 2.9 kW
}
