package dsp

import (
	"math"
	"slices"
)

// mostUnknowns are solved for together.
const mostUnknowns = 48

// Bridge fills gaps with the values that best fit an autoregressive model of
// the signal (Janssen, Veldhuis and Vries, 1986). A straight line would lose
// a mode that has only four samples a cycle.
type Bridge struct {
	// Reach is the model's order, and so how many samples on each side of a gap are used to fill it.
	Reach int
	// Longest is the longest gap whose filling is relied on.
	Longest int
	// weights is the autocorrelation of the model's prediction-error filter.
	weights []float64
	missing []int
	scratch []float64
}

// Span is a range of positions, without its end.
type Span struct{ From, To int }

// Fill replaces the NaNs in x[:end]. Later samples serve as context, and keep
// theirs. It returns the gaps that were too long to trust.
func (b *Bridge) Fill(x []float64, end int) (voids []Span) {
	b.missing = b.missing[:0]
	if !math.IsNaN(Sum(x[:end])) {
		return nil
	}
	sum := 0.0
	for i, v := range x {
		if math.IsNaN(v) {
			b.missing = append(b.missing, i)
		} else {
			sum += v
		}
	}
	mean := sum / float64(max(len(x)-len(b.missing), 1))
	var unknown []int
	for rest := b.missing; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n] == rest[0]+n {
			n++
		}
		if n > b.Longest && rest[0] < end {
			voids = append(voids, Span{rest[0], min(rest[0]+n, end)})
		}
		if n <= mostUnknowns {
			unknown = append(unknown, rest[:n]...)
		}
		for _, i := range rest[:n] {
			x[i] = mean
		}
		rest = rest[n:]
	}

	// Each round of learning and filling improves the other. Later calls go on from this one.
	rounds := 1
	if b.weights == nil {
		rounds = 4
	} else {
		b.solve(x, unknown, mean)
	}
	for range rounds {
		b.learn(x)
		b.solve(x, unknown, mean)
	}
	late, _ := slices.BinarySearch(b.missing, end)
	for _, i := range b.missing[late:] {
		x[i] = math.NaN()
	}
	b.missing = b.missing[:late]
	return voids
}

// Filled returns the positions that the last call of Fill filled, in rising order.
func (b *Bridge) Filled() []int { return b.missing }

// learn fits the model by Levinson's recursion.
func (b *Bridge) learn(x []float64) {
	if len(x) < 8*b.Reach {
		return
	}
	b.scratch = Tapered(b.scratch).Taper(x)
	correlation, filter, before := make([]float64, b.Reach+1), make([]float64, b.Reach+1), make([]float64, b.Reach+1)
	for lag := range correlation {
		correlation[lag] = dot(b.scratch[lag:], b.scratch)
	}
	residual := correlation[0] * (1 + 1e-9) // keeps a pure tone solvable
	if !(residual > 0) {
		return
	}
	filter[0] = 1
	for order := 1; order <= b.Reach; order++ {
		sum := 0.0
		for k, a := range filter[:order] {
			sum += a * correlation[order-k]
		}
		reflection := -sum / residual
		copy(before, filter[:order])
		if !(math.Abs(reflection) < 1) {
			break
		}
		for k := 1; k <= order; k++ {
			filter[k] += reflection * before[order-k]
		}
		residual *= 1 - reflection*reflection
	}
	b.weights = Resize(b.weights, b.Reach+1)
	for lag := range b.weights {
		b.weights[lag] = dot(filter[lag:], filter)
	}
}

// dot multiplies a with the start of b.
func dot(a, b []float64) float64 {
	var even, odd float64
	b = b[:len(a)]
	for i := 1; i < len(a); i += 2 {
		even += a[i-1] * b[i-1]
		odd += a[i] * b[i]
	}
	if last := len(a) - 1; last%2 == 0 {
		even += a[last] * b[last]
	}
	return even + odd
}

func (b *Bridge) weight(lag int) float64 {
	if lag = max(lag, -lag); lag <= b.Reach {
		return b.weights[lag]
	}
	return 0
}

// solve sets the unknown samples so that the prediction error is least, one
// cluster of neighbours at a time.
func (b *Bridge) solve(x []float64, unknown []int, mean float64) {
	for b.weights != nil && len(unknown) > 0 {
		n := 1
		for n < min(len(unknown), mostUnknowns) && unknown[n]-unknown[n-1] <= b.Reach {
			n++
		}
		cluster := unknown[:n]
		unknown = unknown[n:]
		if cluster[0] < b.Reach || cluster[n-1]+b.Reach >= len(x) {
			continue
		}
		// Each row holds its right-hand side last.
		b.scratch = Resize(b.scratch, n*(n+1))
		row := func(i int) []float64 { return b.scratch[i*(n+1):][:n+1] }
		for i, at := range cluster {
			r := row(i)
			r[n] = -b.weights[0] * (x[at] - mean)
			for lag := 1; lag <= b.Reach; lag++ {
				r[n] -= b.weights[lag] * (x[at-lag] + x[at+lag] - 2*mean)
			}
			for j, other := range cluster {
				r[j] = b.weight(at - other)
			}
		}
		// The matrix is positive definite, so elimination needs no pivoting.
		for i := range n {
			for j := i + 1; j < n; j++ {
				pivot, r := row(i), row(j)
				factor := r[i] / pivot[i]
				for k := i; k <= n; k++ {
					r[k] -= factor * pivot[k]
				}
			}
		}
		for i := n - 1; i >= 0; i-- {
			r := row(i)
			for j := i + 1; j < n; j++ {
				r[n] -= r[j] * row(j)[n]
			}
			if r[n] /= r[i]; math.Abs(r[n]) < 1e15 {
				x[cluster[i]] += r[n]
			}
		}
	}
}
