package plan

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"cutwatch/analyze/boringbar"
	"cutwatch/analyze/metrology"
	"cutwatch/analyze/modal"
)

// The random force's spectrum is integrated over log-spaced frequencies from spectrumFromHz to
// spectrumToModeRatio times the natural frequency, and over finer ones about the resonance. More
// points cost time in every prediction.
const spectrumPoints, spectrumFromHz, spectrumToModeRatio = 200, 0.1, 20

// motion is the radial motion of one cutter relative to the part.
type motion struct {
	// budget holds the components of the motion that repeat every revolution,
	// expressed as errors of diameter.
	budget boringbar.Budget
	// amplitudeUM is the amplitude of the random vibration after the roundness filter, at its
	// 95th percentile over revolutions. rmsUM is its RMS without the filter.
	amplitudeUM, rmsUM float64
}

// roundnessUM returns the roundness error that the motion alone causes.
func (m motion) roundnessUM() float64 { return m.budget.RoundnessUM(m.amplitudeUM, 0) }

// motions returns the motion of each cutter.
func (p *Planner) motions(s Setting, loads []load) []motion {
	compliance, spindleHz := p.structure.complianceUMN, p.speedRPM(s.SpeedMMin)/60
	// Each periodic term of the roundness error lies wholly or mostly at 2 times
	// the spindle frequency, so the gains are evaluated there.
	gain := p.structure.magnification(2*spindleHz) * metrology.UndulationGain(2, p.job.Tolerance.RoundnessFilterUPR)
	rms, amplitude := p.structure.randomResponse(spindleHz, p.job.Tolerance.RoundnessFilterUPR)
	if p.traits.Interrupted() {
		gain, rms, amplitude = p.impactGains(s)
	}

	uncoupled := make([]boringbar.Budget, len(loads))
	for i, l := range loads {
		if l.conditions.DepthMM > 0 {
			uncoupled[i] = boringbar.Load{
				ComplianceUMN: gain * compliance[i][i],
				AnisotropyUMN: gain * compliance[i][i] * p.stock.anisotropy,
				RadialN:       p.effectiveEdges() * l.forces.RadialN,
				DepthMM:       l.conditions.DepthMM,
				DepthExponent: p.laws.Radial.DepthExponent,
				SpreadMM:      p.stock.spreadMM,
				OffsetMM:      p.stock.offsetMM,
			}.Budget()
		}
	}
	motions := make([]motion, len(loads))
	for i, budget := range boringbar.Couple(uncoupled, compliance) {
		// The edges' random forces are independent of each other.
		randomUM := 0.0
		for k, l := range loads {
			randomUM = math.Hypot(randomUM, p.stock.randomShare*compliance[i][k]*l.forces.RadialN*math.Sqrt(p.effectiveEdges()))
		}
		motions[i] = motion{budget, amplitude * randomUM, rms * randomUM}
		if given := p.stock.vibrationUM; given != nil {
			givenUM := *given * compliance[i][p.structure.softest] * p.structure.mode.StiffnessNUM
			motions[i].amplitudeUM, motions[i].rmsUM = givenUM, givenUM/math.Sqrt2
		}
	}
	return motions
}

// magnification returns the dynamic magnification: the deflection at a frequency divided by
// the static one.
func (s structure) magnification(hz float64) float64 {
	return cmplx.Abs(s.mode.ReceptanceUMN(hz)) * s.mode.StiffnessNUM
}

// spectrumBin is the variance of the motion in a narrow band about one frequency. The random
// force is scaled so that its RMS would cause a static deflection of 1.
type spectrumBin struct{ hz, variance float64 }

// responseSpectrum returns the mode's response to the random force, which is white noise
// through a first-order low-pass filter.
func responseSpectrum(mode modal.Mode) []spectrumBin {
	hz := append(floats.LogSpan(make([]float64, spectrumPoints), spectrumFromHz, spectrumToModeRatio*mode.FrequencyHz), modal.ReceptanceOf(mode).Hz...)
	slices.Sort(hz)
	spectrum := make([]spectrumBin, len(hz)-1)
	for i := range spectrum {
		middle := (hz[i] + hz[i+1]) / 2
		density := 2 / (math.Pi * randomForceCornerHz * (1 + middle*middle/(randomForceCornerHz*randomForceCornerHz)))
		gain := structure{mode: mode}.magnification(middle)
		spectrum[i] = spectrumBin{middle, density * gain * gain * (hz[i+1] - hz[i])}
	}
	return spectrum
}

// randomResponse returns the RMS of the random motion, and the 95th percentile
// of its amplitude in one revolution after the roundness filter. Both are
// relative to the static deflection that the RMS of the random force would
// cause. cutoffUPR is the filter's cutoff in undulations per revolution.
func (s structure) randomResponse(spindleHz, cutoffUPR float64) (rms, amplitude float64) {
	var totalVariance, filteredVariance, secondMoment float64
	for _, bin := range s.spectrum {
		upr := bin.hz / spindleHz
		// Motion at up to 1 undulation per revolution changes the size and the
		// centre, not the roundness. The weight rises linearly from 0 at 1
		// undulation to 1 at 2.
		gain := metrology.UndulationGain(upr, cutoffUPR)
		variance := bin.variance * gain * gain * min(max(upr-1, 0), 1)
		totalVariance, filteredVariance, secondMoment = totalVariance+bin.variance, filteredVariance+variance, secondMoment+variance*upr*upr
	}
	if filteredVariance == 0 {
		return math.Sqrt(totalVariance), 0
	}
	// By Rice's formula, a Gaussian signal with N cycles per revolution exceeds
	// √(2·ln(N/p)) standard deviations with probability p. The maximum and the
	// minimum seldom both exceed that level, so p = 1/8 gives about the 95th
	// percentile of the peak-to-valley distance.
	waves := math.Sqrt(secondMoment / filteredVariance)
	return math.Sqrt(totalVariance), math.Sqrt(filteredVariance * 2 * math.Log(8*waves))
}
