package detect

import (
	"math"
	"slices"

	"cutwatch/analyze/internal/chunk"
	"cutwatch/analyze/internal/dsp"
	"cutwatch/sample"
)

const (
	// A blank's offset, ovality and three-jaw lobing are the first three orders.
	runoutOrders = 3
	// A peak is a spectral line if its density is at least lineRatio times the median of the
	// floorBins bins around it. Noise reaches that in about 1 bin in 10⁶.
	lineRatio, floorBins = 25, 120
	// The density must also be sideRatio times the median of the sideBins bins on each side,
	// which rejects a sloping spectrum. A peak that is not at a runout order of the measured
	// speed could be a sharp resonance, so it must reach nonRunoutSideRatio instead.
	sideRatio, nonRunoutSideRatio, sideBins = 10, 50, 12
	// mainLobe is the half-width, in bins, of a line under a Hann window.
	mainLobe = 2
	// A line counts at any frequency if its RMS is strongLineShare of the load. A pump's
	// pulsation is smaller, and ribs and chatter are larger.
	strongLineShare = 0.15
	// A line is new if its amplitude exceeds newLineRatio times that of the idle signal (the
	// air) at the same frequency. That excludes mains hum and the unbalance of the chuck.
	newLineRatio = 2
	// A peak in the idle spectrum counts as an existing line if it exceeds airLineRatio times
	// the density beside it. The ratio is low because the idle record may be short.
	airLineRatio = 3
	// tachoTolerance is the fraction by which the tacho's speed may exceed the nominal one.
	// Beyond it, the tacho may be giving several pulses per revolution.
	tachoTolerance = 0.15
	// speedChange is the fraction by which the speed may differ from the tacho's latest
	// reading.
	speedChange = 0.02
)

// speedRange bounds the spindle's frequency. It is zero if nothing is known of that.
type speedRange struct {
	lowHz, highHz float64
	measured      bool
}

func (r speedRange) known() bool { return r.highHz > 0 }

func (l *Load) speedRange() speedRange {
	nominalHz := l.expected.SpeedRPM / 60
	if l.tacho.PeriodS() == 0 {
		return speedRange{lowHz: nominalHz / 2, highHz: 1.5 * nominalHz} // the range of a spindle override
	}
	hz := 1 / l.tacho.PeriodS()
	if nominalHz > 0 && hz > (1+tachoTolerance)*nominalHz {
		return speedRange{lowHz: nominalHz * (1 - tachoTolerance), highHz: hz}
	}
	return speedRange{hz * (1 - speedChange), hz * (1 + speedChange), true}
}

// mayBeRunout reports whether a frequency, known to within binHz, may be a low order of the spindle.
func (r speedRange) mayBeRunout(hz, binHz float64) bool {
	for order := 1.0; order <= runoutOrders; order++ {
		if r.known() && hz > order*r.lowHz-binHz && hz < order*r.highHz+binHz {
			return true
		}
	}
	return false
}

// nearMains reports whether a frequency may be a harmonic of the mains. Hum can
// begin with a load, when the coolant pump's motor starts.
func nearMains(hz, binHz float64) bool {
	const harmonics, gridError = 3, 0.005
	return slices.ContainsFunc([]float64{50, 60}, func(mainsHz float64) bool {
		n := math.Round(hz / mainsHz)
		return n >= 1 && n <= harmonics && math.Abs(hz-n*mainsHz) < binHz/2+gridError*hz
	})
}

// spectrum is a periodogram, with the resolution of the signal behind it.
type spectrum struct {
	dsp.Spectrum
	binHz float64
}

// spectrumOf returns the periodogram of a role, in which missed samples count as the mean.
// It is empty if there are too few samples.
func spectrumOf(chunks Chunks, role sample.Role) spectrum {
	const minSamples = 16
	track := chunk.NewTrack(chunks, role)
	if track == nil || track.End() < minSamples {
		return spectrum{}
	}
	x, mean := track.Values(0, track.End()), chunk.MomentsOf(chunks, role).Mean
	for i, v := range x {
		if x[i] = v - mean; math.IsNaN(v) {
			x[i] = 0
		}
	}
	return spectrum{dsp.Periodogram(x, track.RateHz, 1), track.RateHz / float64(len(x))}
}

