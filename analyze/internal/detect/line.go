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
	// A line stands lineRatio above the median of the lineNeighbours bins on either
	// side. Noise reaches that in about one bin of a million.
	lineRatio      = 50
	lineNeighbours = 12
	// mainLobe is the half-width, in bins, of a line under a Hann window.
	mainLobe = 2
	// A line counts at any frequency if its RMS is strongLine of the load. A pump's
	// pulsation is smaller, and ribs and chatter are larger.
	strongLine = 0.15
	// A line is new if its amplitude is newLine times what the air had at that
	// frequency. That leaves out mains hum, and the unbalance of the chuck.
	newLine = 2
	// tachoAgrees is how far a tacho's speed may be from the nominal one. Beyond it
	// the tacho may have several marks.
	tachoAgrees = 0.15
	// speedChange is how far the speed may have moved from the tacho's latest reading.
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
	if nominalHz > 0 && hz > (1+tachoAgrees)*nominalHz {
		return speedRange{lowHz: nominalHz * (1 - tachoAgrees), highHz: hz}
	}
	return speedRange{hz * (1 - speedChange), hz * (1 + speedChange), true}
}

// holdsRunout reports whether a frequency, known to within binHz, may be a low order of the spindle.
func (r speedRange) holdsRunout(hz, binHz float64) bool {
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
func spectrumOf(chunks Chunks, role sample.Role) (s spectrum, ok bool) {
	const minSamples = 16
	track := chunk.NewTrack(chunks, role)
	if track == nil || track.End() < minSamples {
		return s, false
	}
	x, mean := track.Values(0, track.End()), chunk.MomentsOf(chunks, role).Mean
	for i, v := range x {
		if x[i] = v - mean; math.IsNaN(v) {
			x[i] = 0
		}
	}
	return spectrum{dsp.Periodogram(x, track.RateHz, 1), track.RateHz / float64(len(x))}, true
}

// lineVariance returns the variance of the sine that would give the density at a frequency.
func (s spectrum) lineVariance(hz float64) float64 {
	const hannBandwidth = 1.5 // bins
	return s.At(hz) * hannBandwidth * s.binHz
}

// isLine reports whether a peak stands clear of the spectrum on both sides, which a slope or a broad resonance does not.
func (s spectrum) isLine(hz float64) bool {
	for _, side := range []float64{-1, 1} {
		var neighbours []float64
		for bin := mainLobe; bin < mainLobe+lineNeighbours; bin++ {
			// The lowest bins hold the drift of the mean.
			if at := hz + side*float64(bin)*s.binHz; at >= mainLobe*s.binHz {
				neighbours = append(neighbours, s.At(at))
			}
		}
		if len(neighbours) > 0 && s.At(hz) < lineRatio*dsp.NthSmallest(neighbours, (len(neighbours)-1)/2) {
			return false
		}
	}
	return true
}

// hasNewLine reports whether a channel shows a spectral line that only cutting explains.
func hasNewLine(chunks, air Chunks, role sample.Role, load float64, speed speedRange) bool {
	s, ok := spectrumOf(chunks, role)
	if !ok {
		return false
	}
	before, airSeen := spectrumOf(air, role)
	for k := 1; k+1 < len(s.Density); k++ {
		hz := float64(k) * s.StepHz
		if s.Density[k] <= s.Density[k-1] || s.Density[k] < s.Density[k+1] || hz < (mainLobe+1)*s.binHz {
			continue
		}
		runout, strong := speed.holdsRunout(hz, s.binHz), s.lineVariance(hz) > math.Pow(strongLine*load, 2)
		if !runout && !strong || nearMains(hz, s.binHz) && !(runout && speed.measured) || !s.isLine(hz) {
			continue
		}
		if !airSeen || s.lineVariance(hz) > newLine*newLine*before.lineVariance(hz) {
			return true
		}
	}
	return false
}
