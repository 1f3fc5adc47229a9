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
	// blankHarmonics is as far as a blank's shape usually stands out of the noise.
	blankHarmonics = 8
	// clearMisfit is a sum of squared standard errors that chance does not reach.
	clearMisfit = 30
	// Under the published law the guides hide most of the eccentricity, and
	// what is left is in proportion to their stiffness, which is the job's.
	guideDoubt = 0.07
)

// harmonic is one harmonic of the blank, fitted to the three edges.
type harmonic struct {
	// swingN is what it would do to the force on a rigid first edge.
	swingN complex128
	errorN float64
	// firstEdgeN is what it does to the first edge on its guide.
	firstEdgeN complex128
	// power is the measured harmonics' and misfit what is left of it, both in squared standard errors.
	power, misfit float64
	// varianceN2 is the fit's variance, summed over the edges.
	varianceN2 float64
}

func (w *work) cut(stuck int) lumped.HeadCut {
	return lumped.HeadCut{Head: *w.job.Head, SpeedRPM: w.evidence.SpeedRPM, FeedM: w.edge.FeedMMRev / 1e3,
		FeedN: w.job.Material.Axial.FeedExponent * w.meanN.Value, Stuck: stuck}
}

// fitHarmonic scales a pattern of the edges' swings to harmonic k.
func (w *work) fitHarmonic(k int, pattern [3]complex128) harmonic {
	var h harmonic
	var cross complex128
	var norm, size float64
	for i, c := range w.channels {
		weight := 1 / (c.HarmonicErrors[k]*c.HarmonicErrors[k] + 1e-4*dsp.Power(c.Harmonics[k]))
		cross += dsp.Scale(c.Harmonics[k]*cmplx.Conj(pattern[i]), weight)
		norm, size = norm+weight*dsp.Power(pattern[i]), size+dsp.Power(pattern[i])
		h.power += weight * dsp.Power(c.Harmonics[k])
	}
	h.swingN, h.errorN = dsp.Scale(cross, 1/norm), 1/math.Sqrt(norm)
	h.firstEdgeN = h.swingN * pattern[0]
	h.misfit = h.power - dsp.Power(cross)/norm
	h.varianceN2 = size * max(0, dsp.Power(h.swingN)/2-h.errorN*h.errorN)
	return h
}

// fitBlank fits one blank to the three forces, each a third of a turn ahead of
// the last. It returns a reason if they are not the forces of one head.
func (w *work) fitBlank() string {
	if reason := w.checkTexture(); reason != "" {
		return reason
	}
	last := blankHarmonics
	for _, c := range w.channels {
		last = min(last, len(c.Harmonics)-1)
	}
	if !w.evidence.Locked || last < 2 {
		return "the spindle's angle is unknown, so the three forces cannot be checked against each other: fit a tacho"
	}
	stuck, first := 0, w.fitHarmonic(1, w.cut(0).Response(1))
	if !(first.power >= 0) || math.IsInf(first.power, 0) {
		return "an edge's force does not vary at all: check its sensor"
	}
	if w.inCommon(first) {
		return "the three forces do not follow one another round one blank: check that each channel is an edge of the same head"
	}
	free := w.cut(0).Response(1)
	if swapped := w.fitHarmonic(1, [3]complex128{free[0], free[2], free[1]}); swapped.misfit+clearMisfit < first.misfit/4 {
		first = swapped
		w.out.Notes = append(w.out.Notes, "the stock passes the edges in the order 1, 2, 3, not 1, 3, 2: edge.2 and edge.3 are probably swapped, which does not change the predictions")
	} else if w.odd == 0 {
		// A worn or chipped edge also swings differently, and is the likelier cause.
		stuck, first = w.findStuck(first)
	}
	if !w.zeroed && first.power-first.misfit < clearMisfit {
		return "the edges' forces have no zero and show no blank, so they may be noise: record some air before the cut"
	}

	var modelled, variance, meanSquare float64
	firstEdge := []complex128{0, first.firstEdgeN}
	for k := 2; k <= last; k++ {
		h := w.fitHarmonic(k, w.cut(stuck).Response(k))
		modelled, firstEdge = modelled+h.varianceN2, append(firstEdge, h.firstEdgeN)
	}
	w.out.Density = model.Lines(firstEdge, w.evidence.SpeedRPM/60, w.channels[0].Spectrum.StepHz)
	for _, c := range w.channels {
		variance += c.Variance
		if w.zeroed {
			meanSquare += c.Mean * c.Mean
		}
	}
	// The load and the blank are modelled. The grain of the cut is not.
	w.out.Fit.Explained = min(1, (meanSquare+first.varianceN2+modelled)/(meanSquare+variance))
	if w.zeroed {
		w.describeEccentricity(first)
		w.describeConstant(w.rectified(first, free[0]))
	}
	return ""
}

