package recording

import (
	"math"
	"slices"
	"strconv"
)

// grid is an even spacing that fits the first part of a list of timestamps.
type grid struct {
	rateHz     float64
	firstS     float64 // the grid's time for the first timestamp, which has number zero
	toleranceS float64 // how far a timestamp may lie from the grid
	// numbers holds the conversion number of each timestamp that was fitted.
	numbers []int64
}

// The values here were chosen, not derived. Looser ones give longer grids and
// larger errors of time, and tighter ones split a recording into more grids.
const (
	// minWindow is the number of timestamps that the fit starts with. If they are
	// coarsely rounded, it starts with as many as span minWindow steps of their resolution.
	minWindow = 64
	// Timestamps that span no more than minSpanSteps steps of their resolution
	// are too few to show a rate. They get the rate gridFitter.hintHz, if their
	// approximate period agrees with it to within the fraction hintTolerance.
	minSpanSteps  = 2
	hintTolerance = 0.1
	// minEvenRun is the fewest timestamps whose even spacing is unlikely to be chance.
	minEvenRun = 4
	// These are multiples of the timestamps' binary rounding error. Timestamps count
	// as evenly spaced within the first, and the second is added to a grid's tolerance.
	evenRoundoffs, toleranceRoundoffs = 2, 4
	// toleranceFactor widens the largest residual into the grid's tolerance,
	// for the timestamps that were not fitted.
	toleranceFactor = 1.5
	// A rounded rate is accepted if it widens the range of n residuals by no
	// more than roundRateFactor + roundRateNoiseFactor/√n. The second term
	// is there because a line fitted to few timestamps can beat the true one by chance.
	roundRateFactor, roundRateNoiseFactor = 1.1, 3
	// maxRateDigits is the most significant digits of a rate that people choose.
	maxRateDigits = 8
	// preciseRange is the range of residuals, in periods, up to which the first
	// timestamp is precise enough to be the grid's origin.
	preciseRange = 0.1
	// float64Digits is the number of decimal digits that a float64 always holds.
	float64Digits = 15
)

// roundoffS bounds the error that a few float64 operations leave in a time:
// some five units in the last place, with a floor for times near zero.
func roundoffS(timeS float64) float64 { return 1e-13 + 1e-15*math.Abs(timeS) }

// gridFitter fits a grid to timestamps.
type gridFitter struct {
	stamps []float64
	// hintHz is the rate expected, from the previous grid or from the file or user.
	// If it is not zero, it is preferred to any rate that fits no better.
	hintHz float64
	// roundingErrorS is the binary rounding error of the timestamps. It is larger than
	// their magnitude suggests if the file's time did not start at zero.
	roundingErrorS float64
	statsSteps     int // how many time steps the statistics are taken from
}

// fit fits a grid to as many of the timestamps as one spacing explains, at
// least one.
func (f gridFitter) fit() grid {
	stamps, hintHz := f.stamps, f.hintHz
	if g, ok := f.fitExact(); ok {
		return g
	}
	stats := newTimestampStats(stamps, f.statsSteps)
	if stats.periodS == 0 {
		// There is one timestamp, or all are equal, so only the hint can give a
		// rate.
		if hintHz == 0 {
			return grid{rateHz: 1, firstS: stamps[0], numbers: []int64{0}}
		}
		stats.periodS = 1 / hintHz
		stamps = stamps[:1]
	}

	// Double the window as long as a straight line fits it, so that the work
	// stays in proportion to what is fitted.
	window := max(minWindow, int(min(minWindow*stats.resolutionS/stats.periodS, float64(len(stamps)))))
	var numbers []int64
	fitted := 0
	for ; ; window *= 2 {
		numbers = stats.assignNumbers(stamps[:min(window, len(stamps))], numbers)
		if !stats.fitsLine(stamps, numbers) {
			break
		}
		if fitted = len(numbers); fitted < window {
			break
		}
	}
	if fitted == 0 {
		for fitted = len(numbers) / 2; fitted > 1 && !stats.fitsLine(stamps, numbers[:fitted]); {
			fitted /= 2
		}
	}
	numbers = numbers[:max(fitted, 1)]
	if len(numbers) == 1 || stamps[len(numbers)-1]-stamps[0] <= minSpanSteps*stats.resolutionS {
		if math.Abs(hintHz*stats.periodS-1) > hintTolerance {
			hintHz = 1 / stats.periodS
		}
		return f.gridAtRate(numbers, hintHz)
	}
	return f.gridAtRoundestRate(numbers, 1/leastSquaresPeriod(stamps, numbers))
}

