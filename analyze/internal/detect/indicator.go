package detect

import (
	"math"
	"sort"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/sample"
)

// Chunks are consecutive chunks of a stream, except that empty ones may be missing.
type Chunks []*chunk.Chunk

// Before returns the chunks before an index. Appending to them copies.
func (cs Chunks) Before(index int64) Chunks {
	n := sort.Search(len(cs), func(i int) bool { return cs[i].Index >= index })
	return cs[:n:n]
}

// Since returns the chunks from an index on.
func (cs Chunks) Since(index int64) Chunks { return cs[len(cs.Before(index)):] }

// Between returns the chunks from one index up to, but not including, another.
func (cs Chunks) Between(from, to int64) Chunks { return cs.Before(to).Since(from) }

// moments returns a role's moments over the length chunks before the index end. length may be
// fractional, so that it can equal a whole number of revolutions.
func (cs Chunks) moments(role sample.Role, end int64, length float64) (sum chunk.Moments) {
	for _, c := range cs.Between(end-int64(math.Ceil(length)), end) {
		if run := c.Run(role); run != nil {
			part := run.Moments
			part.Count *= min(1, length-float64(end-1-c.Index))
			sum.Add(part)
		}
	}
	return sum
}

// loadIndicator defines how a load's magnitude is measured on one channel: as the mean minus
// the zero or, where that is small, as the RMS of the vibration in excess of the idle noise.
type loadIndicator struct {
	*NoiseFloor
	// sign is that of the mean, or 0 if the vibration is measured.
	sign float64
}

const minMeanShare = 0.5

// chooseIndicator selects the mean if it exceeds minMeanShare times the RMS of the added
// vibration, and otherwise the RMS. An interrupted cut over ribs has a far smaller mean than
// that, and its RMS is the steadier measure.
func chooseIndicator(f *NoiseFloor, now chunk.Moments) loadIndicator {
	if load := now.Mean - f.Zero; HasLevel(f.Role) && (!f.Fast || math.Abs(load) > minMeanShare*math.Sqrt(max(0, now.Variance-f.Variance))) {
		return loadIndicator{f, math.Copysign(1, load)}
	}
	return loadIndicator{f, 0}
}

func (m loadIndicator) usesMean() bool { return m.sign != 0 }

func (m loadIndicator) magnitude(now chunk.Moments) float64 {
	if m.usesMean() {
		return m.sign * (now.Mean - m.Zero)
	}
	return math.Sqrt(max(0, now.Variance-m.Variance))
}

// tolerance says by how much two magnitudes may differ, as the logarithm of their ratio.
type tolerance struct {
	// A difference of up to steady means that the load has not begun to change.
	steady float64
	// A difference above change means that the load is a different one.
	change float64
}

func (m loadIndicator) tolerance() tolerance {
	if m.usesMean() {
		// The force of a real, uniform cut fluctuates by about 5%. After a step of under 20%,
		// the loads on both sides are within 10% of their mean.
		return tolerance{steady: 0.06, change: 0.2}
	}
	// The RMS of a lightly damped mode varies by 50% from one short window to the next.
	return tolerance{steady: 0.4, change: 0.9}
}

// logRatio returns |ln(a/b)|, or +Inf if a or b is not positive.
func logRatio(a, b float64) float64 {
	if !(a > 0 && b > 0) {
		return math.Inf(1)
	}
	return math.Abs(math.Log(a / b))
}

// engagedShare is the share of a stretch's load at which the tool counts as half engaged.
func (m loadIndicator) engagedShare() float64 {
	if m.usesMean() {
		return 0.5
	}
	return 0.25 // vibration and impacts vary more from chunk to chunk
}

// firstEngaged returns the first of some chunks at which the tool is half engaged in a load of the given magnitude, or else the last chunk.
func (m loadIndicator) firstEngaged(chunks Chunks, magnitude float64) *chunk.Chunk {
	for _, c := range chunks {
		if run := c.Run(m.Role); run != nil && run.Count > 0 && m.magnitude(run.Moments) >= magnitude*m.engagedShare() {
			return c
		}
	}
	return chunks[len(chunks)-1]
}

// LikelyStart returns the chunk at which a pass would start, as far as the chunks since an onset show.
func (a *Air) LikelyStart(since Chunks) *chunk.Chunk {
	start, farthest := since[0], 0.0
	for f := range a.detecting {
		if now := f.now(); now.Count > 0 && f.departure(now) > farthest {
			m := chooseIndicator(f, now)
			start, farthest = m.firstEngaged(since, m.magnitude(now)), f.departure(now)
		}
	}
	return start
}

func square(x float64) float64 { return x * x }
