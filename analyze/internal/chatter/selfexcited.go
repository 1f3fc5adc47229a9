package chatter

import "math"

const (
	// minPassiveDamping is the apparent damping ratio below which a tone must be self-excited,
	// rather than the response of a passive (damped, stable) mode to random force. It is 0.1
	// times the damping ratio of a very lightly damped bar, 0.01. Under random force, such a
	// bar reaches 10 times its mean power in fewer than 1 frame in 20,000.
	minPassiveDamping = 0.001
	// A dominant tone has minDominantShare of the power within a factor of
	// dominanceRatio of its frequency. Impacts fail this test, because they
	// spread their power over many harmonics.
	minDominantShare, dominanceRatio = 0.5, 1.5
)

// A line's score rises with each frame in which it is too strong for a passive mode
// and not explained as forced vibration. At 1 it is chatter.
const (
	// A frame in which the line is explained lowers the score by forcedWeight times what an
	// unexplained frame adds, down to a floor of maxForcedFrames such frames below zero. The
	// weight is above 1 because a harmonic of a fluctuating speed can go unrecognised for a
	// moment, which happens less often with a tacho.
	forcedWeight, forcedWeightWithTacho, maxForcedFrames = 2.0, 1.2, 3
	// A positive score is multiplied by this in each frame in which a passive mode could
	// produce the line.
	scoreMemory = 0.6
)

// findSelfExcitedTone returns a line that is too strong for a passive mode, and
// has not been explained as forced vibration for enough frames. The tone
// carries its weighted power.
func (d *Detector) findSelfExcitedTone(frame *spectrum, lines []*line) (strongest peak, ok bool) {
	for _, l := range lines {
		if !d.exceedsPassiveResponse(frame, l) {
			l.score = min(l.score, scoreMemory*l.score)
			continue
		}
		if l.recordSharpFrame(d.frameCount); l.isDyingAway() {
			continue
		}
		source := d.sourceOf(frame, l)
		d.recordDoubt(l, source)
		gain := 1 / d.framesToConfirm(l)
		if source != unexplained {
			loss := forcedWeight * gain
			if d.speed.FromTacho {
				loss = forcedWeightWithTacho * gain
			}
			l.score = max(l.score-min(loss, 1), -maxForcedFrames*min(loss, 1))
			continue
		}
		l.score = min(l.score+gain, 1)
		if power := d.weightedPower(l.peak); l.score == 1 && power > strongest.power {
			strongest = peak{l.hz, power}
		}
	}
	return strongest, strongest.power > 0
}

// recordDoubt counts the frames in which a pure tone cannot be classified without a tacho.
// After enough of them it sets doubtfulHz, which prevents a verdict of "no chatter".
func (d *Detector) recordDoubt(l *line, s source) {
	// The verdict is withheld after minFrames doubtful frames, which is half a second. Each
	// explained frame cancels forcedShare of a doubtful one.
	const minFrames, forcedShare = 7, 0.25
	if s == forced || d.speed.FromTacho {
		l.doubtfulFrames = max(l.doubtfulFrames-forcedShare, 0)
	} else if l.doubtfulFrames++; l.doubtfulFrames >= minFrames && d.doubtfulHz == 0 {
		d.doubtfulHz = l.hz
	}
}

// framesToConfirm returns in how many frames a new line must show to count as chatter.
func (d *Detector) framesToConfirm(l *line) float64 {
	const (
		// For 2 frames after mains hum starts, its measured frequency is in error by up to
		// this.
		humOnsetErrorHz = 2
		// A line whose amplitude has grown tenfold during the cut needs no second frame.
		clearPowerGrowth = 100
		// A lightly damped mode that random force has set ringing is a clean tone
		// for about 1/(2π·ζ) cycles, which is 16 at a damping ratio of 0.01.
		minCycles = 36
		// Such ringing does not keep growing for longer than it takes to fill a frame.
		minRisingFrames = hopsPerFrame + 1
	)
	frames := 2.0
	switch {
	case isNearMains(l.hz, humOnsetErrorHz):
		frames = 3
	case d.powerGrowth(l) > clearPowerGrowth:
		frames = 1
	}
	if l.risingFrames >= minRisingFrames && d.powerGrowth(l) > clearPowerGrowth {
		return frames
	}
	return max(frames, math.Floor(minCycles/(l.hz*hopS)))
}

