package multimass

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// impacts is what the ribs of one revolution did.
type impacts struct {
	// peakN is the height of the half-sine that has each rib's impulse.
	peakN, leftUM []float64
	// power is the signal's sum of squares, and missed what the impacts leave of it.
	power, missed float64
	noiseUM       float64 // of one leftUM
}

// measure takes the impacts off the revolution's samples one by one, each with
// its ringing, which the next must not be blamed for. It gives up on a
// revolution that lacks a sample which mattered.
func (s *shapes) measure(r *revolution, ribs pattern) (impacts, bool) {
	count := len(ribs)
	if len(r.middles) < count {
		return impacts{}, false
	}
	out := impacts{peakN: make([]float64, count), leftUM: make([]float64, count)}
	first := len(r.middles) - count
	// edges[i] is where the samples of impact i begin.
	edges := make([]int, len(r.middles), len(r.middles)+1)
	for i := range r.middles {
		r.middles[i] += ribs[ribs.index(r.earliest+i)].late
		edges[i] = max(0, min(int(r.middles[i]-s.lead), len(r.values)))
	}
	edges = append(edges, min(edges[len(edges)-1]+int(r.length)/count, len(r.values)))
	if !slices.IsSorted(edges) {
		return out, false
	}
	turn := r.values[edges[first]:edges[len(r.middles)]]
	out.power = sumOfSquares(turn)

	// leave adds a wave's deflection to the ribs of the turn that it reaches.
	leave := func(middle float64, wave int, height float64) {
		for i := first; i < len(r.middles) && r.middles[i]-middle < s.tail; i++ {
			if r.middles[i] >= middle {
				out.leftUM[ribs.index(r.earliest+i)] += height * at(s.leftUM[wave], int(math.Round(fine*(r.middles[i]-middle))))
			}
		}
	}
	s.forerunners(r, ribs, -ribs[ribs.index(r.earliest)].late, func(middle, heightN float64) {
		s.subtract(r.values, middle, 0, heightN)
		leave(middle, 0, heightN)
	})
	noisesUM := make([]float64, 0, count)
	for i, middle := range r.middles {
		from := edges[i]
		offset := fine*from - int(math.Round(fine*middle))
		heights, ok := s.solve(r.values[from:min(edges[i+1], from+int(s.lead+s.tail))], offset)
		if !ok {
			return out, false
		}
		for k := range s.signals {
			s.subtract(r.values, middle, k, heights[k])
		}
		for k := range s.leftUM {
			leave(middle, k, heights[k])
			if i >= first && k%2 == 0 {
				out.peakN[ribs.index(r.earliest+i)] += heights[k] / float64(k+1)
			}
		}
		if i >= first {
			noisesUM = append(noisesUM, s.noiseUM())
		}
	}
	out.missed = sumOfSquares(turn)
	slices.Sort(noisesUM)
	out.noiseUM = noisesUM[count/2]
	// An error of a percent is lost among the ribs' own differences.
	return out, noisesUM[count-1] <= max(2*noisesUM[0], 0.01*math.Abs(floats.Sum(out.leftUM))/float64(count))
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

// solve returns the height of each wave.
func (s *shapes) solve(window []float64, offset int) ([]float64, bool) {
	for k := range s.columns {
		column, sum := s.columns[k][:0], 0.0
		for i, v := range window {
			if math.IsNaN(v) {
				continue
			}
			h := 1.0
			if k < len(s.signals) {
				h = at(s.signals[k], offset+fine*i)
			}
			column, sum = append(column, h), sum+h*v
		}
		s.columns[k] = column
		s.right.SetVec(k, sum)
		for other := range k {
			s.normal.SetSym(other, k, floats.Dot(s.columns[other], column))
		}
		s.normal.SetSym(k, k, floats.Dot(column, column)+s.ridges[k])
	}
	if !s.cholesky.Factorize(s.normal) || s.cholesky.SolveVecTo(s.solved, s.right) != nil {
		return nil, false
	}
	return s.solved.RawVector().Data, true
}

// noiseUM returns the error of the deflection of the impact solved last.
func (s *shapes) noiseUM() float64 {
	s.right.Zero()
	for k, left := range s.leftUM {
		s.right.SetVec(k, left[0])
	}
	if s.cholesky.SolveVecTo(s.solved, s.right) != nil {
		return math.Inf(1)
	}
	return s.noise * math.Sqrt(mat.Dot(s.right, s.solved))
}
