package chunk

import (
	"math"
	"slices"
	"sort"

	"cutwatch/sample"
)

// firstOf returns the position of the series' first sample in or after a tick.
func (c *cursor) firstOf(index int64) int {
	return c.at + sort.Search(len(c.series.Values)-c.at, func(i int) bool {
		return IndexAt(c.series.TimeS(c.at+i)) >= index
	})
}

// take moves the series' samples that belong to a tick into it.
func (c *cursor) take(tick *Chunk) {
	s, from, to := c.series, c.at, c.firstOf(tick.Index+1)
	c.at = to
	if from == to {
		return
	}
	run := tick.Run(s.Role)
	if run == nil {
		tick.Runs = append(tick.Runs, Run{Role: s.Role, RateHz: s.RateHz, FirstS: s.TimeS(from), Filter: sound(s.Filter)})
		run = &tick.Runs[len(tick.Runs)-1]
	} else {
		for from < to && s.TimeS(from) <= run.lastS {
			from++
		}
		if from == to {
			return
		}
		for range int(math.Round((s.TimeS(from)-run.lastS)*run.RateHz)) - 1 {
			run.Values = append(run.Values, math.NaN())
		}
	}
	run.Values = append(run.Values, s.Values[from:to]...)
	run.lastS = s.TimeS(to - 1)
	run.Clipped += max(0, sort.SearchInts(s.Clipped, to)-sort.SearchInts(s.Clipped, from))
}

// sound returns a copy of the stages of a filter that make sense.
func sound(filter sample.Filter) sample.Filter {
	const mostStages, highestOrder = 8, 16
	return slices.DeleteFunc(slices.Clone(filter[:min(len(filter), mostStages)]), func(s sample.Sinc) bool {
		return !(s.NullHz >= slowestHz/10.0) || s.Order < 1 || s.Order > highestOrder
	})
}

func (r *Run) measure() {
	sum, squares, shift, n := 0.0, 0.0, 0.0, 0
	for i, v := range r.Values {
		if !(v*v < greatestValue*greatestValue) {
			r.Values[i] = math.NaN()
			continue
		}
		if n == 0 {
			shift = v // keeps a large offset from swamping the variance
		}
		sum += v - shift
		squares += (v - shift) * (v - shift)
		n++
	}
	if count := float64(n); n > 0 {
		r.Moments = Moments{Count: count, Mean: shift + sum/count, Variance: max(0, squares/count-sum*sum/(count*count))}
	}
}

// Moments sums up some samples.
type Moments struct {
	Count    float64 `json:"count"`
	Mean     float64 `json:"mean"`
	Variance float64 `json:"variance"`
}

// Add joins more samples in.
func (l *Moments) Add(more Moments) {
	if more.Count == 0 {
		return
	}
	l.Count += more.Count
	share, step := more.Count/l.Count, more.Mean-l.Mean
	l.Mean += share * step
	l.Variance += share * (more.Variance - l.Variance + (1-share)*step*step)
}

// Sum joins levels.
func Sum(levels []Moments) (sum Moments) {
	for _, l := range levels {
		sum.Add(l)
	}
	return sum
}

// MomentsOf sums up a role over some ticks.
func MomentsOf(ticks []*Chunk, role sample.Role) (sum Moments) {
	for _, tick := range ticks {
		if run := tick.Run(role); run != nil {
			sum.Add(run.Moments)
		}
	}
	return sum
}
