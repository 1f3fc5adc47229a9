// Package chatter finds chatter in a stream of samples of any unit.
//
// It takes a short-time Fourier transform, subtracts the mains hum from each frame,
// and looks for two kinds of evidence in what is left.
//
//   - Self-excited vibration is a line far stronger than the broadband noise
//     beside it could drive, or a sharp peak that repeats from one revolution to
//     the next. Finding it needs no baseline.
//   - Loud vibration is a band whose amplitude is several times that of a good cut,
//     and which repeats from one revolution to the next without being steady lines.
//
// Neither counts if it is forced: by the spindle, by regular impacts, or by something
// that ran before the cut. Where that depends on a speed that is not known well
// enough, there is no verdict.
package chatter

import (
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/result"
)

const (
	// frameS is the length of a frame. It is short enough to flag chatter within
	// half a second, and long enough to resolve 5 Hz.
	frameS = 0.21
	// hopsPerFrame makes successive frames overlap by two thirds.
	hopsPerFrame = 3
	hopS         = frameS / hopsPerFrame
	// openingFrame is the number of the frame whose spectrum is the reference for the start of
	// the cut. By then the tool is fully engaged.
	openingFrame = 3

	// longWindowS is the length of the window for a spectrum of finer resolution.
	// It separates the harmonics of a spindle from 300 rev/min up.
	longWindowS = 1.3
	// longRefreshFrames is how many frames reuse one long-window spectrum. More
	// would save time, but delay a detection.
	longRefreshFrames = 4

	// resolvingRevolutions is the signal length, in revolutions, needed to resolve adjacent
	// harmonics of the spindle.
	resolvingRevolutions = 6.5
	// tachoRevolutions is enough when a tacho says where the harmonics are, since
	// there is then less need to resolve them.
	tachoRevolutions = 4
	// nearlyFullShare is the fraction of the long window that suffices at any speed, since
	// waiting for the rest would hardly improve the resolution.
	nearlyFullShare = 0.92

	// minChatterHz lets a tone at 40 Hz be found in whichever bin it falls. At much lower
	// frequencies, a frame has too few bins below the peak to measure its flank.
	minChatterHz = 36
	// minShareOfMode is the lower limit of the search, as a fraction of the tap test's natural
	// frequency. A clamp that has loosened since the test lowers that frequency.
	minShareOfMode = 0.5

	// MinRateHz is the lowest sampling rate that shows a slender shaft's mode. No slower
	// channel is used.
	MinRateHz = 1000
	// maxRateHz is far above the rate of any supported converter.
	maxRateHz = 2e6
	// maxMagnitude bounds a valid sample, so that its square cannot overflow.
	maxMagnitude = 1e30
)

// Config describes one channel of one cut.
type Config struct {
	Role   string
	RateHz float64
	// Baseline holds good cuts of the same set-up, with their Detail. Their rate
	// and speed may differ from this cut's.
	Baseline []result.Cut
	// ModeHz is the lowest mode from a tap test, or 0. Chatter is not looked for
	// far below it.
	ModeHz float64
	// Air holds the samples from just before the tool touched, if there are any.
	Air []float64
	// Interrupted says that the cut is interrupted, so that impacts are expected.
	Interrupted bool
}

// Detector analyses one channel during one cut. Its memory is bounded, and its
// findings do not depend on how the samples are split. A nil Detector finds nothing.
type Detector struct {
	role          string
	rateHz        float64
	lowHz, highHz float64 // the band in which chatter is looked for
	isInterrupted bool
	modeHz        float64

	samples      []float64 // the latest samples, enough to fill the long window
	sampleCount  int       // since the start of the cut
	nextFrameEnd int       // the value of sampleCount at which the next frame ends
	speed        spindleSpeed
	speeds       speedHistory

	frame      *transform
	frameCount int
	frameSum   spectrum // the sum of all frames' spectra
	// opening is the spectrum at the start of the cut, and openingWithHum the same before its hum was removed.
	opening, openingWithHum spectrum
	air                     *spectrum // the spectrum before the cut, or nil

	longWindow      *transform
	longWindowFrame int // the value of frameCount when longWindow was last transformed

	isReady bool // enough signal has been seen for a verdict
	levels  *bandLevels
	lines   []*line
	// doubtfulHz is the frequency of the first line that may or may not be chatter, or 0.
	doubtfulHz float64
	// regenerativeCount is how many long-window spectra in a row showed regeneration.
	regenerativeCount int
	detections        detections
}

