package surface

import (
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/metrology"
)

const (
	// traces is the number of lines along the part, evenly spaced round it, on
	// which Ra is taken. More would steady the mean, at a cost in time.
	traces = 6
	// segmentTurns is the length of one segment of a trace, in revolutions: roughly 20 cut-off
	// lengths of the roughness filter at any feed.
	segmentTurns = 128
	// minPartialTurns is the shortest unfinished segment that is measured once a complete segment
	// exists. A shorter one underestimates Ra, and adds little information.
	minPartialTurns = segmentTurns / 4
	// smoothTurns is the length of the trace that gives the Ra without vibration.
	// All its feed marks are alike, so a short one is enough.
	smoothTurns = 32
)

// roughness measures the marks that the tool's nose leaves along a few traces,
// a segment at a time.
type roughness struct {
	feedMMRev, noseRadiusMM float64
	// offsets holds, for each trace, the tool's position in each of the
	// unfinished segment's revolutions that had metal there.
	offsets           [traces][]float64
	turns             int                 // in the unfinished segment
	smooth            metrology.Roughness // of a cut without vibration
	finished, partial roughnessSums
}

// roughnessSums holds sums over segments, each weighted by its revolutions.
type roughnessSums struct{ turns, raUM, overcutUM float64 }

// add records the motion of the next revolution, which is in µm once multiplied by scale. A trace
// skips the revolution if its angle lies in a gap. inMetal is nil if there are no gaps.
func (r *roughness) add(profile []float64, inMetal []bool, scale float64) {
	for i := range r.offsets {
		if at := i * len(profile) / traces; inMetal == nil || inMetal[at] {
			r.offsets[i] = append(r.offsets[i], profile[at])
		}
	}
	if r.turns++; r.turns < segmentTurns {
		return
	}
	segment := r.measureSegment(scale)
	r.finished.turns += segment.turns
	r.finished.raUM += segment.raUM
	r.finished.overcutUM += segment.overcutUM
	r.partial, r.turns = roughnessSums{}, 0
	for i := range r.offsets {
		r.offsets[i] = r.offsets[i][:0]
	}
}

// measureSegment measures the unfinished segment of every trace.
func (r *roughness) measureSegment(scale float64) (sums roughnessSums) {
	offsetsUM := make([]float64, r.turns)
	if r.smooth.RaUM == 0 {
		// An error means that the feed or the nose radius is unusable, and then no Ra is reported.
		r.smooth, _ = metrology.TurnedRoughness(make([]float64, smoothTurns), r.feedMMRev, r.noseRadiusMM)
	}
	for _, offsets := range r.offsets {
		mean := dsp.Mean(offsets)
		for i, v := range offsets {
			offsetsUM[i] = scale * (v - mean)
		}
		if rough, err := metrology.TurnedRoughness(offsetsUM[:len(offsets)], r.feedMMRev, r.noseRadiusMM); err == nil {
			turns := float64(len(offsets))
			sums.turns += turns
			sums.raUM += turns * rough.RaUM
			sums.overcutUM += turns * (r.smooth.MeanUM - rough.MeanUM)
		}
	}
	return sums
}

// measure returns the means over all segments, or zeros if none could be
// measured. It reuses the last result for the unfinished segment unless refresh is set.
func (r *roughness) measure(scale float64, refresh bool) (raUM, smoothRaUM, overcutUM float64) {
	isTooShort := r.finished.turns > 0 && r.turns < minPartialTurns
	if !isTooShort && (refresh || r.partial.turns+r.finished.turns == 0) {
		r.partial = r.measureSegment(scale)
	}
	turns := r.finished.turns + r.partial.turns
	if turns == 0 {
		return 0, 0, 0
	}
	return (r.finished.raUM + r.partial.raUM) / turns, r.smooth.RaUM, (r.finished.overcutUM + r.partial.overcutUM) / turns
}
