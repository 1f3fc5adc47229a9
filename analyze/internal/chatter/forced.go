package chatter

import (
	"cmp"
	"math"
	"slices"
)

// lowOrder is the highest harmonic that is taken on trust. Above it harmonics
// lie so close that any tone is near one, and more evidence is needed.
const lowOrder = 8

// lowHarmonicsHz is how far those reach on a fast spindle.
const lowHarmonicsHz = lowOrder * 50

// exactReach is how near to a harmonic, in orders, chatter never lies:
// regeneration needs each revolution's wave to lag the last.
const exactReach = 0.02

// surestOrder is the highest harmonic that a tacho places well enough to rule it out.
const surestOrder = 100

// forced reports whether the mains, the spindle or regular impacts explain a tone.
func (d *Detector) forced(frame *spectrum, tone line) bool {
	// Chatter grows in the cut, where hum and harmonics are there from the start.
	steady := tone.power < 4*d.opening.powerNear(tone.hz)
	if steady && d.interrupted || d.onSpindleHarmonic(tone.hz, steady) {
		return true
	}
	offSpindle := d.tacho && tone.hz < surestOrder*d.spindleHz
	explains := func(s *spectrum, l line) bool {
		if isHum(s, l) || steady && nearMains(s, l) {
			return true
		}
		return !offSpindle && (hasFundamental(s, l, steady) || inSeries(s, l, steady) || steady && !d.tacho && d.hasOvertones(s, l))
	}
	if explains(frame, tone) {
		return true
	}
	// A slow spindle's lines show only in the longer look.
	detail, _ := d.detailed()
	for _, same := range detail.strongest(tone.hz-frame.stepHz, tone.hz+frame.stepHz) {
		if same.power > tone.power/10 && explains(detail, same) || steady && d.onSpindleHarmonic(same.hz, false) {
			return true
		}
	}
	return false
}

// onSpindleHarmonic reports whether a tone may be one, for all that is known of the speed.
func (d *Detector) onSpindleHarmonic(hz float64, steady bool) bool {
	if d.spindleHz == 0 {
		return steady && hz < lowHarmonicsHz
	}
	// A speed that is drawn from the signal can be further off than the nominal one.
	if !d.tacho && d.firstSpindleHz > 0 {
		if _, offHz := harmonic(hz, d.firstSpindleHz); offHz < exactReach*d.firstSpindleHz {
			return true
		}
	}
	order, offHz := harmonic(hz, d.spindleHz)
	reach := exactReach
	switch {
	case steady && d.tacho:
		const lag = 0.003 // of a tacho's speed behind a wobbling spindle
		reach = 0.1 + max(0, lag*(order-surestOrder/2))
	case steady && order <= lowOrder:
		const slip = 0.03 // of a loaded spindle from its nominal speed
		reach = slip * order
	case steady || order <= lowOrder:
		reach = 0.06
	}
	return offHz < reach*d.spindleHz
}

// hasOvertones reports whether a tone is the first line of regular impacts. A
// mode passes little of what is twice as fast, so chatter's overtones are weak.
func (d *Detector) hasOvertones(s *spectrum, tone line) bool {
	const share = 0.005
	for _, order := range []float64{2, 3} {
		for _, l := range s.lines(order*tone.hz-s.stepHz, order*tone.hz+2*s.stepHz, 0) {
			if d.weight(l) > share*d.weight(tone) && s.standsOut(l.hz) {
				return true
			}
		}
	}
	return false
}

// harmonic returns the order of the harmonic nearest to hz, and how far it is off.
func harmonic(hz, fundamentalHz float64) (order, offHz float64) {
	order = max(1, math.Round(hz/fundamentalHz))
	return order, math.Abs(hz - order*fundamentalHz)
}

// isHarmonic allows for the error of a measured fundamental, which grows with the order.
func isHarmonic(hz, fundamentalHz float64) bool {
	order, offHz := harmonic(hz, fundamentalHz)
	return offHz < min(0.2+0.06*order, 0.06*fundamentalHz)
}

