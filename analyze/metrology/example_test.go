package metrology_test

import (
	"fmt"
	"log"
	"math"

	"cutwatch/analyze/metrology"
)

// A Ø20 mm bore with three lobes of ±2 µm, measured 50 µm off its centre.
func ExampleMinimumZoneCircle() {
	var points []metrology.Point
	for degrees := range 360 {
		angle := float64(degrees) * math.Pi / 180
		radius := 10 + 0.002*math.Cos(3*angle)
		points = append(points, metrology.Point{X: 0.05 + radius*math.Cos(angle), Y: radius * math.Sin(angle)})
	}
	circle, err := metrology.MinimumZoneCircle(points)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("x %.4f, radius %.4f, roundness %.4f\n", circle.X, circle.Radius, circle.Roundness)
	// Output: x 0.0500, radius 10.0000, roundness 0.0040
}
