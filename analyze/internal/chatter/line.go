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
	// A step is the change of its frequency from one frame to the next. netHz sums the steps,
	// pathHz sums their magnitudes, and steps counts them. All three decay exponentially.
	netHz, pathHz, steps float64
	// lowestPower and highestPower bound the power that it has recently had.
	lowestPower, highestPower float64
	// isBesideHum says that the line is too close to hum for a frame to resolve, so its peak
	// comes from the long window.
	isBesideHum bool
	// risingFrames counts the frames in a row in which its power has risen.
	risingFrames int
	// stepHz is its last step, and jumped says that this step differed sharply from the one
	// before.
	stepHz float64
	jumped bool
	// A line is sharp in a frame if its peak is too high, relative to its flanks, to be a
	// damped mode's response to random force. lastSharpFrame is the last such frame,
	// sharpFrames counts consecutive ones, and lastJumpFrame is the last sharp frame in which
	// the frequency jumped.
	lastSharpFrame, sharpFrames, lastJumpFrame int
	// beganOnHarmonic says that it was first found on a harmonic of the spindle, and has not jumped since.
	beganOnHarmonic bool
	// score rises in each frame in which nothing explains the line, and falls in each in which
	// it is or may be forced vibration. At 1 the line is chatter. doubtfulFrames counts the
	// frames in which only a tacho could decide.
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

// moveTo continues the line with its peak in a new frame.
func (l *line) moveTo(p peak, frame int, binHz float64) {
	// These are factors per frame. stepMemory averages the frequency steps over about 1 s,
	// which spans a cycle of the spindle's speed fluctuation (wobble). powerRise lets
	// lowestPower rise by a factor of 10 in 0.5 s. highestMemory makes highestPower decay more
	// slowly than the free vibration of the most lightly damped mode.
	const stepMemory, powerRise, highestMemory = 0.93, 1.4, 0.9
	// Consecutive frequency steps of a spindle harmonic differ by less than noiseBins bins
	// plus the speed fluctuation. A larger difference is a jump.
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

// recordSharpFrame records that the line is a clean tone in a frame. Only then is its
// frequency precise enough to show a jump.
func (l *line) recordSharpFrame(frame int) {
	// A jump compares two steps, which span three frames.
	const minSharpFrames = 3
	if l.sharpFrames++; frame > l.lastSharpFrame+1 {
		l.sharpFrames = 1
	}
	if l.lastSharpFrame = frame; l.jumped && l.sharpFrames >= minSharpFrames {
		l.lastJumpFrame, l.beganOnHarmonic = frame, false
	}
}

// isDyingAway reports whether a line rings down, as a mode does after a knock.
func (l *line) isDyingAway() bool { return l.power < l.highestPower/2 }

// keepsFrequency reports whether a line stays at one frequency while the spindle's speed
// changes at the given relative rate. Such a line is not a harmonic, even if one crosses
// it.
func (l *line) keepsFrequency(speedSharePerS float64) bool {
	// The speed must change much faster than it normally fluctuates, and the line's relative
	// rate of change must be under maxFollowedShare times the speed's.
	const minSharePerS, maxFollowedShare, minSteps = 0.03, 0.25, 2
	return speedSharePerS > minSharePerS && l.steps > minSteps && l.pathHz/(l.hz*l.steps*hopS) < maxFollowedShare*speedSharePerS
}

// sweeps reports whether a line keeps moving one way, as a harmonic of a changing
// speed does. Chatter moves with the speed too, but then jumps back to its mode.
func (l *line) sweeps() bool {
	const (
		// The net change of frequency must exceed this fraction of the sum of absolute steps.
		minNetShare = 0.7
		// It must move faster, or have moved further, than the wobble of a spindle
		// whose speed is meant to be constant.
		minSharePerS, minShare = 0.012, 0.01
		// A harmonic that sweeps through a resonance gains less power than this
		// in half a second, unless the damping is very light.
		maxPowerGain = 30
		// For a second after a jump, a line does not count as sweeping.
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
		// A peak that is weak relative to the whole spectrum is an alias, or too weak to mark
		// the surface. Hum and runout have low frequencies and may be far stronger than
		// chatter. So a peak needs only minShareOfAll of the total power, but minShareOfUpper
		// of the power above those low frequencies.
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
