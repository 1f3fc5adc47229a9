// Package chatter finds chatter in a stream of samples of any unit.
//
// It knows two signs. Self-excited vibration is a tone far stronger than the
// noise beside it could drive, or a sharp peak that repeats from one revolution
// to the next. That needs no baseline. Loud vibration is many times that of a
// good cut, and not made of steady lines. Either must be cleared of the mains
// and the spindle before it counts.
package chatter

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"cutwatch/result"
)

const (
	// frameS is short enough to flag chatter within half a second, and long
	// enough to resolve 5 Hz. Frames overlap by two thirds.
	frameS, hopsPerFrame = 0.21, 3
	// detailS is the longer look that is taken at a suspect. It separates the
	// harmonics of a spindle from 300 rev/min up.
	detailS = 1.3
	// resolvingRevolutions leave a gap between two harmonics of the spindle.
	resolvingRevolutions = 6.5
	// servesFrames is how long that look is kept before the next.
	servesFrames = 4
	// lowestHz leaves a tone room for its skirts in a frame.
	lowestHz = 70
	// The top fifth of the band is the converter's filter and its aliases.
	usableShareOfRate = 0.4
	// A channel is used from the rate that shows a slender shaft's mode, up to
	// one that no converter of ours comes near.
	lowestRateHz, highestRateHz = 1000, 2e6
)

// Config describes one channel of one cut.
type Config struct {
	Role   string
	RateHz float64
	// Baseline are good cuts of the same set-up, with their Detail. Their rate
	// and speed may differ from this cut's.
	Baseline []result.Cut
	// ModeHz is the lowest mode from a tap test, or 0. Chatter lies no lower.
	ModeHz float64
	// Tacho says that the speed is measured, not nominal or guessed from the
	// signal. It can then show that a tone is no harmonic of the spindle.
	Tacho bool
	// Interrupted says that the tool strikes ribs.
	Interrupted bool
}

// Detector watches one channel for one cut. Its memory is bounded, and its
// findings do not depend on how the samples are split. A nil Detector finds nothing.
type Detector struct {
	role               string
	rateHz             float64
	lowHz, highHz      float64 // where chatter is looked for
	tacho, interrupted bool

	samples   []float64 // the latest, at least detailS of them once there are as many
	seen      int
	nextFrame int // the value of seen at which the next frame ends
	spindleHz float64
	// firstSpindleHz is the speed as first given, before the signal refined it.
	firstSpindleHz float64

	frame    *transform
	frames   int
	mean     spectrum // the sum of all frames
	opening  spectrum // of the cut's first moments
	detail   *transform
	detailAt int  // the frame at which detail was last transformed
	ready    bool // enough has been seen for a verdict
	level    *level
	tone     toneTrack
	// repeating counts the looks in a row that showed regeneration.
	repeating int
	sightings sightings
}

// New returns a detector, or nil for a channel too slow to show chatter.
func New(c Config) *Detector {
	if !(c.RateHz >= lowestRateHz && c.RateHz <= highestRateHz) {
		return nil
	}
	d := &Detector{role: c.Role, rateHz: c.RateHz, lowHz: lowestHz, highHz: usableShareOfRate * c.RateHz}
	d.tacho, d.interrupted = c.Tacho, c.Interrupted
	// A clamp that has loosened since the tap test lowers the mode.
	if belowMode := c.ModeHz / 2; belowMode > d.lowHz {
		d.lowHz = min(belowMode, d.highHz)
	}
	d.nextFrame = fastLength(int(frameS * c.RateHz))
	d.frame = newTransform(d.nextFrame, c.RateHz)
	d.mean = spectrum{d.frame.spectrum.stepHz, make([]float64, len(d.frame.spectrum.density))}
	d.level = newLevel(c, d.lowHz, d.highHz)
	return d
}

// Push takes the cut's next samples, and the spindle's speed during them or 0.
// A sample that is not a number repeats the one before.
func (d *Detector) Push(values []float64, speedRPM float64) {
	if d == nil {
		return
	}
	d.spindleHz = 0
	if speedRPM > 0 && !math.IsInf(speedRPM, 0) {
		d.spindleHz = speedRPM / 60
	}
	if d.seen == 0 {
		d.firstSpindleHz = d.spindleHz
	}
	for len(values) > 0 {
		n := min(len(values), d.nextFrame-d.seen)
		d.keep(values[:n])
		values = values[n:]
		if d.seen == d.nextFrame {
			d.nextFrame += len(d.frame.window) / hopsPerFrame
			d.examine(d.frame.latest(d.samples))
		}
	}
}

func (d *Detector) keep(values []float64) {
	if need := int(detailS * d.rateHz); d.samples == nil {
		d.samples = make([]float64, 0, need+need/2)
	} else if len(d.samples)+len(values) > cap(d.samples) {
		d.samples = d.samples[:copy(d.samples, d.samples[len(d.samples)-need:])]
	}
	from := len(d.samples)
	d.samples = append(d.samples, values...)
	d.seen += len(values)
	for i, v := range values {
		const absurd = 1e30 // whose square is still a number
		if at := from + i; !(v*v < absurd*absurd) {
			d.samples[at] = 0
			if at > 0 {
				d.samples[at] = d.samples[at-1]
			}
		}
	}
}

func (d *Detector) examine(s *spectrum) {
	d.frames++
	floats.Add(d.mean.density, s.density)
	// By this frame the tool is well into the metal.
	const openingFrame = 3
	if d.frames <= openingFrame {
		d.opening = spectrum{s.stepHz, slices.Clone(s.density)}
	}
	d.level.add(s)

	// A tacho says where the harmonics are, so there is less need to resolve them.
	const tachoRevolutions = 4
	d.ready = d.ready || d.hasSeen(resolvingRevolutions) || d.tacho && d.hasSeen(tachoRevolutions)
	if !d.ready {
		return
	}
	if tone, ok := d.selfExcited(s); ok {
		d.sightings.add(tone, result.SelfExcited)
	} else if peak, ok := d.loud(s); ok {
		d.sightings.add(peak, result.Loud)
	} else if peak, ok := d.regenerates(s); ok {
		d.sightings.add(peak, result.SelfExcited)
	}
}

// hasSeen reports whether the spindle has made so many revolutions, or the
// longer look is nearly full.
func (d *Detector) hasSeen(revolutions float64) bool {
	seenS := float64(d.seen) / d.rateHz
	return seenS >= 0.92*detailS || seenS*d.spindleHz >= revolutions
}

// detailed returns the spectrum of the last detailS. Being dear, it is worked
// out only for a suspect.
func (d *Detector) detailed() (s *spectrum, fresh bool) {
	if d.detail != nil && d.frames < d.detailAt+servesFrames {
		return &d.detail.spectrum, d.frames == d.detailAt
	}
	if n := fastLength(min(d.seen, int(detailS*d.rateHz))); d.detail == nil || n != len(d.detail.window) {
		d.detail = newTransform(n, d.rateHz)
	}
	d.detailAt = d.frames
	return d.detail.latest(d.samples), true
}

// weight ranks lines by velocity. In acceleration, the overtones of chatter can
// outdo the chatter itself.
func (d *Detector) weight(l line) float64 {
	if strings.HasPrefix(d.role, "accel") {
		return l.power / square(l.hz)
	}
	return l.power
}
