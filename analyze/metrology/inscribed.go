package metrology

import (
	"container/heap"
	"errors"
	"math"
)

// ErrOpenArc means that the points do not go far enough round to hold a circle inside them.
var ErrOpenArc = errors.New("the points do not enclose a circle, which takes more than half a turn")

// MaximumInscribedCircle returns the largest circle that has no point inside it
// and is held in place by the points that it touches, as a plug gauge would be.
//
// This problem has local optima, one for each way of seating the plug. So the
// plane of centres is searched by branch and bound, in square cells, the most
// promising first.
func MaximumInscribedCircle(points []Point) (Circle, error) {
	p, err := newProfile(points)
	if err != nil {
		return Circle{}, err
	}
	middle, err := p.leastSquaresCentre()
	if err != nil {
		return Circle{}, err
	}
	near, _ := nearestAndFarthest(p.points, middle)
	if isOutsideHull(p.points, near, middle, roundingError) {
		return Circle{}, ErrOpenArc
	}
	// A circle of less than half the distance to the nearest point would sit in a gap among
	// scattered points, and not inside the profile.
	s := inscribedSearch{radius: near.minus(middle).length() / 2}
	// A profile's points lie within 2 of their centroid in x and in y.
	s.add(Point{}, 2, distinct(p.points))
	for len(s.open) > 0 && s.open[0].bound > s.radius+contactTolerance {
		s.examine(heap.Pop(&s.open).(cell))
	}
	if !s.found {
		return Circle{}, ErrOpenArc
	}
	return p.circle(s.centre, 0), nil
}

// contactTolerance is how far apart two distances may be and still count as equal.
const contactTolerance = 10 * roundingError

// cell is a square region of the plane of centres.
type cell struct {
	centre    Point
	halfWidth float64
	contacts  []Point // all points that are the nearest to some centre in it
	bound     float64 // an upper bound on the radius of a circle centred in it
}

// inscribedSearch holds the cells that are still to be searched, and the best circle so far.
type inscribedSearch struct {
	open   cellHeap
	centre Point
	radius float64
	found  bool
}

// add queues a cell unless it cannot hold a better centre.
func (s *inscribedSearch) add(centre Point, half float64, points []Point) {
	halfDiagonal := half * math.Sqrt2
	near, _ := nearestAndFarthest(points, centre)
	bound := near.minus(centre).length() + halfDiagonal
	if bound <= s.radius {
		return
	}
	limit, count := (bound+halfDiagonal+roundingError)*(bound+halfDiagonal+roundingError), 0
	for _, point := range points {
		if point.minus(centre).squaredLength() <= limit {
			count++
		}
	}
	// The parent's list is shared unless at least a quarter of its points can be dropped. That
	// saves much memory on a very round profile.
	if count < len(points)*3/4 {
		kept := make([]Point, 0, count)
		for _, point := range points {
			if point.minus(centre).squaredLength() <= limit {
				kept = append(kept, point)
			}
		}
		points = kept
	}
	if !isOutsideHull(points, near, centre, halfDiagonal) {
		heap.Push(&s.open, cell{centre, half, points, bound})
	}
}

// examine solves a cell directly if it can, and otherwise splits it into four.
func (s *inscribedSearch) examine(q cell) {
	// Up to this many contacts, all their triples are tried. That work grows with the cube.
	const maxDirectContacts = 8
	switch {
	case len(q.contacts) <= maxDirectContacts:
		s.tryTriples(q)
	case q.halfWidth < roundingError:
		// Many points lie on one circle.
		s.consider(q.centre, q.contacts)
	default:
		h := q.halfWidth / 2
		for _, offset := range [4]Point{{h, h}, {h, -h}, {-h, h}, {-h, -h}} {
			s.add(q.centre.plus(offset), h, q.contacts)
		}
	}
}

// tryTriples considers each centre in the cell that is equally far from three
// contacts and lies within their triangle.
func (s *inscribedSearch) tryTriples(q cell) {
	for i, a := range q.contacts {
		for j, b := range q.contacts[:i] {
			for _, c := range q.contacts[:j] {
				ab, bc, ca := b.minus(a), c.minus(b), a.minus(c)
				if obtuse := max(ab.dot(bc), bc.dot(ca), ca.dot(ab)) > contactTolerance; obtuse {
					continue
				}
				centre, ok := equidistant(a, b, a, c)
				offset := centre.minus(q.centre)
				if !ok || max(math.Abs(offset.X), math.Abs(offset.Y)) > q.halfWidth+contactTolerance {
					continue
				}
				near, _ := nearestAndFarthest(q.contacts, centre)
				if near.minus(centre).length() > a.minus(centre).length()-contactTolerance {
					s.consider(centre, q.contacts)
				}
			}
		}
	}
}

// consider keeps a centre if its circle is the largest so far.
func (s *inscribedSearch) consider(centre Point, contacts []Point) {
	near, _ := nearestAndFarthest(contacts, centre)
	if radius := near.minus(centre).length(); radius > s.radius {
		s.centre, s.radius, s.found = centre, radius, true
	}
}

// isOutsideHull reports whether a straight line separates all the points from the disc
// of the given radius about a centre. anyPoint is one of the points.
func isOutsideHull(points []Point, anyPoint, centre Point, radius float64) bool {
	// If they all lie in a half plane, these become the two outermost directions to them.
	left, right := anyPoint.minus(centre), anyPoint.minus(centre)
	for _, point := range points {
		offset := point.minus(centre)
		if left.cross(offset) > 0 {
			left = offset
		}
		if right.cross(offset) < 0 {
			right = offset
		}
	}
	left, _ = direction(Point{}, left)
	right, _ = direction(Point{}, right)
	middle, _ := direction(Point{}, left.plus(right))
	for _, point := range points {
		if point.minus(centre).dot(middle) <= radius {
			return false
		}
	}
	return true
}

// cellHeap is a heap with the highest bound first.
type cellHeap []cell

func (h cellHeap) Len() int           { return len(h) }
func (h cellHeap) Less(i, j int) bool { return h[i].bound > h[j].bound }
func (h cellHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *cellHeap) Push(q any)        { *h = append(*h, q.(cell)) }

func (h *cellHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
