package verdict

import (
	"cmp"
	"math"
	"slices"
)

// Z90 is the half-width of a normal 90% interval, in standard deviations.
const Z90 = 1.6448536269514722

// Normal is one normal distribution of a mixture.
type Normal struct{ Weight, Mean, Variance float64 }

// Mixture is a weighted sum of normal distributions. It can hold two rival
// beliefs, such as "that reading is right" and "that reading is a slip".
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

// Below returns the chance of a value under x. The weights must sum to one.
func (m Mixture) Below(x float64) (chance float64) {
	for _, n := range m {
		chance += n.Weight * NormalBelow((x-n.Mean)/math.Sqrt(n.Variance))
	}
	return chance
}

// quantile returns the value under which the given chance lies.
func (m Mixture) quantile(chance float64) float64 {
	// It lies between the least and the greatest of the parts' own quantiles.
	z := math.Sqrt2 * math.Erfinv(2*chance-1)
	low, high, finest := math.Inf(1), math.Inf(-1), math.Inf(1)
	for _, n := range m {
		sd := math.Sqrt(n.Variance)
		low, high, finest = min(low, n.Mean+z*sd), max(high, n.Mean+z*sd), min(finest, sd)
	}
	for step := 0; step < 64 && high-low > finest/500; step++ {
		if middle := (low + high) / 2; m.Below(middle) < chance {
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

// Reduced keeps the heaviest parts and merges the rest into one. It reorders m.
func (m Mixture) Reduced(parts int) Mixture {
	m = slices.DeleteFunc(m, func(n Normal) bool { return !(n.Weight > 0) })
	if len(m) <= parts {
		return m
	}
	slices.SortStableFunc(m, func(a, b Normal) int { return cmp.Compare(b.Weight, a.Weight) })
	m[parts-1] = m[parts-1:].Merged()
	return m[:parts]
}

// NormalBelow is the cumulative distribution function of the standard normal distribution.
func NormalBelow(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }
