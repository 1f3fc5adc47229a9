package head

import (
	"fmt"
	"math"
	"math/cmplx"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
	"cutwatch/result"
)

const (
	// blankHarmonics is the highest harmonic of a blank's shape that usually stands out of the noise.
	blankHarmonics = 8
	// significantChiSquare is a chi-square value that noise alone does not reach.
	significantChiSquare = 30
	// guideRelSD is the relative standard error assumed for the job's guide stiffness. Under
	// [job.FeedPublished] the edges' motion cancels most of the force due to eccentricity, and
	// the remaining force is proportional to that stiffness.
	guideRelSD = 0.07
	// modelRelSD is the least error claimed for a fitted amplitude or constant, and modelRelVariance its square.
	modelRelSD, modelRelVariance = 0.01, 1e-4
	// Swapped channels, or a stuck edge, are reported only if they divide the misfit by these factors.
	swappedMisfitFactor, stuckMisfitFactor = 4, 3
	// maxSkewness is the skewness above which a force counts as pulses. Steady cutting has about zero.
	maxSkewness = 1.2
	// minVarianceRatio is the ratio of a force's variance in the cut to its variance in air
	// above which the edge is taken to be cutting.
	minVarianceRatio = 1.5
	// The three forces count as in phase if their first harmonics h satisfy both |Σh|² >
	// maxCommonPower·Σ|h|² and |Σh|/3 > maxCommonAmplitude·A, where A is the amplitude that
	// the blank would cause on a rigid edge. The second condition allows for unequal edges,
	// for which Σh is large compared with the small runout force that remains when the edges
	// yield.
	maxCommonPower, maxCommonAmplitude = 0.75, 0.15
	// These keep the second-order correction of the mean force within the range where it holds.
	maxRelativeRunout, minMeanForceRatio = 0.5, 0.7
	// harmonicDOF is the degrees of freedom of one harmonic's fit: 6 real measurements (3
	// complex amplitudes) minus 2 real parameters.
	harmonicDOF = 4
	// minPhaseErrors is how many standard errors the eccentricity must reach for its angle to be reported.
	minPhaseErrors = 2
)

// harmonic is one harmonic of the blank, fitted to the three edges.
type harmonic struct {
	// amplitudeN is the force that it would cause on the first edge, if that were rigid.
	amplitudeN complex128
	errorN     float64
	// firstEdgeN is the force that it causes on the first edge on its guide.
	firstEdgeN complex128
	// power is the chi-square of the measured harmonics about zero, and misfit is the
	// chi-square of the fit's residuals.
	power, misfit float64
	// varianceN2 is the fit's variance, summed over the edges.
	varianceN2 float64
}

// cut returns the head's model at the measured speed and load. stuck is the number (1 to
// 3) of an edge that is stuck in its guide, or 0 for none.
func (f *cutFit) cut(stuck int) lumped.HeadCut {
	return lumped.HeadCut{Head: *f.job.Head, SpeedRPM: f.evidence.SpeedRPM, FeedM: f.edge.FeedMMRev / 1e3,
		FeedN: f.job.Material.Axial.FeedExponent * f.meanN.Value, Stuck: stuck}
}

// fitHarmonic scales a pattern of the edges' complex amplitudes to their measured harmonic k, by weighted least squares.
func (f *cutFit) fitHarmonic(k int, pattern [3]complex128) harmonic {
	var h harmonic
	var cross complex128
	var norm, patternPower float64
	for i, c := range f.channels {
		weight := 1 / (c.HarmonicErrors[k]*c.HarmonicErrors[k] + modelRelVariance*dsp.Power(c.Harmonics[k]))
		cross += dsp.Scale(c.Harmonics[k]*cmplx.Conj(pattern[i]), weight)
		norm, patternPower = norm+weight*dsp.Power(pattern[i]), patternPower+dsp.Power(pattern[i])
		h.power += weight * dsp.Power(c.Harmonics[k])
	}
	h.amplitudeN, h.errorN = dsp.Scale(cross, 1/norm), 1/math.Sqrt(norm)
	h.firstEdgeN = h.amplitudeN * pattern[0]
	h.misfit = h.power - dsp.Power(cross)/norm
	h.varianceN2 = patternPower * max(0, dsp.Power(h.amplitudeN)/2-h.errorN*h.errorN)
	return h
}

