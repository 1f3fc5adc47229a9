package recording

import (
	"math"
	"slices"
	"strconv"
)

// A time column is rounded, may jitter and may miss rows, while a series is
// evenly spaced. The functions here find the even spacing behind the stamps.

// grid is an even spacing that explains the first of some time stamps.
type grid struct {
	rateHz float64
	firstS float64 // the time of number zero, which is the first stamp's
	slackS float64 // how far from its place a stamp may lie
	// numbers has the conversion number of each stamp that was fitted.
	numbers []int64
}

const (
	// probeStamps are enough to show a column's habits, and quick to sort.
	probeStamps = 2048
	// longestSkip is the most missing rows that a rough period can count safely.
	longestSkip = 16
)

// roundoffS is the error that a few float64 operations leave in a time.
func roundoffS(timeS float64) float64 { return 1e-13 + 1e-15*math.Abs(timeS) }

// fitter fits a grid to stamps.
type fitter struct {
	stamps []float64
	// hintHz, if it is not zero, is preferred to any rate that fits no better.
	hintHz float64
	// noiseS is the stamps' own binary rounding. It is larger than their size
	// suggests where the file's time did not start at zero.
	noiseS float64
	probe  int // how many steps to judge the stamps' habits by
}

// fit fits as many of the stamps as one spacing explains, at least one.
func (f fitter) fit() grid {
	stamps, hintHz := f.stamps, f.hintHz
	if g, ok := f.fitExact(); ok {
		return g
	}
	h := findHabits(stamps, f.probe)
	if h.periodS == 0 {
		// One stamp, or all alike: there is only the hint to go by.
		if hintHz == 0 {
			return grid{rateHz: 1, firstS: stamps[0], numbers: []int64{0}}
		}
		h.periodS = 1 / hintHz
		stamps = stamps[:1]
	}

	// Double the window while a line explains it, so that the work stays in
	// proportion to what is fitted. Coarse stamps need many ticks from the start.
	size := max(64, int(min(64*h.tickS/h.periodS, float64(len(stamps)))))
	var numbers []int64
	good := 0
	for ; ; size *= 2 {
		numbers = h.number(stamps[:min(size, len(stamps))], numbers)
		if !h.explains(stamps, numbers) {
			break
		}
		if good = len(numbers); good < size {
			break
		}
	}
	if good == 0 {
		for good = len(numbers) / 2; good > 1 && !h.explains(stamps, numbers[:good]); {
			good /= 2
		}
	}
	numbers = numbers[:max(good, 1)]
	if len(numbers) == 1 || stamps[len(numbers)-1]-stamps[0] <= 2*h.tickS {
		// Too short to have a rate of its own.
		if math.Abs(hintHz*h.periodS-1) > 0.1 {
			hintHz = 1 / h.periodS
		}
		return f.place(numbers, hintHz)
	}
	return f.simplest(numbers, 1/slope(stamps, numbers))
}

// fitExact finds a run of stamps that were written with every digit and are
// even to the last of them, as a [Writer]'s are. Such a run ends exactly where
// its rate changes.
func (f fitter) fitExact() (grid, bool) {
	stamps := f.stamps
	const fewest = 4 // that cannot be even by chance
	n := f.evenRun(stamps)
	// Rounded stamps can be even for a while too, at a slightly wrong rate.
	if !slices.ContainsFunc(stamps[:min(len(stamps), n+fewest)], f.hasEveryDigit) {
		return grid{}, false
	}
	if n >= fewest {
		return f.simplest(counting(n), float64(n-1)/(stamps[n-1]-stamps[0])), true
	}
	// The stub of a run, which must not be fitted together with the next one.
	for n = 1; n < min(fewest, len(stamps)); n++ {
		if next := stamps[n:min(len(stamps), n+fewest)]; f.evenRun(next) == fewest {
			rateHz := 1 / (next[1] - next[0])
			if n > 1 && stamps[1] > stamps[0] {
				rateHz = 1 / (stamps[1] - stamps[0])
			}
			return f.place(counting(max(1, f.evenRun(stamps[:n]))), rateHz), true
		}
	}
	return grid{}, false
}

func (f fitter) evenRun(stamps []float64) int {
	if len(stamps) < 2 || stamps[1]-stamps[0] < 0.5/MaxRateHz {
		return 1
	}
	n := 2
	for ; n < len(stamps); n++ {
		expected := stamps[0] + (stamps[n-1]-stamps[0])*float64(n)/float64(n-1)
		if math.Abs(stamps[n]-expected) > 2*f.noiseS {
			break
		}
	}
	return n
}

// hasEveryDigit reports whether a stamp is finer than nanoseconds, and than the
// binary rounding of a float32 or of Unix seconds.
func (f fitter) hasEveryDigit(stamp float64) bool {
	_, nanos := math.Modf(stamp * 1e9)
	_, ticks := math.Modf(stamp * (1 << 30))
	return min(nanos, 1-nanos) > 1e9*f.noiseS && ticks != 0 && float64(float32(stamp)) != stamp
}

func counting(n int) []int64 {
	numbers := make([]int64, n)
	for i := range numbers {
		numbers[i] = int64(i)
	}
	return numbers
}

// habits are what the first stamps show of how a time column was written.
type habits struct {
	periodS float64 // roughly
	// tickS is the stamps' resolution where that is too coarse to show a
	// missing row, and otherwise zero.
	tickS float64
	// limitS is how far from a line the stamps may lie, either way.
	limitS float64
}

