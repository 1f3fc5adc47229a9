package surface

import (
	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/metrology"
)

const (
	// traces is the number of lines along the part on which Ra is taken.
	traces = 6
	// stretchTurns make one stretch of a trace: some twenty cut-offs at any feed.
	stretchTurns = 128
)

// roughness follows the nose's track along a few lines, a stretch at a time.
type roughness struct {
	feedMMRev, noseMM float64
	offsets           [traces][]float64
	smooth            metrology.Roughness
	done, open        tally
}

// tally holds sums that are weighted by revolutions.
type tally struct{ turns, raUM, biteUM float64 }

func (r *roughness) add(profile []float64, scale float64) {
	for i := range r.offsets {
		r.offsets[i] = append(r.offsets[i], profile[i*len(profile)/traces])
	}
	if len(r.offsets[0]) < stretchTurns {
		return
	}
	t := r.trace(scale)
	r.done, r.open = tally{r.done.turns + t.turns, r.done.raUM + t.raUM, r.done.biteUM + t.biteUM}, tally{}
	for i := range r.offsets {
		r.offsets[i] = r.offsets[i][:0]
	}
}

// trace measures the open stretch.
func (r *roughness) trace(scale float64) (t tally) {
	offsetsUM := make([]float64, len(r.offsets[0]))
	if r.smooth.RaUM == 0 {
		// The error can only be a feed or a nose that leaves no Ra to report.
		r.smooth, _ = metrology.TurnedRoughness(make([]float64, 32), r.feedMMRev, r.noseMM)
	}
	for _, offsets := range r.offsets {
		mean := dsp.Mean(offsets)
		for i, v := range offsets {
			offsetsUM[i] = scale * (v - mean)
		}
		if rough, err := metrology.TurnedRoughness(offsetsUM, r.feedMMRev, r.noseMM); err == nil {
			turns := float64(len(offsets))
			t.turns += turns
			t.raUM += turns * rough.RaUM
			t.biteUM += turns * (r.smooth.MeanUM - rough.MeanUM)
		}
	}
	return t
}

// measure returns zeros if no stretch could be measured.
func (r *roughness) measure(scale float64, afresh bool) (raUM, smoothRaUM, biteUM float64) {
	// A few revolutions read low, and add nothing to whole stretches.
	short := r.done.turns > 0 && len(r.offsets[0]) < stretchTurns/4
	if !short && (afresh || r.open.turns+r.done.turns == 0) {
		r.open = r.trace(scale)
	}
	turns := r.done.turns + r.open.turns
	if turns == 0 {
		return 0, 0, 0
	}
	return (r.done.raUM + r.open.raUM) / turns, r.smooth.RaUM, (r.done.biteUM + r.open.biteUM) / turns
}
