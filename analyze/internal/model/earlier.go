package model

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/dsp"
)

// minModeS is the length of signal in which a mode is sure to show. It gives
// three windows of the spectrum at its full resolution.
const minModeS = 1.0

// EndedShort reports whether the stretch has ended with too little signal to be
// sure of showing a mode. A missing mode then says nothing against the sensor or the job.
func (e *Evidence) EndedShort() bool { return e.Ended && e.LengthS < minModeS }

// OwnOrEarlierMode chooses between the mode that this stretch shows in a channel
// and [Evidence.EarlierMode]. The earlier one is taken if this stretch shows none,
// or is short and measures it less precisely. The channel and both modes may be nil.
func (e *Evidence) OwnOrEarlierMode(c *Channel, own *Mode) *Mode {
	earlier := e.EarlierMode
	if earlier == nil || own != nil && (e.LengthS >= minModeS || own.Frequency.StdError < earlier.Frequency.StdError) {
		return own
	}
	if c == nil {
		return earlier
	}
	return earlier.scaledTo(c.Spectrum)
}

// scaledTo returns the mode at the level that it has in another spectrum, as under another load.
func (m *Mode) scaledTo(s dsp.Spectrum) *Mode {
	var ratios []float64
	for k, measured := range s.Density {
		if modelled := m.Density(float64(k) * s.StepHz); modelled > 0 && measured > 0 {
			ratios = append(ratios, measured/modelled)
		}
	}
	if len(ratios) == 0 {
		return m
	}
	scaled, ratio := *m, dsp.Median(ratios)
	scaled.Variance *= ratio
	scaled.params = slices.Clone(m.params)
	scaled.params[logLevelParam] += math.Log(ratio)
	return &scaled
}