// fitBlank fits the harmonics of the blank's shape to the three forces, each of which
// leads the previous one by 120° of rotation. It returns the reason if the forces are
// inconsistent with one head cutting one blank, and otherwise "".
func (f *cutFit) fitBlank() string {
	if reason := f.checkSteadyCutting(); reason != "" {
		return reason
	}
	last := blankHarmonics
	for _, c := range f.channels {
		last = min(last, len(c.Harmonics)-1)
	}
	if !f.evidence.Locked || last < 2 {
		return "the spindle's angle is unknown, so the three forces cannot be checked against each other: fit a tacho"
	}
	stuck, first := 0, f.fitHarmonic(1, f.cut(0).Response(1))
	if !(first.power >= 0) || math.IsInf(first.power, 0) {
		return "an edge's force does not vary at all: check its sensor"
	}
	if f.varyInPhase(first) {
		return "the three forces do not follow one another round one blank: check that each channel is an edge of the same head"
	}
	free := f.cut(0).Response(1)
	if swapped := f.fitHarmonic(1, [3]complex128{free[0], free[2], free[1]}); swapped.misfit+significantChiSquare < first.misfit/swappedMisfitFactor {
		first = swapped
		f.out.Notes = append(f.out.Notes, "the stock passes the edges in the order 1, 2, 3, not 1, 3, 2: edge.2 and edge.3 are probably swapped, which does not change the predictions")
	} else if f.faultyEdge == 0 {
		// A worn or chipped edge also responds differently, and is a likelier cause than a stuck one.
		stuck, first = f.findStuck(first)
	}
	if !f.zeroed && first.power-first.misfit < significantChiSquare {
		return "the edges' forces have no zero and show no blank, so they may be noise: record some air before the cut"
	}

	var modelled, variance, meanSquare float64
	firstEdge := []complex128{0, first.firstEdgeN}
	for k := 2; k <= last; k++ {
		h := f.fitHarmonic(k, f.cut(stuck).Response(k))
		modelled, firstEdge = modelled+h.varianceN2, append(firstEdge, h.firstEdgeN)
	}
	f.out.Density = model.HarmonicDensity(firstEdge, f.evidence.SpeedRPM/60, f.channels[0].Spectrum.StepHz)
	for _, c := range f.channels {
		variance += c.Variance
		if f.zeroed {
			meanSquare += c.Mean * c.Mean
		}
	}
	// The load and the blank are modelled. The random part of the cutting force is not.
	f.out.Fit.Explained = min(1, (meanSquare+first.varianceN2+modelled)/(meanSquare+variance))
	if f.zeroed {
		f.describeEccentricity(first)
		f.describeConstant(f.meanForceRatio(first, free[0]))
	}
	return ""
}

// checkSteadyCutting returns a reason if the forces come in pulses, or are a load that is not cutting.
func (f *cutFit) checkSteadyCutting() string {
	for _, c := range f.channels {
		if c.Skewness > maxSkewness && f.faultyEdge == 0 || f.zeroed && c.Variance > f.meanN.Value*f.meanN.Value {
			return fmt.Sprintf("%s comes in pulses, as in an interrupted cut or heavy chatter: the head's model needs a steady cut", c.Role)
		}
	}
	for _, c := range f.channels {
		if c.IdleVariance > 0 && c.Variance > minVarianceRatio*c.IdleVariance || c.Significant(1) {
			return ""
		}
	}
	return "the edges' forces vary no more in the cut than in air: the sensors are too noisy, or the load is not a cut"
}

