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

const (
	// maxLowOrder is the highest spindle harmonic that is accepted on its
	// frequency alone. Above it, harmonics lie so close that any tone is near
	// one, and more evidence is needed.
	maxLowOrder = 8
	// maxLowHarmonicHz is the frequency of that harmonic at 3,000 rev/min.
	maxLowHarmonicHz = maxLowOrder * 50
	// maxTachoOrder is the highest harmonic that a tacho locates precisely enough
	// to prove that a tone is not on it.
	maxTachoOrder = 100
)

// isForced reports whether the mains, the spindle or regular impacts explain a tone.
func (d *Detector) isForced(frame *spectrum, tone peak) bool {
	// A peak of the long window stands for the tone if it has at least a tenth of its power.
	const maxPowerRatio = 10

	isSteady := tone.power < maxSteadyGrowth*d.opening.powerNear(tone.hz)
	if isSteady && d.isInterrupted || d.mayBeSpindleHarmonic(tone.hz, isSteady) {
		return true
	}
	tachoExcludesSpindle := d.hasTacho && tone.hz < maxTachoOrder*d.spindleHz
	isExplained := func(s *spectrum, p peak) bool {
		if isHum(s, p) || isSteady && mayBeHum(s, p) {
			return true
		}
		return !tachoExcludesSpindle &&
			(hasFundamental(s, p, isSteady) || isInHarmonicComb(s, p, isSteady) || isSteady && !d.hasTacho && d.hasOvertones(s, p))
	}
	if isExplained(frame, tone) {
		return true
	}
	// Only the long window resolves the harmonics of a slow spindle.
	long, _ := d.longSpectrum()
	for _, p := range long.highestPeaks(tone.hz-frame.stepHz, tone.hz+frame.stepHz) {
		if p.power > tone.power/maxPowerRatio && isExplained(long, p) || isSteady && d.mayBeSpindleHarmonic(p.hz, false) {
			return true
		}
	}
	return false
}

// How far a tone may lie from a spindle harmonic and still be taken for it, in
// orders. A wider tolerance gives fewer false alarms, but hides more chatter.
const (
	// exactToleranceOrders applies to any tone. Chatter never lies this close to
	// a harmonic, because regeneration needs each revolution's wave to lag the last.
	exactToleranceOrders = 0.02
	// looseToleranceOrders applies to a tone that is either steady or of low order.
	looseToleranceOrders = 0.06
	// tachoToleranceOrders applies to a steady tone when the speed is measured.
	tachoToleranceOrders = 0.1
	// tachoSpeedError is the share by which a tacho's speed lags that of a
	// fluctuating spindle. It widens the tolerance at high orders.
	tachoSpeedError = 0.003
	// nominalSpeedError is the share by which a loaded spindle slips from its
	// nominal speed. It sets the tolerance for a steady tone of low order.
	nominalSpeedError = 0.03
)

// mayBeSpindleHarmonic reports whether a frequency is as close to a harmonic
// as the uncertainty of the speed allows.
func (d *Detector) mayBeSpindleHarmonic(hz float64, isSteady bool) bool {
	if d.spindleHz == 0 {
		return isSteady && hz < maxLowHarmonicHz
	}
	// A speed estimated from the signal can be further off than the nominal one, so both are tried.
	if !d.hasTacho && d.firstSpindleHz > 0 {
		if _, offsetHz := nearestHarmonic(hz, d.firstSpindleHz); offsetHz < exactToleranceOrders*d.firstSpindleHz {
			return true
		}
	}
	order, offsetHz := nearestHarmonic(hz, d.spindleHz)
	toleranceOrders := exactToleranceOrders
	switch {
	case isSteady && d.hasTacho:
		toleranceOrders = tachoToleranceOrders + max(0, tachoSpeedError*(order-maxTachoOrder/2))
	case isSteady && order <= maxLowOrder:
		toleranceOrders = nominalSpeedError * order
	case isSteady || order <= maxLowOrder:
		toleranceOrders = looseToleranceOrders
	}
	return offsetHz < toleranceOrders*d.spindleHz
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
		// A fundamental lies at half the tone's frequency at most. The search goes a little higher.
		maxFrequencyShare = 0.6
		// Only the strongest peaks are tried. Among many, one would divide any tone by chance.
		maxCandidates = 3
	)
	lowHz, powerShare := tone.hz/(maxLowOrder+0.5), minPowerShare
	if isSteady {
		lowHz, powerShare = 0, minSteadyPowerShare
	}
	candidates := s.peaks(lowHz, maxFrequencyShare*tone.hz, powerShare*tone.power/s.stepHz)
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
		// A peak is on the comb if it is within a quarter of a bin, and a
		// twentieth of the spacing, of a harmonic.
		toleranceParts, spacingParts = 4, 20
		// It takes minMembers such peaks, half the harmonics of the band, and
		// chanceFactor times as many as would lie there by chance.
		minMembers, chanceFactor = 2, 3
	)
	lowHz, highHz := lowShare*tone.hz, highShare*tone.hz
	minDensity := minPeakToNoise * s.noiseFloor(lowHz, highHz)
	if !isSteady {
		minDensity = max(minDensity, minPowerShare*tone.power/s.stepHz)
	}
	// Hum is left out. It is a comb too, and any tone roughly lines up with it.
	below := slices.DeleteFunc(s.peaks(lowHz, highHz, minDensity), func(p peak) bool {
		return offsetFromMainsHz(p.hz) < humErrorHz+2*usualMainsDrift*p.hz
	})
	for order := minOrder; tone.hz/order > minSpacingBins*s.stepHz; order++ {
		spacingHz := tone.hz / order
		harmonics := math.Floor(highHz/spacingHz) - math.Floor(lowHz/spacingHz)
		if float64(len(below)) < harmonics/2 {
			break
		}
		members, toleranceHz := 0.0, min(s.stepHz/toleranceParts, spacingHz/spacingParts)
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