var mainsHz = [...]float64{50, 60}

const (
	// mainsDrift is how far a grid strays, 0.25 Hz in 50, and lowHum the highest
	// harmonic at which so wide a guess still leaves room for chatter.
	mainsDrift, lowHum = 0.005, 4
	usualDrift         = 0.001
	highestHumHz       = lowHum*60 + 10
)

// isHum reports whether a line is a low harmonic of the mains, or a higher one
// of a low harmonic of like strength.
func isHum(s *spectrum, l line) bool {
	for _, nominalHz := range mainsHz {
		if order, offHz := harmonic(l.hz, nominalHz); order <= lowHum && offHz < 0.3+mainsDrift*l.hz {
			return true
		}
	}
	return followsHum(s, l, l.power/10)
}

// nearMains is the looser test, for a tone that was there from the start.
func nearMains(s *spectrum, l line) bool {
	return offMainsHz(l.hz) < usualDrift*l.hz || followsHum(s, l, l.power/1000)
}

// offMainsHz returns the distance to the nearest harmonic of either grid.
func offMainsHz(hz float64) float64 {
	_, a := harmonic(hz, mainsHz[0])
	_, b := harmonic(hz, mainsHz[1])
	return min(a, b)
}

// followsHum reports whether a line is in tune with a low harmonic of the
// mains that has at least the given power.
func followsHum(s *spectrum, l line, leastPower float64) bool {
	for _, low := range s.lines(mainsHz[0]-s.stepHz, highestHumHz, leastPower/s.stepHz/3) {
		for _, nominalHz := range mainsHz {
			order, offHz := harmonic(low.hz, nominalHz)
			if low.power > leastPower && offHz < mainsDrift*low.hz && isHarmonic(l.hz, low.hz/order) {
				return true
			}
		}
	}
	return false
}

// hasFundamental reports whether a tone is a multiple of a slower line.
func hasFundamental(s *spectrum, tone line, steady bool) bool {
	lowHz, share := tone.hz/(lowOrder+0.5), 1e-2
	if steady {
		lowHz, share = 0, 1e-5
	}
	// Among many lines, one would divide any tone by chance.
	const tried = 3
	slower := s.lines(lowHz, 0.6*tone.hz, share*tone.power/s.stepHz)
	slices.SortFunc(slower, func(a, b line) int { return cmp.Compare(b.power, a.power) })
	for _, low := range slower[:min(tried, len(slower))] {
		if isHarmonic(tone.hz, low.hz) && s.standsOut(low.hz) {
			return true
		}
	}
	return false
}

// inSeries reports whether a tone is one of a series of lines that runs on well
// below it, as those of regular impacts do. Chatter has sidebands too, but they
// stay near its mode.
func inSeries(s *spectrum, tone line, steady bool) bool {
	lowHz, highHz := 0.3*tone.hz, 0.8*tone.hz
	least := 10 * s.floor(lowHz, highHz)
	if !steady {
		least = max(least, 1e-3*tone.power/s.stepHz) // impacts that set in lift all their lines
	}
	// Hum is a series too, and any tone is roughly in line with it.
	below := slices.DeleteFunc(s.lines(lowHz, highHz, least), func(l line) bool { return offMainsHz(l.hz) < 0.3+2*usualDrift*l.hz })
	const leastMembers, leastSpacingBins = 2, 3
	for order := 4.0; tone.hz/order > leastSpacingBins*s.stepHz; order++ {
		spacingHz := tone.hz / order
		places := math.Floor(highHz/spacingHz) - math.Floor(lowHz/spacingHz)
		if float64(len(below)) < places/2 {
			break
		}
		members, reachHz := 0.0, min(s.stepHz/4, spacingHz/20)
		for _, l := range below {
			if _, offHz := harmonic(l.hz, spacingHz); offHz < reachHz {
				members++
			}
		}
		byChance := float64(len(below)) * 2 * reachHz / spacingHz
		if members >= max(leastMembers, places/2, 1+3*byChance) {
			return true
		}
	}
	return false
}
