package chatter

import (
	"cmp"
	"math"
	"slices"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/result"
)

// LoudRatio is the amplitude, relative to the baseline's, from which vibration
// is loud. Good cuts differ by a factor of two overall, and briefly by a factor
// of four in one band.
const LoudRatio = 7.0

const (
	// A band is also loud if its amplitude exceeds mildRatio times the baseline's for
	// mildFrames frames (1 s). Over that time, the amplitudes of 4 recorded good cuts differ
	// by a factor of up to 2.5, and a cut with mild chatter reaches a factor of 4.
	mildRatio, mildFrames = 3, 15
	// Chip breaking or a coolant jet can be as loud as chatter. So the share minRepetition of
	// the vibration must repeat after a revolution, unless the amplitude ratio reaches
	// veryLoudRatio.
	minRepetition, veryLoudRatio = 0.65, 20
)

const (
	// bandEdgeRatio is 2^(1/6). A band extends 1/6 octave to either side of its centre, so
	// that it holds the lines of one mode and little else.
	bandEdgeRatio = 1.1225
	// bandCentreRatio spaces the bands' centres 1/6 octave apart.
	bandCentreRatio = 1.1225
	// A band's baseline is the highest among baselineNeighbours bands to either
	// side, since the energy in a good cut's spectrum moves by up to an octave.
	baselineNeighbours = 6
	// A band's level is the median of medianFrames frames. That ignores a single
	// knock, which falls in three frames at most.
	medianFrames = 7
	// Chatter is never quite steady, so it leaves broadband power between its
	// spectral lines. That must reach minBroadbandRatio times the baseline's
	// amplitude, and minBroadbandShare of the band's power, which is twice the
	// leakage of the most closely spaced steady lines.
	minBroadbandRatio, minBroadbandShare = 1.5, 0.04
)

// bandLevels compares the vibration in each of a set of overlapping frequency
// bands with the baseline's. It is nil where there is no baseline.
type bandLevels struct {
	bands      []band
	frameCount int
	maxRatio   float64 // the highest amplitude ratio of any band so far
}

type band struct {
	lowHz, highHz float64
	baselinePower float64
	recentPowers  [mildFrames]float64 // the latest first
	ratio         float64             // of its amplitude to the baseline's
	loudFrames    int                 // how many frames in a row were loud
}

// newBandLevels returns nil if no baseline cut has a signature of the channel.
func newBandLevels(c Config, lowHz, highHz float64) *bandLevels {
	var signatures []result.Signature
	for _, cut := range c.Baseline {
		if cut.Detail == nil {
			continue
		}
		for _, s := range cut.Detail.Signatures {
			if s.Role == c.Role && s.StepHz > 0 && dsp.Sum(s.Density) > 0 {
				signatures = append(signatures, s)
				highHz = min(highHz, s.StepHz*float64(len(s.Density)))
			}
		}
	}
	if len(signatures) == 0 {
		return nil
	}
	l := &bandLevels{}
	var medians []float64 // of each band's power over the baseline cuts
	for hz := lowHz * bandEdgeRatio; hz*bandEdgeRatio <= highHz; hz *= bandCentreRatio {
		b := band{lowHz: hz / bandEdgeRatio, highHz: hz * bandEdgeRatio}
		powers := make([]float64, len(signatures))
		for i, s := range signatures {
			powers[i] = signaturePower(s, b.lowHz, b.highHz)
		}
		l.bands, medians = append(l.bands, b), append(medians, quantile(powers, 0.5))
	}
	for i := range l.bands {
		l.bands[i].baselinePower = slices.Max(medians[max(0, i-baselineNeighbours):min(len(medians), i+baselineNeighbours+1)])
	}
	l.bands = slices.DeleteFunc(l.bands, func(b band) bool { return !(b.baselinePower > 0) })
	return l
}

// signaturePower returns the power of all the signature's bins that overlap a band.
func signaturePower(s result.Signature, lowHz, highHz float64) float64 {
	to := min(int(highHz/s.StepHz)+1, len(s.Density))
	return dsp.Sum(s.Density[int(lowHz/s.StepHz):to]) * s.StepHz
}

