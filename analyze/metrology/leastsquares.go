package metrology

import (
	"math"

	"cutwatch/analyze/internal/solve"
)

// LeastSquaresCircle minimises the sum of the squared distances from the
// points to the circle. The points may cover only an arc.
func LeastSquaresCircle(points []Point) (Circle, error) {
	p, err := newProfile(points)
	if err != nil {
		return Circle{}, err
	}
	centre, err := p.leastSquaresCentre()
	if err != nil {
		return Circle{}, err
	}
	circle := p.circle(centre, 0)
	radius, _ := meanRadiusAndDirection(p.points, centre)
	circle.Radius = radius * p.scale
	return circle, nil
}

func (p *profile) leastSquaresCentre() (Point, error) {
	const (
		// The minimum is unique if the scatter is under a tenth of the arc's RMS height.
		// Otherwise there can be several, on both sides of the arc.
		heightDivisor = 10
		// A circle must fit better than the straight line by more than rounding error.
		minGain = 1e-9
	)
	centre, rms := fitCentre(p.points, algebraicCentre(p.points))
	if !(rms < p.minorRMS/heightDivisor) {
		if c, r := fitCentre(p.points, p.bestOfManyStarts(centre)); r < rms {
			centre, rms = c, r
		}
	}
	if !(rms < p.minorRMS*(1-minGain) && centre.length() < maxCentreDistance) {
		return Point{}, ErrStraight
	}
	return refineCentre(p.points, centre), nil
}

// The starting centres lie at these distances along the minor axis, from inside
// the points to far off on both sides, and at these offsets along the major axis.
var (
	startDistances = []float64{0.05, -0.05, 0.3, -0.3, 2, -2, 50, -50}
	startOffsets   = []float64{-0.3, 0, 0.3}
)

// bestOfManyStarts returns the best local minimum from a grid of starting
// centres, or the fallback if none converges.
func (p *profile) bestOfManyStarts(fallback Point) Point {
	// A subsample of this size is enough to tell the minima apart.
	const maxPoints = 2000
	var subsample []Point
	for i := 0; i < len(p.points); i += 1 + len(p.points)/maxPoints {
		subsample = append(subsample, p.points[i])
	}
	best, bestRMS := fallback, math.Inf(1)
	majorAxis := Point{p.minorAxis.Y, -p.minorAxis.X}
	for _, distance := range startDistances {
		for _, offset := range startOffsets {
			if centre, rms := fitCentre(subsample, p.minorAxis.times(distance).plus(majorAxis.times(offset))); rms < bestRMS {
				best, bestRMS = centre, rms
			}
		}
	}
	return best
}

// algebraicCentre is Kåsa's fit, for points about their centroid.
func algebraicCentre(points []Point) Point {
	var byX, byY, right Point
	for _, p := range points {
		byX, byY, right = byX.plus(p.times(p.X)), byY.plus(p.times(p.Y)), right.plus(p.times(p.squaredLength()/2))
	}
	return solveLinear(byX, byY, right)
}

// solveLinear solves the 2×2 system with the given columns and right-hand side.
func solveLinear(first, second, right Point) Point {
	return Point{right.cross(second), first.cross(right)}.times(1 / first.cross(second))
}

// direction returns the unit vector from a centre to a point, and their distance.
func direction(centre, point Point) (unit Point, distance float64) {
	offset := point.minus(centre)
	distance = offset.length()
	if distance == 0 {
		return Point{X: 1}, 0
	}
	return offset.times(1 / distance), distance
}

// meanRadiusAndDirection returns the points' mean distance and mean direction from a centre.
func meanRadiusAndDirection(points []Point, centre Point) (radius float64, mean Point) {
	// Summing differences from one distance keeps the last digits.
	first := points[0].minus(centre).length()
	for _, point := range points {
		unit, distance := direction(centre, point)
		radius, mean = radius+(distance-first), mean.plus(unit)
	}
	n := float64(len(points))
	return first + radius/n, mean.times(1 / n)
}

// fitCentre returns the local minimum that the fit reaches from a starting centre.
// The best radius is always the mean distance, so only the centre is fitted.
func fitCentre(points []Point, start Point) (centre Point, rms float64) {
	const maxIterations = 200 // bounds the work of a start that runs off towards infinity
	fit, err := solve.LeastSquares(solve.Problem{
		Size: len(points), MaxIterations: maxIterations,
		Residuals: func(c, out []float64) {
			centre := Point{c[0], c[1]}
			radius, _ := meanRadiusAndDirection(points, centre)
			for i, point := range points {
				out[i] = point.minus(centre).length() - radius
			}
		},
		Jacobian: func(c []float64, columns [][]float64) {
			centre := Point{c[0], c[1]}
			_, mean := meanRadiusAndDirection(points, centre)
			for i, point := range points {
				unit, _ := direction(centre, point)
				columns[0][i], columns[1][i] = mean.X-unit.X, mean.Y-unit.Y
			}
		},
	}, []float64{start.X, start.Y})
	centre = start
	if err != nil {
		return centre, math.Inf(1)
	}
	if centre = (Point{fit.Params[0], fit.Params[1]}); centre.length() > maxCentreDistance {
		// So far away, the distances have lost the digits that tell them apart.
		return centre, math.Inf(1)
	}
	return centre, math.Sqrt(fit.SumSquares / float64(len(points)))
}

// refineCentre refines a centre by Newton's method on the gradient. A sum of squares is
// flat at its minimum, so minimising it gives only half the digits.
func refineCentre(points []Point, centre Point) Point {
	// Near the minimum the steps are small and shrink fast. Any other step is refused.
	const maxRelativeStep, maxSteps = 1e-4, 4
	limit := maxRelativeStep * (1 + centre.length())
	for range maxSteps {
		radius, mean := meanRadiusAndDirection(points, centre)
		var byX, byY, descent Point
		for _, point := range points {
			unit, distance := direction(centre, point)
			slope, tangent, curvature := unit.minus(mean), Point{-unit.Y, unit.X}, 1-radius/distance
			descent = descent.plus(slope.times(distance - radius))
			byX = byX.plus(slope.times(slope.X)).plus(tangent.times(curvature * tangent.X))
			byY = byY.plus(slope.times(slope.Y)).plus(tangent.times(curvature * tangent.Y))
		}
		step := solveLinear(byX, byY, descent)
		if !(step.length() < limit) {
			break
		}
		centre, limit = centre.plus(step), step.length()
	}
	return centre
}
