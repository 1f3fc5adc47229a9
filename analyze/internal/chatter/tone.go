package chatter

import (
	"math"
	"slices"
)

const (
	// leastDamping is a tenth of the damping ratio of a very lightly damped
	// bar, 0.01. Random force lifts such a bar to ten times its mean power in
	// under one frame in 20,000.
	leastDamping = 0.001
	// A tone must have this share of the power within toneReach times its
	// frequency, either way. The lines of an impact share theirs among many.
	toneShare, toneReach = 0.5, 1.5
)

// toneTrack follows a suspect tone from frame to frame.
type toneTrack struct {
	hz        float64
	lastFrame int
	// credit rises with each frame in which nothing explains the tone, and
	// falls with each in which something does. A wobbling spindle can hide its
	// own harmonic for a moment.
	credit int
}

// selfExcited returns a tone that nothing else has explained for long enough.
func (d *Detector) selfExcited(s *spectrum) (line, bool) {
	var suspect line
	track := &d.tone
	explained := false
	for _, tone := range d.ruling(s) {
		if !d.tooStrong(s, tone) {
			continue
		}
		if d.forced(s, tone) {
			explained = explained || track.follows(tone, d.frames)
			if track.hz == 0 || d.frames > track.lastFrame+hopsPerFrame {
				*track = toneTrack{hz: tone.hz, lastFrame: d.frames}
			}
		} else if suspect.hz == 0 || d.weight(tone) > d.weight(suspect) {
			suspect = tone
		}
	}
	const leastCredit, neededCredit = -18, 6
	if suspect.hz == 0 {
		if explained {
			track.lastFrame, track.credit = d.frames, max(track.credit-neededCredit, leastCredit)
		}
		return line{}, false
	}
	if !track.follows(suspect, d.frames) {
		track.credit = 0
	}
	frames := 2
	const onsetBlurHz = 2
	if offMainsHz(suspect.hz) < onsetBlurHz {
		frames = 3 // hum that is switched on is misplaced for two
	} else if suspect.power > 100*d.opening.powerNear(suspect.hz) {
		frames = 1 // it has grown tenfold in the cut
	}
	*track = toneTrack{suspect.hz, d.frames, min(track.credit+neededCredit/frames, neededCredit)}
	return line{suspect.hz, d.weight(suspect)}, track.credit == neededCredit
}

func (t *toneTrack) follows(tone line, frame int) bool {
	return frame <= t.lastFrame+hopsPerFrame && math.Abs(tone.hz-t.hz) < 0.05*t.hz
}

// ruling returns the lines that rule their part of the spectrum.
func (d *Detector) ruling(s *spectrum) []line {
	// A line that is faint beside the rest is an alias, or marks no surface. Hum
	// and runout lie low and may be far stronger than chatter.
	const shareOfAll, shareOfUpper = 1e-3, 0.1
	var tones []line
	all := s.power(d.lowHz, d.highHz)
	for lowHz := d.lowHz; lowHz < d.highHz; lowHz *= toneReach {
		// No more than one line can rule so short a stretch.
		for _, l := range s.strongest(lowHz, min(lowHz*toneReach, d.highHz)) {
			tone := line{l.hz, s.powerNear(l.hz)}
			// A sideband is not the tone, though the stretch may end between them.
			if slices.Max(s.near(l.hz)) > 2*s.density[s.bin(l.hz)] {
				continue
			}
			if tone.power > shareOfAll*all && tone.power > toneShare*s.power(l.hz/toneReach, l.hz*toneReach) &&
				tone.power > shareOfUpper*s.power(max(l.hz/4, min(l.hz/toneReach, highestHumHz)), d.highHz) {
				tones = append(tones, tone)
			}
		}
	}
	return tones
}

// regenerates finds the rougher kind of chatter where there is no baseline: it
// comes in bursts, which fill a tone's skirts, but each revolution copies the
// last. That splits a sharp peak into lines, where a mode that rings under
// random force has a full one.
func (d *Detector) regenerates(frame *spectrum) (line, bool) {
	// A stable cut at 85% of its limit still leaves 17% between the lines.
	const mostDamping, mostRough, reach, neededLooks = 0.01, 0.1, 0.07, 2
	if d.level != nil || d.interrupted || float64(d.seen) < detailS*d.rateHz || d.frames%servesFrames != 0 {
		return line{}, false
	}
	for _, tone := range d.ruling(frame) {
		if isHum(frame, tone) || apparentDamping(frame, tone) > 2*mostDamping {
			continue
		}
		s, _ := d.detailed()
		lowHz, highHz := (1-reach)*tone.hz, (1+reach)*tone.hz
		power := s.power(lowHz, highHz)
		for _, top := range s.strongest(lowHz, highHz) {
			// A single line is for selfExcited to judge.
			if top.power < toneShare*power && s.noisePower(lowHz, highHz) < mostRough*power &&
				apparentDamping(s, line{top.hz, s.powerNear(top.hz)}) < mostDamping && !d.forced(frame, tone) && !inSeries(s, top, true) {
				d.repeating++
				return line{top.hz, d.weight(top)}, d.repeating >= neededLooks
			}
		}
	}
	d.repeating = 0
	return line{}, false
}

func (d *Detector) tooStrong(s *spectrum, tone line) bool {
	// A gearbox or a drive may whine in every good cut.
	const leastRatio = 2.5
	switch ratio, known := d.level.ratioOf(tone); {
	case known && ratio < leastRatio:
		return false
	case known && ratio > LoudRatio:
		return apparentDamping(s, tone) < 5*leastDamping
	}
	return apparentDamping(s, tone) < leastDamping
}

// apparentDamping returns the damping ratio of a mode that would have the
// tone's power, if random force drove it hard enough to make the tone's skirts.
//
// Far from its peak a mode of power P, frequency f and damping ratio ζ has the
// density P·ζ·f/(π·Δf²). The skirts hold many bins and so are steady, where the
// width of the peak could not be resolved in so short a time.
func apparentDamping(s *spectrum, tone line) float64 {
	nearHz := max(0.08*tone.hz, 2*lobeBins*s.stepHz)
	farHz := max(0.2*tone.hz, nearHz+6*s.stepHz)
	damping := 0.0
	for _, side := range []float64{-1, 1} {
		var room [128]float64
		skirt := room[:0]
		for offsetHz := nearHz; offsetHz <= farHz; offsetHz += s.stepHz {
			skirt = append(skirt, s.density[s.bin(tone.hz+side*offsetHz)]*square(offsetHz))
		}
		// The median passes over other lines. That of noise is ln 2 of its mean.
		damping += math.Pi * quantile(skirt, 0.5) / math.Ln2 / (tone.power * tone.hz) / 2
	}
	return damping
}