// add updates every band with the next frame.
func (l *bandLevels) add(frame *spectrum) {
	if l == nil {
		return
	}
	l.frameCount++
	for i := range l.bands {
		b := &l.bands[i]
		copy(b.recentPowers[1:], b.recentPowers[:])
		b.recentPowers[0] = frame.power(b.lowHz, b.highHz)
		b.ratio = math.Sqrt(quantile(b.recentPowers[:medianFrames], 0.5) / b.baselinePower)
		isMild := b.ratio > mildRatio && l.frameCount >= mildFrames && quantile(b.recentPowers[:], 0.5) > square(mildRatio)*b.baselinePower
		if b.loudFrames++; b.ratio < LoudRatio && !isMild {
			b.loudFrames = 0
		}
		l.maxRatio = max(l.maxRatio, b.ratio)
	}
}

// amplitudeRatio returns a tone's amplitude relative to the baseline's around
// it, or false if the baseline does not cover its frequency.
func (l *bandLevels) amplitudeRatio(tone peak) (float64, bool) {
	if l == nil {
		return 0, false
	}
	baselinePower := 0.0
	for _, b := range l.bands {
		if b.lowHz <= tone.hz && tone.hz < b.highHz {
			baselinePower = max(baselinePower, b.baselinePower)
		}
	}
	return math.Sqrt(tone.power / baselinePower), baselinePower > 0
}

// mayBeForcedOnset reports whether a band may be loud because hum or low
// spindle harmonics have just begun. Those look broadband until they have
// lasted for the whole of the long window.
func (b *band) mayBeForcedOnset(frame *spectrum) bool {
	if float64(b.loudFrames) >= longWindowS/frameS*hopsPerFrame {
		return false
	}
	highest := frame.highestPeaks(b.lowHz, b.highHz)
	return b.lowHz < maxLowHarmonicHz || len(highest) == 0 || isNearMains(highest[0].hz, humErrorBins*frame.stepHz)
}

// isFilledBy reports whether a band is loud because of a line that has been attributed to the
// spindle. When the speed changes, such a line is smeared in the long window's spectrum and
// looks broadband.
func (b *band) isFilledBy(l *line) bool {
	return l.score < 0 && l.lastJumpFrame == 0 && l.lastSharpFrame == l.lastFrame &&
		l.hz > b.lowHz/bandEdgeRatio && l.hz < b.highHz*bandEdgeRatio
}

// findLoudPeak returns the strongest peak, other than hum, of the bands that
// are loud and have enough broadband power. The peak carries its weighted power.
func (d *Detector) findLoudPeak(frame *spectrum, lines []*line) (peak, bool) {
	if d.levels == nil || !d.hasSeen(resolvingRevolutions) {
		return peak{}, false
	}
	// If the hum removed beside a peak had this many times its power, the peak may be a
	// residue of that hum.
	const maxHumResidueRatio = 100
	var peaks []peak
	for _, b := range d.levels.bands {
		if b.loudFrames == 0 || b.mayBeForcedOnset(frame) || slices.ContainsFunc(lines, b.isFilledBy) {
			continue
		}
		long, isFresh := d.longSpectrum()
		if !isFresh {
			return peak{}, false
		}
		power, broadband := long.power(b.lowHz, b.highHz), long.broadbandPower(b.lowHz, b.highHz)
		if broadband < square(minBroadbandRatio)*b.baselinePower || broadband < minBroadbandShare*power {
			continue
		}
		if fromS, toS := d.speed.revolutionS(); b.ratio > veryLoudRatio || long.repetition(b.lowHz/bandEdgeRatio, b.highHz*bandEdgeRatio, fromS, toS) > minRepetition {
			peaks = append(peaks, long.peaks(b.lowHz, b.highHz, power/(b.highHz-b.lowHz))...)
		}
	}
	slices.SortFunc(peaks, func(a, b peak) int { return cmp.Compare(d.weightedPower(b), d.weightedPower(a)) })
	for _, p := range peaks {
		if !isNearMains(p.hz, 0) && !d.longWindow.spectrum.hasHumNear(p.hz, mainLobeBins*frame.stepHz, maxHumResidueRatio*p.power) {
			return peak{p.hz, d.weightedPower(p)}, true
		}
	}
	return peak{}, false
}
