package multimass

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"cutwatch/analyze/internal/dsp"
)

// recentTurns is how many revolutions are kept for the axial profile: several
// cut-off lengths at any feed.
const recentTurns = 128

// totals accumulates the impacts of a cut in bounded memory.
type totals struct {
	// scale converts the deflections stored here into µm.
	scale float64
	turns int
	// These are sums over the revolutions, for each rib.
	peakN, peakSquares, left []float64
	// roundnesses holds each revolution's roundness, and recent the metal left on each rib in the latest revolutions.
	roundnesses dsp.Quantiles
	recent      [][]float64
	// These are the sums of the fields power, residual and noiseUM of [impacts], the last
	// divided by scale.
	power, residual, noise float64
}

func (t *totals) add(i impacts) {
	if t.turns == 0 {
		n := len(i.peakN)
		t.peakN, t.peakSquares, t.left = make([]float64, n), make([]float64, n), make([]float64, n)
	}
	t.turns++
	floats.Scale(1/t.scale, i.leftUM)
	floats.Add(t.left, i.leftUM)
	for rib, peak := range i.peakN {
		t.peakN[rib] += peak
		t.peakSquares[rib] += peak * peak
	}
	t.roundnesses.Add(dsp.PeakToValley(circleResiduals(i.leftUM)))
	if len(t.recent) == recentTurns {
		t.recent = slices.Delete(t.recent, 0, 1)
	}
	t.recent = append(t.recent, i.leftUM)
	t.power, t.residual, t.noise = t.power+i.power, t.residual+i.residual, t.noise+i.noiseUM/t.scale
}

// explained returns the share of the signal's power that the impacts account for.
func (t *totals) explained() float64 {
	if !(t.power > t.residual) {
		return 0
	}
	return 1 - t.residual/t.power
}

// means returns sums as means over the revolutions, times a factor.
func (t *totals) means(sums []float64, factor float64) []float64 {
	return floats.ScaleTo(make([]float64, len(sums)), factor/float64(t.turns), sums)
}

// peakErrorN returns the standard error of a rib's mean peak force.
func (t *totals) peakErrorN(rib int) float64 {
	n := float64(t.turns)
	return math.Sqrt(max(0, t.peakSquares[rib]-t.peakN[rib]*t.peakN[rib]/n) / (n * max(n-1, 1)))
}

// firstHarmonic returns the complex amplitude h of the wave Re(h·exp(2πi·rib/ribs)) in evenly spaced values.
func firstHarmonic(values []float64) (h complex128) {
	n := float64(len(values))
	for rib, v := range values {
		h += cmplx.Rect(2*v/n, -2*math.Pi*float64(rib)/n)
	}
	return h
}

// circleResiduals returns each rib's deviation from the ribs' least-squares circle.
func circleResiduals(values []float64) []float64 {
	mean, h := stat.Mean(values, nil), firstHarmonic(values)
	residuals := make([]float64, len(values))
	for rib, v := range values {
		residuals[rib] = v - mean - real(h*cmplx.Rect(1, 2*math.Pi*float64(rib)/float64(len(values))))
	}
	return residuals
}

// section returns the cross-section of the recent revolution whose roundness is nearest to
// the given one, which is in units of t.scale. The result is the radial deviation in µm at
// each degree after the tacho's pulse. centre is the first rib's angle, in rib pitches.
func (t *totals) section(roundness, centre float64) []float64 {
	var ribs []float64
	nearest := math.Inf(1)
	for _, row := range t.recent {
		residuals := circleResiduals(row)
		if distance := math.Abs(dsp.PeakToValley(residuals) - roundness); ribs == nil || distance < nearest {
			ribs, nearest = residuals, distance
		}
	}
	// Each angle takes the value of the nearest rib.
	section := make([]float64, 360)
	for i := range section {
		rib := int(math.Round(float64(i*len(ribs))/float64(len(section)) - centre))
		section[i] = t.scale * ribs[(rib%len(ribs)+len(ribs))%len(ribs)]
	}
	return section
}