// checkTexture tells steady cutting from pulses, and from a load that is not cutting.
func (w *work) checkTexture() string {
	for _, c := range w.channels {
		if c.Skewness > 1.2 && w.odd == 0 || w.zeroed && c.Variance > w.meanN.Value*w.meanN.Value {
			return fmt.Sprintf("%s comes in pulses, as in an interrupted cut or heavy chatter: the head's model needs a steady cut", c.Role)
		}
	}
	for _, c := range w.channels {
		if c.IdleVariance > 0 && c.Variance > 1.5*c.IdleVariance || c.Significant(1) {
			return ""
		}
	}
	return "the edges' forces vary no more in the cut than in air: the sensors are too noisy, or the load is not a cut"
}

// inCommon reports whether the edges swing together once a revolution. They
// cannot: what stock one gains the others lose, and so with the feed.
func (w *work) inCommon(first harmonic) bool {
	var sum complex128
	var power, variance float64
	for _, c := range w.channels {
		sum, power, variance = sum+c.Harmonics[1], power+dsp.Power(c.Harmonics[1]), variance+c.HarmonicErrors[1]*c.HarmonicErrors[1]
	}
	// Unlike edges leave a little, which is much beside a swing that the guides have absorbed.
	together := dsp.Power(sum)
	return together > clearMisfit*variance && together > 0.75*power && cmplx.Abs(sum)/3 > 0.15*cmplx.Abs(first.swingN)
}

// rectified returns the mean force under the blank's runout as a share of a
// steady cut's, to second order.
func (w *work) rectified(first harmonic, response complex128) float64 {
	x, y := w.job.Material.Axial.DepthExponent, w.job.Material.Axial.FeedExponent
	depth := min(cmplx.Abs(first.swingN)/(x*w.meanN.Value), 0.5)
	feed := dsp.Scale(response-1, depth*x/y)
	return max(0.7, 1+(x*(x-1)*depth*depth+y*(y-1)*dsp.Power(feed))/4+x*y*depth*real(feed)/2)
}

// findStuck tests whether one edge takes the whole eccentricity, as it would
// if it did not yield. Under the true feed law every edge does that anyway.
func (w *work) findStuck(free harmonic) (stuck int, best harmonic) {
	best = free
	if w.job.Head.FeedLaw != job.FeedPublished {
		return 0, free
	}
	for edge := 1; edge <= 3; edge++ {
		if h := w.fitHarmonic(1, w.cut(edge).Response(1)); h.misfit < best.misfit && h.misfit < free.misfit/3 && h.misfit+clearMisfit < free.misfit {
			stuck, best = edge, h
		}
	}
	if stuck > 0 {
		w.out.Fit.Findings = append(w.out.Fit.Findings, fmt.Sprintf("edge %d does not yield to the blank's runout as the other two do: it is probably stuck in its guide", stuck))
	}
	return stuck, best
}

func (w *work) describeEccentricity(first harmonic) {
	swingN, perDepthN := cmplx.Abs(first.swingN), w.meanN.Value*w.job.Material.Axial.DepthExponent
	// The pattern is that of three like edges.
	doubt := math.Hypot(0.01, w.imbalance/3)
	angleDoubt := doubt
	if w.job.Head.FeedLaw == job.FeedPublished {
		doubt, angleDoubt = math.Hypot(doubt, guideDoubt), math.Hypot(doubt, guideDoubt/2)
	}
	errorN := first.errorN * math.Sqrt(max(1, first.misfit/4))
	w.out.Fit.Parameters.Eccentricity = &result.Parameter{Value: swingN / perDepthN,
		StdError: math.Hypot(errorN, math.Hypot(doubt, w.meanN.StdError/w.meanN.Value)*swingN) / perDepthN}
	if w.evidence.Tacho && swingN > 2*errorN {
		w.out.Fit.Parameters.EccentricityPhaseDeg = &result.Parameter{
			Value:    math.Mod(360-cmplx.Phase(first.swingN)*180/math.Pi, 360),
			StdError: math.Hypot(errorN/swingN, angleDoubt) * 180 / math.Pi}
	}
}
