package chatter

import (
	"cmp"
	"math"
	"slices"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/result"
)

// LoudRatio is the amplitude, over that of the baseline, from which vibration
// is loud. Good cuts differ by a factor of two overall, and by twice that for a
// moment in one band. Mild chatter is three times their overall level, but has
// it all in one band.
const LoudRatio = 7.0

const (
	// A band reaches a third of an octave to either side, which holds a mode
	// however the cut shifts it. Centres lie a sixth of an octave apart.
	bandRatio, centreRatio = 1.26, 1.1225
	// neighbours is how many bands to either side lend a band their baseline,
	// since the weight of a good cut's spectrum wanders by up to an octave.
	neighbours = 6
	// The level is the median of this many frames. A knock touches three at most.
	levelFrames = 7
	// Chatter is never quite steady. What it leaves between the lines is at least
	// roughRatio times the baseline's amplitude, and roughShare of the band's
	// power, twice what the closest lines leak.
	roughRatio, roughShare = 2.5, 0.04
)

// level compares the vibration in each band with that of the baseline.
type level struct {
	bands        []band
	frames       int
	highestRatio float64
}

type band struct {
	lowHz, highHz float64
	goodPower     float64
	recent        [levelFrames]float64
	ratio         float64
	loudFrames    int // in a row
}

// newLevel returns nil where the baseline does not know the channel.
func newLevel(c Config, lowHz, highHz float64) *level {
	var good []result.Signature
	for _, cut := range c.Baseline {
		if cut.Detail == nil {
			continue
		}
		for _, s := range cut.Detail.Signatures {
			if s.Role == c.Role && s.StepHz > 0 && dsp.Sum(s.Density) > 0 {
				good = append(good, s)
				highHz = min(highHz, s.StepHz*float64(len(s.Density)))
			}
		}
	}
	if len(good) == 0 {
		return nil
	}
	l := &level{}
	var own []float64
	for hz := lowHz * bandRatio; hz*bandRatio <= highHz; hz *= centreRatio {
		b := band{lowHz: hz / bandRatio, highHz: hz * bandRatio}
		powers := make([]float64, len(good))
		for i, s := range good {
			powers[i] = signaturePower(s, b.lowHz, b.highHz)
		}
		l.bands, own = append(l.bands, b), append(own, quantile(powers, 0.5))
	}
	for i := range l.bands {
		l.bands[i].goodPower = slices.Max(own[max(0, i-neighbours):min(len(own), i+neighbours+1)])
	}
	l.bands = slices.DeleteFunc(l.bands, func(b band) bool { return !(b.goodPower > 0) })
	return l
}

// signaturePower returns the power of every step that touches a band.
func signaturePower(s result.Signature, lowHz, highHz float64) float64 {
	to := min(int(highHz/s.StepHz)+1, len(s.Density))
	return dsp.Sum(s.Density[int(lowHz/s.StepHz):to]) * s.StepHz
}

func (l *level) add(s *spectrum) {
	if l == nil {
		return
	}
	for i := range l.bands {
		b := &l.bands[i]
		b.recent[l.frames%levelFrames] = s.power(b.lowHz, b.highHz)
		b.ratio = math.Sqrt(quantile(b.recent[:], 0.5) / b.goodPower)
		if b.loudFrames++; b.ratio < LoudRatio {
			b.loudFrames = 0
		}
		l.highestRatio = max(l.highestRatio, b.ratio)
	}
	l.frames++
}

// ratioOf returns a tone's amplitude over that of the baseline around it, or
// false where there is none.
func (l *level) ratioOf(tone line) (float64, bool) {
	if l == nil {
		return 0, false
	}
	good := 0.0
	for _, b := range l.bands {
		if b.lowHz <= tone.hz && tone.hz < b.highHz {
			good = max(good, b.goodPower)
		}
	}
	return math.Sqrt(tone.power / good), good > 0
}

// mayBeSettingIn reports whether a band may be loud with hum or low harmonics
// that have just begun. They look unsteady until they fill the longer look.
func (b *band) mayBeSettingIn(frame *spectrum) bool {
	if float64(b.loudFrames) >= detailS/frameS*hopsPerFrame {
		return false
	}
	top := frame.strongest(b.lowHz, b.highHz)
	return b.lowHz < lowHarmonicsHz || len(top) == 0 || isHum(frame, top[0])
}

// loud returns the strongest peak of the bands that are loud and unsteady.
func (d *Detector) loud(frame *spectrum) (line, bool) {
	if d.level == nil || !d.hasSeen(resolvingRevolutions) {
		return line{}, false
	}
	var peaks []line
	for _, b := range d.level.bands {
		if b.loudFrames == 0 || b.mayBeSettingIn(frame) {
			continue
		}
		s, fresh := d.detailed()
		if !fresh {
			return line{}, false
		}
		power, rough := s.power(b.lowHz, b.highHz), s.noisePower(b.lowHz, b.highHz)
		if rough > square(roughRatio)*b.goodPower && rough > roughShare*power {
			peaks = append(peaks, s.lines(b.lowHz, b.highHz, power/(b.highHz-b.lowHz))...)
		}
	}
	slices.SortFunc(peaks, func(a, b line) int { return cmp.Compare(d.weight(b), d.weight(a)) })
	for _, peak := range peaks {
		if !isHum(&d.detail.spectrum, peak) {
			return line{peak.hz, d.weight(peak)}, true
		}
	}
	return line{}, false
}
