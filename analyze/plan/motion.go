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

// motion is how one cutter moves against the part.
type motion struct {
	// budget is what repeats each revolution, as errors of diameter.
	budget boringbar.Budget
	// amplitudeUM is the vibration that the roundness filter passes, in a bad
	// revolution, and rmsUM all of it.
	amplitudeUM, rmsUM float64
}

func (m motion) spanUM() float64 { return m.budget.RoundnessUM(m.amplitudeUM, 0) }

// motions returns that of each cutter.
func (p *Planner) motions(s Setting, loads []load) []motion {
	compliance, turnHz := p.structure.complianceUMN, p.SpeedRPM(s.SpeedMMin)/60
	// Every static term is a second harmonic, or mostly so.
	gain := p.structure.magnification(2*turnHz) * metrology.UndulationGain(2, p.job.Tolerance.RoundnessFilterUPR)
	rms, amplitude := p.structure.wander(turnHz, p.job.Tolerance.RoundnessFilterUPR)
	if p.traits.Interrupted() {
		gain, rms, amplitude = p.impactGains(s)
	}

	alone := make([]boringbar.Budget, len(loads))
	for i, l := range loads {
		if l.conditions.DepthMM > 0 {
			alone[i] = boringbar.Load{
				ComplianceUMN: gain * compliance[i][i],
				AnisotropyUMN: gain * compliance[i][i] * p.stock.anisotropy,
				RadialN:       p.sideShare() * l.forces.RadialN,
				DepthMM:       l.conditions.DepthMM,
				DepthExponent: p.laws.Radial.DepthExponent,
				SpreadMM:      p.stock.spreadMM,
				OffsetMM:      p.stock.offsetMM,
			}.Budget()
		}
	}
	motions := make([]motion, len(loads))
	for i, budget := range boringbar.Couple(alone, compliance) {
		// The edges' random forces are independent of each other.
		randomUM := 0.0
		for k, l := range loads {
			randomUM = math.Hypot(randomUM, p.stock.grain*compliance[i][k]*l.forces.RadialN*math.Sqrt(p.sideShare()))
		}
		motions[i] = motion{budget, amplitude * randomUM, rms * randomUM}
		if given := p.stock.vibrationUM; given != nil {
			givenUM := *given * compliance[i][p.structure.last] * p.structure.mode.StiffnessNUM
			motions[i].amplitudeUM, motions[i].rmsUM = givenUM, givenUM/math.Sqrt2
		}
	}
	return motions
}

// magnification is the deflection at a frequency over the static one.
func (s structure) magnification(hz float64) float64 {
	return cmplx.Abs(s.mode.ReceptanceUMN(hz)) * s.mode.StiffnessNUM
}

// line is the variance of the motion near one frequency, for a random force
// whose RMS would statically deflect by 1.
type line struct{ hz, variance float64 }

func grainBand(mode modal.Mode) []line {
	hz := append(floats.LogSpan(make([]float64, 200), 0.1, 20*mode.FrequencyHz), modal.Sample(mode).Hz...)
	slices.Sort(hz)
	band := make([]line, len(hz)-1)
	for i := range band {
		middle := (hz[i] + hz[i+1]) / 2
		density := 2 / (math.Pi * grainHz * (1 + middle*middle/(grainHz*grainHz)))
		gain := structure{mode: mode}.magnification(middle)
		band[i] = line{middle, density * gain * gain * (hz[i+1] - hz[i])}
	}
	return band
}

// wander returns the RMS of the random motion, and its amplitude in a bad
// revolution after the roundness filter, both on the scale of the band.
func (s structure) wander(turnHz, cutoffUPR float64) (rms, amplitude float64) {
	var all, passed, moment float64
	for _, l := range s.band {
		upr := l.hz / turnHz
		// Up to once a revolution, motion changes the size and the centre, not the form.
		gain := metrology.UndulationGain(upr, cutoffUPR)
		variance := l.variance * gain * gain * min(max(upr-1, 0), 1)
		all, passed, moment = all+l.variance, passed+variance, moment+variance*upr*upr
	}
	if passed == 0 {
		return math.Sqrt(all), 0
	}
	// By Rice's formula, N waves a revolution reach √(2·ln(N/p)) deviations with
	// a chance p. Crest and trough seldom both do, so p = 1/8 stands for the 95th
	// percentile of their distance.
	waves := math.Sqrt(moment / passed)
	return math.Sqrt(all), math.Sqrt(passed * 2 * math.Log(8*waves))
}
