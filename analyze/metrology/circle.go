package metrology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Point is a point of a profile, in any unit.
type Point struct{ X, Y float64 }

// Circle is a reference circle, in the unit of its points.
type Circle struct {
	X      float64 `json:"x"`
	Y      float64 `json:"y"`
	Radius float64 `json:"radius"`
	// Roundness is the largest distance of a point from the centre less the smallest.
	Roundness float64 `json:"roundness"`
}

// ErrStraight means that a straight line fits the points as well as any circle.
var ErrStraight = errors.New("the points lie along a straight line, not round a centre")

func (p Point) minus(q Point) Point    { return Point{p.X - q.X, p.Y - q.Y} }
func (p Point) plus(q Point) Point     { return Point{p.X + q.X, p.Y + q.Y} }
func (p Point) times(k float64) Point  { return Point{k * p.X, k * p.Y} }
func (p Point) dot(q Point) float64    { return p.X*q.X + p.Y*q.Y }
func (p Point) cross(q Point) float64  { return p.X*q.Y - p.Y*q.X }
func (p Point) squaredLength() float64 { return p.dot(p) }
func (p Point) length() float64        { return math.Sqrt(p.squaredLength()) }
func (p Point) midpoint(q Point) Point { return p.plus(q).times(0.5) }

// profile holds points moved to their centroid and scaled to a size of about
// one, so that tolerances mean the same in every unit and position.
type profile struct {
	points []Point
	origin Point
	scale  float64
	// minorAxis is the unit direction in which the points spread least, and
	// minorRMS their RMS spread in it.
	minorAxis Point
	minorRMS  float64
}

const (
	// roundingError is the rounding error of a distance, in a profile's units.
	roundingError = 1e-14
	// maxCentreDistance is the distance of a centre beyond which an arc counts as straight.
	maxCentreDistance = 1e7
	// minMinorRMS is about the RMS height of an arc with so distant a centre.
	minMinorRMS = 0.01 / maxCentreDistance
	// Coordinates, and their spread, must lie within these magnitudes so that squares stay finite.
	minMagnitude, maxMagnitude = 1e-100, 1e100
)

func newProfile(points []Point) (*profile, error) {
	if len(points) < 3 {
		return nil, fmt.Errorf("a circle needs at least 3 points, not %d", len(points))
	}
	p, n := &profile{points: make([]Point, len(points))}, float64(len(points))
	for i, point := range points {
		if !(math.Abs(point.X)+math.Abs(point.Y) < maxMagnitude) {
			return nil, fmt.Errorf("point %d, (%g, %g), is no position", i+1, point.X, point.Y)
		}
		p.origin = p.origin.plus(point.times(1 / n))
	}
	size := 0.0
	for _, point := range points {
		size = max(size, math.Abs(point.X-points[0].X), math.Abs(point.Y-points[0].Y))
	}
	if size < minMagnitude {
		return nil, errors.New("the points are all the same")
	}
	// A power of two scales without rounding.
	p.scale = math.Exp2(math.Floor(math.Log2(size)))
	var xx, xy, yy float64
	for i, point := range points {
		q := point.minus(p.origin).times(1 / p.scale)
		p.points[i], xx, xy, yy = q, xx+q.X*q.X, xy+q.X*q.Y, yy+q.Y*q.Y
	}
	sin, cos := math.Sincos(math.Atan2(2*xy, xx-yy) / 2)
	p.minorAxis = Point{-sin, cos}
	for _, q := range p.points {
		p.minorRMS += q.dot(p.minorAxis) * q.dot(p.minorAxis) / n
	}
	if p.minorRMS = math.Sqrt(p.minorRMS); p.minorRMS < minMinorRMS {
		return nil, ErrStraight
	}
	return p, nil
}

// circle returns the circle about a centre whose radius lies the given share
// of the way from the nearest point to the farthest.
func (p *profile) circle(centre Point, share float64) Circle {
	near, far := nearestAndFarthest(p.points, centre)
	inner, outer := near.minus(centre).length(), far.minus(centre).length()
	at := p.origin.plus(centre.times(p.scale))
	return Circle{X: at.X, Y: at.Y, Radius: p.scale * (inner + share*(outer-inner)), Roundness: p.scale * (outer - inner)}
}

// nearestAndFarthest returns the points nearest to a centre and farthest from it.
func nearestAndFarthest(points []Point, centre Point) (near, far Point) {
	least, most := math.Inf(1), -1.0
	for _, point := range points {
		square := point.minus(centre).squaredLength()
		if square < least {
			least, near = square, point
		}
		if square > most {
			most, far = square, point
		}
	}
	return near, far
}

// equidistant returns the point where the perpendicular bisectors of ab and cd
// meet. ok is false if they are parallel, or nearly so.
func equidistant(a, b, c, d Point) (centre Point, ok bool) {
	u, v := b.minus(a), d.minus(c)
	along := c.midpoint(d).minus(a.midpoint(b)).dot(v) / u.cross(v)
	centre = a.midpoint(b).plus(Point{-u.Y, u.X}.times(along))
	return centre, centre.squaredLength() < maxCentreDistance*maxCentreDistance
}

// distinct returns the points sorted, without duplicates.
func distinct(points []Point) []Point {
	points = slices.Clone(points)
	slices.SortFunc(points, func(a, b Point) int { return cmp.Or(cmp.Compare(a.X, b.X), cmp.Compare(a.Y, b.Y)) })
	return slices.Compact(points)
}
