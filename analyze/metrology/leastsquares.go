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
	radius, _ := radial(p.points, centre)
	circle.Radius = radius * p.scale
	return circle, nil
}

func (p *profile) leastSquaresCentre() (Point, error) {
	centre, rms := descend(p.points, algebraicCentre(p.points))
	// Where the scatter is not small beside the arc's height, there can be
	// several minima, on both sides of the arc.
	if !(rms < p.thickness/10) {
		const enough = 2000 // points to tell the minima apart
		var few []Point
		for i := 0; i < len(p.points); i += 1 + len(p.points)/enough {
			few = append(few, p.points[i])
		}
		best, least := centre, math.Inf(1)
		along := Point{p.across.Y, -p.across.X}
		for _, distance := range []float64{0.05, -0.05, 0.3, -0.3, 2, -2, 50, -50} {
			for _, aside := range []float64{-0.3, 0, 0.3} {
				if c, r := descend(few, p.across.times(distance).plus(along.times(aside))); r < least {
					best, least = c, r
				}
			}
		}
		if c, r := descend(p.points, best); r < rms {
			centre, rms = c, r
		}
	}
	if !(rms < p.thickness*(1-1e-9) && centre.length() < farthest) {
		return Point{}, ErrStraight
	}
	return polish(p.points, centre), nil
}

// algebraicCentre is Kåsa's fit, for points about their centroid.
func algebraicCentre(points []Point) Point {
	var byX, byY, right Point
	for _, p := range points {
		byX, byY, right = byX.plus(p.times(p.X)), byY.plus(p.times(p.Y)), right.plus(p.times(p.square()/2))
	}
	return solveLinear(byX, byY, right)
}

// solveLinear returns the weights that make right from two columns.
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

// radial returns the points' mean distance and mean direction from a centre.
func radial(points []Point, centre Point) (radius float64, mean Point) {
	// Summing differences from one distance keeps the last digits.
	first := points[0].minus(centre).length()
	for _, point := range points {
		unit, distance := direction(centre, point)
		radius, mean = radius+(distance-first), mean.plus(unit)
	}
	n := float64(len(points))
	return first + radius/n, mean.times(1 / n)
}

// descend goes to the nearest minimum. The best radius is the mean distance,
// so only the centre is sought.
func descend(points []Point, start Point) (centre Point, rms float64) {
	fit, err := solve.LeastSquares(solve.Problem{
		Size: len(points), MaxIterations: 200,
		Residuals: func(c, out []float64) {
			centre := Point{c[0], c[1]}
			radius, _ := radial(points, centre)
			for i, point := range points {
				out[i] = point.minus(centre).length() - radius
			}
		},
		Jacobian: func(c []float64, columns [][]float64) {
			centre := Point{c[0], c[1]}
			_, mean := radial(points, centre)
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
	if centre = (Point{fit.Params[0], fit.Params[1]}); centre.length() > farthest {
		// So far away, the distances have lost the digits that tell them apart.
		return centre, math.Inf(1)
	}
	return centre, math.Sqrt(fit.SumSquares / float64(len(points)))
}

// polish takes Newton's steps on the gradient. A sum of squares is flat at its
// minimum, and so places it to only half the digits.
func polish(points []Point, centre Point) Point {
	limit := 1e-4 * (1 + centre.length())
	for range 4 {
		radius, mean := radial(points, centre)
		var byX, byY, downhill Point
		for _, point := range points {
			unit, distance := direction(centre, point)
			slope, tangent, bend := unit.minus(mean), Point{-unit.Y, unit.X}, 1-radius/distance
			downhill = downhill.plus(slope.times(distance - radius))
			byX = byX.plus(slope.times(slope.X)).plus(tangent.times(bend * tangent.X))
			byY = byY.plus(slope.times(slope.Y)).plus(tangent.times(bend * tangent.Y))
		}
		step := solveLinear(byX, byY, downhill)
		if !(step.length() < limit) {
			break
		}
		centre, limit = centre.plus(step), step.length()
	}
	return centre
}
