package model

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/dsp"
)

// minModeS is the shortest signal in which a mode is reliably found. It holds 3 windows of the
// spectrum at full resolution.
const minModeS = 1.0

// EndedShort reports whether the stretch of steady cutting has ended before minModeS. The absence
// of a mode then does not indicate a faulty sensor or a wrong job.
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

// scaledTo returns the mode with its level scaled to match the spectrum s, which may come from a
// cut under another load. The factor is the median ratio of measured to modelled density.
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
