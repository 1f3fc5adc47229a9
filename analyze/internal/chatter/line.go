package chatter

import (
	"math"
	"slices"
)

// line is a dominant peak that is followed from frame to frame.
type line struct {
	peak      // in its latest frame
	firstHz   float64
	lastFrame int
	// netHz and pathHz sum its recent steps in frequency, with and without their
	// signs, and steps counts them. Older steps weigh less.
	netHz, pathHz, steps float64
	// lowestPower and highestPower bound the power that it has recently had.
	lowestPower, highestPower float64
	// isBesideHum says that only the long window separates it from hum, and so has given its peak.
	isBesideHum bool
	// risingFrames counts the frames in a row in which its power has risen.
	risingFrames int
	// stepHz is its last step, and jumped says that this broke with the one before.
	stepHz float64
	jumped bool
	// lastSharpFrame is the last frame in which it was too strong for a passive mode,
	// sharpFrames how many there were in a row, and lastJumpFrame the last of them in which it jumped.
	lastSharpFrame, sharpFrames, lastJumpFrame int
	// beganOnHarmonic says that it was first found on a harmonic of the spindle, and has not jumped since.
	beganOnHarmonic bool
	// score weighs the frames in which it was unexplained against those in which
	// it was forced, and doubtfulFrames counts those in which it could be either.
	score          float64
	doubtfulFrames float64
}

// followLines continues a line, or starts one, with each of a frame's dominant
// peaks. It returns those lines.
func (d *Detector) followLines(frame *spectrum) (current []*line) {
	d.lines = slices.DeleteFunc(d.lines, func(l *line) bool { return d.frameCount > l.lastFrame+hopsPerFrame })
	for _, p := range d.dominantPeaks(frame) {
		isBesideHum := d.isBesideHum(frame, p)
		if isBesideHum {
			long, _ := d.longSpectrum()
			var ok bool
			if p, ok = long.peakAt(p.hz, mainLobeBins*frame.stepHz); !ok || !d.isLongWindowFull() {
				continue
			}
		}
		at := slices.IndexFunc(d.lines, func(l *line) bool { return math.Abs(p.hz-l.hz) < max(sidebandShare*l.hz, frame.stepHz) })
		switch {
		case at < 0:
			at = len(d.lines)
			d.lines = append(d.lines, &line{peak: p, firstHz: p.hz, lastFrame: d.frameCount, lowestPower: p.power, highestPower: p.power})
		case d.lines[at].lastFrame == d.frameCount:
			continue
		default:
			d.lines[at].moveTo(p, d.frameCount, frame.stepHz)
		}
		d.lines[at].isBesideHum = isBesideHum
		current = append(current, d.lines[at])
	}
	return current
}

func (l *line) moveTo(p peak, frame int, binHz float64) {
	// Steps are remembered for about a second, which spans a cycle of the
	// spindle's wobble. The lowest power is forgotten tenfold in half a second, and the
	// highest more slowly than the lightest damping lets a mode ring down.
	const stepMemory, powerRise, highestMemory = 0.93, 1.4, 0.9
	// A harmonic's step differs from its last by less than noise and the spindle's wobble allow.
	const noiseBins = 0.2
	stepHz := p.hz - l.hz
	l.stepHz, l.jumped = stepHz, math.Abs(stepHz-l.stepHz) > noiseBins*binHz+wobbleShare*p.hz
	l.netHz, l.pathHz, l.steps = stepMemory*l.netHz+stepHz, stepMemory*l.pathHz+math.Abs(stepHz), stepMemory*l.steps+1
	if l.risingFrames++; p.power < powerRise*l.power {
		l.risingFrames = 0
	}
	l.peak, l.lastFrame, l.lowestPower = p, frame, min(powerRise*l.lowestPower, p.power)
	l.highestPower = max(highestMemory*l.highestPower, p.power)
}

// noteSharp records that the line is a clean tone in a frame. Only then is its
// frequency precise enough to show a jump.
func (l *line) noteSharp(frame int) {
	if l.sharpFrames++; frame > l.lastSharpFrame+1 {
		l.sharpFrames = 1
	}
	if l.lastSharpFrame = frame; l.jumped && l.sharpFrames >= 3 {
		l.lastJumpFrame, l.beganOnHarmonic = frame, false
	}
}

// isDyingAway reports whether a line rings down, as a mode does after a knock.
func (l *line) isDyingAway() bool { return l.power < l.highestPower/2 }

// staysPut reports whether a line keeps its frequency while the speed changes by a
// share in a second. Harmonics then only pass through it.
func (l *line) staysPut(speedSharePerS float64) bool {
	// The change must be well beyond the spindle's wobble, and the line's far less than it.
	const minSharePerS, maxFollowedShare, minSteps = 0.03, 0.25, 2
	return speedSharePerS > minSharePerS && l.steps > minSteps && l.pathHz/(l.hz*l.steps*hopS) < maxFollowedShare*speedSharePerS
}

// sweeps reports whether a line keeps moving one way, as a harmonic of a changing
// speed does. Chatter moves with the speed too, but then jumps back to its mode.
func (l *line) sweeps() bool {
	const (
		// Most of its path must lead one way.
		minNetShare = 0.7
		// It must move faster, or have moved further, than the wobble of a spindle
		// whose speed is meant to be constant.
		minSharePerS, minShare = 0.012, 0.01
		// A harmonic that sweeps through a resonance gains less power than this
		// in half a second, unless the damping is very light.
		maxPowerGain = 30
		// After a jump it must prove itself anew, for a second.
		framesAfterJump = 15
	)
	if l.lastJumpFrame > 0 && l.lastFrame < l.lastJumpFrame+framesAfterJump {
		return false
	}
	sharePerS := math.Abs(l.netHz) / (l.hz * l.steps * hopS)
	return math.Abs(l.netHz) > minNetShare*l.pathHz && l.power < maxPowerGain*l.lowestPower &&
		(sharePerS > minSharePerS || math.Abs(l.hz/l.firstHz-1) > minShare)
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
