package dsp

import (
	"math"
	"slices"
)

// Quantiles estimates quantiles of any number of values in bounded memory. It
// is exact for fewer than 1024 values. After that, values of neighbouring rank
// are merged into their weighted mean.
type Quantiles struct {
	points []weightedValue // in rising order
	count  float64
}

type weightedValue struct{ value, weight float64 }

// Add includes one more value.
func (q *Quantiles) Add(value float64) {
	const (
		// maxPoints trades memory against the error of a quantile.
		maxPoints = 1024
		// A merged point's weight may be this many times the mean weight in a full list, so that
		// one pass frees at least half of the list.
		maxWeightRatio = 4
	)
	at, _ := slices.BinarySearchFunc(q.points, value, func(p weightedValue, v float64) int {
		if p.value < v {
			return -1
		}
		return 1
	})
	q.points = slices.Insert(q.points, at, weightedValue{value, 1})
	q.count++
	if len(q.points) < maxPoints {
		return
	}
	merged := q.points[:1]
	for _, p := range q.points[1:] {
		last := &merged[len(merged)-1]
		if weight := last.weight + p.weight; weight <= maxWeightRatio*q.count/maxPoints {
			*last = weightedValue{last.value + (p.value-last.value)*p.weight/weight, weight}
		} else {
			merged = append(merged, p)
		}
	}
	q.points = merged
}

// Count returns how many values were added.
func (q *Quantiles) Count() int { return int(q.count) }

// At returns the quantile at the probability share, interpolated between ranks,
// or NaN if there are no values.
func (q *Quantiles) At(share float64) float64 {
	target := share * (q.count - 1)
	below, previousRank, previous := 0.0, 0.0, math.NaN()
	for i, p := range q.points {
		rank := below + (p.weight-1)/2
		if rank >= target {
			if i == 0 {
				return p.value
			}
			return previous + (p.value-previous)*(target-previousRank)/(rank-previousRank)
		}
		below, previousRank, previous = below+p.weight, rank, p.value
	}
	return previous
}

// NthSmallest returns the value that sorting would put at an index, by Hoare's
// quickselect. It reorders the values.
func NthSmallest(values []float64, index int) float64 {
	for low, high := 0, len(values)-1; low < high; {
		pivot, i, j := values[index], low, high
		for i <= j {
			for values[i] < pivot {
				i++
			}
			for values[j] > pivot {
				j--
			}
			if i <= j {
				values[i], values[j] = values[j], values[i]
				i, j = i+1, j-1
			}
		}
		if j < index {
			low = i
		}
		if index < i {
			high = j
		}
	}
	return values[index]
}

// Median returns the middle value, or the mean of the middle two. The slice must not be empty.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
