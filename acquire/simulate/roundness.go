package simulate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"cutwatch/analyze/job"
)

// roundnessQuantile is the quantile of the per-revolution roundness values that is
// reported as the part's roundness. It matches the analyser's definition.
const roundnessQuantile = 0.95

// roundnessUM returns the roundness of a part. It takes each revolution's
// filtered peak-to-valley deviation from its least-squares circle, picks the
// 95th percentile, and adds the machine's own error in quadrature. metal is as in [toolPath].
func roundnessUM(j *job.Job, revolutions, metal [][]float64) float64 {
	cutoffUPR := j.Tolerance.RoundnessFilterUPR
	if metal == nil || len(revolutions) < 2 {
		return filteredRoundnessUM(j, revolutions, cutoffUPR)
	}
	fft, spans := fourier.NewFFT(len(metal[0])), make([]float64, len(revolutions))
	for i, row := range revolutions {
		spans[i] = spanOnMetalUM(fft, row, metal[i], cutoffUPR)
	}
	return partRoundnessUM(j, spans)
}

func filteredRoundnessUM(j *job.Job, revolutions [][]float64, cutoffUPR float64) float64 {
	if len(revolutions) < 2 {
		return 0
	}
	points := len(revolutions[0])
	fft := fourier.NewFFT(points)
	// Leaving out harmonics 0 and 1 subtracts the least-squares circle. The
	// others pass the filter.
	gains := make([]complex128, points/2+1)
	for k := 2; k < len(gains); k++ {
		gains[k] = complex(gaussianGain(k, cutoffUPR)/float64(points), 0)
	}
	spectrum, profile := make([]complex128, len(gains)), make([]float64, points)
	spans := make([]float64, len(revolutions))
	for i, row := range revolutions {
		fft.Coefficients(spectrum, row)
		for k, gain := range gains {
			spectrum[k] *= gain
		}
		fft.Sequence(profile, spectrum)
		spans[i] = floats.Max(profile) - floats.Min(profile)
	}
	return partRoundnessUM(j, spans)
}

// partRoundnessUM returns a part's roundness from that of two or more revolutions.
func partRoundnessUM(j *job.Job, spans []float64) float64 {
	slices.Sort(spans)
	at := roundnessQuantile * float64(len(spans)-1)
	i := int(at)
	return math.Hypot(spans[i]+(at-float64(i))*(spans[i+1]-spans[i]), j.Machine.RoundnessUM)
}

// spanOnMetalUM returns the filtered peak-to-valley deviation of a revolution with gaps.
// metal is 1 on the surface and 0 in a gap. Both the least-squares circle and the filter's
// weighted mean use only the points on the surface.
func spanOnMetalUM(fft *fourier.FFT, row, metal []float64, cutoffUPR float64) float64 {
	points := len(row)
	basis, onMetal := mat.NewDense(points, 3, nil), mat.NewVecDense(points, floats.MulTo(make([]float64, points), row, metal))
	for k, weight := range metal {
		sin, cos := math.Sincos(2 * math.Pi * float64(k) / float64(points))
		basis.SetRow(k, []float64{weight, weight * cos, weight * sin})
	}
	var circle, deviation mat.VecDense
	if circle.SolveVec(basis, onMetal) != nil {
		return 0 // too little metal to define a circle
	}
	deviation.MulVec(basis, &circle)
	deviation.SubVec(onMetal, &deviation)

	filter := func(values []float64) []float64 {
		spectrum := fft.Coefficients(nil, values)
		for k := range spectrum {
			spectrum[k] *= complex(gaussianGain(k, cutoffUPR), 0)
		}
		return fft.Sequence(nil, spectrum)
	}
	sums, weights := filter(deviation.RawVector().Data), filter(metal)
	low, high := math.Inf(1), math.Inf(-1)
	for k := range metal {
		if metal[k] > 0 {
			low, high = min(low, sums[k]/weights[k]), max(high, sums[k]/weights[k])
		}
	}
	return high - low
}

// gaussianGain is the gain of the roundness filter, which is one half at the cut-off.
func gaussianGain(harmonic int, cutoffUPR float64) float64 {
	ratio := float64(harmonic) / cutoffUPR
	return math.Exp2(-ratio * ratio)
}
