package chunk

import (
	"math"
	"slices"
	"sort"

	"cutwatch/sample"
)

// cursor marks how much of a block's series has been copied into chunks.
type cursor struct {
	series *sample.Series
	at     int
}

// firstSampleIn returns the position of the series' first sample in or after a chunk.
func (c *cursor) firstSampleIn(index int64) int {
	return c.at + sort.Search(len(c.series.Values)-c.at, func(i int) bool {
		return IndexAt(c.series.TimeS(c.at+i)) >= index
	})
}

// copyTo copies the series' samples that belong to a chunk into it.
func (c *cursor) copyTo(chunk *Chunk) {
	s, from, to := c.series, c.at, c.firstSampleIn(chunk.Index+1)
	c.at = to
	if from == to {
		return
	}
	run := chunk.Run(s.Role)
	if run == nil {
		chunk.Runs = append(chunk.Runs, Run{Role: s.Role, RateHz: s.RateHz, FirstS: s.TimeS(from), Filter: validStages(s.Filter)})
		run = &chunk.Runs[len(chunk.Runs)-1]
	} else {
		// Skip the samples that the run already has, and mark any missed since as NaN.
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

// validStages returns a copy of a filter, without any stage that is out of range.
func validStages(filter sample.Filter) sample.Filter {
	// These limits are far beyond any real converter, and bound the cost of bad input.
	const maxStages, maxOrder, minNullHz = 8, 16, minRateHz / 10.0
	return slices.DeleteFunc(slices.Clone(filter[:min(len(filter), maxStages)]), func(s sample.Sinc) bool {
		return !(s.NullHz >= minNullHz) || s.Order < 1 || s.Order > maxOrder
	})
}
