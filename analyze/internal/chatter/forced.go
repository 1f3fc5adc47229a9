package chatter

import (
	"cmp"
	"math"
	"slices"
)

// A tone is steady if its power is under maxSteadyGrowth times that at the
// start of the cut, which is twice the amplitude. Chatter grows during the cut,
// whereas hum and spindle harmonics are there from the start. So every test for
// forced vibration accepts weaker evidence for a steady tone.
const maxSteadyGrowth = 4

// asSteady and asGrowing are values for an isSteady argument. They select the tolerance for a
// steady or a growing tone, regardless of the tone's measured growth.
const asSteady, asGrowing = true, false

const (
	// maxLowOrder is the highest spindle harmonic that can be identified from a nominal speed.
	// Above it, harmonics lie so close that any tone is near one.
	maxLowOrder = 8
	// maxLowHarmonicHz is the frequency of that harmonic at 3,000 rev/min.
	maxLowHarmonicHz = maxLowOrder * 50
	// maxFamilyOrder is the highest harmonic that is traced to a fundamental in the
	// signal. It covers a part's ribs. Far above it, any tone is a multiple by chance.
	maxFamilyOrder = 32
	// maxTachoOrder is the highest harmonic that a tacho locates precisely enough
	// to prove that a tone is not on it.
	maxTachoOrder = 100
)

// maxResonanceGain is the most that a harmonic's power can grow as it sweeps into
// a resonance: 1/(2ζ)² at a damping ratio of 0.005.
const maxResonanceGain = 1e4

// source is the cause to which a line (a spectral peak tracked across frames) is attributed.
type source int

const (
	unexplained source = iota
	forced             // by the mains, the spindle, regular impacts, or whatever ran before the cut
	doubtful           // forced or not, depending on a speed that is not known well enough
)

// powerGrowth returns a line's power relative to that at the start of the cut.
func (d *Detector) powerGrowth(l *line) float64 {
	if isNearMains(l.hz, d.opening.stepHz/2) { // it may have been removed with the hum
		return l.power / max(d.openingWithHum.powerNear(l.hz), d.opening.powerNear(l.firstHz))
	}
	return l.power / max(d.opening.powerNear(l.hz), d.opening.powerNear(l.firstHz))
}

// sourceOf looks for something other than chatter that explains a line.
func (d *Detector) sourceOf(frame *spectrum, l *line) source {
	isSteady := d.powerGrowth(l) < maxSteadyGrowth
	// Hum is not removed if it lacks low harmonics, or a spindle harmonic overlaps it.
	isHum := isSteady && isNearMains(l.hz, 0) && (l.hz < maxLoneHumHz || len(frame.hum) > 0)
	switch {
	case isHum, isSteady && d.isInterrupted, d.wasInAir(l.peak):
		return forced
	case !d.speed.FromTacho:
		return d.sourceWithoutTacho(frame, l, isSteady)
	case d.speed.isOnHarmonic(l.hz, isSteady) && !l.keepsFrequency(d.speed.sharePerS):
		return forced
	case d.speeds.changed():
		if l.isBesideHum { // the long window smears the spindle's harmonics
			return forced
		}
	case isSteady:
		// A frame merges the harmonics of a slow spindle, which the long window resolves.
		long, p, ok := d.resolve(frame, l.peak)
		if ok && (d.speed.isOnHarmonic(p.hz, asGrowing) || l.hz > maxTachoOrder*d.speed.hz() && isInHarmonicComb(long, p, asSteady)) {
			return forced
		}
	}
	return unexplained
}

