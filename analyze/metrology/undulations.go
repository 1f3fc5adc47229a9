package metrology

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// FilterUndulations smooths a closed profile with the Gaussian filter, whose
// gain is [UndulationGain]. Points move only along their radius from the
// least-squares centre. They need not be evenly spaced, but no gap may exceed a
// third of the cut-off's wavelength.
func FilterUndulations(points []Point, cutoffUPR float64) ([]Point, error) {
	// Roundness starts at two undulations. The upper limit bounds the size of the grid.
	const minCutoffUPR, maxCutoffUPR = 2, 1e4
	if !(cutoffUPR >= minCutoffUPR && cutoffUPR <= maxCutoffUPR) {
		return nil, fmt.Errorf("a cut-off of %g undulations a revolution is outside 2 to 10000", cutoffUPR)
	}
	circle, err := LeastSquaresCircle(points)
	if err != nil {
		return nil, err
	}
	centre := Point{circle.X, circle.Y}
	// The filter runs on an even grid, fine enough to add no smoothing of its own.
	const nodesPerCutoff = 128
	nodes := int(nodesPerCutoff * cutoffUPR)
	polar := make([]polarPoint, len(points))
	for i, point := range points {
		unit, distance := direction(centre, point)
		polar[i] = polarPoint{(math.Atan2(unit.Y, unit.X)/(2*math.Pi) + 0.5) * float64(nodes), distance - circle.Radius}
	}
	weights, weightedSums, widestGap := toGrid(polar, nodes)
	// A gap of exactly a third of the cut-off's wavelength is allowed despite rounding.
	const gapsPerCutoff = 3
	const maxGapNodes = 1.001 * nodesPerCutoff / gapsPerCutoff
	if widestGap > maxGapNodes {
		return nil, fmt.Errorf("a cut-off of %g undulations needs a point every %.3g°, and there is a gap of %.3g°", cutoffUPR, 360/gapsPerCutoff/cutoffUPR, 360*widestGap/float64(nodes))
	}
	sigma := sigmaPerCutoff * float64(nodes) / cutoffUPR
	weights, weightedSums = convolvePeriodic(weights, sigma), convolvePeriodic(weightedSums, sigma)

	smooth := make([]Point, len(points))
	for i, p := range polar {
		low, high, share := p.neighbours(nodes)
		deviation := (1-share)*weightedSums[low]/weights[low] + share*weightedSums[high]/weights[high]
		unit, _ := direction(centre, points[i])
		smooth[i] = centre.plus(unit.times(circle.Radius + deviation))
	}
	return smooth, nil
}

// polarPoint is a point given by its angle, in nodes of the grid, and its radial
// deviation from the circle.
type polarPoint struct{ angle, deviation float64 }

// neighbours returns the two nodes that a point lies between, and how far it is from the first.
func (p polarPoint) neighbours(nodes int) (low, high int, share float64) {
	whole, share := math.Modf(p.angle)
	return int(whole) % nodes, (int(whole) + 1) % nodes, share
}

// toGrid distributes the points over the nodes of the grid. Each point is weighted
// by the angle that it stands for. It returns each node's sum of weights and of
// weighted deviations, and the widest gap between two points.
func toGrid(points []polarPoint, nodes int) (weights, weightedSums []float64, widestGap float64) {
	points = slices.SortedFunc(slices.Values(points), func(a, b polarPoint) int { return cmp.Compare(a.angle, b.angle) })
	weights, weightedSums = make([]float64, nodes), make([]float64, nodes)
	before := points[len(points)-1]
	before.angle -= float64(nodes)
	for i, p := range points {
		gap := p.angle - before.angle
		for _, end := range [2]polarPoint{points[(i+len(points)-1)%len(points)], p} {
			low, high, share := end.neighbours(nodes)
			weights[low], weights[high] = weights[low]+gap*(1-share), weights[high]+gap*share
			weightedSums[low], weightedSums[high] = weightedSums[low]+gap*(1-share)*end.deviation, weightedSums[high]+gap*share*end.deviation
		}
		before, widestGap = p, max(widestGap, gap)
	}
	return weights, weightedSums, widestGap
}

// convolvePeriodic convolves a periodic sequence with a Gaussian of unit height.
func convolvePeriodic(values []float64, sigma float64) []float64 {
	const truncationSigmas = 5 // beyond which the kernel is under four millionths
	n, halfWidth := len(values), int(truncationSigmas*sigma)
	smoothed := make([]float64, n)
	for k := -halfWidth; k <= halfWidth; k++ {
		weight := math.Exp(-float64(k*k) / (2 * sigma * sigma))
		for i := range smoothed {
			smoothed[i] += weight * values[(i+k+n)%n]
		}
	}
	return smoothed
}
