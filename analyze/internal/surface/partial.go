package surface

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"cutwatch/analyze/internal/dsp"
	"cutwatch/analyze/metrology"
)

// fitHarmonics fits a Fourier series of harmonics 0 to order to the valid points of a closed
// profile by least squares, and returns its value at every point. Order 1 gives the least-squares
// circle of a partial arc. It reports false if too few points are valid.
func fitHarmonics(profile []float64, valid []bool, order int) (fitted []float64, ok bool) {
	unknowns := 2*order + 1
	basis := mat.NewDense(len(profile), unknowns, nil)
	normal, right := make([]float64, unknowns*unknowns), make([]float64, unknowns)
	for i, v := range profile {
		row := basis.RawRowView(i)
		row[0] = 1
		for k := 1; k <= order; k++ {
			row[2*k-1], row[2*k] = math.Sincos(2 * math.Pi * float64(k*i) / float64(len(profile)))
		}
		if !valid[i] {
			continue
		}
		for j, a := range row {
			right[j] += a * v
			for k, b := range row {
				normal[j*unknowns+k] += a * b
			}
		}
	}
	var factors mat.Cholesky
	var coefficients, sum mat.VecDense
	if !factors.Factorize(mat.NewSymDense(unknowns, normal)) || factors.SolveVecTo(&coefficients, mat.NewVecDense(unknowns, right)) != nil {
		return nil, false
	}
	sum.MulVec(basis, &coefficients)
	return sum.RawVector().Data, true
}

// subtractCircle replaces the points in metal with their deviations from the least-squares circle,
// and sets the points in gaps to zero.
func subtractCircle(profile []float64, inMetal []bool) {
	circle, ok := fitHarmonics(profile, inMetal, 1)
	for i := range profile {
		if !inMetal[i] {
			profile[i] = 0
		} else if ok {
			profile[i] -= circle[i]
		}
	}
}

// filterPartial returns the filtered deviations of an interrupted profile from its least-squares
// circle, at a given number of points. They are zero in the gaps. It overwrites the profile. Each
// output point is a Gaussian-weighted mean of only those neighbours that lie in metal (normalised
// convolution), so the motion in a gap does not affect the result.
func filterPartial(profile []float64, inMetal []bool, cutoffUPR float64, points int) []float64 {
	smooth := func(x []float64) []float64 {
		sums := make([]complex128, points/2+1)
		for k, sum := range dsp.Forward(nil, x)[:min(len(x), points)/2] {
			sums[k] = dsp.Scale(sum, metrology.UndulationGain(float64(k), cutoffUPR))
		}
		return dsp.Inverse(nil, sums)
	}
	// Beside a gap the mean is one-sided, and would distort the slope due to runout. So the runout
	// (the least-squares circle) is subtracted first.
	subtractCircle(profile, inMetal)
	weights := make([]float64, len(profile))
	for i, metal := range inMetal {
		if metal {
			weights[i] = 1
		}
	}
	filtered, weights := smooth(profile), smooth(weights)
	isMeasured := make([]bool, points)
	for i := range filtered {
		// A point between two of the profile's is measured only if both are in metal.
		before, after := i*len(profile)/points, (i*len(profile)+points-1)/points
		if isMeasured[i] = inMetal[before] && inMetal[after%len(profile)] && weights[i] > 0; isMeasured[i] {
			filtered[i] /= weights[i]
		}
	}
	subtractCircle(filtered, isMeasured)
	return filtered
}

// meanInMetal returns the mean of the points of a profile that lie in metal.
func meanInMetal(profile []float64, inMetal []bool) float64 {
	sum, count := 0.0, 0.0
	for i, v := range profile {
		if inMetal[i] {
			sum, count = sum+v, count+1
		}
	}
	return sum / max(count, 1)
}
