package chatter

import (
	"math"
	"slices"
)

const (
	// minPassiveDamping is the apparent damping ratio below which a tone must be
	// self-excited. It is a tenth of the damping ratio of a very lightly damped
	// bar, 0.01. Random force lifts such a bar to ten times its mean power in
	// under one frame in 20,000.
	minPassiveDamping = 0.001
	// A dominant tone has minDominantShare of the power within a factor of
	// dominanceRatio of its frequency. Impacts fail this test, because they
	// spread their power over many harmonics.
	minDominantShare, dominanceRatio = 0.5, 1.5
)

// A tone's score rises with each frame in which it is not explained as forced
// vibration, and falls by confirmedScore with each in which it is. A
// fluctuating spindle speed can hide its own harmonic for a moment, so a tone
// that has been explained needs longer to be confirmed.
const (
	// confirmedScore is divisible by each number of frames that a confirmation can take.
	confirmedScore = 6
	// minScore limits how long earlier explanations can delay a confirmation.
	minScore = -3 * confirmedScore
)

// toneTracker follows a candidate tone from frame to frame.
type toneTracker struct {
	hz        float64
	lastFrame int
	score     int
}

// matches reports whether a tone in the given frame continues the tracked one.
func (t *toneTracker) matches(tone peak, frame int) bool {
	return frame <= t.lastFrame+hopsPerFrame && math.Abs(tone.hz-t.hz) < sidebandShare*t.hz
}

// findSelfExcitedTone returns a tone that is too strong for a passive mode, and
// has not been explained as forced vibration for enough frames. The tone
// carries its weighted power.
func (d *Detector) findSelfExcitedTone(frame *spectrum) (peak, bool) {
	var candidate peak
	tracker := &d.tone
	isTrackedToneForced := false
	for _, tone := range d.dominantPeaks(frame) {
		if !d.exceedsPassiveResponse(frame, tone) {
			continue
		}
		if d.isForced(frame, tone) {
			isTrackedToneForced = isTrackedToneForced || tracker.matches(tone, d.frameCount)
			if tracker.hz == 0 || d.frameCount > tracker.lastFrame+hopsPerFrame {
				*tracker = toneTracker{hz: tone.hz, lastFrame: d.frameCount}
			}
		} else if candidate.hz == 0 || d.weightedPower(tone) > d.weightedPower(candidate) {
			candidate = tone
		}
	}
	if candidate.hz == 0 {
		if isTrackedToneForced {
			tracker.lastFrame, tracker.score = d.frameCount, max(tracker.score-confirmedScore, minScore)
		}
		return peak{}, false
	}
	if !tracker.matches(candidate, d.frameCount) {
		tracker.score = 0
	}
	*tracker = toneTracker{candidate.hz, d.frameCount, min(tracker.score+confirmedScore/d.framesToConfirm(candidate), confirmedScore)}
	return peak{candidate.hz, d.weightedPower(candidate)}, tracker.score == confirmedScore
}

// framesToConfirm returns in how many frames a new tone must show to count as chatter.
func (d *Detector) framesToConfirm(tone peak) int {
	const (
		// When hum is switched on, its frequency is measured wrongly by up to this
		// much for two frames.
		humOnsetErrorHz = 2
		// A tone whose amplitude has grown tenfold during the cut needs no second frame.
		clearPowerGrowth = 100
	)
	switch {
	case offsetFromMainsHz(tone.hz) < humOnsetErrorHz:
		return 3
	case tone.power > clearPowerGrowth*d.opening.powerNear(tone.hz):
		return 1
	}
	return 2
}

// dominantPeaks returns the peaks that hold most of the power in their part of
// the spectrum. Each carries the power of its close sidebands too.
func (d *Detector) dominantPeaks(s *spectrum) []peak {
	const (
		// A peak that is faint beside the rest is an alias, or too weak to mark the
		// surface. Hum and runout lie low and may be far stronger than chatter, so
		// a peak needs only a small share of the whole band's power, but a larger
		// share of the power above them.
		minShareOfAll, minShareOfUpper = 1e-3, 0.1
		// That upper band starts at most two octaves below the peak.
		upperBandRatio = 4
		// A peak is only a sideband if a bin near it has this many times its density.
		carrierRatio = 2
	)
	var tones []peak
	totalPower := s.power(d.lowHz, d.highHz)
	for lowHz := d.lowHz; lowHz < d.highHz; lowHz *= dominanceRatio {
		// Only the highest peak can dominate so narrow a band.
		for _, p := range s.highestPeaks(lowHz, min(lowHz*dominanceRatio, d.highHz)) {
			tone := peak{p.hz, s.powerNear(p.hz)}
			// The band's edge may fall between a tone and its sideband.
			if slices.Max(s.near(p.hz)) > carrierRatio*s.density[s.bin(p.hz)] {
				continue
			}
			upperFromHz := max(p.hz/upperBandRatio, min(p.hz/dominanceRatio, maxLowHumHz))
			if tone.power > minShareOfAll*totalPower &&
				tone.power > minDominantShare*s.power(p.hz/dominanceRatio, p.hz*dominanceRatio) &&
				tone.power > minShareOfUpper*s.power(upperFromHz, d.highHz) {
				tones = append(tones, tone)
			}
		}
	}
	return tones
}

