package surface

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/internal/dsp"
)

// arc is a range of angles, in revolutions. It may run through angle zero.
type arc struct{ centre, width float64 }

// angleErrorRevs is how far the spindle's angle may be off between two revolutions, as a share of one: about two degrees.
const angleErrorRevs = 0.005

// coincides reports whether the arcs of two revolutions lie at the same place on
// the part. Their widths may differ, as those of a cross hole do.
func (a arc) coincides(b arc, resolution float64) bool {
	const shareOfWidth = 0.25 // by which the centres may differ, as where a slot is helical
	return math.Abs(math.Remainder(a.centre-b.centre, 1)) < max(shareOfWidth*min(a.width, b.width), resolution+angleErrorRevs)
}

// coinciding returns those of the arcs that coincide with one of the others.
func coinciding(arcs, others []arc, resolution float64) []arc {
	return slices.DeleteFunc(slices.Clone(arcs), func(a arc) bool {
		return !slices.ContainsFunc(others, func(b arc) bool { return a.coincides(b, resolution) })
	})
}

// outside returns which of a profile's points lie in none of the arcs, and the share of the points that lie in one.
func outside(arcs []arc, points int) (isOutside []bool, insideShare float64) {
	isOutside = slices.Repeat([]bool{true}, points)
	n := float64(points)
	for _, a := range arcs {
		for i := int(math.Ceil((a.centre - a.width/2) * n)); float64(i) <= (a.centre+a.width/2)*n; i++ {
			if at := wrap(i, points); isOutside[at] {
				isOutside[at] = false
				insideShare += 1 / n
			}
		}
	}
	return isOutside, insideShare
}

// wrap returns the position in a closed profile of an index that may lie beyond either end.
func wrap(i, points int) int { return (i%points + points) % points }

// findGaps returns the arcs in which a revolution's force drops suddenly to about
// zero, unless it is low for most of the revolution. resolution is the share of
// a revolution over which a step in the force is spread, and modePeriod the share
// that one cycle of the mode takes.
func findGaps(forceN []float64, resolution, modePeriod float64) (gaps []arc, mostlyAir bool) {
	const (
		// These are shares of the force in the metal. A gap is found where the force is
		// below edgeLevel, which is under half so that the thin side of an offset blank
		// stays above it. Inside, the force must reach airLevel, which allows for an error of the zero.
		edgeLevel, airLevel = 0.4, 0.25
		// The force must change by minStep within reach of each edge. It fades out
		// slowly where a blank does not clean up, and that is a fault, not a gap.
		minStep = 0.45
		// The reach covers the whole of a filtered step. It is at least minReach of a
		// revolution, since the cutting edge takes a moment to form its chip.
		reachResolutions, minReach = 1.5, 0.015
		// In chatter the tool leaves the metal once in each cycle of the mode. So a
		// gap with another dip within this many cycles is taken for chatter.
		chatterCycles = 1.25
		// That is needless if angles are known to this share of a cycle. Chatter
		// shifts by more in a revolution, and its gaps then do not recur.
		minChatterShift = 0.1
	)
	// For a force that is either on or off, the mean square over the mean is the
	// level when it is on, and the mean over that level is the share of the time.
	points, meanN := len(forceN), dsp.Mean(forceN)
	metalN := floats.Dot(forceN, forceN) / float64(points) / meanN
	if !(meanN > 0 && meanN > metalN/2) {
		return nil, true
	}
	at := func(i int) float64 { return forceN[wrap(i, points)] / metalN }
	extremes := func(from, to int) (low, high float64) {
		low, high = math.Inf(1), math.Inf(-1)
		for i := from; i < to; i++ {
			low, high = min(low, at(i)), max(high, at(i))
		}
		return low, high
	}
	reach := int(math.Ceil(max(minReach, reachResolutions*resolution) * float64(points)))
	isStep := func(edge int) bool {
		low, high := extremes(edge-reach, edge+reach)
		return high-low > minStep
	}
	// The filter leaves an edge in place at half the height of its step. That is taken
	// from the metal beside it, since the blank's shape changes the force round the part.
	widen := func(edge, direction int) int {
		besideMetal := at(edge + direction*reach)
		for moved := 0; moved < reach && at(edge+direction) < besideMetal/2; moved++ {
			edge += direction
		}
		return edge
	}
	isChatter := func(from, to int) bool {
		if resolution+angleErrorRevs < minChatterShift*modePeriod {
			return false
		}
		span := min(int(chatterCycles*modePeriod*float64(points)), points-(to-from))
		before, _ := extremes(from-span, from)
		after, _ := extremes(to, to+span)
		return min(before, after) < edgeLevel
	}
	// Metal that is narrower than two filtered steps cannot be told from ringing in a gap.
	minMetal := int(math.Ceil(2 * resolution * float64(points)))
	start := floats.MaxIdx(forceN) // surely in the metal, so that no gap is split
	for from := start; from < start+points; from++ {
		if at(from) >= edgeLevel {
			continue
		}
		to := from + 1
		for i := to; i < min(to+minMetal, start+points); i++ {
			if at(i) < edgeLevel {
				to = i + 1
			}
		}
		if low, _ := extremes(from, to); low < airLevel && isStep(from) && isStep(to) && !isChatter(from, to) {
			first, last := widen(from, -1), widen(to-1, 1)
			gaps = append(gaps, arc{centre: float64(first+last) / 2 / float64(points), width: float64(last+1-first) / float64(points)})
		}
		from = to
	}
	return gaps, false
}

// findShocks returns the angles at which a high-passed force peaks far above its usual magnitude.
func findShocks(forceN []float64) (shocks []arc) {
	// This multiple of the median magnitude is 5.4 standard deviations, which Gaussian
	// noise reaches in fewer than one revolution in ten thousand.
	const minMedians = 8
	magnitudes := make([]float64, len(forceN))
	for i, v := range forceN {
		magnitudes[i] = math.Abs(v)
	}
	// Beside the shock of a gap, the much smaller ones of breaking chips are left out.
	const minShareOfLargest = 0.6
	limit := max(minMedians*dsp.Median(slices.Clone(magnitudes)), minShareOfLargest*slices.Max(magnitudes))
	for i, magnitude := range magnitudes {
		if magnitude > limit && magnitude >= magnitudes[wrap(i-1, len(magnitudes))] && magnitude > magnitudes[wrap(i+1, len(magnitudes))] {
			shocks = append(shocks, arc{centre: float64(i) / float64(len(magnitudes))})
		}
	}
	return shocks
}