// varyInPhase reports whether the three forces rise and fall together once a revolution.
// Those of one head cannot: the stock and feed that one edge gains, the others lose.
func (f *cutFit) varyInPhase(first harmonic) bool {
	var sum complex128
	var power, variance float64
	for _, c := range f.channels {
		sum, power, variance = sum+c.Harmonics[1], power+dsp.Power(c.Harmonics[1]), variance+c.HarmonicErrors[1]*c.HarmonicErrors[1]
	}
	together := dsp.Power(sum)
	return together > significantChiSquare*variance && together > maxCommonPower*power && cmplx.Abs(sum)/3 > maxCommonAmplitude*cmplx.Abs(first.amplitudeN)
}

// meanForceRatio returns the mean force with the blank's runout divided by the force at
// constant depth and feed, from a second-order expansion of the force law.
func (f *cutFit) meanForceRatio(first harmonic, response complex128) float64 {
	x, y := f.job.Material.Axial.DepthExponent, f.job.Material.Axial.FeedExponent
	depth := min(cmplx.Abs(first.amplitudeN)/(x*f.meanN.Value), maxRelativeRunout)
	feed := dsp.Scale(response-1, depth*x/y)
	return max(minMeanForceRatio, 1+(x*(x-1)*depth*depth+y*(y-1)*dsp.Power(feed))/4+x*y*depth*real(feed)/2)
}

// findStuck tests whether the first harmonic fits clearly better with one edge stuck in
// its guide, and returns that edge (1 to 3, or 0 for none) with the best fit. The test
// applies only to [job.FeedPublished]. Under [job.FeedDelayed], a free edge also carries
// the full force due to eccentricity.
func (f *cutFit) findStuck(free harmonic) (stuck int, best harmonic) {
	best = free
	if f.job.Head.FeedLaw != job.FeedPublished {
		return 0, free
	}
	for edge := 1; edge <= 3; edge++ {
		if h := f.fitHarmonic(1, f.cut(edge).Response(1)); h.misfit < best.misfit && h.misfit < free.misfit/stuckMisfitFactor && h.misfit+significantChiSquare < free.misfit {
			stuck, best = edge, h
		}
	}
	if stuck > 0 {
		f.out.Fit.Findings = append(f.out.Fit.Findings, fmt.Sprintf("edge %d does not yield to the blank's runout as the other two do: it is probably stuck in its guide", stuck))
	}
	return stuck, best
}

// describeEccentricity reports the blank's eccentricity and its angle, from the first harmonic.
func (f *cutFit) describeEccentricity(first harmonic) {
	amplitudeN, perDepthN := cmplx.Abs(first.amplitudeN), f.meanN.Value*f.job.Material.Axial.DepthExponent
	// The fit assumes three equal edges, so an imbalance adds to its error.
	relSD := math.Hypot(modelRelSD, f.imbalance/3)
	angleSD := relSD
	if f.job.Head.FeedLaw == job.FeedPublished {
		relSD, angleSD = math.Hypot(relSD, guideRelSD), math.Hypot(relSD, guideRelSD/2)
	}
	errorN := first.errorN * math.Sqrt(max(1, first.misfit/harmonicDOF))
	f.out.Fit.Parameters.Eccentricity = &result.Parameter{Value: amplitudeN / perDepthN,
		StdError: math.Hypot(errorN, math.Hypot(relSD, f.meanN.StdError/f.meanN.Value)*amplitudeN) / perDepthN}
	if f.evidence.Tacho && amplitudeN > minPhaseErrors*errorN {
		f.out.Fit.Parameters.EccentricityPhaseDeg = &result.Parameter{
			Value:    math.Mod(360-cmplx.Phase(first.amplitudeN)*180/math.Pi, 360),
			StdError: math.Hypot(errorN/amplitudeN, angleSD) * 180 / math.Pi}
	}
}