// lineVariance returns the variance of the sine that would give the density at a frequency.
func (s spectrum) lineVariance(hz float64) float64 {
	const hannBandwidth = 1.5 // bins
	return s.At(hz) * hannBandwidth * s.binHz
}

// median returns the median density of the bins in a range of distances from a
// frequency, or 0 if there are none.
func (s spectrum) median(hz float64, fromBin, toBin int) float64 {
	var densities []float64
	for bin := fromBin; bin <= toBin; bin++ {
		// The lowest bins hold the drift of the mean.
		if at := hz + float64(bin)*s.binHz; at >= mainLobe*s.binHz && at < s.StepHz*float64(len(s.Density)-1) {
			densities = append(densities, s.At(at))
		}
	}
	if len(densities) == 0 {
		return 0
	}
	return dsp.NthSmallest(densities, (len(densities)-1)/2)
}

// sides returns the density beside a frequency, on the side where it is higher.
func (s spectrum) sides(hz float64) float64 {
	const far = mainLobe + sideBins - 1
	return max(s.median(hz, -far, -mainLobe), s.median(hz, mainLobe, far))
}

// lineNear returns the variance of the strongest line within withinHz of hz, or 0. It ignores
// the broadband spectrum of a knock or a rapid move.
func (s spectrum) lineNear(hz, withinHz float64) (variance float64) {
	for at := hz - withinHz; at <= hz+withinHz && s.Density != nil; at += s.StepHz / 2 {
		if s.lineVariance(at) > variance && (nearMains(at, s.binHz) || s.At(at) > airLineRatio*s.sides(at)) {
			variance = s.lineVariance(at)
		}
	}
	return variance
}

// humVariance returns the variance of the mains' harmonics, with the noise in their bins.
func (s spectrum) humVariance() (variance float64) {
	for k, density := range s.Density {
		if nearMains(float64(k)*s.StepHz, 2*mainLobe*s.binHz) {
			variance += density * s.StepHz
		}
	}
	return variance
}

// hasNewLine reports whether s has a spectral line that the idle spectrum air lacks and that
// only cutting explains. A pump's pulsation, its motor's hum and coolant hitting the chuck's
// jaws can lie on a higher spindle order or a mains harmonic. A weak line there counts only if
// smooth is set, meaning that the random vibration is no more than a cut's.
func hasNewLine(s, air spectrum, load float64, speed speedRange, smooth bool) bool {
	for k := 1; k+1 < len(s.Density); k++ {
		hz := float64(k) * s.StepHz
		if s.Density[k] <= s.Density[k-1] || s.Density[k] < s.Density[k+1] || hz < (mainLobe+1)*s.binHz {
			continue
		}
		runout, strong := speed.mayBeRunout(hz, s.binHz), s.lineVariance(hz) > square(strongLineShare*load)
		if !smooth && (nearMains(hz, s.binHz) || !strong && hz > speed.highHz+s.binHz) {
			continue
		}
		ratio := float64(nonRunoutSideRatio)
		if runout && speed.measured {
			ratio = sideRatio
		} else if !runout && !strong || nearMains(hz, s.binHz) {
			continue
		}
		floor := ratio * s.sides(hz)
		if s.At(hz) < floor {
			continue
		}
		// The line must exceed the thresholds after the idle line's amplitude is subtracted.
		// Otherwise noise added to an existing line could pass the test.
		oldShare := math.Sqrt(air.lineNear(hz, s.binHz) / s.lineVariance(hz))
		if newLineRatio*oldShare < 1 && s.At(hz)*square(1-oldShare) >= max(floor, lineRatio*s.median(hz, -floorBins/2, floorBins/2)) {
			return true
		}
	}
	return false
}
