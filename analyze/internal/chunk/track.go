package chunk

import (
	"math"
	"slices"
	"sort"

	"cutwatch/sample"
)

// Track joins one channel's runs into evenly spaced samples, with NaN for
// every one that is missing. A position counts samples from the track's first,
// whether or not those have been dropped since.
type Track struct {
	Role   sample.Role
	RateHz float64
	Filter sample.Filter

	values  []float64
	first   int // position of values[0]
	anchors []anchor
}

// anchor ties a position to a time. There is one for each chunk, so that the
// track follows a rate and an origin that drift.
type anchor struct {
	position int
	timeS    float64
}

// NewTrack returns the track of a role over some chunks, or nil if they hold none of it.
func NewTrack(chunks []*Chunk, role sample.Role) *Track {
	var t *Track
	for i, chunk := range chunks {
		if run := chunk.Run(role); t == nil && run != nil {
			t = &Track{Role: role, RateHz: run.RateHz, Filter: run.Filter, anchors: []anchor{{0, run.FirstS}}}
			// A track goes on growing by about half before its start is dropped.
			const growth = 1.5
			t.values = make([]float64, 0, int(growth*float64(len(chunks)-i)*DurationS*run.RateHz))
		}
		if t != nil {
			t.Add(chunk)
		}
	}
	return t
}

// Add appends the next chunk. Samples at a different rate count as missing.
func (t *Track) Add(chunk *Chunk) {
	run := chunk.Run(t.Role)
	if run == nil || !run.HasRate(t.RateHz) {
		t.pad(chunk.EndS() - 1/t.RateHz)
		return
	}
	t.pad(run.FirstS)
	if t.End() > t.anchors[len(t.anchors)-1].position {
		t.anchors = append(t.anchors, anchor{t.End(), run.FirstS})
	}
	t.values = append(t.values, run.Values...)
}

// pad appends NaN for each sample that is missing before a time.
func (t *Track) pad(untilS float64) {
	for range int(math.Round((untilS - t.TimeS(t.End())) * t.RateHz)) {
		t.values = append(t.values, math.NaN())
	}
}

// Start returns the first position that has not been dropped.
func (t *Track) Start() int { return t.first }

// End returns the position after the last.
func (t *Track) End() int { return t.first + len(t.values) }

// Values returns the samples between two positions. They may be changed in place.
func (t *Track) Values(from, to int) []float64 { return t.values[from-t.first : to-t.first] }

// TimeS returns the stream time of a position.
func (t *Track) TimeS(position int) float64 {
	after := sort.Search(len(t.anchors), func(i int) bool { return t.anchors[i].position > position })
	a := t.anchors[max(after-1, 0)]
	return a.timeS + float64(position-a.position)/t.RateHz
}

// Position returns the fractional position of a stream time.
func (t *Track) Position(timeS float64) float64 {
	after := sort.Search(len(t.anchors), func(i int) bool { return t.anchors[i].timeS > timeS })
	a := t.anchors[max(after-1, 0)]
	return float64(a.position) + (timeS-a.timeS)*t.RateHz
}

// Drop discards the samples before a position.
func (t *Track) Drop(before int) {
	before = min(before, t.End())
	if before <= t.first {
		return
	}
	t.values = t.values[:copy(t.values, t.values[before-t.first:])]
	t.first = before
	after := sort.Search(len(t.anchors), func(i int) bool { return t.anchors[i].position > before })
	t.anchors = slices.Delete(t.anchors, 0, max(after-1, 0))
}
