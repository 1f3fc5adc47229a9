package dsp

import (
	"math"
	"slices"
)

// maxUnknowns is how many missing samples are solved for together. The cost
// grows with its cube. A longer gap is filled with the signal's mean.
const maxUnknowns = 48

// Bridge fills gaps with the values that best fit an autoregressive model of
// the signal (Janssen, Veldhuis and Vries, 1986). Linear interpolation would
// lose a vibration that has only 4 samples per cycle.
type Bridge struct {
	// Order is the model's order, which is also how many samples on each side of
	// a gap are used to fill it.
	Order int
	// MaxGap is the longest gap, in samples, that is filled reliably.
	MaxGap int
	// weights is the autocorrelation of the model's prediction-error filter.
	weights []float64
	missing []int
	scratch []float64
}

// Span is a range of positions, from From up to but not including To.
type Span struct{ From, To int }

// Fill replaces the NaNs in x[:end]. Later samples serve only as context, and
// their NaNs stay. It returns the gaps longer than MaxGap, whose values are
// unreliable.
func (b *Bridge) Fill(x []float64, end int) (longGaps []Span) {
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
		if n > b.MaxGap && rest[0] < end {
			longGaps = append(longGaps, Span{rest[0], min(rest[0]+n, end)})
		}
		if n <= maxUnknowns {
			unknown = append(unknown, rest[:n]...)
		}
		for _, i := range rest[:n] {
			x[i] = mean
		}
		rest = rest[n:]
	}

	// Fitting the model and filling the gaps alternate, each improving the other.
	// Only the first call needs several iterations, since later calls start from
	// the previous call's model.
	const firstRounds = 4
	rounds := 1
	if b.weights == nil {
		rounds = firstRounds
	} else {
		b.interpolate(x, unknown, mean)
	}
	for range rounds {
		b.fitModel(x)
		b.interpolate(x, unknown, mean)
	}
	inRange, _ := slices.BinarySearch(b.missing, end)
	for _, i := range b.missing[inRange:] {
		x[i] = math.NaN()
	}
	b.missing = b.missing[:inRange]
	return longGaps
}

// Filled returns the positions that the last call of Fill filled, in rising order.
func (b *Bridge) Filled() []int { return b.missing }

// fitModel fits the autoregressive model by the Levinson-Durbin recursion.
func (b *Bridge) fitModel(x []float64) {
	const (
		// The model is not refitted to a signal shorter than this many times its
		// order, because the autocorrelation would be too noisy.
		minSamplesPerOrder = 8
		// White noise with this fraction of the signal's power is added, so that
		// the autocorrelation matrix of a pure tone is not singular.
		regularization = 1e-9
	)
	if len(x) < minSamplesPerOrder*b.Order {
		return
	}
	b.scratch = Window(b.scratch, x)
	correlation, filter, previous := make([]float64, b.Order+1), make([]float64, b.Order+1), make([]float64, b.Order+1)
	for lag := range correlation {
		correlation[lag] = dot(b.scratch[lag:], b.scratch)
	}
	residual := correlation[0] * (1 + regularization)
	if !(residual > 0) {
		return
	}
	filter[0] = 1
	for order := 1; order <= b.Order; order++ {
		sum := 0.0
		for k, a := range filter[:order] {
			sum += a * correlation[order-k]
		}
		reflection := -sum / residual
		copy(previous, filter[:order])
		if !(math.Abs(reflection) < 1) {
			break
		}
		for k := 1; k <= order; k++ {
			filter[k] += reflection * previous[order-k]
		}
		residual *= 1 - reflection*reflection
	}
	b.weights = Resize(b.weights, b.Order+1)
	for lag := range b.weights {
		b.weights[lag] = dot(filter[lag:], filter)
	}
}

// dot returns the dot product of a with the start of b.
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
	if lag = max(lag, -lag); lag <= b.Order {
		return b.weights[lag]
	}
	return 0
}

// interpolate sets the unknown samples so as to minimise the model's prediction
// error. Samples within the model's order of each other are solved for together.
func (b *Bridge) interpolate(x []float64, unknown []int, mean float64) {
	// A larger correction comes from a singular system, and is ignored.
	const maxCorrection = 1e15
	for b.weights != nil && len(unknown) > 0 {
		n := 1
		for n < min(len(unknown), maxUnknowns) && unknown[n]-unknown[n-1] <= b.Order {
			n++
		}
		cluster := unknown[:n]
		unknown = unknown[n:]
		if cluster[0] < b.Order || cluster[n-1]+b.Order >= len(x) {
			continue
		}
		// The normal equations are an augmented matrix: each row ends with its right-hand side.
		b.scratch = Resize(b.scratch, n*(n+1))
		row := func(i int) []float64 { return b.scratch[i*(n+1):][:n+1] }
		for i, at := range cluster {
			r := row(i)
			r[n] = -b.weights[0] * (x[at] - mean)
			for lag := 1; lag <= b.Order; lag++ {
				r[n] -= b.weights[lag] * (x[at-lag] + x[at+lag] - 2*mean)
			}
			for j, other := range cluster {
				r[j] = b.weight(at - other)
			}
		}
		// The matrix is positive definite, so Gaussian elimination needs no pivoting.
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
			if r[n] /= r[i]; math.Abs(r[n]) < maxCorrection {
				x[cluster[i]] += r[n]
			}
		}
	}
}