// findRegenerativePeak finds unsteady chatter where there is no baseline. The
// peak carries its weighted power.
//
// Such chatter comes in bursts, which raise the tone's skirts, so that
// findSelfExcitedTone misses it. But each revolution copies the one before,
// which splits the resonance peak into separate lines. A mode that rings under
// random force has a continuous peak instead.
func (d *Detector) findRegenerativePeak(frame *spectrum) (peak, bool) {
	const (
		// The peak must be as sharp as that of a very lightly damped bar. A
		// frame's coarser estimate, which only screens candidates, may be twice that.
		maxDamping, maxFrameDamping = 0.01, 0.02
		// The resonance is taken to reach this share of its frequency to either side.
		halfWidthShare = 0.07
		// At most this share of its power may lie between the lines. A stable cut
		// at 85% of its stability limit still leaves 17% there.
		maxBroadbandShare = 0.1
		// So many long-window spectra in a row must agree. More would give fewer
		// false alarms, but a later detection.
		spectraToConfirm = 2
	)
	if d.levels != nil || d.isInterrupted || float64(d.sampleCount) < longWindowS*d.rateHz || d.frameCount%longRefreshFrames != 0 {
		return peak{}, false
	}
	for _, tone := range d.dominantPeaks(frame) {
		if isHum(frame, tone) || apparentDamping(frame, tone) > maxFrameDamping {
			continue
		}
		long, _ := d.longSpectrum()
		lowHz, highHz := (1-halfWidthShare)*tone.hz, (1+halfWidthShare)*tone.hz
		power := long.power(lowHz, highHz)
		for _, top := range long.highestPeaks(lowHz, highHz) {
			// A single dominant line is left to findSelfExcitedTone.
			isSplit := top.power < minDominantShare*power && long.broadbandPower(lowHz, highHz) < maxBroadbandShare*power
			if isSplit && apparentDamping(long, peak{top.hz, long.powerNear(top.hz)}) < maxDamping &&
				!d.isForced(frame, tone) && !isInHarmonicComb(long, top, true) {
				d.regenerativeCount++
				return peak{top.hz, d.weightedPower(top)}, d.regenerativeCount >= spectraToConfirm
			}
		}
	}
	d.regenerativeCount = 0
	return peak{}, false
}

// exceedsPassiveResponse reports whether a tone is stronger than the response
// of any real mode to the random force that its skirts show.
func (d *Detector) exceedsPassiveResponse(s *spectrum, tone peak) bool {
	const (
		// A tone must have this many times the baseline's amplitude, since a
		// gearbox or a drive may whine in every good cut.
		minAmplitudeRatio = 2.5
		// A tone that is also loud need not be as sharp.
		minLoudPassiveDamping = 5 * minPassiveDamping
	)
	switch ratio, hasBaseline := d.levels.amplitudeRatio(tone); {
	case hasBaseline && ratio < minAmplitudeRatio:
		return false
	case hasBaseline && ratio > LoudRatio:
		return apparentDamping(s, tone) < minLoudPassiveDamping
	}
	return apparentDamping(s, tone) < minPassiveDamping
}

// apparentDamping returns the damping ratio that a mode driven by random force
// would need in order to have both the tone's power and its skirts.
//
// Far from its peak, a mode of power P, frequency f and damping ratio ζ has the
// density P·ζ·f/(π·Δf²). The skirts hold many bins and so give a steady
// estimate, whereas a frame is too short to resolve the width of the peak.
func apparentDamping(s *spectrum, tone peak) float64 {
	const (
		// A skirt lies between these shares of the tone's frequency from it:
		// beyond the close sidebands, but near enough to belong to this mode.
		nearShare, farShare = 0.08, 0.2
		// At a low frequency it is moved clear of the window's main lobe, and
		// kept wide enough for a median.
		minNearBins, minWidthBins = 2 * mainLobeBins, 6
	)
	nearHz := max(nearShare*tone.hz, minNearBins*s.stepHz)
	farHz := max(farShare*tone.hz, nearHz+minWidthBins*s.stepHz)
	damping := 0.0
	for _, side := range []float64{-1, 1} {
		var scratch [stackValues]float64
		skirt := scratch[:0]
		for offsetHz := nearHz; offsetHz <= farHz; offsetHz += s.stepHz {
			skirt = append(skirt, s.density[s.bin(tone.hz+side*offsetHz)]*square(offsetHz))
		}
		// The median ignores other peaks. For noise it is ln 2 times the mean.
		damping += math.Pi * quantile(skirt, 0.5) / math.Ln2 / (tone.power * tone.hz) / 2
	}
	return damping
}
