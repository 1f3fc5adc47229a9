package recording

import (
	"math"
	"slices"
)

// The values here were chosen, not derived. They trade taking jitter or
// rounding for a missing row against overlooking one.
const (
	// statsSteps is enough time steps to show how a column was written, and quick to sort.
	statsSteps = 2048
	// maxSkippedRows is the most missing rows that an approximate period can count reliably.
	maxSkippedRows = 16
	// A time step below maxSingleStep times the median is a single step, and a
	// longer one below maxDoubleStep times it is a double step.
	maxSingleStep, maxDoubleStep = 1.45, 2.5
	// minSkipStep is the shortest step, in periods, that may hide a missing row.
	minSkipStep = 1.5
	// lookAheadStamps is how many later timestamps are used to tell jitter from a missing row.
	lookAheadStamps = 4
	// Timestamps are coarse, that is, rounded too much to show a missing row, if more
	// than one in stampsPerRepeat repeats the one before it.
	stampsPerRepeat = 100
	// They may also be coarse if they have at least minDoubles double steps, and
	// surely are if more than one step in stampsPerMissingRow is double.
	minDoubles, stampsPerMissingRow = 8, 4
	// coarseTolerance is the tolerance of coarse timestamps, in steps of their
	// resolution: a half for the rounding, and a margin.
	coarseTolerance = 0.75
	// The tolerance of other timestamps is their jitter, but at least the period divided
	// by minToleranceDivisor, and at most the period divided by maxToleranceDivisor.
	minToleranceDivisor, maxToleranceDivisor = 5, 2
)

// timestampStats describes how a time column was written, as far as its first
// timestamps show.
type timestampStats struct {
	periodS float64 // the approximate sampling period
	// resolutionS is the timestamps' resolution if that is too coarse to show a
	// missing row, and otherwise zero.
	resolutionS float64
	// toleranceS is how far the timestamps may lie on either side of a straight
	// line.
	toleranceS float64
}

// newTimestampStats takes the statistics of the first maxSteps time steps that
// are not zero.
func newTimestampStats(stamps []float64, maxSteps int) timestampStats {
	var steps []float64
	n := 1
	for ; n < len(stamps) && len(steps) < maxSteps; n++ {
		if step := stamps[n] - stamps[n-1]; step > 0 {
			steps = append(steps, step)
		}
	}
	if len(steps) == 0 {
		return timestampStats{}
	}
	slices.Sort(steps)
	// The lower median keeps one gap among few timestamps from being taken for
	// the period.
	median := steps[(len(steps)-1)/2]
	meanBelow := func(limit float64) (mean float64, count int) {
		for ; count < len(steps) && steps[count] < limit; count++ {
			mean += steps[count]
		}
		return mean / float64(count), count
	}
	singleMeanS, singles := meanBelow(maxSingleStep * median)
	upToDoubleMeanS, upToDoubles := meanBelow(maxDoubleStep * median)
	repeats := n - 1 - len(steps)
	coarse := timestampStats{periodS: upToDoubleMeanS * float64(upToDoubles) / float64(upToDoubles+repeats), resolutionS: median, toleranceS: coarseTolerance * median}
	if repeats > 1 && stampsPerRepeat*repeats > n {
		return coarse
	}
	// A double step comes from a missing row or from rounding. It is rounding if
	// the double steps are so regular that one line fits them all, or more
	// frequent than missing rows are.
	if doubles := upToDoubles - singles; doubles >= minDoubles {
		if numbers := coarse.assignNumbers(stamps[:n], nil); len(numbers) == n && coarse.fitsLine(stamps, numbers) || stampsPerMissingRow*doubles > n {
			return coarse
		}
	}
	// A long step may be a missing row, so the jitter is measured on the single
	// steps: as twice their range from the 10th to the 90th percentile, or as the
	// shortest one's distance from the mean.
	jitter := max(2*(steps[singles*9/10]-steps[singles/10]), singleMeanS-steps[0])
	return timestampStats{periodS: singleMeanS, toleranceS: min(max(singleMeanS/minToleranceDivisor, jitter), singleMeanS/maxToleranceDivisor)}
}

// assignNumbers extends numbers with the conversion number of each further
// timestamp. It stops at a long gap.
func (stats timestampStats) assignNumbers(stamps []float64, numbers []int64) []int64 {
	if len(numbers) == 0 {
		numbers = append(numbers, 0)
	}
	for i := len(numbers); i < len(stamps); i++ {
		step, count := stamps[i]-stamps[i-1], 1.0
		switch {
		case stats.resolutionS > 0 && step > maxDoubleStep*stats.resolutionS, stats.resolutionS == 0 && step > maxSkippedRows*stats.periodS:
			return numbers
		case stats.resolutionS == 0 && step > minSkipStep*stats.periodS:
			// Tell jitter from missing rows by the neighbouring timestamps. A late
			// timestamp is followed by ones on time, and an early one is preceded by
			// ones on time, while a missing row shifts all that follow.
			before, after := stamps[i-1], stamps[i]
			for k := 1; k <= lookAheadStamps && i+k < len(stamps); k++ {
				after = min(after, stamps[i+k]-float64(k)*stats.periodS)
			}
			if i > 1 {
				before = max(before, stamps[i-2]+float64(numbers[i-1]-numbers[i-2])*stats.periodS)
			}
			count = max(1, math.Round((after-before)/stats.periodS))
		}
		numbers = append(numbers, numbers[i-1]+int64(count))
	}
	return numbers
}

// fitsLine reports whether the timestamps lie within the tolerance of a
// straight line through their numbers.
func (stats timestampStats) fitsLine(stamps []float64, numbers []int64) bool {
	if len(numbers) < 2 {
		return true
	}
	low, high := residualRange(stamps, numbers, leastSquaresPeriod(stamps, numbers), 2*stats.toleranceS)
	return high-low <= 2*stats.toleranceS
}