// sourceWithoutTacho looks in the signal itself for signs that a line follows the spindle.
func (d *Detector) sourceWithoutTacho(frame *spectrum, l *line, isSteady bool) source {
	isInFamily := func(s *spectrum, p peak) bool {
		return hasFundamental(s, p, isSteady) || isInHarmonicComb(s, p, isSteady)
	}
	long, p, isResolved := d.resolve(frame, l.peak)
	if isSteady && l.beganOnHarmonic || isInFamily(frame, l.peak) || isResolved && isInFamily(long, p) {
		return forced
	}
	mayBeHarmonic, isOff := l.hz < maxLowHarmonicHz, false
	if d.speed.RPM > 0 {
		// The tone is forced if it is near a harmonic. isOff is set if it is too far from
		// every harmonic for the speed's error to explain the distance.
		speed, errorShare := d.speed.refined(long)
		if speed.isOnHarmonic(p.hz, isSteady) {
			l.beganOnHarmonic = l.beganOnHarmonic || isSteady && l.score == 0 && p.hz < maxFamilyOrder*speed.hz()
			return forced
		}
		order, offsetHz := nearestHarmonic(p.hz, speed.hz())
		isOff = offsetHz > looseToleranceOrders*speed.hz()+errorShare*p.hz
		mayBeHarmonic = order <= maxLowOrder || errorShare < nominalSpeedError && order <= maxFamilyOrder
	}
	if d.powerGrowth(l) < maxResonanceGain && l.sweeps() ||
		isSteady && !isOff && (mayBeHarmonic || d.hasOvertones(frame, l.peak) || d.hasOvertones(long, p)) {
		return doubtful
	}
	return unexplained
}

// resolve returns the long window's spectrum, and the peak in it that corresponds to a
// frame's tone. If there is no such peak, it returns the tone and false.
func (d *Detector) resolve(frame *spectrum, tone peak) (long *spectrum, p peak, ok bool) {
	// A peak with less than this share of the tone's power is another, older line, which the
	// tone has only just begun to mask.
	const minPowerShare = 0.1
	long, _ = d.longSpectrum()
	if p, ok = long.peakAt(tone.hz, frame.stepHz); ok && p.power > minPowerShare*tone.power {
		return long, p, true
	}
	return long, tone, false
}

// wasInAir reports whether a tone was already present before the tool touched the part, as the
// tone of a motor, a pump or a gear is.
func (d *Detector) wasInAir(tone peak) bool {
	// The cut's load may raise it to three times its amplitude.
	const maxPowerGrowth = 9
	if d.air == nil {
		return false
	}
	p, ok := d.air.peakAt(tone.hz, max(d.air.stepHz, nominalSpeedError*tone.hz))
	return ok && tone.power < maxPowerGrowth*p.power
}

// hasOvertones reports whether a tone has a clear second or third harmonic, as
// the fundamental of regular impacts does.
func (d *Detector) hasOvertones(s *spectrum, tone peak) bool {
	// Chatter's overtones have less of its power than this, because a mode
	// responds little at twice its frequency.
	const minPowerShare = 0.005
	for _, order := range []float64{2, 3} {
		for _, p := range s.peaks(order*tone.hz-s.stepHz, order*tone.hz+2*s.stepHz, 0) {
			if d.weightedPower(p) > minPowerShare*d.weightedPower(tone) && s.isAboveNoise(p.hz) {
				return true
			}
		}
	}
	return false
}

// nearestHarmonic returns the order of the harmonic nearest to hz, and its distance from hz.
func nearestHarmonic(hz, fundamentalHz float64) (order, offsetHz float64) {
	order = max(1, math.Round(hz/fundamentalHz))
	return order, math.Abs(hz - order*fundamentalHz)
}

// isHarmonic reports whether hz is a multiple of a fundamental that was
// measured in the spectrum.
func isHarmonic(hz, fundamentalHz float64) bool {
	// The tolerance allows for the error of both frequencies. That of the
	// fundamental is multiplied by the order.
	const toneErrorHz, fundamentalErrorHz = 0.2, 0.06
	order, offsetHz := nearestHarmonic(hz, fundamentalHz)
	return offsetHz < min(toneErrorHz+fundamentalErrorHz*order, looseToleranceOrders*fundamentalHz)
}

