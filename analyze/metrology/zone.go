package metrology

import (
	"errors"
	"math"
	"slices"
)

// The minimum zone and the circumscribed circle are found by an exchange
// algorithm. The problem is solved exactly for a small subset of the points, by
// trying every centre that they can define. More points can only make the result
// worse, so if it holds for all points it is the global optimum. If not, the points
// that violate it most are added to the subset.

// maxContacts bounds the size of the subset, and so the work. A measured profile needs about twenty.
const maxContacts = 120

var errNotCircular = errors.New("the points are too far from a circle to find one")

// MinimumZoneCircle returns the middle of the two closest concentric circles
// that hold the points between them.
func MinimumZoneCircle(points []Point) (Circle, error) {
	p, err := newProfile(points)
	if err != nil {
		return Circle{}, err
	}
	subset := p.axisExtremes()
	for len(subset) < maxContacts {
		centre, width := narrowestAnnulus(subset)
		near, far := nearestAndFarthest(p.points, centre)
		excess := far.minus(centre).length() - near.minus(centre).length() - width
		// A strip between parallel lines is a zone whose centre is at infinity.
		normal, stripWidth := narrowestStrip(subset)
		if stripWidth < width {
			near, far = extremesAlong(p.points, normal)
			excess = far.minus(near).dot(normal) - stripWidth
		}
		larger := distinct(append(subset, near, far))
		if excess > roundingError && len(larger) > len(subset) {
			subset = larger
			continue
		}
		if stripWidth < width {
			return Circle{}, ErrStraight
		}
		return p.circle(centre, 0.5), nil
	}
	return Circle{}, errNotCircular
}

// axisExtremes returns the points at the ends of the profile's two axes.
func (p *profile) axisExtremes() []Point {
	a, b := extremesAlong(p.points, p.minorAxis)
	c, d := extremesAlong(p.points, Point{p.minorAxis.Y, -p.minorAxis.X})
	return distinct([]Point{a, b, c, d})
}

// extremesAlong returns the first and the last point in a direction.
func extremesAlong(points []Point, direction Point) (first, last Point) {
	first, last = points[0], points[0]
	for _, point := range points {
		if point.minus(first).dot(direction) < 0 {
			first = point
		}
		if point.minus(last).dot(direction) > 0 {
			last = point
		}
	}
	return first, last
}

func pairs(points []Point) (all [][2]Point) {
	for i, a := range points {
		for _, b := range points[:i] {
			all = append(all, [2]Point{a, b})
		}
	}
	return all
}

// narrowestAnnulus returns the narrowest annulus that holds the points. It tries each
// centre at which the bisectors of two pairs of points meet.
func narrowestAnnulus(points []Point) (centre Point, width float64) {
	width = math.Inf(1)
	all := pairs(points)
	for i, first := range all {
		for _, second := range all[:i] {
			c, ok := equidistant(first[0], first[1], second[0], second[1])
			if !ok {
				continue
			}
			inner, outer := math.Inf(1), 0.0
			for _, point := range points {
				distance := point.minus(c).length()
				if inner, outer = min(inner, distance), max(outer, distance); outer-inner >= width {
					break
				}
			}
			if outer-inner < width {
				centre, width = c, outer-inner
			}
		}
	}
	return centre, width
}

// narrowestStrip returns the narrowest strip between parallel lines that holds the points.
func narrowestStrip(points []Point) (normal Point, width float64) {
	width = math.Inf(1)
	for _, pair := range pairs(points) {
		along, _ := direction(pair[0], pair[1])
		n := Point{-along.Y, along.X}
		first, last := extremesAlong(points, n)
		if w := last.minus(first).dot(n); w < width {
			normal, width = n, w
		}
	}
	return normal, width
}

// MinimumCircumscribedCircle returns the smallest circle that holds the
// points, as a ring gauge would. On less than half a turn that is no measure
// of the arc: it spans the chord.
func MinimumCircumscribedCircle(points []Point) (Circle, error) {
	p, err := newProfile(points)
	if err != nil {
		return Circle{}, err
	}
	for subset := p.axisExtremes(); len(subset) < maxContacts; {
		centre, radius := smallestEnclosingCircle(subset)
		_, far := nearestAndFarthest(p.points, centre)
		if far.minus(centre).length() <= radius+roundingError || slices.Contains(subset, far) {
			return p.circle(centre, 1), nil
		}
		subset = append(subset, far)
	}
	return Circle{}, errNotCircular
}

// smallestEnclosingCircle returns the smallest circle that holds the points. It
// tries the circle with every two as a diameter, and that through every three.
func smallestEnclosingCircle(points []Point) (centre Point, radius float64) {
	radius = math.Inf(1)
	try := func(c Point) {
		_, far := nearestAndFarthest(points, c)
		if r := far.minus(c).length(); r < radius {
			centre, radius = c, r
		}
	}
	for i, a := range points {
		for j, b := range points[:i] {
			try(a.midpoint(b))
			for _, c := range points[:j] {
				if through, ok := equidistant(a, b, a, c); ok {
					try(through)
				}
			}
		}
	}
	return centre, radius
}