// fitExact fits a run of timestamps that were written at full precision and are
// evenly spaced to the last digit, as a [Writer]'s are. Such a run ends exactly
// where the rate changes.
func (f gridFitter) fitExact() (grid, bool) {
	stamps := f.stamps
	n := f.evenRunLength(stamps)
	// Rounded timestamps can be evenly spaced for a while too, at a slightly
	// wrong rate.
	if !slices.ContainsFunc(stamps[:min(len(stamps), n+minEvenRun)], f.hasFullPrecision) {
		return grid{}, false
	}
	if n >= minEvenRun {
		return f.gridAtRoundestRate(consecutiveNumbers(n), float64(n-1)/(stamps[n-1]-stamps[0])), true
	}
	// These may be the last few timestamps of a run, which must not be fitted
	// together with the next run.
	for n = 1; n < min(minEvenRun, len(stamps)); n++ {
		if next := stamps[n:min(len(stamps), n+minEvenRun)]; f.evenRunLength(next) == minEvenRun {
			rateHz := 1 / (next[1] - next[0])
			if n > 1 && stamps[1] > stamps[0] {
				rateHz = 1 / (stamps[1] - stamps[0])
			}
			return f.gridAtRate(consecutiveNumbers(max(1, f.evenRunLength(stamps[:n]))), rateHz), true
		}
	}
	return grid{}, false
}

// evenRunLength returns how many of the first timestamps are evenly spaced, to
// within their binary rounding.
func (f gridFitter) evenRunLength(stamps []float64) int {
	if len(stamps) < 2 || stamps[1]-stamps[0] < 0.5/maxRateHz {
		return 1
	}
	n := 2
	for ; n < len(stamps); n++ {
		expected := stamps[0] + (stamps[n-1]-stamps[0])*float64(n)/float64(n-1)
		if math.Abs(stamps[n]-expected) > evenRoundoffs*f.roundingErrorS {
			break
		}
	}
	return n
}

// hasFullPrecision reports whether a timestamp has digits below a nanosecond
// that do not come from the binary rounding of a float32 or of Unix seconds.
func (f gridFitter) hasFullPrecision(stamp float64) bool {
	_, nanos := math.Modf(stamp * 1e9)
	_, binaryFraction := math.Modf(stamp * (1 << 30))
	return min(nanos, 1-nanos) > 1e9*f.roundingErrorS && binaryFraction != 0 && float64(float32(stamp)) != stamp
}

func consecutiveNumbers(n int) []int64 {
	numbers := make([]int64, n)
	for i := range numbers {
		numbers[i] = int64(i)
	}
	return numbers
}

// leastSquaresPeriod returns the slope of the timestamps against their numbers.
func leastSquaresPeriod(stamps []float64, numbers []int64) float64 {
	var mean, products, squares float64
	for _, number := range numbers {
		mean += float64(number)
	}
	mean /= float64(len(numbers))
	for i, number := range numbers {
		x := float64(number) - mean
		products += x * (stamps[i] - stamps[0])
		squares += x * x
	}
	return products / squares
}

// residualRange returns the lowest and the highest residual of the timestamps
// about a line through the first. It stops early once they are more than limitS
// apart.
func residualRange(stamps []float64, numbers []int64, periodS, limitS float64) (low, high float64) {
	for i, number := range numbers {
		if r := stamps[i] - stamps[0] - float64(number)*periodS; r < low {
			low = r
		} else if r > high {
			high = r
		}
		if high-low > limitS {
			break
		}
	}
	return low, high
}

// gridAtRoundestRate picks the rate with the fewest significant digits, in
// itself or in its period, that fits the timestamps about as well as bestHz
// does. People choose such rates, and at the true rate an hour's recording does
// not drift.
func (f gridFitter) gridAtRoundestRate(numbers []int64, bestHz float64) grid {
	stamps := f.stamps
	low, high := residualRange(stamps, numbers, 1/bestHz, math.Inf(1))
	limitS := (high-low)*(roundRateFactor+roundRateNoiseFactor/math.Sqrt(float64(len(numbers)))) + f.roundingErrorS
	candidates := []float64{f.hintHz}
	for digits := 1; digits <= maxRateDigits; digits++ {
		candidates = append(candidates, roundToDigits(bestHz, digits), roundToDigits(1/roundToDigits(1/bestHz, digits), float64Digits))
	}
	for _, rateHz := range candidates {
		if rateHz > 0 {
			if low, high := residualRange(stamps, numbers, 1/rateHz, limitS); high-low <= limitS {
				return f.gridAtRate(numbers, rateHz)
			}
		}
	}
	return f.gridAtRate(numbers, bestHz)
}

func roundToDigits(value float64, digits int) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', digits-1, 64), 64) // reads whatever FormatFloat writes
	return rounded
}

// gridAtRate returns the grid of a given rate that fits the timestamps.
func (f gridFitter) gridAtRate(numbers []int64, rateHz float64) grid {
	stamps := f.stamps
	low, high := residualRange(stamps, numbers, 1/rateHz, math.Inf(1))
	g := grid{rateHz: rateHz, firstS: stamps[0], numbers: numbers}
	// If the timestamps are imprecise, centre the grid on all of them rather than
	// on the first.
	if (high-low)*rateHz > preciseRange {
		middle := (low + high) / 2
		g.firstS, low, high = g.firstS+middle, low-middle, high-middle
	}
	g.toleranceS = toleranceFactor*max(-low, high) + toleranceRoundoffs*f.roundingErrorS
	return g
}
