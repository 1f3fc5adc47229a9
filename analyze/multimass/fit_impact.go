package multimass

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A revolution is dropped if missed samples make the standard error of one rib's
// deflection exceed both maxNoiseRatio times the smallest such error and negligibleError
// times the mean deflection. A smaller error is negligible compared with the real
// differences between ribs.
const maxNoiseRatio, negligibleError = 2, 0.01

// impacts holds the measured impacts of one revolution.
type impacts struct {
	// peakN is, for each rib, the peak force of the average pulse scaled to that rib's
	// impulse. leftUM is the metal left on each rib: the cutter's mean deflection during the
	// contact.
	peakN, leftUM []float64
	// power is the signal's sum of squares about its mean, and residual is the same sum after
	// the fitted impacts are subtracted.
	power, residual float64
	noiseUM         float64 // the standard error of one leftUM
}

// measure fits the impacts of a revolution in time order. It subtracts each fitted impact,
// including its free vibration (ringing), so that the ringing does not bias the fit of the
// next. It reports false if the impacts were not located, or if missed samples leave one
// of them poorly determined.
func (t *templates) measure(r *revolution, ribs ribMeans) (impacts, bool) {
	count := len(ribs)
	if len(r.centres) < count {
		return impacts{}, false
	}
	out := impacts{peakN: make([]float64, count), leftUM: make([]float64, count)}
	first := len(r.centres) - count
	// starts[i] is where the samples of impact i begin.
	starts := make([]int, len(r.centres), len(r.centres)+1)
	for i := range r.centres {
		r.centres[i] += ribs[ribs.index(r.earliest+i)].delay
		starts[i] = max(0, min(int(r.centres[i]-t.lead), len(r.values)))
	}
	starts = append(starts, min(starts[len(starts)-1]+int(r.length)/count, len(r.values)))
	if !slices.IsSorted(starts) {
		return out, false
	}
	turn := r.values[starts[first]:starts[len(r.centres)]]
	out.power = sumOfSquares(turn)

	// addDeflection adds the deflection caused by one cosine term of an impact's force to its
	// own rib and, through its ringing, to the later ribs of the revolution.
	addDeflection := func(centre float64, term int, height float64) {
		for i := first; i < len(r.centres) && r.centres[i]-centre < t.tail; i++ {
			if r.centres[i] >= centre {
				out.leftUM[ribs.index(r.earliest+i)] += height * valueAt(t.leftUM[term], int(math.Round(oversampling*(r.centres[i]-centre))))
			}
		}
	}
	t.precedingImpacts(r, ribs, -ribs[ribs.index(r.earliest)].delay, func(centre, heightN float64) {
		t.subtract(r.values, centre, 0, heightN)
		addDeflection(centre, 0, heightN)
	})
	noisesUM := make([]float64, 0, count)
	for i, centre := range r.centres {
		from := starts[i]
		offset := oversampling*from - int(math.Round(oversampling*centre))
		heights, ok := t.solve(r.values[from:min(starts[i+1], from+int(t.lead+t.tail))], offset)
		if !ok {
			return out, false
		}
		for k := range t.signals {
			t.subtract(r.values, centre, k, heights[k])
		}
		for k := range t.leftUM {
			addDeflection(centre, k, heights[k])
			if i >= first {
				out.peakN[ribs.index(r.earliest+i)] += heights[k] * t.impulses[k]
			}
		}
		if i >= first {
			noisesUM = append(noisesUM, t.noiseUM())
		}
	}
	out.residual = sumOfSquares(turn)
	slices.Sort(noisesUM)
	out.noiseUM = noisesUM[count/2]
	return out, noisesUM[count-1] <= max(maxNoiseRatio*noisesUM[0], negligibleError*math.Abs(floats.Sum(out.leftUM))/float64(count))
}

// sumOfSquares returns the sum of squared deviations from the mean, ignoring NaNs.
func sumOfSquares(values []float64) float64 {
	var count, sum, squares float64
	for _, v := range values {
		if !math.IsNaN(v) {
			count, sum, squares = count+1, sum+v, squares+v*v
		}
	}
	return squares - sum*sum/max(count, 1)
}

// solve fits the templates and a constant sensor offset to a window of samples by ridge
// regression, and returns their coefficients. offset is the window's start, in template
// steps (1/oversampling of a sample) from the contact's centre. The result is valid until
// the next call of solve or noiseUM.
func (t *templates) solve(window []float64, offset int) ([]float64, bool) {
	for k := range t.columns {
		column, sum := t.columns[k][:0], 0.0
		for i, v := range window {
			if math.IsNaN(v) {
				continue
			}
			h := 1.0
			if k < len(t.signals) {
				h = valueAt(t.signals[k], offset+oversampling*i)
			}
			column, sum = append(column, h), sum+h*v
		}
		t.columns[k] = column
		t.right.SetVec(k, sum)
		for other := range k {
			t.normal.SetSym(other, k, floats.Dot(t.columns[other], column))
		}
		t.normal.SetSym(k, k, floats.Dot(column, column)+t.ridges[k])
	}
	if !t.cholesky.Factorize(t.normal) || t.cholesky.SolveVecTo(t.solved, t.right) != nil {
		return nil, false
	}
	return t.solved.RawVector().Data, true
}

// noiseUM returns the standard error of the deflection of the impact solved last.
func (t *templates) noiseUM() float64 {
	t.right.Zero()
	for k, left := range t.leftUM {
		t.right.SetVec(k, left[0])
	}
	if t.cholesky.SolveVecTo(t.solved, t.right) != nil {
		return math.Inf(1)
	}
	return t.noise * math.Sqrt(mat.Dot(t.right, t.solved))
}
