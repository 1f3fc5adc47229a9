package multimass

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A revolution is dropped if missed samples make the error of one rib's deflection
// both maxNoiseRatio times that of the best rib and more than negligibleError of
// the mean deflection. An error below that is lost among the ribs' own differences.
const maxNoiseRatio, negligibleError = 2, 0.01

// impacts holds the measured impacts of one revolution.
type impacts struct {
	// peakN is, for each rib, the peak of the average impact scaled to the rib's impulse.
	// leftUM is the metal left on it: the cutter's mean deflection during the contact.
	peakN, leftUM []float64
	// power is the signal's sum of squares, and residual what is left of that once the impacts are subtracted.
	power, residual float64
	noiseUM         float64 // the standard error of one leftUM
}

// measure fits the impacts of a revolution in order, and subtracts each with its
// ringing, so that the ringing is not taken for a part of the next. It reports
// false for a revolution in which an impact lacks samples that it needs.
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

	// addDeflection adds the deflection that one term of an impact causes at its
	// own rib and, as ringing, at the later ribs of the revolution.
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

// sumOfSquares is taken about the mean, over the samples that exist.
func sumOfSquares(values []float64) float64 {
	var count, sum, squares float64
	for _, v := range values {
		if !math.IsNaN(v) {
			count, sum, squares = count+1, sum+v, squares+v*v
		}
	}
	return squares - sum*sum/max(count, 1)
}

// solve fits the templates and the sensor's zero to a window by ridge regression,
// and returns the height of each. offset is the window's start, in template steps
// from the contact's centre. The result is valid until the next call of solve or noiseUM.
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
