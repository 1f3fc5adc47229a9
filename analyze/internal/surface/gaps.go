package surface

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/internal/dsp"
)

// arc is a range of angles, in revolutions. It may run through angle zero.
type arc struct{ centre, width float64 }

// angleErrorRevs is the allowed error of the spindle's angle between two revolutions, in
// revolutions (1.8°).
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

// findGaps returns the arcs in which a revolution's force drops abruptly to about zero. If the
// force is low for most of the revolution, it returns no gaps and mostlyAir. resolution is the
// rise time of a step in the low-pass filtered force, and modePeriod the period of the structure's
// mode, both in revolutions.
func findGaps(forceN []float64, resolution, modePeriod float64) (gaps []arc, mostlyAir bool) {
	const (
		// These are fractions of the force while the tool cuts. A gap is where the force is below
		// edgeLevel, which is under 0.5 so that the shallow side of an eccentric blank is not
		// taken for one. Within the gap the force must fall below airLevel, which is above 0 to
		// allow for an error in the sensor's zero.
		edgeLevel, airLevel = 0.4, 0.25
		// The force must change by minStep within ±reach points of each edge. Where a blank does
		// not clean up, the force falls gradually instead, and that is a fault, not a gap.
		minStep = 0.45
		// reach is reachResolutions·resolution, to cover the whole of a filtered step. It is at
		// least minReach revolutions, since the force takes time to build up as the chip forms.
		reachResolutions, minReach = 1.5, 0.015
		// In chatter the tool leaves the metal once in each cycle of the mode. So a
		// gap with another dip within this many cycles is taken for chatter.
		chatterCycles = 1.25
		// The chatter test is skipped if the angular uncertainty is below this fraction of the
		// mode's period. Chatter's phase shifts by more than that per revolution, so its gaps do
		// not recur at the same angle, and the caller discards them.
		minChatterShift = 0.1
	)
	// If the force is F for a fraction d of the time and 0 otherwise, then
	// mean(force²)/mean(force) = F, which is metalN, and mean(force)/F = d.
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
	// After low-pass filtering, a step's true position is where it crosses half its height. widen
	// moves an edge outward to that crossing. The height is the force next to the gap, since the
	// blank's shape varies the force around the part.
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
	// Two dips less than 2·resolution apart are merged into one gap, since metal that narrow
	// cannot be distinguished from ringing within a gap.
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
	// For Gaussian noise, 8 times the median magnitude is 5.4 standard deviations, which is
	// reached in fewer than 1 in 10,000 revolutions.
	const minMedians = 8
	magnitudes := make([]float64, len(forceN))
	for i, v := range forceN {
		magnitudes[i] = math.Abs(v)
	}
	// A shock must also reach this fraction of the largest peak. That excludes the much smaller
	// shocks of chip breaking when a gap is present.
	const minShareOfLargest = 0.6
	limit := max(minMedians*dsp.Median(slices.Clone(magnitudes)), minShareOfLargest*slices.Max(magnitudes))
	for i, magnitude := range magnitudes {
		if magnitude > limit && magnitude >= magnitudes[wrap(i-1, len(magnitudes))] && magnitude > magnitudes[wrap(i+1, len(magnitudes))] {
			shocks = append(shocks, arc{centre: float64(i) / float64(len(magnitudes))})
		}
	}
	return shocks
}