// New returns a detector, or nil for a channel too slow to show chatter.
func New(c Config) *Detector {
	if !(c.RateHz >= MinRateHz && c.RateHz <= maxRateHz) {
		return nil
	}
	d := &Detector{role: c.Role, rateHz: c.RateHz, lowHz: minChatterHz, highHz: dsp.PassbandShareOfRate * c.RateHz}
	d.isInterrupted, d.modeHz = c.Interrupted, c.ModeHz
	if belowModeHz := c.ModeHz * minShareOfMode; belowModeHz > d.lowHz {
		d.lowHz = min(belowModeHz, d.highHz)
	}
	d.nextFrameEnd = fastLength(int(frameS * c.RateHz))
	d.frame = newTransform(d.nextFrameEnd, c.RateHz)
	d.frameSum = spectrum{stepHz: d.frame.spectrum.stepHz, density: make([]float64, len(d.frame.spectrum.density))}
	if len(c.Air) >= d.nextFrameEnd {
		d.air = newTransform(d.nextFrameEnd, c.RateHz).spectrumOfLast(c.Air)
	}
	d.levels = newBandLevels(c, d.lowHz, d.highHz)
	return d
}

// Push takes the cut's next samples, and the spindle's speed.
// A sample that is not a finite number is replaced by the one before it.
func (d *Detector) Push(values []float64, speed Speed) {
	if d == nil {
		return
	}
	if d.speed.Speed = speed; !(speed.RPM > 0) || math.IsInf(speed.RPM, 0) {
		d.speed.Speed = Speed{}
	}
	for len(values) > 0 {
		n := min(len(values), d.nextFrameEnd-d.sampleCount)
		d.appendSamples(values[:n])
		values = values[n:]
		if d.sampleCount == d.nextFrameEnd {
			d.nextFrameEnd += len(d.frame.window) / hopsPerFrame
			d.analyzeFrame()
		}
	}
}

// appendSamples adds to the buffer, and drops what the long window no longer needs.
func (d *Detector) appendSamples(values []float64) {
	if needed := int(longWindowS * d.rateHz); d.samples == nil {
		d.samples = make([]float64, 0, needed+needed/2)
	} else if len(d.samples)+len(values) > cap(d.samples) {
		d.samples = d.samples[:copy(d.samples, d.samples[len(d.samples)-needed:])]
	}
	from := len(d.samples)
	d.samples = append(d.samples, values...)
	d.sampleCount += len(values)
	for i, v := range values {
		if at := from + i; !(v*v < maxMagnitude*maxMagnitude) {
			d.samples[at] = 0
			if at > 0 {
				d.samples[at] = d.samples[at-1]
			}
		}
	}
}

// analyzeFrame records any evidence of chatter in the next frame.
func (d *Detector) analyzeFrame() {
	d.frameCount++
	frame := d.frame.spectrumOfLast(d.samples)
	if d.frameCount <= openingFrame {
		d.openingWithHum = frame.clone()
	}
	d.frame.removeHum()
	if d.frameCount <= openingFrame {
		d.opening = frame.clone()
	}
	floats.Add(d.frameSum.density, frame.density)
	d.levels.add(frame)
	d.speeds.add(d.speed.Speed)
	d.speed.sharePerS = d.speeds.sharePerS()
	lines := d.followLines(frame)

	d.isReady = d.isReady || d.hasSeen(resolvingRevolutions) || d.speed.FromTacho && d.hasSeen(tachoRevolutions)
	if !d.isReady {
		return
	}
	if p, ok := d.findSelfExcitedTone(frame, lines); ok {
		d.detections.add(p, result.SelfExcited)
	} else if p, ok := d.findLoudPeak(frame, lines); ok {
		d.detections.add(p, result.Loud)
	} else if p, ok := d.findRegenerativePeak(frame, lines); ok {
		d.detections.add(p, result.SelfExcited)
	}
}

// hasSeen reports whether the signal so far covers the given number of
// revolutions, or nearly fills the long window.
func (d *Detector) hasSeen(revolutions float64) bool {
	return d.isLongWindowFull() || float64(d.sampleCount)/d.rateHz*d.speed.hz() >= revolutions
}

func (d *Detector) isLongWindowFull() bool {
	return float64(d.sampleCount) >= nearlyFullShare*longWindowS*d.rateHz
}

// longSpectrum returns the spectrum of the long window, and whether it was
// computed in this frame. It is expensive, so it is computed only for a
// candidate peak.
func (d *Detector) longSpectrum() (s *spectrum, isFresh bool) {
	if d.longWindow != nil && d.frameCount < d.longWindowFrame+longRefreshFrames {
		return &d.longWindow.spectrum, d.frameCount == d.longWindowFrame
	}
	if n := fastLength(min(d.sampleCount, int(longWindowS*d.rateHz))); d.longWindow == nil || n != len(d.longWindow.window) {
		d.longWindow = newTransform(n, d.rateHz)
	}
	d.longWindowFrame = d.frameCount
	d.longWindow.spectrumOfLast(d.samples)
	d.longWindow.removeHum()
	return &d.longWindow.spectrum, true
}

// weightedPower returns the power by which peaks are ranked. Acceleration is
// weighted as velocity, since otherwise the overtones of chatter can be
// stronger than the chatter itself.
func (d *Detector) weightedPower(p peak) float64 {
	if strings.HasPrefix(d.role, "accel") {
		return p.power / square(p.hz)
	}
	return p.power
}