// findRegenerativePeak finds unsteady chatter where there is no baseline. The
// peak carries its weighted power.
//
// Such chatter comes in bursts, which raise the flanks (skirts) of the tone's peak, so
// findSelfExcitedTone misses it. But regeneration makes the vibration repeat from one
// revolution to the next, which splits the resonance peak into separate lines. A mode excited
// by random force has a continuous peak instead.
func (d *Detector) findRegenerativePeak(frame *spectrum, lines []*line) (peak, bool) {
	const (
		// The apparent damping ratio must be under maxDamping, that of a lightly damped bar. A
		// single frame's coarser estimate only screens candidates, so its limit is 1.5 times
		// that.
		maxDamping, maxFrameDamping = 0.02, 0.03
		// The resonance is taken to reach this share of its frequency to either side.
		halfWidthShare = 0.07
		// minRepeatedShare is the least autocorrelation of the resonance's vibration at a lag
		// of 1 revolution. In recorded cuts it is up to about 0.8 when they are stable, and
		// about 0.9 when they chatter.
		minRepeatedShare = 0.86
		// This many long-window spectra in a row must agree. More would give fewer false alarms,
		// but a later detection.
		spectraToConfirm = 2
	)
	if d.levels != nil || d.isInterrupted || float64(d.sampleCount) < longWindowS*d.rateHz || d.frameCount%longRefreshFrames != 0 {
		return peak{}, false
	}
	for _, tone := range lines {
		if apparentDamping(frame, tone.peak, farSkirts) > maxFrameDamping {
			continue
		}
		long, _ := d.longSpectrum()
		lowHz, highHz := (1-halfWidthShare)*tone.hz, (1+halfWidthShare)*tone.hz
		fromS, toS := d.speed.revolutionS()
		for _, top := range long.highestPeaks(lowHz, highHz) {
			if apparentDamping(long, peak{top.hz, long.powerNear(top.hz)}, farSkirts) < maxDamping &&
				long.repetition(lowHz, highHz, fromS, toS) > minRepeatedShare &&
				d.sourceOf(frame, tone) == unexplained && !isInHarmonicComb(long, top, asSteady) {
				d.regenerativeCount++
				return peak{top.hz, d.weightedPower(top)}, d.regenerativeCount >= spectraToConfirm
			}
		}
	}
	d.regenerativeCount = 0
	return peak{}, false
}

// exceedsPassiveResponse reports whether a tone is stronger than any realistically damped
// mode's response to random force. The level of that force is inferred from the peak's flanks.
func (d *Detector) exceedsPassiveResponse(frame *spectrum, l *line) bool {
	const (
		// A tone must have this many times the baseline's amplitude, since a
		// gearbox or a drive may whine in every good cut.
		minAmplitudeRatio = 2.5
		// A tone that is also loud need not be as sharp.
		minLoudPassiveDamping = 5 * minPassiveDamping
		// Only a tone this sharp in a frame is worth the cost of the long window.
		maxScreenedDamping = 0.015
	)
	tone, maxDamping := l.peak, minPassiveDamping
	switch ratio, hasBaseline := d.levels.amplitudeRatio(tone); {
	case hasBaseline && ratio < minAmplitudeRatio:
		return false
	case hasBaseline && ratio > veryLoudRatio:
		maxDamping = minLoudPassiveDamping
	}
	if damping := apparentDamping(frame, tone, farSkirts); !l.isBesideHum && (damping < maxDamping || damping > maxScreenedDamping) {
		return damping < maxDamping
	}
	// Sensor noise and other lines raise the skirts in a frame's spectrum. The long window
	// resolves the bins between those lines, and bins closer to the tone, where the sensor's
	// noise is relatively smaller.
	long, _ := d.longSpectrum()
	p, ok := long.peakAt(tone.hz, frame.stepHz/2)
	return ok && apparentDamping(long, p, closeSkirts) < minPassiveDamping/2
}

// skirts says where a tone's skirts, the broadband flanks of its peak, are measured:
// between two distances from the tone, as shares of its frequency.
type skirts struct{ nearShare, farShare float64 }

var (
	// farSkirts lie beyond a tone's close sidebands, but near enough to belong to its mode.
	farSkirts = skirts{0.08, 0.2}
	// closeSkirts lie just outside the half-power band of a lightly damped mode.
	closeSkirts = skirts{0.015, 0.045}
)

// apparentDamping returns the damping ratio that a mode driven by random force
// would need in order to have both the tone's power and its skirts.
//
// Far from its peak, a mode of power P, frequency f and damping ratio ζ has the
// density P·ζ·f/(π·Δf²). The skirts hold many bins and so give a steady
// estimate, whereas a frame is too short to resolve the width of the peak.
func apparentDamping(s *spectrum, tone peak, at skirts) float64 {
	// At a low frequency a skirt is moved clear of the window's main lobe, and
	// kept wide enough for a median.
	const minNearBins, minWidthBins = 2 * mainLobeBins, 6
	nearHz := max(at.nearShare*tone.hz, minNearBins*s.stepHz)
	farHz := max(at.farShare*tone.hz, nearHz+minWidthBins*s.stepHz)
	damping, sides := 0.0, []float64{1, -1}
	if tone.hz-farHz < minChatterHz/2 {
		sides = sides[:1] // runout and drift would be taken for the lower skirt
	}
	for _, side := range sides {
		var scratch [stackValues]float64
		skirt := scratch[:0]
		for offsetHz := nearHz; offsetHz <= farHz; offsetHz += s.stepHz {
			skirt = append(skirt, s.density[s.bin(tone.hz+side*offsetHz)]*square(offsetHz))
		}
		// The median ignores other peaks. For noise it is ln 2 times the mean.
		damping += math.Pi * quantile(skirt, 0.5) / math.Ln2 / (tone.power * tone.hz) / float64(len(sides))
	}
	return damping
}