// hasFundamental reports whether a tone is a harmonic of a lower peak.
func hasFundamental(s *spectrum, tone peak, isSteady bool) bool {
	const (
		// The fundamental must have this share of the tone's power. A lower share
		// explains more forced tones, and by chance more chatter.
		minPowerShare, minSteadyPowerShare = 1e-2, 1e-5
		// A fundamental is at most 0.5 times the tone's frequency. The search adds a margin.
		maxFrequencyShare = 0.6
		// Only the strongest peaks are tried. Among many, one would divide any tone by chance.
		maxCandidates = 3
		// Below this bin, a peak is not resolved from its own harmonics, so its frequency is
		// unreliable.
		minFundamentalBins = 3
	)
	lowHz, powerShare := tone.hz/(maxLowOrder+0.5), minPowerShare
	if isSteady {
		lowHz, powerShare = tone.hz/(maxFamilyOrder+0.5), minSteadyPowerShare
	}
	candidates := s.peaks(max(lowHz, minFundamentalBins*s.stepHz), maxFrequencyShare*tone.hz, powerShare*tone.power/s.stepHz)
	slices.SortFunc(candidates, func(a, b peak) int { return cmp.Compare(b.power, a.power) })
	for _, c := range candidates[:min(maxCandidates, len(candidates))] {
		if isHarmonic(tone.hz, c.hz) && s.isAboveNoise(c.hz) {
			return true
		}
	}
	return false
}

// isInHarmonicComb reports whether a tone belongs to a series of evenly spaced
// peaks that continues well below it, as the harmonics of regular impacts do.
func isInHarmonicComb(s *spectrum, tone peak, isSteady bool) bool {
	const (
		// The comb is looked for between these shares of the tone's frequency.
		// Chatter has sidebands too, but they stay closer to its mode.
		lowShare, highShare = 0.3, 0.8
		// Impacts that begin during the cut raise all their harmonics, so beside
		// a growing tone a peak counts only with this share of the tone's power.
		minPowerShare = 1e-3
		// The tone is tried as each harmonic from minOrder up, for as long as the
		// spectrum resolves the spacing.
		minOrder, minSpacingBins = 4.0, 3
		// A peak is on the comb if its distance from a harmonic is under min(bin width/4,
		// spacing/20).
		binDivisor, spacingDivisor = 4, 20
		// The number of such peaks must be at least minMembers, 50% of the comb's harmonics in
		// the band, and 1 + chanceFactor times the number expected by chance.
		minMembers, chanceFactor = 2, 3
	)
	lowHz, highHz := lowShare*tone.hz, highShare*tone.hz
	minDensity := minPeakToNoise * s.noiseFloor(lowHz, highHz)
	if !isSteady {
		minDensity = max(minDensity, minPowerShare*tone.power/s.stepHz)
	}
	// Residual hum is ignored. It is a comb too, and any tone roughly lines up with it.
	below := slices.DeleteFunc(s.peaks(lowHz, highHz, minDensity), func(p peak) bool {
		return isNearMains(p.hz, humErrorBins*s.stepHz)
	})
	for order := minOrder; tone.hz/order > minSpacingBins*s.stepHz; order++ {
		spacingHz := tone.hz / order
		harmonics := math.Floor(highHz/spacingHz) - math.Floor(lowHz/spacingHz)
		if float64(len(below)) < harmonics/2 {
			break
		}
		members, toleranceHz := 0.0, min(s.stepHz/binDivisor, spacingHz/spacingDivisor)
		for _, p := range below {
			if _, offsetHz := nearestHarmonic(p.hz, spacingHz); offsetHz < toleranceHz {
				members++
			}
		}
		expectedByChance := float64(len(below)) * 2 * toleranceHz / spacingHz
		if members >= max(minMembers, harmonics/2, 1+chanceFactor*expectedByChance) {
			return true
		}
	}
	return false
}