func findHabits(stamps []float64, probe int) habits {
	// Stamps that repeat say little each, so take more of them.
	var steps []float64
	n := 1
	for ; n < len(stamps) && len(steps) < probe; n++ {
		if step := stamps[n] - stamps[n-1]; step > 0 {
			steps = append(steps, step)
		}
	}
	if len(steps) == 0 {
		return habits{}
	}
	slices.Sort(steps)
	// The lower median, so that one hole among few stamps is not the period.
	median := steps[(len(steps)-1)/2]
	meanBelow := func(limit float64) (mean float64, count int) {
		for ; count < len(steps) && steps[count] < limit; count++ {
			mean += steps[count]
		}
		return mean / float64(count), count
	}
	short, shorts := meanBelow(1.45 * median)
	mean, ticks := meanBelow(2.5 * median)
	repeats := n - 1 - len(steps)
	coarse := habits{periodS: mean * float64(ticks) / float64(ticks+repeats), tickS: median, limitS: 0.75 * median}
	if repeats > 1 && 100*repeats > n {
		return coarse
	}
	// Double steps are either missing rows or rounding. Rounding comes so
	// regularly that one line explains it, or more often than rows go missing.
	if doubles := ticks - shorts; doubles >= 8 {
		if numbers := coarse.number(stamps[:n], nil); len(numbers) == n && coarse.explains(stamps, numbers) || 4*doubles > n {
			return coarse
		}
	}
	// A long step may be a missing row, but a short one can only be jitter.
	jitter := max(2*(steps[shorts*9/10]-steps[shorts/10]), short-steps[0])
	return habits{periodS: short, limitS: min(max(short/5, jitter), short/2)}
}

// number extends the conversion numbers of the stamps, up to any hole.
func (h habits) number(stamps []float64, numbers []int64) []int64 {
	if len(numbers) == 0 {
		numbers = append(numbers, 0)
	}
	for i := len(numbers); i < len(stamps); i++ {
		step, count := stamps[i]-stamps[i-1], 1.0
		switch {
		case h.tickS > 0 && step > 2.5*h.tickS, h.tickS == 0 && step > longestSkip*h.periodS:
			return numbers
		case h.tickS == 0 && step > 1.5*h.periodS:
			// A stamp that is only late is followed by ones on time, and one
			// that is early has ones on time before it. A missing row shifts them all.
			const neighbours = 4
			before, after := stamps[i-1], stamps[i]
			for k := 1; k <= neighbours && i+k < len(stamps); k++ {
				after = min(after, stamps[i+k]-float64(k)*h.periodS)
			}
			if i > 1 {
				before = max(before, stamps[i-2]+float64(numbers[i-1]-numbers[i-2])*h.periodS)
			}
			count = max(1, math.Round((after-before)/h.periodS))
		}
		numbers = append(numbers, numbers[i-1]+int64(count))
	}
	return numbers
}

func (h habits) explains(stamps []float64, numbers []int64) bool {
	if len(numbers) < 2 {
		return true
	}
	low, high := residuals(stamps, numbers, slope(stamps, numbers), 2*h.limitS)
	return high-low <= 2*h.limitS
}

// slope returns the least-squares period.
func slope(stamps []float64, numbers []int64) float64 {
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

// residuals returns the range of the stamps about a line through the first,
// and gives up once that is wider than limitS.
func residuals(stamps []float64, numbers []int64, periodS, limitS float64) (low, high float64) {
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

// simplest picks the rate with the fewest digits, in itself or in its period,
// that explains the stamps about as well as the best one. People choose such
// rates, and with the true one an hour's recording does not drift.
func (f fitter) simplest(numbers []int64, bestHz float64) grid {
	stamps := f.stamps
	low, high := residuals(stamps, numbers, 1/bestHz, math.Inf(1))
	// Few stamps let a fitted line beat the true one by chance.
	limitS := (high-low)*(1.1+3/math.Sqrt(float64(len(numbers)))) + f.noiseS
	candidates := []float64{f.hintHz}
	for digits := 1; digits <= 8; digits++ {
		candidates = append(candidates, roundTo(bestHz, digits), roundTo(1/roundTo(1/bestHz, digits), 15))
	}
	for _, rateHz := range candidates {
		if rateHz > 0 {
			if low, high := residuals(stamps, numbers, 1/rateHz, limitS); high-low <= limitS {
				return f.place(numbers, rateHz)
			}
		}
	}
	return f.place(numbers, bestHz)
}

func roundTo(value float64, digits int) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', digits-1, 64), 64) // reads whatever FormatFloat writes
	return rounded
}

// place lays a grid of a given rate through the stamps.
func (f fitter) place(numbers []int64, rateHz float64) grid {
	stamps := f.stamps
	low, high := residuals(stamps, numbers, 1/rateHz, math.Inf(1))
	g := grid{rateHz: rateHz, firstS: stamps[0], numbers: numbers}
	// Fine stamps keep the first one's time. Rough ones are trusted only together.
	if (high-low)*rateHz > 0.1 {
		middle := (low + high) / 2
		g.firstS, low, high = g.firstS+middle, low-middle, high-middle
	}
	g.slackS = 1.5*max(-low, high) + 4*f.noiseS
	return g
}
