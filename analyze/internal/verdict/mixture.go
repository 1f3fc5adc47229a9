package verdict

import (
	"cmp"
	"math"
	"slices"
)

// Z90 is the half-width of a normal 90% interval, in standard deviations.
const Z90 = 1.6448536269514722

// Normal is one component of a [Mixture].
type Normal struct{ Weight, Mean, Variance float64 }

// Mixture is a Gaussian mixture: a weighted sum of normal distributions. Each component can
// stand for one hypothesis, such as that a reading is valid or that it is an outlier.
type Mixture []Normal

// Weight returns the sum of the weights.
func (m Mixture) Weight() (sum float64) {
	for _, n := range m {
		sum += n.Weight
	}
	return sum
}

// ScaleWeights multiplies every weight by a factor.
func (m Mixture) ScaleWeights(factor float64) {
	for i := range m {
		m[i].Weight *= factor
	}
}

// CDF returns the probability of a value below x. The weights must sum to one.
func (m Mixture) CDF(x float64) (chance float64) {
	for _, n := range m {
		chance += n.Weight * NormalCDF((x-n.Mean)/math.Sqrt(n.Variance))
	}
	return chance
}

// quantile is the inverse of [Mixture.CDF], found by bisection.
func (m Mixture) quantile(chance float64) float64 {
	// The quantile lies between the least and the greatest of the components' own quantiles.
	z := math.Sqrt2 * math.Erfinv(2*chance-1)
	low, high, narrowestSD := math.Inf(1), math.Inf(-1), math.Inf(1)
	for _, n := range m {
		sd := math.Sqrt(n.Variance)
		low, high, narrowestSD = min(low, n.Mean+z*sd), max(high, n.Mean+z*sd), min(narrowestSD, sd)
	}
	// The search ends once the bracket is no wider than 1/bracketsPerSD of the
	// smallest standard deviation of a component, or after more halvings than a
	// float64 has bits of precision.
	const maxHalvings, bracketsPerSD = 64, 500
	for step := 0; step < maxHalvings && high-low > narrowestSD/bracketsPerSD; step++ {
		if middle := (low + high) / 2; m.CDF(middle) < chance {
			low = middle
		} else {
			high = middle
		}
	}
	return (low + high) / 2
}

// Merged returns the normal distribution of the same weight, mean and variance.
func (m Mixture) Merged() Normal {
	all := Normal{Weight: m.Weight()}
	for _, n := range m {
		all.Mean += n.Weight / all.Weight * n.Mean
	}
	for _, n := range m {
		offset := n.Mean - all.Mean
		all.Variance += n.Weight / all.Weight * (n.Variance + offset*offset)
	}
	return all
}

// Reduced returns a mixture of at most the given number of components. It keeps those of the
// largest weight and merges the rest into one. It reorders m.
func (m Mixture) Reduced(components int) Mixture {
	m = slices.DeleteFunc(m, func(n Normal) bool { return !(n.Weight > 0) })
	if len(m) <= components {
		return m
	}
	slices.SortStableFunc(m, func(a, b Normal) int { return cmp.Compare(b.Weight, a.Weight) })
	m[components-1] = m[components-1:].Merged()
	return m[:components]
}

// NormalCDF is the cumulative distribution function of the standard normal distribution.
func NormalCDF(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }
